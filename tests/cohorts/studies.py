"""Log-normal cohorts with known effects."""

import functools

import numpy as np
import pandas as pd

import q2_zidm

FEATURES = [f"f{j:02}" for j in range(30)]
FOLD = np.log(8)
# Up everywhere, down everywhere, up in one cohort, and up in two but down in the others.
UP, DOWN, LONE, SPLIT = FEATURES[:4]


def cohort(name, seed, effects=None, samples=40, cases=0.5, depth=20_000):
    """`effects` is the log fold change in the cases, by feature."""
    rng = np.random.default_rng(seed)
    is_case = np.arange(samples) < cases * samples
    logs = rng.normal(0, 1, len(FEATURES)) + rng.normal(0, 0.8, (samples, len(FEATURES)))
    logs += is_case[:, None] * pd.Series(effects, FEATURES, float).fillna(0).to_numpy()
    counts = [rng.multinomial(depth, x / x.sum()) for x in np.exp(logs)]
    index = pd.Index([f"{name}{i}" for i in range(samples)], name="sample-id")
    columns = {
        "site": name,
        "dx": np.where(is_case, "sick", "healthy"),
        "age": rng.normal(50, 10, samples),
    }
    return pd.DataFrame(counts, index, FEATURES), pd.DataFrame(columns, index)


def joined(cohorts):
    return tuple(pd.concat(parts) for parts in zip(*cohorts, strict=True))


@functools.cache
def four():
    """They differ in depth and in their share of cases, and the last lacks a feature."""
    table, metadata = joined(
        cohort(
            name,
            seed,
            {
                UP: FOLD,
                DOWN: -1.0,
                LONE: FOLD * (name == "b"),
                SPLIT: 1.5 if name in "ab" else -1.5,
            },
            cases=(0.5, 0.5, 0.3, 0.7)[seed],
            depth=(2_000, 20_000, 200_000, 20_000)[seed],
        )
        for seed, name in enumerate("abcd")
    )
    table.loc[metadata["site"] == "d", FEATURES[-1]] = 0
    table.loc[metadata["site"] != "a", FEATURES[-2]] = 0
    return table, metadata


@functools.cache
def pooled():
    return q2_zidm.meta_analyze(*four(), "dx", study="site")
