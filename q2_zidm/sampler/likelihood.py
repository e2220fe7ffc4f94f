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
from q2_zidm.numerics.single import exp, expm1, log, log1p_near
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
    SURE,
)

# What follows from γ alone. NARROWING is −d log σ / d log γ, and _RISE is e^(σ·ξ) − 1.
SHAPE, SPREAD, NARROWING, _RISE, _FALL = range(ROWS, ROWS + 5)
THETA, NOT_THETA = range(ROWS + 5, ROWS + 7)
# A component's likelihood is a factor times the exponential of a value. _SMALL is the lesser of q
# and 1 − q at the middle node, and 1 less it falls by a factor of e^_UP or e^_DOWN at the others.
_FACTOR, _SMALL, _UP, _DOWN, _BLOOM_FACTOR, _BLOOM_VALUE = range(ROWS + 7, ROWS + 13)
POINT_ROWS = ROWS + 13

# The likelihood is held flat above this log γ. Past ±_FAR it is linear in log γ and in the size.
MOST_LOG_SHAPE, _FAR = 30.0, 40.0


@routine
def score(counts: np.ndarray, point: np.ndarray, family: Family) -> float:
    """Fill in `point` from its log γ, logit θ and size. The log likelihood leaves out a term in z
    alone. In short loops the processor can work on several packs at once.
    """
    stride = shape_stride(point)
    for j in range(0, len(counts) if stride else 1, LANES):
        _set_shape(point, j, family.tail)
    for i in range(0, len(counts), LANES):
        _score_middle(load_single(counts, i), point, i, i * stride)
    for i in range(0, len(counts) if family.tail > 0 else 0, LANES):
        small = load_single(point[_SMALL], i)
        rise = small * load_single(point[_RISE], i * stride)
        store(point[_UP], i, log(1 + rise, rise))
        store(point[_DOWN], i, log1p_near(small * load_single(point[_FALL], i * stride)))
    for i in range(0, len(counts) if family.bloom > 0 else 0, LANES):
        _score_bloom(load_single(counts, i), point, i)
    for i in range(0, len(counts), LANES):
        _mix(load_single(counts, i), point, i, i * stride, family)
    summed = splat(0.0)
    for i in range(0, len(counts), LANES):
        summed += widen(_finish(point, i))
    return total(summed)


@inline
def shape_stride(point: np.ndarray) -> int:
    """0 if all packs have the same shapes, as with slopes on the scale: the first then serves."""
    first, gap = load_single(point[LOG_SHAPE], 0), splat_single(0.0)
    for i in range(LANES, point.shape[1], LANES):
        change = load_single(point[LOG_SHAPE], i) - first
        gap += change * change
    return 1 if any_lane(gap > 0.0) else 0


@inline
def _set_shape(point: np.ndarray, j: int, tail: float) -> None:
    shape = exp(minimum(MOST_LOG_SHAPE, maximum(-_FAR, load_single(point[LOG_SHAPE], j))))
    spread = narrowing = rise = fall = splat_single(0.0)
    if tail > 0:
        first, second = 1 / (shape + SOFTENING), 1 / (shape + 0.5)
        variance = first * first + second
        spread = tail * sqrt(variance)
        narrowing = ((shape * first) * first * first + 0.5 * (shape * second) * second) / variance
        rise = expm1(NODES[2] * spread)
        fall = -rise / (1 + rise)
    store(point[SHAPE], j, shape)
    store(point[SPREAD], j, spread)
    store(point[NARROWING], j, narrowing)
    store(point[_RISE], j, rise)
    store(point[_FALL], j, fall)


@inline
def _stirling(inverse: Pack) -> tuple[Pack, Pack]:
    """What Stirling's formula leaves of log Γ(x), and its derivative, given 1/x for x ≥ 2."""
    square = inverse * inverse
    return (
        inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1450))),
        square * (-1 / 12 + square * (1 / 120 - square * (1 / 310))),
    )


@inline
def _score_middle(count: Pack, point: np.ndarray, i: int, j: int) -> None:
    """The middle node's negative binomial, with both gamma functions stepped up by 2."""
    shape, size = load_single(point[SHAPE], j), load_single(point[SIZE], i)
    tail, seen = exp(maximum(minimum(size, -size), -_FAR)), count > 0.0
    q, p = logistic_from_tail(size, tail)
    store(point[_SMALL], i, minimum(q, p))
    if not any_lane(seen):
        value = by_shape = -shape * (maximum(size, 0.0) + log1p_near(tail))
        factor = bloom_factor = splat_single(1.0)
    else:
        z, both = maximum(count, 1.0), count + shape
        over_z, over_shape, over_both = 1 / z, 1 / (shape + 2), 1 / (both + 2)
        excess, ratio = count * p - (shape + 2) * q, (both + 2) * over_shape
        by_shape = shape * (log(ratio * p, excess * over_shape) - maximum(size - _FAR, 0.0))
        of_count = log((both + 2) * q * over_z, -excess * over_z) + minimum(size + _FAR, 0.0)
        rest_both, slope_both = _stirling(over_both)
        rest_shape, slope_shape = _stirling(over_shape)
        value = by_shape + count * of_count + (rest_both - rest_shape)
        value += where(seen, minimum(load_single(point[LOG_SHAPE], i), 0.0), 0.0)
        first, second = 1 / both, 1 / (both + 1)
        steps = (maximum(shape, 1.0) * first) * ((shape + 1) * second)
        factor = where(seen, steps * ratio * sqrt(ratio), 1.0)
        slope = count * (0.5 * over_shape * over_both + second / (shape + 1))
        by_shape += shape * (slope + (slope_both - slope_shape)) + count * first
        # z!·(e / z)^z, by the square of Stirling's series.
        series = 1 / 6 + over_z * (1 / 72 - over_z * (31 / 6480 + over_z * (1 / 7000)))
        bloom_factor = where(z > 1.0, sqrt(2 * math.pi * (z + series)), 1 + (math.e - 1) * count)
    store(point[LOG_LIKELIHOOD], i, value)
    store(point[SHAPE_SCORE], i, by_shape)
    store(point[_FACTOR], i, factor)
    store(point[_BLOOM_FACTOR], i, bloom_factor)


@inline
def _score_bloom(count: Pack, point: np.ndarray, i: int) -> None:
    """A geometric count."""
    size = load_single(point[SIZE], i) + BLOOM_SIZE
    size += minimum(MOST_LOG_SHAPE, load_single(point[LOG_SHAPE], i))
    tail = exp(minimum(size, -size))
    bend = log1p_near(tail)
    store(point[_BLOOM_VALUE], i, count * (minimum(size, 0.0) - bend) - (maximum(size, 0.0) + bend))
    q, p = logistic_from_tail(size, tail)
    store(point[SIZE_SCORE], i, count * p - q)
    store(point[SIZE_INFORMATION], i, q)


@inline
def _mix(count: Pack, point: np.ndarray, i: int, j: int, family: Family) -> None:
    """Weigh the components, of which absence is one, and average their scores.

    The outer nodes are taken relative to the middle one. `up` is that which raises the lesser of
    q and 1 − q, so that their formula is the same on both sides of a size of 0.
    """
    shape, small = load_single(point[SHAPE], j), load_single(point[_SMALL], i)
    value, large = load_single(point[LOG_LIKELIHOOD], i), load_single(point[SIZE], i) > 0.0
    own, both, spread = where(large, shape, count), count + shape, load_single(point[SPREAD], j)
    absent = where(count > 0.0, -SURE, -load_single(point[PRESENCE], i))
    top, step, factor = maximum(value, absent), NODES[2] * spread, load_single(point[_FACTOR], i)
    up = down = bloom = information = by_size = splat_single(0.0)
    if family.tail > 0:
        up = value + (step * own - both * load_single(point[_UP], i))
        down = value - (step * own + both * load_single(point[_DOWN], i))
        top = maximum(top, maximum(up, down))
    if family.bloom > 0:
        top = maximum(top, load_single(point[_BLOOM_VALUE], i))
        bloom = family.bloom * load_single(point[_BLOOM_FACTOR], i)
        bloom *= exp(load_single(point[_BLOOM_VALUE], i) - top)
        factor *= 1 - family.bloom
        by_size = bloom * load_single(point[SIZE_SCORE], i)
        information = bloom * load_single(point[SIZE_INFORMATION], i)
    nodes, by_shape = factor * exp(value - top), by_size
    smalls = nodes * small
    if family.tail > 0:
        up, down = WEIGHTS[0] * factor * exp(up - top), WEIGHTS[0] * factor * exp(down - top)
        rise, fall = load_single(point[_RISE], j), load_single(point[_FALL], j)
        above = up * (small * (1 + rise) / (1 + small * rise))
        below = down * (small * (1 + fall) / (1 + small * fall))
        nodes, smalls = WEIGHTS[1] * nodes + (up + down), WEIGHTS[1] * smalls + (above + below)
        bends = up * load_single(point[_UP], i) + down * load_single(point[_DOWN], i)
        by_step = step * (own * (up - down) - both * (above - below))
        by_shape += shape * (where(large, step * (up - down), 0.0) - bends)
        by_shape -= by_step * load_single(point[NARROWING], j)
    present, pull = nodes + bloom, own * nodes - both * smalls
    whole = present + exp(absent - top)
    share = 1 / whole
    information = share * (information + shape * where(large, nodes - smalls, smalls))
    present *= share
    store(point[LOG_LIKELIHOOD], i, top)
    store(point[_FACTOR], i, whole)
    store(point[SCORES + PRESENCE], i, present)
    store(point[SHAPE_SCORE], i, share * (by_shape + nodes * load_single(point[SHAPE_SCORE], i)))
    store(point[SIZE_SCORE], i, share * (by_size + where(large, -pull, pull)))
    store(point[SIZE_INFORMATION], i, information / (1 + spread * spread * (information / present)))
    store(point[BLOOM_CHANCE], i, share * bloom)


@inline
def _finish(point: np.ndarray, i: int) -> Pack:
    """The components' weights were relative to θ. Returns the cells' log likelihoods."""
    logit = load_single(point[PRESENCE], i)
    theta, not_theta = logistic_from_tail(logit, exp(minimum(logit, -logit)))
    whole = load_single(point[_FACTOR], i) * maximum(theta, not_theta)
    value = (load_single(point[LOG_LIKELIHOOD], i) + minimum(logit, 0.0)) + log(whole, whole - 1)
    store(point[LOG_LIKELIHOOD], i, value)
    store(point[SCORES + PRESENCE], i, load_single(point[SCORES + PRESENCE], i) - theta)
    store(point[THETA], i, theta)
    store(point[NOT_THETA], i, not_theta)
    return value
