"""Tables with log-normal amounts, in two groups of equal size."""

import numpy as np
import pandas as pd

from tests.design.studies import frame, ids


def amounts(samples=40, features=30, seed=0, spread=1.0):
    """Each sample's true shares."""
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(0, spread, features) + rng.normal(size=(samples, features)))
    return values / values.sum(axis=1, keepdims=True)


def as_table(values):
    return pd.DataFrame(values, ids(len(values)), [f"f{j}" for j in range(values.shape[1])])


def sequenced(shares, depths=5_000, seed=0):
    means = shares * np.broadcast_to(depths, len(shares))[:, None]
    return as_table(np.random.default_rng(seed).poisson(means).astype(float))


def groups(samples=40, **more):
    return frame(group=np.repeat(["a", "b"], samples // 2), **more)


def uneven_depths(samples=40, least=1_500, seed=0):
    """The second group is ten times deeper."""
    noise = np.exp(np.random.default_rng([seed, 1]).normal(0, 0.4, samples))
    return np.round(least * noise * np.repeat([1, 10], samples // 2))


def shares_of(table):
    return table.div(table.sum(axis=1), axis=0)
