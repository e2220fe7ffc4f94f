"""Posterior predictive checks: tables simulated afresh at the observed depths, beside the real."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.types import Study
from q2_zidm.draws import Draws
from q2_zidm.numerics.gammas import Gammas, draw_gammas, exp_or_zero, new_gammas, shape_of
from q2_zidm.numerics.jit import lean_kernel, routine
from q2_zidm.numerics.packs import LANES, load, splat, store, total
from q2_zidm.numerics.random import streams, uniform
from q2_zidm.numerics.special import logistic
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import block_seed, run_blocks, spans, thread_count
from q2_zidm.summaries.convergence import TAIL
from q2_zidm.summaries.predictors import BLOCK_CELLS, Budget, Parameters, spaced_subset

BUDGET = Budget(cell_draws=1_000_000, fewest=40, most=200)
# A share that expects fewer reads is set to 0, which the multinomial skips at no cost.
NEGLIGIBLE_READS = 1e-8


class Totals(NamedTuple):
    """Of some tables and samples: each sample's richness, and each feature's sums over samples."""

    tables: slice
    samples: slice
    richness: np.ndarray
    sums: np.ndarray  # (times seen, shares, squared shares) × table × feature


class Statistics:
    """The checked statistics of a number of tables, gathered a block at a time."""

    def __init__(self, tables: int, samples: int, features: int) -> None:
        self._richness = np.zeros((tables, samples))
        self._sums = np.zeros((3, tables, features))

    def add(self, totals: Totals) -> None:
        self._richness[totals.tables, totals.samples] = totals.richness
        self._sums[:, totals.tables] += totals.sums

    def by_name(self) -> dict[str, np.ndarray]:
        """Table × feature, and for richness table × sample."""
        samples = self._richness.shape[1]
        seen, shares, squares = self._sums
        return {
            "zero-share": (samples - seen) / samples,
            "mean": shares / samples,
            "variance": np.maximum(squares - shares**2 / samples, 0) / max(samples - 1, 1),
            "richness": self._richness,
        }


def predictive_checks(study: Study, draws: Draws, settings: Settings) -> pd.DataFrame:
    """The table of `Diagnostics.predictive`.

    A replicate keeps a draw's coefficients, offsets and group effects; η, c and counts are new.
    """
    observed = Statistics(1, *study.counts.shape)
    for block in _sample_blocks(study):
        observed.add(_totals(study.counts[None, block], slice(0, 1), block))
    replicated = _replicate(study, draws, settings).by_name()
    tables = []
    for name, values in observed.by_name().items():
        ids = study.design.sample_ids if name == "richness" else study.design.feature_ids
        lower, upper = np.quantile(replicated[name], [TAIL, 1 - TAIL], axis=0, method="weibull")
        numbers = {"mean": replicated[name].mean(axis=0), "lower": lower, "upper": upper}
        tables.append(
            pd.DataFrame({"statistic": name, "id": ids, "observed": values[0], **numbers})
        )
    return pd.concat(tables, ignore_index=True)


def _sample_blocks(study: Study) -> list[slice]:
    return spans(len(study.counts), BLOCK_CELLS // study.counts.shape[1])


def _replicate(study: Study, draws: Draws, settings: Settings) -> Statistics:
    features = study.counts.shape[1]
    subset = spaced_subset(draws, BUDGET.draws(study.counts.size))
    parameters = Parameters(study.design, draws, subset)
    depths = study.counts.sum(axis=1).astype(np.int64)
    least = float(np.log(NEGLIGIBLE_READS / depths.max()))
    parts = spans(subset.size, BLOCK_CELLS // study.counts.size)
    blocks = [(part, samples) for part in parts for samples in _sample_blocks(study)]

    def work(index: int) -> Totals:
        part, samples = blocks[index]
        for_shares, for_counts = block_seed(settings, "predictive", index).spawn(2)
        generator = np.random.default_rng(for_counts)
        log_shape, logit, log_rate = parameters.at(part, samples)
        draws.family.choose(generator, log_shape, log_rate)
        shares = np.empty((*logit.shape[:2], features))
        stream = streams(for_shares, 1)[0]
        _draw_shares(stream, log_shape, logit, log_rate, least, new_gammas(features), shares)
        counts = generator.multinomial(depths[samples], shares)
        return _totals(counts, part, samples)

    statistics = Statistics(subset.size, *study.counts.shape)
    run_blocks(work, range(len(blocks)), thread_count(settings), statistics.add)
    return statistics


def _totals(counts: np.ndarray, tables: slice, samples: slice) -> Totals:
    seen, shares = counts > 0, counts / counts.sum(axis=2, keepdims=True)
    sums = np.stack([seen.sum(axis=1), shares.sum(axis=1), (shares * shares).sum(axis=1)])
    return Totals(tables, samples, seen.sum(axis=2), sums)


@lean_kernel
def _draw_shares(
    stream: np.ndarray,
    log_shape: np.ndarray,
    logit: np.ndarray,
    log_rate: np.ndarray,
    least: float,
    gammas: Gammas,
    shares: np.ndarray,
) -> None:
    draws, samples, features = shares.shape
    for draw in range(draws):
        for sample in range(samples):
            for j in range(0, len(gammas.shape), LANES):
                store(gammas.shape, j, shape_of(load(log_shape[draw, sample], j)))
                store(gammas.chance, j, logistic(load(logit[draw, sample], j))[0])
            draw_gammas(stream, gammas)
            rates, out = log_rate[draw, sample], shares[draw, sample]
            if not _normalise(gammas.log_value, rates, least, out):
                _make_one_present(stream, gammas.chance[:features])
                draw_gammas(stream, gammas)
                _normalise(gammas.log_value, rates, least, out)


@routine
def _normalise(values: np.ndarray, log_rate: np.ndarray, least: float, shares: np.ndarray) -> bool:
    """Turn the logs of gamma variates into shares, with 0 for those under e^`least` of the top one.

    False if no feature is present.
    """
    top = -np.inf
    for j in range(len(values)):
        values[j] -= log_rate[j]
        top = max(top, values[j])
    sums = splat(0.0)
    for j in range(0, len(values), LANES):
        value = exp_or_zero(load(values, j) - top, least)
        store(values, j, value)
        sums += value
    inverse = 1 / total(sums)
    for j in range(len(shares)):
        shares[j] = values[j] * inverse
    return top > -np.inf


@routine
def _make_one_present(stream: np.ndarray, chance: np.ndarray) -> None:
    """A sample with reads has a feature present: draw which is the first, given that one is."""
    first, none_yet, some = 0, 1.0, 0.0
    for j in range(len(chance)):
        some += none_yet * chance[j]
        if uniform(stream) * some < none_yet * chance[j]:
            first = j
        none_yet *= 1 - chance[j]
    for j in range(first):
        chance[j] = 0.0
    chance[first] = 1.0
