"""The Fisher information of a cell in its three predictors, from which proposals are built."""

import numpy as np

from q2_zidm.jit import inline, routine
from q2_zidm.numerics.packs import LANES, Pack, load, maximum, minimum, splat, store, where
from q2_zidm.numerics.rows import fill
from q2_zidm.numerics.special import exp, log1p, logistic
from q2_zidm.sampler.likelihood import LARGEST_LOG_SHAPE, SMALLEST_LOG_SHAPE
from q2_zidm.sampler.state import Chain
from q2_zidm.sampler.terms import ABUNDANCE, PRESENCE, RATE


@inline
def pair(first: int, second: int) -> int:
    """Where a symmetric 3 × 3 matrix keeps the entry of two levels: 00, 01, 02, 11, 12, 22."""
    low, high = min(first, second), max(first, second)
    return low * (5 - low) // 2 + high


@inline
def _add(row: np.ndarray, i: int, value: Pack) -> None:
    """Add a `value`, which is bounded so that float32 holds its sums."""
    value = minimum(1e12, maximum(-1e12, value))
    value = where(maximum(value, -value) < 1e-20, 0.0, value)
    store(row, i, load(row, i) + value)


@routine
def _add_information(chain: Chain, predictors: np.ndarray, side: float, sums: np.ndarray) -> None:
    """Add each row's Fisher information, as if all its samples were `side` spreads from its u.

    The information is a sum of three outer products, and so never indefinite: that in whether the
    count is 0, that in the size of a positive count, and the rest on γ. Only the last is an
    approximation, which matches the limits at small and large γ.
    """
    model = chain.model
    for i in range(0, len(model.sizes), LANES):
        samples = load(model.sizes, i) * (0.5 if side else 1.0)
        log_shape = maximum(SMALLEST_LOG_SHAPE, load(predictors[ABUNDANCE], i))
        shape = exp(minimum(LARGEST_LOG_SHAPE, log_shape))
        log_ratio = load(predictors[RATE], i) + side * load(chain.grid.spread, i)
        _, sampled, tail = logistic(log_ratio)
        exposure = maximum(0.0, -log_ratio) + log1p(tail)
        theta, absent = splat(1.0), splat(0.0)
        if model.zero_inflation:
            theta, absent, _ = logistic(load(predictors[PRESENCE], i))
        decay = minimum(100.0, maximum(1e-100, shape * exposure))
        unseen = exp(-decay)
        seen = where(decay < 1e-5, decay * (1 - 0.5 * decay), 1 - unseen)
        on_shape = decay * unseen / seen
        on_rate = -on_shape * sampled / exposure
        zero = samples * theta * seen / (absent + theta * unseen)

        size = samples * theta * shape * sampled
        left_on_rate = maximum(1e-9, 1 + on_rate)
        left_on_shape = minimum(left_on_rate, 1 - on_shape)
        spread = shape * exposure / (1 + shape)
        spread *= spread
        rest = samples * theta * seen * (0.5 + 0.5 / (1 + 2 * shape))
        rest *= spread / (spread + 1 + 15 / ((1 + shape) * (1 + shape)))

        size_on_shape = size * left_on_shape * left_on_shape / left_on_rate
        _add(sums[0], i, zero * on_shape * on_shape + size_on_shape + rest)
        _add(sums[1], i, zero * on_shape * absent)
        _add(sums[2], i, zero * on_shape * on_rate - size * left_on_shape)
        _add(sums[3], i, zero * absent * absent)
        _add(sums[4], i, zero * on_rate * absent)
        _add(sums[5], i, zero * on_rate * on_rate + size * left_on_rate)


@routine
def find_information(chain: Chain, predictors: np.ndarray) -> None:
    """Put each row's Fisher information at these predictors in the scratch's `information`."""
    sums = chain.scratch.information
    for entry in range(6):
        fill(sums[entry], 0.0, 0, sums.shape[1])
    if chain.model.merged:
        _add_information(chain, predictors, -1.0, sums)
    _add_information(chain, predictors, 1.0 * chain.model.merged, sums)


@routine
def blend_information(chain: Chain, feature: int, gain: float) -> None:
    """Move each row's running mean towards its Fisher information at the current point."""
    find_information(chain, chain.scratch.current.predictors)
    for entry in range(6):
        means, found = chain.tuning.information[feature, entry], chain.scratch.information[entry]
        for i in range(0, len(means), LANES):
            store(means, i, (1 - gain) * load(means, i) + gain * load(found, i))


@routine
def regress_intercepts(chain: Chain, feature: int, level: int) -> tuple[float, float, float]:
    """How a feature's next two intercepts offset a change in one, and the information left."""
    state, information = chain.state, chain.tuning.by_feature[feature]
    a, b = (level + 1) % 3, (level + 2) % 3
    on_a, on_b, link = information[pair(level, a)], information[pair(level, b)], 0.0
    on_a = on_a if state.included[feature, a] else 0.0
    on_b = on_b if state.included[feature, b] else 0.0
    if on_a and on_b:
        link = information[pair(a, b)]
    own_a = information[pair(a, a)] + state.pool_scale[a] ** -2
    own_b = information[pair(b, b)] + state.pool_scale[b] ** -2
    determinant = max(own_a * own_b - link**2, 1e-9 * own_a * own_b)
    slope_a = (own_b * on_a - link * on_b) / determinant
    slope_b = (own_a * on_b - link * on_a) / determinant
    left = information[pair(level, level)] - slope_a * on_a - slope_b * on_b
    return slope_a, slope_b, max(0.0, left)
