"""Tuyl's (2019) estimate of each sample's composition, from that sample's counts alone.

A sample has n reads, and m zeros among J features. The prior is uniform on the number k of features
that are absent, on which ones they are, and on the shares of the rest. So in the posterior any k
of the m zeros are equally likely to be the absent ones, and the rest are Dirichlet(z + 1).
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from q2_zidm.cores import available_cores
from q2_zidm.design.cautions.table import table_cautions
from q2_zidm.design.table.counts import AnyTable
from q2_zidm.design.table.filters import usable_counts
from q2_zidm.design.table.reading import read_inputs
from q2_zidm.results import CELL_COLUMNS, POPULATION_COLUMNS, Abundances, Notes
from q2_zidm.settings import Settings

DEFAULT_DRAWS = 4000
MIN_DRAWS = 100
MAX_DRAWS = 1_000_000

_BLOCK_VALUES = 500_000
_INTERVAL = (0.025, 0.975)


def estimate_tuyl(
    table: AnyTable,
    draws: int = DEFAULT_DRAWS,
    random_seed: int = 0,
    num_threads: int = 1,
    proportions: bool = False,
) -> Abundances:
    """Estimate the shares in each sample of a samples × features table of counts.

    `mean` and `prob-structural-zero` are exact, and the 95% intervals come from `draws` Monte Carlo
    draws. The method has no notion of a population, so the `zero-inflation` cells and the numbers
    in `population` are NaN. Empty samples are left out and named. Empty features stay, and count
    among the features that a sample might hold. `num_threads` of 0 means all the job's cores.
    With `proportions` the table holds shares, as in `fit_zidm`.
    """
    checked = Settings(
        draws=draws, random_seed=random_seed, num_threads=num_threads, proportions=proportions
    )
    draws = checked.draws or DEFAULT_DRAWS
    if not MIN_DRAWS <= draws <= MAX_DRAWS:
        raise ValueError(f"draws must be from {MIN_DRAWS} to {MAX_DRAWS:,}, not {draws:,}.")
    reading = read_inputs(table, None, checked)
    counts = usable_counts(reading.table, keep_empty_features=True)
    cells = {name: np.full(counts.values.shape, np.nan, np.float32) for name in CELL_COLUMNS}

    def fill(i: int) -> None:
        rng = np.random.default_rng([checked.random_seed, i])
        for name, values in _estimate_sample(counts.values[i], draws, rng).items():
            cells[name][i] = values

    pool = ThreadPoolExecutor(checked.num_threads or available_cores())
    try:
        list(pool.map(fill, range(len(counts.values))))
    finally:
        pool.shutdown(cancel_futures=True)
    population = pd.DataFrame({"feature-id": counts.feature_ids})
    return Abundances(
        sample_ids=counts.sample_ids,
        feature_ids=counts.feature_ids,
        cells=cells,
        counts=counts.values,
        population=population.reindex(columns=list(POPULATION_COLUMNS)),
        notes=Notes(account=replace(counts.account, warnings=table_cautions(reading))),
    )


def _absent_weights(depth: float, zeros: int, features: int) -> np.ndarray:
    """The posterior of k = 0..m, which is proportional to C(J−k, J−m) / C(n+J−k−1, n).

    It is summed up in logs from the ratios of neighbours: the binomials overflow, and at a great
    depth even their logarithms lose the digits that matter.
    """
    k = np.arange(zeros)
    log_ratios = np.log((zeros - k) / (features - k)) + np.log1p(depth / (features - k - 1))
    return softmax(np.concatenate([[0.0], np.cumsum(log_ratios)]))


def _estimate_sample(
    counts: np.ndarray, draws: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Features with equal counts have equal posteriors, so each distinct count is worked once."""
    distinct, which = np.unique(counts, return_inverse=True)
    depth, zeros = counts.sum(), int((counts == 0).sum())
    weights = _absent_weights(depth, zeros, len(counts))
    absent = np.arange(zeros + 1)
    totals = depth + len(counts) - absent
    chance_absent = absent / max(zeros, 1)

    mean = np.where(
        distinct > 0,
        (distinct + 1) * np.sum(weights / totals),
        np.sum(weights * (1 - chance_absent) / totals),
    )
    drawn = rng.choice(absent, draws, p=weights)
    lower, upper = _intervals(distinct, totals[drawn], chance_absent[drawn], rng)
    return {
        "mean": mean[which],
        "lower": lower[which],
        "upper": upper[which],
        "prob-structural-zero": (counts == 0) * np.sum(weights * chance_absent),
    }


def _intervals(
    distinct: np.ndarray, totals: np.ndarray, chance_absent: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The bounds for each of the ascending counts, given each draw's total of Dirichlet shapes.

    A present feature's share is Beta(z + 1, total − z − 1). Running sums of gammas give that for
    a block of counts at once, at one gamma a count and draw.
    """
    block = max(1, _BLOCK_VALUES // len(totals))
    bounds = []
    for start in range(0, len(distinct), block):
        shapes = distinct[start : start + block] + 1
        steps = np.diff(shapes, prepend=0)[:, None]
        shares = rng.standard_gamma(steps, (len(shapes), len(totals))).cumsum(axis=0)
        shares /= shares[-1] + rng.standard_gamma(totals - shapes[-1])
        if distinct[start] == 0:
            shares[0] *= rng.random(len(totals)) >= chance_absent
        bounds.append(np.quantile(shares, _INTERVAL, axis=1, overwrite_input=True))
    return np.hstack(bounds)
