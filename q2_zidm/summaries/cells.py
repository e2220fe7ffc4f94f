"""Each sample's composition ψ, and which of its zeros are structural.

Given a draw and its counts, a cell is absent or is from one of the family's components, each a
gamma, and then has c ~ Gamma(z + γ, rate r + u). Intervals come from simulating ψ = c / Σc. Means
need no simulation: E[u | c] = n / Σc, so the posterior mean of ψ is that of u·c / n, and so of
(z + γ) · u / (r + u) / n over the components. That matters for rare features, whose mean lies in a
tail that a few hundred simulated values would miss.
"""

import math
from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import Study
from q2_zidm.draws import Draws
from q2_zidm.family import BLOOM_SIZE, NODES, SOFTENING, WEIGHTS, Family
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
    sqrt,
    store,
    total,
    where,
)
from q2_zidm.numerics.random import streams, uniform
from q2_zidm.numerics.special import exp, log1p, logistic
from q2_zidm.results import CELL_COLUMNS
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import block_seed, checkpoint, map_blocks, spans, thread_count
from q2_zidm.summaries.convergence import TAIL
from q2_zidm.summaries.gammas import (
    LEAST_LOG_SHAPE,
    MOST_LOG_SHAPE,
    Gammas,
    draw_gammas,
    exp_or_zero,
    new_gammas,
    shape_of,
)
from q2_zidm.summaries.predictors import (
    BLOCK_CELLS,
    Budget,
    Parameters,
    spaced_subset,
)

BUDGET = Budget(cell_draws=6_000_000, fewest=200, most=1000)
MOST_SAMPLES_A_BLOCK, MOST_CELLS_A_BLOCK = 16, 1 << 17
# Far below float32, yet clear of the subnormal doubles on which arithmetic is slow.
_LEAST_LOG_SCALE, _LEAST_LOG_VALUE = -200.0, -400.0
_LOG_WEIGHTS = tuple(map(math.log, WEIGHTS))
# The rows of a sample's room: a uniform; the gamma functions of its negative binomials; and of the
# components so far, the log likelihood, the mean, and the log scale of the one that was drawn.
_COIN, _GAMMAS, _FIT, _MEAN, _SCALE = range(5)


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
    family: Family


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
    parameters = Parameters(study.design, draws, subset)
    least_log_rate = subset.take(draws.log_rate, slice(None)).min(axis=1, keepdims=True)
    rank = max((subset.size + 1) * TAIL - 1, 0.0)
    cells = {name: np.empty((samples, features), np.float32) for name in CELL_COLUMNS}

    def work(block: slice) -> None:
        tally = _new_tally(study.counts[block], rank, block_seed(settings, "cells", block.start))
        log_auxiliary = subset.take(draws.log_auxiliary[:, :, block], slice(None))
        log_auxiliary = np.ascontiguousarray(log_auxiliary, dtype=np.float64)
        shift = np.minimum(log_auxiliary - least_log_rate, 0)
        weight = np.exp(shift - shift.max(axis=0))
        gammas, room = new_gammas(features), np.zeros((_SCALE + 1, padded(features)))
        for part in spans(subset.size, BLOCK_CELLS // tally.counts.size):
            checkpoint()
            log_shape, logit, log_rate = parameters.at(part, block)
            rest = log_auxiliary[part], shift[part], weight[part]
            _add_draws(Given(log_shape, logit, log_rate, *rest, draws.family), tally, gammas, room)
        for name, values in _finish(tally, rank, subset.size).items():
            cells[name][block] = values[:, :features]

    size = min(MOST_SAMPLES_A_BLOCK, MOST_CELLS_A_BLOCK // features)
    map_blocks(work, spans(samples, size), thread_count(settings))
    return cells


def _new_tally(counts: np.ndarray, rank: float, seed: np.random.SeedSequence) -> Tally:
    extra = padded(counts.shape[1]) - counts.shape[1]
    counts = np.pad(np.ascontiguousarray(counts, dtype=np.float64), [(0, 0), (0, extra)])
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
def _add_draws(given: Given, tally: Tally, gammas: Gammas, room: np.ndarray) -> None:
    for sample in range(len(tally.counts)):
        for draw in range(len(given.log_rate)):
            _condition_on_counts(given, draw, sample, tally, gammas, room)
            draw_gammas(tally.streams[sample], gammas)
            _add_composition(
                gammas.log_value, room[_SCALE], tally.lowest[sample], tally.highest[sample]
            )


@routine
def _condition_on_counts(
    given: Given, draw: int, sample: int, tally: Tally, gammas: Gammas, room: np.ndarray
) -> None:
    """Set out the distribution of each c, in a component drawn here, and add its moments to the
    tally.
    """
    family, counts, log_shapes = given.family, tally.counts[sample], given.log_shape[draw, sample]
    for j in range(len(counts) if family.tail or family.bloom else 0):
        room[_COIN, j], room[_GAMMAS, j] = uniform(tally.streams[sample]), 0.0
        if counts[j] > 0 and family.bloom:
            shape = math.exp(min(max(log_shapes[j], LEAST_LOG_SHAPE), MOST_LOG_SHAPE))
            room[_GAMMAS, j] = (
                math.lgamma(counts[j] + shape) - math.lgamma(shape) - math.lgamma(counts[j] + 1)
            )
    log_rest = math.log1p(-family.bloom)
    for j in range(0, len(counts), LANES):
        count, log_shape = load(counts, j), maximum(load(log_shapes, j), LEAST_LOG_SHAPE)
        shape, shift = shape_of(log_shape), given.shift[draw, sample]
        size = given.log_auxiliary[draw, sample] - load(given.log_rate[draw, sample], j)
        spread = family.tail * sqrt(
            1 / ((shape + SOFTENING) * (shape + SOFTENING)) + 1 / (shape + 0.5)
        )
        shared = load(room[_GAMMAS], j) + log_rest
        store(room[_FIT], j, splat(-np.inf))
        for k, node in enumerate(NODES):
            if family.tail or not node:
                log_weight = shared + (_LOG_WEIGHTS[k] if family.tail else 0.0)
                _add_component(
                    count, shape, size + node * spread, log_weight, shift, gammas, room, j
                )
        if family.bloom:
            log_weight, size = splat(math.log(family.bloom)), size + log_shape + BLOOM_SIZE
            _add_component(count, splat(1.0), size, log_weight, shift, gammas, room, j)
        logit = load(given.logit[draw, sample], j)
        present, absent, _ = logistic(logit + load(room[_FIT], j))
        present = where(count > 0.0, 1.0, present)
        store(gammas.chance, j, present)
        _add(tally.mean[sample], j, given.weight[draw, sample] * present * load(room[_MEAN], j))
        _add(tally.structural[sample], j, where(count > 0.0, 0.0, absent))
        _add(tally.inflation[sample], j, logistic(logit)[1])


@inline
def _add_component(
    count: Pack,
    shape: Pack,
    size: Pack,
    log_weight: Pack,
    shift: float,
    gammas: Gammas,
    room: np.ndarray,
    j: int,
) -> None:
    """It replaces the one drawn so far by its share of the weight so far."""
    bend, held = log1p(exp(minimum(size, -size))), load(room[_FIT], j)
    log_q = minimum(size, 0.0) - bend
    fit = log_weight + count * log_q - shape * (maximum(size, 0.0) + bend)
    new, old, tail = logistic(fit - held)
    scale, coin = maximum(log_q - shift, _LEAST_LOG_SCALE), load(room[_COIN], j)
    is_first, expected = held == -np.inf, (count + shape) * exp(scale)
    store(room[_FIT], j, where(is_first, fit, maximum(fit, held) + log1p(tail)))
    store(room[_MEAN], j, where(is_first, expected, old * load(room[_MEAN], j) + new * expected))
    chosen = coin < new
    store(gammas.shape, j, where(chosen, count + shape, load(gammas.shape, j)))
    store(room[_SCALE], j, where(chosen, scale, load(room[_SCALE], j)))
    # Given the choice, the coin is still uniform.
    store(room[_COIN], j, where(chosen, coin / new, (coin - new) / old))


@inline
def _add(sums: np.ndarray, j: int, values: Pack) -> None:
    store(sums, j, load(sums, j) + values)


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
