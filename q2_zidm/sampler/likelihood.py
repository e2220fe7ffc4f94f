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
# _TAIL is e^−|size|, and _SMALL the lesser of q and 1 − q. The outer nodes are relative to the
# middle one: `up` raises that lesser chance, `down` lowers it, and the greater falls by e^_BEND.
_TAIL, _SMALL, _UP_BEND, _DOWN_BEND, _BLOOM_TAIL = range(ROWS + 7, ROWS + 12)
# The components' weights. That of _MIDDLE and of _BLOOM is at first a factor, which the exponential
# of the LOG_LIKELIHOOD or of the _BLOOM_VALUE is yet to join.
_MIDDLE, _UP, _DOWN, _BLOOM, _ABSENT, _BLOOM_VALUE = range(ROWS + 12, ROWS + 18)
POINT_ROWS = ROWS + 18

# The likelihood is held flat above this log γ. Past ±_FAR it is linear in log γ and in the size.
MOST_LOG_SHAPE, _FAR = 30.0, 40.0


@routine
def score(counts: np.ndarray, point: np.ndarray, family: Family) -> float:
    """Fill in `point` from its log γ, logit θ and size. The log likelihood leaves out a term in z
    alone. No loop has a long chain of steps, so the processor can work on several packs at once.
    """
    stride, summed = shape_stride(point), splat(0.0)
    for j in range(0, len(counts) if stride else 1, LANES):
        _set_shape(point, j, family.tail)
    for i in range(0, len(counts), LANES):
        _set_tails(point, i, family)
    for i in range(0, len(counts), LANES):
        count = load_single(counts, i)
        if any_lane(count > 0.0):
            _score_reads(count, point, i, i * stride)
        else:
            _score_empty(point, i, i * stride)
    for i in range(0, len(counts), LANES):
        count = load_single(counts, i)
        if any_lane(count > 0.0):
            _score_gammas(count, point, i, i * stride)
    for i in range(0, len(counts), LANES):
        _score_others(load_single(counts, i), point, i, i * stride, family)
    for i in range(0, len(counts), LANES):
        _weigh(load_single(counts, i), point, i, i * stride, family)
    for i in range(0, len(counts), LANES):
        _average(load_single(counts, i), point, i, i * stride, family)
    for i in range(0, len(counts), LANES):
        whole = load_single(point[_TAIL], i)
        value = load_single(point[LOG_LIKELIHOOD], i) + log(whole, whole - 1)
        store(point[LOG_LIKELIHOOD], i, value)
        summed += widen(value)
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
def _bloom_size(point: np.ndarray, i: int) -> Pack:
    log_shape = minimum(MOST_LOG_SHAPE, load_single(point[LOG_SHAPE], i))
    return load_single(point[SIZE], i) + log_shape + BLOOM_SIZE


@inline
def _set_tails(point: np.ndarray, i: int, family: Family) -> None:
    size, logit = load_single(point[SIZE], i), load_single(point[PRESENCE], i)
    tail = exp(maximum(minimum(size, -size), -_FAR))
    theta, not_theta = logistic_from_tail(logit, exp(minimum(logit, -logit)))
    store(point[_TAIL], i, tail)
    store(point[_SMALL], i, tail / (1 + tail))
    store(point[THETA], i, theta)
    store(point[NOT_THETA], i, not_theta)
    if family.bloom > 0:
        size = _bloom_size(point, i)
        store(point[_BLOOM_TAIL], i, exp(minimum(size, -size)))


@inline
def _score_empty(point: np.ndarray, i: int, j: int) -> None:
    """The middle node, in a pack with no read."""
    bend = maximum(load_single(point[SIZE], i), 0.0) + log1p_near(load_single(point[_TAIL], i))
    value = -load_single(point[SHAPE], j) * bend
    store(point[LOG_LIKELIHOOD], i, value)
    store(point[SHAPE_SCORE], i, value)
    store(point[_MIDDLE], i, splat_single(1.0))
    store(point[_BLOOM], i, splat_single(1.0))


@inline
def _score_reads(count: Pack, point: np.ndarray, i: int, j: int) -> None:
    """The part of the middle node's negative binomial that depends on its size."""
    shape, size = load_single(point[SHAPE], j), load_single(point[SIZE], i)
    small, both = load_single(point[_SMALL], i), count + (shape + 2)
    q, p = where(size > 0.0, 1 - small, small), where(size > 0.0, small, 1 - small)
    over_shape, over_z = 1 / (shape + 2), 1 / maximum(count, 1.0)
    excess = count * p - (shape + 2) * q
    of_shape = shape * (log(both * over_shape * p, excess * over_shape) - maximum(size - _FAR, 0.0))
    of_count = log(both * over_z * q, -excess * over_z) + minimum(size + _FAR, 0.0)
    store(point[LOG_LIKELIHOOD], i, of_shape + count * of_count)
    store(point[SHAPE_SCORE], i, of_shape)


@inline
def _stirling(inverse: Pack) -> tuple[Pack, Pack]:
    """What Stirling's formula leaves of log Γ(x), and its derivative, given 1/x for x ≥ 2."""
    square = inverse * inverse
    return (
        inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1450))),
        square * (-1 / 12 + square * (1 / 120 - square * (1 / 310))),
    )


@inline
def _score_gammas(count: Pack, point: np.ndarray, i: int, j: int) -> None:
    """What the nodes share in a cell with reads: both gamma functions, stepped up by 2."""
    seen, shape, over_z = count > 0.0, load_single(point[SHAPE], j), 1 / maximum(count, 1.0)
    both, over_shape = count + shape, 1 / (shape + 2)
    first, second, over_both = 1 / both, 1 / (both + 1), 1 / (both + 2)
    rest_both, slope_both = _stirling(over_both)
    rest_shape, slope_shape = _stirling(over_shape)
    value = (rest_both - rest_shape) + minimum(load_single(point[LOG_SHAPE], i), 0.0)
    steps, ratio = (maximum(shape, 1.0) * first) * ((shape + 1) * second), (both + 2) * over_shape
    slope = count * (0.5 * over_shape * over_both + second / (shape + 1))
    slope = shape * (slope + (slope_both - slope_shape)) + count * first
    store(point[LOG_LIKELIHOOD], i, load_single(point[LOG_LIKELIHOOD], i) + where(seen, value, 0.0))
    store(point[SHAPE_SCORE], i, load_single(point[SHAPE_SCORE], i) + slope)
    store(point[_MIDDLE], i, where(seen, steps * ratio * sqrt(ratio), 1.0))
    # z!·(e / z)^z, which a bloom's likelihood lacks, by the square of Stirling's series.
    series = count + 1 / 6 + over_z * (1 / 72 - over_z * (31 / 6480 + over_z * (1 / 7000)))
    left_out = where(count > 1.0, sqrt(2 * math.pi * series), 1 + (math.e - 1) * count)
    store(point[_BLOOM], i, left_out)


@inline
def _score_others(count: Pack, point: np.ndarray, i: int, j: int, family: Family) -> None:
    """The outer nodes, and a bloom's geometric count."""
    if family.tail > 0:
        small = load_single(point[_SMALL], i)
        rise = small * load_single(point[_RISE], j)
        store(point[_UP_BEND], i, log(1 + rise, rise))
        store(point[_DOWN_BEND], i, log1p_near(small * load_single(point[_FALL], j)))
    if family.bloom > 0:
        size, tail = _bloom_size(point, i), load_single(point[_BLOOM_TAIL], i)
        (q, p), bend = logistic_from_tail(size, tail), log1p_near(tail)
        value = count * (minimum(size, 0.0) - bend) - (maximum(size, 0.0) + bend)
        store(point[_BLOOM_VALUE], i, value)
        store(point[SIZE_SCORE], i, count * p - q)
        store(point[SIZE_INFORMATION], i, q)


@inline
def _weigh(count: Pack, point: np.ndarray, i: int, j: int, family: Family) -> None:
    """The components' weights, relative to θ and to the greatest value. Absence is one of them."""
    value, logit = load_single(point[LOG_LIKELIHOOD], i), load_single(point[PRESENCE], i)
    absent, factor = where(count > 0.0, -SURE, -logit), load_single(point[_MIDDLE], i)
    top = maximum(value, absent)
    if family.bloom > 0:
        top, factor = maximum(top, load_single(point[_BLOOM_VALUE], i)), factor * (1 - family.bloom)
    if family.tail > 0:
        shape, step = load_single(point[SHAPE], j), NODES[2] * load_single(point[SPREAD], j)
        step *= where(load_single(point[SIZE], i) > 0.0, shape, count)
        up = value + (step - (count + shape) * load_single(point[_UP_BEND], i))
        down = value - (step + (count + shape) * load_single(point[_DOWN_BEND], i))
        top = maximum(top, maximum(up, down))
        store(point[_UP], i, WEIGHTS[0] * factor * exp(up - top))
        store(point[_DOWN], i, WEIGHTS[0] * factor * exp(down - top))
        factor *= WEIGHTS[1]
    if family.bloom > 0:
        bloom = family.bloom * load_single(point[_BLOOM], i)
        store(point[_BLOOM], i, bloom * exp(load_single(point[_BLOOM_VALUE], i) - top))
    store(point[_MIDDLE], i, factor * exp(value - top))
    store(point[_ABSENT], i, exp(absent - top))
    store(point[LOG_LIKELIHOOD], i, top + minimum(logit, 0.0))


@inline
def _average(count: Pack, point: np.ndarray, i: int, j: int, family: Family) -> None:
    """The scores, and in _TAIL the factor of the cell's likelihood."""
    shape, small = load_single(point[SHAPE], j), load_single(point[_SMALL], i)
    nodes, large = load_single(point[_MIDDLE], i), load_single(point[SIZE], i) > 0.0
    own, both, spread = where(large, shape, count), count + shape, load_single(point[SPREAD], j)
    bloom = information = by_size = splat_single(0.0)
    if family.bloom > 0:
        bloom = load_single(point[_BLOOM], i)
        by_size = bloom * load_single(point[SIZE_SCORE], i)
        information = bloom * load_single(point[SIZE_INFORMATION], i)
    smalls, by_shape = nodes * small, by_size
    if family.tail > 0:
        up, down, step = load_single(point[_UP], i), load_single(point[_DOWN], i), NODES[2] * spread
        rise, fall = small * load_single(point[_RISE], j), small * load_single(point[_FALL], j)
        above, below = up * ((small + rise) / (1 + rise)), down * ((small + fall) / (1 + fall))
        nodes, smalls = nodes + (up + down), smalls + (above + below)
        bends = up * load_single(point[_UP_BEND], i) + down * load_single(point[_DOWN_BEND], i)
        by_step = step * (own * (up - down) - both * (above - below))
        by_shape += shape * (where(large, step * (up - down), 0.0) - bends)
        by_shape -= by_step * load_single(point[NARROWING], j)
    present, pull, theta = nodes + bloom, own * nodes - both * smalls, load_single(point[THETA], i)
    whole = present + load_single(point[_ABSENT], i)
    share = 1 / whole
    information += shape * where(large, nodes - smalls, smalls)
    # The nodes are taken as normal noise on the size.
    kept = present / (present + spread * spread * information)
    store(point[_TAIL], i, whole * maximum(theta, load_single(point[NOT_THETA], i)))
    store(point[SCORES + PRESENCE], i, share * present - theta)
    store(point[SHAPE_SCORE], i, share * (by_shape + nodes * load_single(point[SHAPE_SCORE], i)))
    store(point[SIZE_SCORE], i, share * (by_size + where(large, -pull, pull)))
    store(point[SIZE_INFORMATION], i, share * information * kept)
    store(point[BLOOM_CHANCE], i, share * bloom)


@inline
def draw_component(
    point: np.ndarray, i: int, j: int, family: Family, coin: Pack
) -> tuple[Pack, Pack]:
    """The η·γ and the size of scored cells' components, drawn by a uniform `coin`."""
    up = down = bloom = splat_single(0.0)
    if family.tail > 0:
        up, down = load_single(point[_UP], i), load_single(point[_DOWN], i)
    if family.bloom > 0:
        bloom = load_single(point[_BLOOM], i)
    size, step = load_single(point[SIZE], i), NODES[2] * load_single(point[SPREAD], j)
    present = bloom + up + down + load_single(point[_MIDDLE], i)
    coin *= present + load_single(point[_ABSENT], i)
    node = where(coin < bloom + up, step, where(coin < bloom + up + down, -step, 0.0))
    size = where(coin < bloom, _bloom_size(point, i), size + where(size > 0.0, -node, node))
    shape = where(coin < bloom, 1.0, load_single(point[SHAPE], j))
    return where(coin > present, 0.0, shape), size
