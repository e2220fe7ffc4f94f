"""Small studies whose community has a known shape."""

import numpy as np
import pandas as pd

from q2_zidm.design.build import build_study
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.settings import Settings


def read(amounts, rng):
    counts = rng.multinomial(5000, amounts / amounts.sum(axis=1, keepdims=True))
    ids = [f"s{i}" for i in range(len(counts))]
    return pd.DataFrame(counts, ids, [f"f{j}" for j in range(counts.shape[1])])


def sequenced(log_shape, rng, presence=0.9):
    """The table of some gamma amounts, and each sample's total amount."""
    amounts = rng.gamma(np.exp(log_shape)) * (rng.random(log_shape.shape) < presence)
    return read(amounts, rng), amounts.sum(axis=1)


def log_normal(changes, rng, noise=0.8):
    """Amounts whose logs have these `changes`. A third of the features are often absent."""
    features = changes.shape[1]
    amounts = np.exp(rng.normal(size=features) + changes + rng.normal(0, noise, changes.shape))
    return amounts * (
        rng.random(changes.shape) < np.where(np.arange(features) < 2 * features / 3, 1, 0.7)
    )


def along_gradient(gradient, rng, features=60, own=0.0):
    """A table whose features load on one gradient, with their loadings."""
    loadings = rng.normal(0, 0.6, features)
    log_shape = rng.uniform(0, 2, features) + np.outer(gradient, loadings) + own
    return sequenced(log_shape, rng)[0], loadings


def described(table, **columns):
    return pd.DataFrame(columns, table.index)


def arms(flags):
    return np.where(flags, "b", "a")


def fitted(table, metadata, **options):
    settings = Settings(**{"select": True, **options})
    return fit_priors(build_study(table, metadata, settings), settings)
