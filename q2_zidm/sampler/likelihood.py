"""One feature's likelihood given u: in each sample, a zero-inflated mixture of negative binomials.

    P(z) = (1 − θ)·[z = 0] + θ · Σ_k w_k · Γ(z + γ) / (Γ(γ) z!) · q_k^z (1 − q_k)^γ

with logit q_k = size + σ·ξ_k, and the size log(u / r). A bloom adds a component whose shape is 1.
A `point` is a float32 array with the rows named below and a column for each sample. The terms are
arranged so that none is much larger than their sum, which keeps single precision accurate at any
depth.
"""

import math

import numpy as np

from q2_zidm.family import BLOOM_SIZE, NODES, SOFTENING, WEIGHTS, Family
from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import (
    LANES,
    Pack,
    any_lane,
    load_single,
    maximum,
    minimum,
    splat,
    splat_single,
    sqrt,
    store,
    total,
    where,
    widen,
)
from q2_zidm.numerics.single import exp, log
from q2_zidm.numerics.special import logistic_from_tail
from q2_zidm.sampler.predictors import (
    BLOOM_CHANCE,
    LOG_LIKELIHOOD,
    LOG_SHAPE,
    PRESENCE,
    ROWS,
    SCORES,
    SHAPE_SCORE,
    SIZE,
    SIZE_INFORMATION,
    SIZE_SCORE,
)

_SHAPE, _SPREAD, _NARROWING, _THETA, _NOT_THETA = range(ROWS, ROWS + 5)
POINT_ROWS = ROWS + 5

# The likelihood is held flat above this log γ. Past ±_FAR it is linear in log γ and in the size.
MOST_LOG_SHAPE, _FAR = 30.0, 40.0
_LOG_WEIGHTS = tuple(math.log(weight) for weight in WEIGHTS)
_MIDDLE = len(NODES) // 2


@routine
def score(counts: np.ndarray, point: np.ndarray, family: Family) -> float:
    """Fill in `point` from its log γ, logit θ and size. The log likelihood leaves out a term in z
    alone.
    """
    for i in range(0, len(counts), LANES):
        shape = exp(minimum(MOST_LOG_SHAPE, maximum(-_FAR, load_single(point[LOG_SHAPE], i))))
        first, second = 1 / (shape + SOFTENING), 1 / (shape + 0.5)
        variance = first * first + second
        store(point[_SHAPE], i, shape)
        store(point[_SPREAD], i, family.tail * sqrt(variance))
        # −d log σ / d log γ
        narrowing = (shape * first) * first * first + 0.5 * (shape * second) * second
        store(point[_NARROWING], i, narrowing / variance)
    for i in range(0, len(counts), LANES):
        _score_node(
            load_single(counts, i), point, i, 0.0, _LOG_WEIGHTS[_MIDDLE] * (family.tail > 0)
        )
    for k in range(len(NODES) if family.tail > 0 else 0):
        for i in range(0, len(counts) if k != _MIDDLE else 0, LANES):
            _score_node(load_single(counts, i), point, i, NODES[k], _LOG_WEIGHTS[k])
    for i in range(0, len(counts), LANES):
        count = load_single(counts, i)
        if any_lane(count > 0.0):
            _score_gammas(count, point, i)
    if family.bloom > 0:
        log_odds, log_rest = math.log(family.bloom / (1 - family.bloom)), math.log1p(-family.bloom)
        for i in range(0, len(counts), LANES):
            _score_bloom(load_single(counts, i), point, i, log_odds, log_rest)
    summed = splat(0.0)
    for i in range(0, len(counts), LANES):
        _score_presence(load_single(counts, i), point, i)
        summed += widen(load_single(point[LOG_LIKELIHOOD], i))
    return total(summed)


@inline
def _chances(size: Pack) -> tuple[Pack, Pack, Pack]:
    """q, 1 − q and e^−|size|."""
    tail = exp(maximum(minimum(size, -size), -_FAR))
    q, p = logistic_from_tail(size, tail)
    return q, p, tail


@inline
def _score_node(count: Pack, point: np.ndarray, i: int, node: float, log_weight: float) -> None:
    """The part of a negative binomial that depends on its size. The middle node comes first."""
    shape, step = load_single(point[_SHAPE], i), node * load_single(point[_SPREAD], i)
    size, both = load_single(point[SIZE], i) + step, count + shape + 2
    q, p, _ = _chances(size)
    over_shape, over_z = 1 / (shape + 2), 1 / maximum(count, 1.0)
    excess = count * p - (shape + 2) * q
    of_shape = shape * (log(both * p * over_shape, excess * over_shape) - maximum(size - _FAR, 0.0))
    of_count = log(both * q * over_z, -excess * over_z) + minimum(size + _FAR, 0.0)
    value, by_size = log_weight + of_shape + count * of_count, count * p - shape * q
    by_shape = of_shape - by_size * step * load_single(point[_NARROWING], i)
    if node == 0:
        store(point[LOG_LIKELIHOOD], i, value)
        store(point[SHAPE_SCORE], i, by_shape)
        store(point[SIZE_SCORE], i, by_size)
        store(point[SIZE_INFORMATION], i, shape * q)
    else:
        _mix(point, i, value, by_shape, by_size, shape * q)


@inline
def _mix(
    point: np.ndarray, i: int, value: Pack, by_shape: Pack, by_size: Pack, information: Pack
) -> Pack:
    """Add a component to the mixture so far. Returns its posterior weight."""
    held = load_single(point[LOG_LIKELIHOOD], i)
    gap = value - held
    tail = where(maximum(gap, -gap) > _FAR, 0.0, exp(minimum(gap, -gap)))
    new, old = logistic_from_tail(gap, tail)
    store(point[LOG_LIKELIHOOD], i, maximum(value, held) + log(1 + tail, tail))
    shapes, sizes, weights = point[SHAPE_SCORE], point[SIZE_SCORE], point[SIZE_INFORMATION]
    store(shapes, i, old * load_single(shapes, i) + new * by_shape)
    store(sizes, i, old * load_single(sizes, i) + new * by_size)
    store(weights, i, old * load_single(weights, i) + new * information)
    return new


@inline
def _stirling(inverse: Pack) -> tuple[Pack, Pack]:
    """What Stirling's formula leaves of log Γ(x), and its derivative, given 1/x for x ≥ 2."""
    square = inverse * inverse
    return (
        inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1450))),
        square * (-1 / 12 + square * (1 / 120 - square * (1 / 310))),
    )


@inline
def _score_gammas(count: Pack, point: np.ndarray, i: int) -> None:
    """What the nodes share in a cell with reads: both gamma functions, stepped up by 2."""
    seen, z, shape = count > 0.0, maximum(count, 1.0), load_single(point[_SHAPE], i)
    both = z + shape
    over_shape, over_both = 1 / (shape + 2), 1 / (both + 2)
    first, second = 1 / both, 1 / (both + 1)
    steps = (shape * first) * ((shape + 1) * second)
    rest_both, slope_both = _stirling(over_both)
    rest_shape, slope_shape = _stirling(over_shape)
    value = 1.5 * log(1 + z * over_shape, z * over_shape) + log(steps, steps - 1)
    value += (rest_both - rest_shape) + minimum(load_single(point[LOG_SHAPE], i) + _FAR, 0.0)
    slope = z * (0.5 * over_shape * over_both + second / (shape + 1))
    slope = shape * (slope + (slope_both - slope_shape)) + z * first
    cells, scores = point[LOG_LIKELIHOOD], point[SHAPE_SCORE]
    store(cells, i, load_single(cells, i) + where(seen, value, 0.0))
    store(scores, i, load_single(scores, i) + where(seen, slope, 0.0))


@inline
def _score_bloom(count: Pack, point: np.ndarray, i: int, log_odds: float, log_rest: float) -> None:
    """A geometric count."""
    log_shape, z = minimum(MOST_LOG_SHAPE, load_single(point[LOG_SHAPE], i)), maximum(count, 1.0)
    size = load_single(point[SIZE], i) + log_shape + BLOOM_SIZE
    q, p, tail = _chances(size)
    bend = log(1 + tail, tail)
    left_out = where(z > 1.0, 0.5 * log(2 * math.pi * z, z) + _stirling(1 / z)[0], count)
    value = left_out - count * (maximum(-size, 0.0) + bend) - (maximum(size, 0.0) + bend)
    slope = count * p - q
    store(point[BLOOM_CHANCE], i, _mix(point, i, value + log_odds, slope, slope, q))
    store(point[LOG_LIKELIHOOD], i, load_single(point[LOG_LIKELIHOOD], i) + log_rest)


@inline
def _score_presence(count: Pack, point: np.ndarray, i: int) -> None:
    """From the likelihood if present to that of the cell."""
    logit, value = load_single(point[PRESENCE], i), load_single(point[LOG_LIKELIHOOD], i)
    seen, tail, given_zero = count > 0.0, exp(minimum(logit, -logit)), logit + value
    tail_given_zero = where(seen, 0.0, exp(minimum(given_zero, -given_zero)))
    theta, not_theta = logistic_from_tail(logit, tail)
    present = where(seen, 1.0, logistic_from_tail(given_zero, tail_given_zero)[0])
    bend = (tail_given_zero - tail) * maximum(theta, not_theta)
    line = where(
        seen,
        value + minimum(logit, 0.0),
        maximum(value + minimum(logit, 0.0), -maximum(logit, 0.0)),
    )
    weight, spread = load_single(point[SIZE_INFORMATION], i), load_single(point[_SPREAD], i)
    store(point[LOG_LIKELIHOOD], i, line + log(1 + bend, bend))
    store(point[SHAPE_SCORE], i, present * load_single(point[SHAPE_SCORE], i))
    store(point[SCORES + PRESENCE], i, present - theta)
    store(point[SIZE_SCORE], i, present * load_single(point[SIZE_SCORE], i))
    store(point[SIZE_INFORMATION], i, present * weight / (1 + spread * (spread * weight)))
    store(point[_THETA], i, theta)
    store(point[_NOT_THETA], i, not_theta)


@routine
def fisher_information(
    counts: np.ndarray, point: np.ndarray, family: Family, out: np.ndarray
) -> None:
    """Each cell's expected information on log γ, logit θ and the size, at a point that has just
    been scored. Blooms are left aside.

    It is that of the chance π of any reads, plus that of their number if there are some. The
    latter has no closed form: the nodes are taken as normal noise on the size, and what the size
    does not share of the information on log γ is approximated.
    """
    nodes = range(len(NODES)) if family.tail > 0 else range(_MIDDLE, _MIDDLE + 1)
    for i in range(0, out.shape[1], LANES):
        shape, spread = load_single(point[_SHAPE], i), load_single(point[_SPREAD], i)
        theta, not_theta = load_single(point[_THETA], i), load_single(point[_NOT_THETA], i)
        narrowing = load_single(point[_NARROWING], i)
        hit = missed = by_shape = by_size = shapes = shared = sizes = own = splat_single(0.0)
        for node in nodes:
            weight, step = WEIGHTS[node] if family.tail > 0 else 1.0, NODES[node] * spread
            size = load_single(point[SIZE], i) + step
            q, _, tail = _chances(size)
            s = maximum(size, 0.0) + log(1 + tail, tail)
            y = maximum(1e-9, minimum(shape * s, 30.0))
            none, small = exp(-y), y < 0.1
            some = where(small, y * (1 - y * (1 / 2 - y * (1 / 6))), 1 - none)
            k = y * none / some
            not_k = where(small, y * (1 / 2 - y * (1 / 12)), 1 - k)
            flat = where(s < 0.05, maximum(1e-9, s) * (1 / 2 - s * (1 / 6)), 1 - q / s)
            slope, of_size, mass = y * none * (1 - flat), not_k + k * flat, weight * shape * q
            hit, missed = hit + weight * some, missed + weight * none
            by_shape += weight * (y * none - slope * step * narrowing)
            by_size += weight * slope
            shapes, shared = shapes + mass * not_k * (not_k / of_size), shared + mass * not_k
            sizes += mass * of_size
            varied = weight * some * where(small, y * y * (1 / 12), 1 - k * (k + y))
            own += varied * (2 / (shape + 2) + 0.5 * q * q * shape) / (shape + 1)
        # The slopes of log π in the three predictors are `by_shape`, 1 − θ and `by_size`.
        by_shape, by_size = by_shape / hit, by_size / hit
        odds, seen = (
            theta * hit / (not_theta + theta * missed),
            minimum(load_single(counts, i), 1.0),
        )
        kept = hit / (hit + spread * (spread * sizes))
        own = seen * (own / hit * kept + 2 * narrowing * narrowing * (1 - kept))
        weight = seen * kept / hit
        store(out[0], i, odds * by_shape * by_shape + weight * shapes + own)
        store(out[1], i, odds * by_shape * not_theta)
        store(out[2], i, odds * by_shape * by_size + weight * shared)
        store(out[3], i, odds * not_theta * not_theta)
        store(out[4], i, odds * by_size * not_theta)
        store(out[5], i, odds * by_size * by_size + weight * sizes)
