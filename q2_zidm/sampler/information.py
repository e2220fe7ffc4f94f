"""The Fisher information of a feature's cells, which guides the proposals."""

import numpy as np

from q2_zidm.family import NODES, WEIGHTS, Family
from q2_zidm.numerics.jit import routine
from q2_zidm.numerics.packs import LANES, load_single, maximum, minimum, splat_single, store, where
from q2_zidm.numerics.single import exp, log1p_near
from q2_zidm.numerics.special import logistic_from_tail
from q2_zidm.sampler.likelihood import NARROWING, NOT_THETA, SHAPE, SPREAD, THETA, shape_stride
from q2_zidm.sampler.predictors import SIZE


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
    nodes = range(len(NODES)) if family.tail > 0 else range(1, 2)
    stride = shape_stride(point)
    for i in range(0, out.shape[1], LANES):
        j = i * stride
        shape, spread = load_single(point[SHAPE], j), load_single(point[SPREAD], j)
        theta, not_theta = load_single(point[THETA], i), load_single(point[NOT_THETA], i)
        narrowing = load_single(point[NARROWING], j)
        hit = missed = by_shape = by_size = shapes = shared = sizes = own = splat_single(0.0)
        for node in nodes:
            weight, step = WEIGHTS[node] if family.tail > 0 else 1.0, NODES[node] * spread
            size = load_single(point[SIZE], i) + step
            tail = exp(minimum(size, -size))
            q, s = logistic_from_tail(size, tail)[0], maximum(size, 0.0) + log1p_near(tail)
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
