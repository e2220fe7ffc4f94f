"""Each sample's composition ψ, which of its zeros are structural, and each feature's prevalence.

Given a draw and its counts, a cell is absent or is from one of the family's components, each a
gamma, and then has c ~ Gamma(z + γ, rate r + u). Intervals come from simulating ψ = c / Σc. Means
need no simulation: E[u | c] = n / Σc, so the posterior mean of ψ is that of u·c / n, and so of
(z + γ) · u / (r + u) / n over the components. That matters for rare features, whose mean lies in a
tail that a few hundred simulated values would miss.

A feature's prevalence in a draw is the part of the samples in which its simulated share of all the
reads, those of unmodelled features too, is over the detection limit.
"""

import math
from operator import iadd
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from q2_zidm.design.types import Study
from q2_zidm.draws import Draws
from q2_zidm.family import BLOOM_SIZE, NODES, SOFTENING, WEIGHTS, Family
from q2_zidm.numerics import single, special
from q2_zidm.numerics.gammas import MOST_LOG_SHAPE, Gammas, draw_gammas, exp_or_zero, new_gammas
from q2_zidm.numerics.jit import inline, lean_kernel, routine
from q2_zidm.numerics.packs import (
    LANES,
    Pack,
    any_lane,
    load,
    load_single,
    maximum,
    minimum,
    padded,
    splat,
    splat_single,
    sqrt,
    store,
    total,
    where,
    widen,
)
from q2_zidm.numerics.random import streams, uniform
from q2_zidm.results import CELL_COLUMNS
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import block_seed, checkpoint, run_blocks, spans, thread_count
from q2_zidm.summaries.convergence import TAIL
from q2_zidm.summaries.predictors import BLOCK_CELLS, Budget, Parameters, spaced_subset

BUDGET = Budget(cell_draws=6_000_000, fewest=200, most=1000)
MOST_SAMPLES_A_BLOCK, MOST_CELLS_A_BLOCK = 16, 1 << 17
# Far below float32, yet clear of the subnormal doubles on which arithmetic is slow.
_LEAST_LOG_SCALE, _LEAST_LOG_VALUE = -200.0, -400.0
# Within these, a shape times a scale is a normal single.
_LEAST_LOG_SHAPE, _MOST_LOG_SCALE = -36.0, 45.0
_BELOW_ONE = 1 - 2.0**-22
_LOG_WEIGHTS = tuple(map(math.log, WEIGHTS))
# The rows of a sample's room: a uniform, and the log scale of the component that was drawn.
_COIN, _SCALE = range(2)


class CellSummaries(NamedTuple):
    """A float32 samples × features matrix for each of CELL_COLUMNS, and draws × features of the
    prevalence.
    """

    matrices: dict[str, np.ndarray]
    prevalence: np.ndarray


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


class CellSums(NamedTuple):
    """A row for each sample of a block. `limit` is the detection limit, as a value of ψ.

    `highest` has the few greatest values of ψ so far and `lowest` those of -ψ, greatest first, laid
    out as pack × rank × lane.
    """

    counts: np.ndarray
    log_factorials: np.ndarray
    limit: np.ndarray
    streams: np.ndarray
    mean: np.ndarray
    structural: np.ndarray
    inflation: np.ndarray
    above: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray


class Components(NamedTuple):
    """The components of some cells so far.

    top           The greatest log of a component's weight times its likelihood
    weight, mean  Their sum over e^`top`, and the same sum of each times its mean
    shape, scale  Of the component drawn so far; the scale is a logarithm
    coin          A uniform for the next choice
    """

    top: Pack
    weight: Pack
    mean: Pack
    shape: Pack
    scale: Pack
    coin: Pack


def cell_summaries(study: Study, draws: Draws, settings: Settings) -> CellSummaries:
    samples, features = study.counts.shape
    subset = spaced_subset(draws, BUDGET.draws(study.counts.size))
    parameters = Parameters(study.design, draws, subset)
    least_log_rate = subset.take(draws.log_rate, slice(None)).min(axis=1, keepdims=True)
    rank = max((subset.size + 1) * TAIL - 1, 0.0)
    limits = settings.detection_limit * study.depths / study.counts.sum(axis=1)
    cells = {name: np.empty((samples, features), np.float32) for name in CELL_COLUMNS}
    holders = np.zeros((subset.size, padded(features)), np.float32)

    def work(block: slice) -> np.ndarray:
        seed = block_seed(settings, "cells", block.start)
        tally = _new_tally(study.counts[block], limits[block], rank, seed)
        log_auxiliary = subset.take(draws.log_auxiliary[:, :, block], slice(None))
        log_auxiliary = np.ascontiguousarray(log_auxiliary, dtype=np.float64)
        shift = np.minimum(log_auxiliary - least_log_rate, 0)
        weight = np.exp(shift - shift.max(axis=0))
        gammas, room = new_gammas(features), np.zeros((2, padded(features)), np.float32)
        found = np.zeros_like(holders)
        for part in spans(subset.size, BLOCK_CELLS // tally.counts.size):
            checkpoint()
            log_shape, logit, log_rate = parameters.at(part, block)
            rest = log_auxiliary[part], shift[part], weight[part]
            given = Given(log_shape, logit, log_rate, *rest, draws.family)
            _add_draws(given, tally, gammas, room, found[part])
        for name, values in _finish(tally, rank, subset.size).items():
            cells[name][block] = values[:, :features]
        return found

    blocks = spans(samples, min(MOST_SAMPLES_A_BLOCK, MOST_CELLS_A_BLOCK // features))
    run_blocks(work, blocks, thread_count(settings), lambda found: iadd(holders, found))
    return CellSummaries(cells, holders[:, :features].astype(np.float64) / samples)


def _new_tally(
    counts: np.ndarray, limits: np.ndarray, rank: float, seed: np.random.SeedSequence
) -> CellSums:
    extra = padded(counts.shape[1]) - counts.shape[1]
    counts = np.pad(np.ascontiguousarray(counts, dtype=np.float32), [(0, 0), (0, extra)])
    samples, width = counts.shape
    sums = np.zeros((4, samples, width))
    extremes = np.full((2, samples, width * (int(rank) + 2)), -1, np.float32)
    log_factorials = gammaln(counts.astype(np.float64) + 1)
    return CellSums(counts, log_factorials, limits, streams(seed, samples), *sums, *extremes)


def _finish(tally: CellSums, rank: float, draws: int) -> dict[str, np.ndarray]:
    return {
        "mean": tally.mean / tally.mean.sum(axis=1, keepdims=True),
        "lower": np.abs(_at_rank(tally.lowest, rank)),
        "upper": _at_rank(tally.highest, rank),
        "prob-structural-zero": tally.structural / draws,
        "zero-inflation": tally.inflation / draws,
        "prob-above-limit": tally.above / draws,
    }


def _at_rank(extremes: np.ndarray, rank: float) -> np.ndarray:
    """On average 1/(n + 1) of the posterior lies beyond the most extreme of n draws, and as much
    between each and the next. So the interval covers 95% at any n from 39 up.
    """
    ranked = extremes.reshape(len(extremes), -1, int(rank) + 2, LANES)
    outer, inner = ranked[:, :, -2].astype(np.float64), ranked[:, :, -1]
    return (outer + rank % 1 * (inner - outer)).reshape(len(extremes), -1)


@lean_kernel
def _add_draws(
    given: Given, tally: CellSums, gammas: Gammas, room: np.ndarray, holders: np.ndarray
) -> None:
    """`holders` is draw × feature: the number of samples that are over the limit."""
    for sample in range(len(tally.counts)):
        for draw in range(len(given.log_rate)):
            _condition_on_counts(given, draw, sample, tally, gammas, room)
            draw_gammas(tally.streams[sample], gammas)
            _add_composition(gammas.log_value, room[_SCALE], tally, sample, holders[draw])


@routine
def _condition_on_counts(
    given: Given, draw: int, sample: int, tally: CellSums, gammas: Gammas, room: np.ndarray
) -> None:
    """Set out the distribution of each c, in a component drawn here, and add its moments to the
    tally.
    """
    family, counts, coins = given.family, tally.counts[sample], room[_COIN]
    log_shapes, log_rates = given.log_shape[draw, sample], given.log_rate[draw, sample]
    log_auxiliary, shift = given.log_auxiliary[draw, sample], given.shift[draw, sample]
    stream, log_rest = tally.streams[sample], math.log1p(-family.bloom)
    log_bloom = math.log(family.bloom) if family.bloom else 0.0
    for j in range(len(counts) if family.tail or family.bloom else 0):
        coins[j] = uniform(stream)
    for j in range(0, len(counts), LANES):
        count, size = load_single(counts, j), log_auxiliary - load_single(log_rates, j)
        log_shape = minimum(maximum(load_single(log_shapes, j), _LEAST_LOG_SHAPE), MOST_LOG_SHAPE)
        shape, seen = single.exp(log_shape), count > 0.0
        log_weight = log_rest + (_LOG_WEIGHTS[1] if family.tail else 0.0)
        mixture = _component(count, shape, size, splat_single(log_weight), shift, coins, j)
        if family.tail:
            softened = shape + SOFTENING
            spread = family.tail * sqrt(1 / (softened * softened) + 1 / (shape + 0.5))
            for k in (0, 2):
                weight, at = splat_single(log_rest + _LOG_WEIGHTS[k]), size + NODES[k] * spread
                mixture = _merged(mixture, _component(count, shape, at, weight, shift, coins, j))
        if family.bloom:
            weight, at = splat_single(log_bloom), size + log_shape + BLOOM_SIZE
            if any_lane(seen):
                # A geometric count lacks the binomial coefficient that the nodes share.
                ways = _log_rising(widen(shape), widen(count))
                store(room[_SCALE], j, ways - load(tally.log_factorials[sample], j))
                weight -= where(seen, load_single(room[_SCALE], j), 0.0)
            bloom = _component(count, splat_single(1.0), at, weight, shift, coins, j)
            mixture = _merged(mixture, bloom)
        store(gammas.shape, j, widen(mixture.shape))
        store(room[_SCALE], j, mixture.scale)

        logit = load_single(given.logit[draw, sample], j)
        fit = mixture.top + single.log(mixture.weight, mixture.weight - 1)
        present, absent = _logistic(logit + fit)
        present = widen(where(seen, 1.0, present))
        store(gammas.chance, j, present)
        mean = widen(mixture.mean / mixture.weight)
        _add(tally.mean[sample], j, given.weight[draw, sample] * present * mean)
        _add(tally.structural[sample], j, widen(where(seen, 0.0, absent)))
        _add(tally.inflation[sample], j, widen(_logistic(logit)[1]))


@inline
def _component(
    count: Pack, shape: Pack, size: Pack, log_weight: Pack, shift: float, coins: np.ndarray, j: int
) -> Components:
    """A negative binomial alone, whose `size` is log (u / r)."""
    tail = single.exp(minimum(size, -size))
    bend = single.log(1 + tail, tail)
    log_q = minimum(size, 0.0) - bend
    fit = log_weight + count * log_q - shape * (maximum(size, 0.0) + bend)
    scale = minimum(maximum(log_q - shift, _LEAST_LOG_SCALE), _MOST_LOG_SCALE)
    mean = (count + shape) * single.exp(scale)
    return Components(fit, splat_single(1.0), mean, count + shape, scale, load_single(coins, j))


@inline
def _merged(held: Components, added: Components) -> Components:
    """The added component replaces the one drawn so far by its share of the weight so far."""
    gap = added.top - held.top
    ratio = single.exp(minimum(gap, -gap))
    kept, new = where(gap > 0.0, ratio, 1.0), where(gap > 0.0, 1.0, ratio)
    old = kept * held.weight
    coin = held.coin * (old + new)
    chosen = coin < new
    return Components(
        maximum(held.top, added.top),
        old + new,
        kept * held.mean + new * added.mean,
        where(chosen, added.shape, held.shape),
        where(chosen, added.scale, held.scale),
        # Given the choice, the coin is still uniform.
        minimum(where(chosen, coin, coin - new) / where(chosen, new, old), _BELOW_ONE),
    )


@inline
def _logistic(x: Pack) -> tuple[Pack, Pack]:
    """In singles, with a chance too small for them taken as 0."""
    far = minimum(x, -x)
    return special.logistic_from_tail(x, where(far > _LEAST_LOG_SHAPE, single.exp(far), 0.0))


@inline
def _log_rising(shape: Pack, count: Pack) -> Pack:
    """log Γ(shape + count) − log Γ(shape), by Stirling's series two steps up, to about 1e-5."""
    low, both = shape + 2, shape + count
    high = both + 2
    steps = special.log(shape * (shape + 1) / (both * (both + 1)))
    first, second = 1 / low, 1 / high
    series = (second - first) / 12 - (second * second * second - first * first * first) / 360
    powers = (low - 0.5) * special.log1p(count * first) + count * (special.log(high) - 1)
    return powers + series + steps


@inline
def _add(sums: np.ndarray, j: int, values: Pack) -> None:
    store(sums, j, load(sums, j) + values)


@routine
def _add_composition(
    values: np.ndarray, log_scale: np.ndarray, tally: CellSums, sample: int, holders: np.ndarray
) -> None:
    lowest, highest, above = tally.lowest[sample], tally.highest[sample], tally.above[sample]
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
        over = where(share > tally.limit[sample], splat(1.0), 0.0)
        _add(above, j, over)
        _add(holders, j, over)


@inline
def _keep_greatest(ranked: np.ndarray, start: int, stop: int, value: Pack) -> None:
    if any_lane(value > load(ranked, stop - LANES)):
        for slot in range(start, stop, LANES):
            held = load(ranked, slot)
            store(ranked, slot, maximum(held, value))
            value = minimum(held, value)
