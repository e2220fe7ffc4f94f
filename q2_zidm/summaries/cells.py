"""Each sample's composition ψ, and which of its zeros are structural.

Given a draw, with s = log(1 + u/r), a feature with no reads is present with probability
p = θe^(-γs) / (1 - θ + θe^(-γs)), and if present has c ~ Gamma(z + γ, rate r + u). Intervals come
from simulating ψ = c / Σc. Means need no simulation: E[u | c] = n / Σc, so the posterior mean of
ψ is that of u·c / n, and so of p(z + γ) · u / (r + u) / n. That matters for rare features, whose
mean lies in a tail that a few hundred simulated values would miss.
"""

from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import LEVELS, Study
from q2_zidm.draws import Draws
from q2_zidm.numerics.jit import inline, lean_kernel, routine
from q2_zidm.numerics.packs import (
    LANES,
    Pack,
    any_lane,
    load,
    maximum,
    minimum,
    padded,
    splat,
    store,
    total,
    where,
)
from q2_zidm.numerics.random import streams
from q2_zidm.numerics.special import exp, log1p, logistic
from q2_zidm.results import CELL_COLUMNS
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import block_seed, checkpoint, map_blocks, spans, thread_count
from q2_zidm.summaries.convergence import TAIL
from q2_zidm.summaries.gammas import Gammas, draw_gammas, exp_or_zero, new_gammas, shape_of
from q2_zidm.summaries.predictors import (
    BLOCK_CELLS,
    Budget,
    Predictor,
    log_rates,
    pad_features,
    spaced_subset,
)

BUDGET = Budget(cell_draws=6_000_000, fewest=200, most=1000)
MOST_SAMPLES_A_BLOCK, MOST_CELLS_A_BLOCK = 16, 1 << 17
# Far below float32, yet clear of the subnormal doubles on which arithmetic is slow.
_LEAST_LOG_SCALE, _LEAST_LOG_VALUE = -200.0, -400.0


class Given(NamedTuple):
    """Some draws, for a block of samples.

    Only the ratios of a sample's c matter, so each scale u / (r + u) is divided by e^`shift`,
    which keeps it from underflowing, and `weight` makes up for that in the mean.
    """

    log_shape: np.ndarray  # draw × sample × feature
    logit: np.ndarray  # draw × sample × feature
    log_rate: np.ndarray  # draw × sample × feature
    log_auxiliary: np.ndarray  # draw × sample
    shift: np.ndarray  # draw × sample
    weight: np.ndarray  # draw × sample


class Tally(NamedTuple):
    """A row for each sample of a block.

    `highest` has the few greatest values of ψ so far and `lowest` those of -ψ, greatest first, laid
    out as pack × rank × lane.
    """

    counts: np.ndarray
    streams: np.ndarray
    mean: np.ndarray
    structural: np.ndarray
    inflation: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray


def cell_summaries(study: Study, draws: Draws, settings: Settings) -> dict[str, np.ndarray]:
    """A float32 samples × features matrix for each of CELL_COLUMNS."""
    samples, features = study.counts.shape
    subset = spaced_subset(draws, BUDGET.draws(study.counts.size))
    predictors = [Predictor(study.design, draws, level, subset) for level in LEVELS]
    least_log_rate = subset.take(draws.log_rate, slice(None)).min(axis=1, keepdims=True)
    rank = max((subset.size + 1) * TAIL - 1, 0.0)
    cells = {name: np.empty((samples, features), np.float32) for name in CELL_COLUMNS}

    def work(block: slice) -> None:
        tally = _new_tally(study.counts[block], rank, block_seed(settings, "cells", block.start))
        log_auxiliary = subset.take(draws.log_auxiliary[:, :, block], slice(None))
        log_auxiliary = np.ascontiguousarray(log_auxiliary, dtype=np.float64)
        shift = np.minimum(log_auxiliary - least_log_rate, 0)
        weight = np.exp(shift - shift.max(axis=0))
        gammas, log_scale = new_gammas(features), np.empty(padded(features))
        for part in spans(subset.size, BLOCK_CELLS // tally.counts.size):
            checkpoint()
            log_shape, logit = (predictor.at(part, block) for predictor in predictors)
            log_rate = log_rates(draws, subset, part, block)
            rest = (values[part] for values in (log_auxiliary, shift, weight))
            _add_draws(Given(log_shape, logit, log_rate, *rest), tally, gammas, log_scale)
        for name, values in _finish(tally, rank, subset.size).items():
            cells[name][block] = values[:, :features]

    size = min(MOST_SAMPLES_A_BLOCK, MOST_CELLS_A_BLOCK // features)
    map_blocks(work, spans(samples, size), thread_count(settings))
    return cells


def _new_tally(counts: np.ndarray, rank: float, seed: np.random.SeedSequence) -> Tally:
    counts = pad_features(np.ascontiguousarray(counts, dtype=np.float64), "constant")
    samples, width = counts.shape
    sums = np.zeros((3, samples, width))
    extremes = np.full((2, samples, width * (int(rank) + 2)), -1, np.float32)
    return Tally(counts, streams(seed, samples), *sums, *extremes)


def _finish(tally: Tally, rank: float, draws: int) -> dict[str, np.ndarray]:
    return {
        "mean": tally.mean / tally.mean.sum(axis=1, keepdims=True),
        "lower": np.abs(_at_rank(tally.lowest, rank)),
        "upper": _at_rank(tally.highest, rank),
        "prob-structural-zero": tally.structural / draws,
        "zero-inflation": tally.inflation / draws,
    }


def _at_rank(extremes: np.ndarray, rank: float) -> np.ndarray:
    """On average 1/(n + 1) of the posterior lies beyond the most extreme of n draws, and as much
    between each and the next. So the interval covers 95% at any n from 39 up.
    """
    ranked = extremes.reshape(len(extremes), -1, int(rank) + 2, LANES)
    outer, inner = ranked[:, :, -2].astype(np.float64), ranked[:, :, -1]
    return (outer + rank % 1 * (inner - outer)).reshape(len(extremes), -1)


@lean_kernel
def _add_draws(given: Given, tally: Tally, gammas: Gammas, log_scale: np.ndarray) -> None:
    for sample in range(len(tally.counts)):
        for draw in range(len(given.log_rate)):
            _condition_on_counts(given, draw, sample, tally, gammas, log_scale)
            draw_gammas(tally.streams[sample], gammas)
            _add_composition(
                gammas.log_value, log_scale, tally.lowest[sample], tally.highest[sample]
            )


@routine
def _condition_on_counts(
    given: Given, draw: int, sample: int, tally: Tally, gammas: Gammas, log_scale: np.ndarray
) -> None:
    """Set out the distribution of each c, and add its moments to the tally."""
    log_shapes, logits = given.log_shape[draw, sample], given.logit[draw, sample]
    log_rate, counts = given.log_rate[draw, sample], tally.counts[sample]
    mean, structural, inflation = (
        tally.mean[sample],
        tally.structural[sample],
        tally.inflation[sample],
    )
    for j in range(0, len(counts), LANES):
        count, shape, logit = load(counts, j), shape_of(load(log_shapes, j)), load(logits, j)
        ratio = given.log_auxiliary[draw, sample] - load(log_rate, j)
        bend = log1p(exp(minimum(ratio, -ratio)))
        present, absent, _ = logistic(logit - shape * (maximum(ratio, 0.0) + bend))
        present = where(count > 0.0, 1.0, present)
        scale = maximum(minimum(ratio, 0.0) - given.shift[draw, sample] - bend, _LEAST_LOG_SCALE)
        store(gammas.shape, j, count + shape)
        store(gammas.chance, j, present)
        store(log_scale, j, scale)
        expected = present * (count + shape) * exp(scale)
        store(mean, j, load(mean, j) + given.weight[draw, sample] * expected)
        store(structural, j, load(structural, j) + where(count > 0.0, 0.0, absent))
        store(inflation, j, load(inflation, j) + logistic(logit)[1])


@routine
def _add_composition(
    values: np.ndarray, log_scale: np.ndarray, lowest: np.ndarray, highest: np.ndarray
) -> None:
    sums = splat(0.0)
    for j in range(0, len(values), LANES):
        value = exp_or_zero(load(values, j) + load(log_scale, j), _LEAST_LOG_VALUE)
        store(values, j, value)
        sums += value
    inverse, ranks = 1 / total(sums), len(lowest) // len(values)
    for j in range(0, len(values), LANES):
        share = load(values, j) * inverse
        _keep_greatest(highest, j * ranks, (j + LANES) * ranks, share)
        _keep_greatest(lowest, j * ranks, (j + LANES) * ranks, -share)


@inline
def _keep_greatest(ranked: np.ndarray, start: int, stop: int, value: Pack) -> None:
    if any_lane(value > load(ranked, stop - LANES)):
        for slot in range(start, stop, LANES):
            held = load(ranked, slot)
            store(ranked, slot, maximum(held, value))
            value = minimum(held, value)
