"""A reversible jump that adds or deletes one term: the paper's Between step.

Put the term last in the block, whose factor L ends in the triangle S. With g the last entries of
L⁻¹∇ at the smaller model, adding the term draws ξ ~ N(0, I) and steps by L⁻ᵀ(0, g + ξ). So its
slopes β are drawn around a Newton step, and the other coefficients follow by their regression on
β. Deleting steps back along the same line, to β = 0. That map has the Jacobian 1, so

    ratio of adding = π(larger) / π(smaller) · prior odds / (N(ξ) · |S|)

Terms are tried at their own rates, as in Griffin, Łatuszyński and Steel (2021).
"""

import math

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import routine
from q2_zidm.numerics.random import acceptance, normal, uniform
from q2_zidm.sampler.feature import (
    Feature,
    accept,
    evaluate,
    factorise,
    gather,
    is_in,
    list_term,
    log_prior_odds,
    whitened_gradient,
)


@routine
def add_delete(
    feature: Feature, term: int, cells: np.ndarray, add_chance: float, delete_chance: float
) -> float:
    """Returns an unbiased estimate of the term's MPPI, steadier than its indicator.

    That is the indicator plus a multiple of the change that Barker's rule would expect of this
    proposal, which is 0 on average under the posterior.
    """
    was_in, block = is_in(feature, term), feature.work.block
    chance, back = (delete_chance, add_chance) if was_in else (add_chance, delete_chance)
    if uniform(feature.stream) > chance:
        return 1.0 * was_in
    width = feature.layout.term_start[term + 1] - feature.layout.term_start[term]
    if was_in:
        _put_last(feature, term)
        log_density, log_ratio = _propose_deleting(feature, block.size[0] - width)
        log_ratio -= log_prior_odds(feature, term)
    else:
        list_term(feature, term)
        factorise(feature, cells, block.size[0] - width)
        log_density, log_ratio = _propose_adding(feature, block.size[0] - width)
        log_ratio += log_prior_odds(feature, term)
    log_ratio += log_density - feature.work.log_density[0]
    if uniform(feature.stream) < acceptance(log_ratio + math.log(back / chance)):
        accept(feature, feature.work.position, log_density)
    if not is_in(feature, term):
        block.size[0] -= width
    forth = acceptance(log_ratio)
    change = forth / (forth + acceptance(-log_ratio)) if forth > 0 else 0.0
    change *= min(1.0, back / chance)
    return 1 - change if was_in else change


@routine
def _put_last(feature: Feature, term: int) -> None:
    block, size, rank = feature.work.block, feature.work.block.size[0], 0
    start, stop = feature.layout.term_start[term], feature.layout.term_start[term + 1]
    while block.columns[rank] != start:
        rank += 1
    for column in range(start, stop):
        cholesky.move_to_end(block.factor, rank, size)
        for k in range(rank, size - 1):
            block.columns[k] = block.columns[k + 1]
        block.columns[size - 1] = column


@routine
def _propose_adding(feature: Feature, first: int) -> tuple[float, float]:
    """The proposal's log density, and minus the log of its chance."""
    work, size = feature.work, feature.work.block.size[0]
    gather(feature, feature.coefficients, work.position)
    whitened_gradient(feature, work.position, work.current)
    log_ratio = -cholesky.log_determinant(work.block.factor, first, size)
    for k in range(first, size):
        noise = normal(feature.stream)
        work.step[k] = work.gradient[k] + noise
        log_ratio += 0.5 * noise**2
    _follow(feature, first, 1.0)
    return evaluate(feature, work.position, work.proposed), log_ratio


@routine
def _propose_deleting(feature: Feature, first: int) -> tuple[float, float]:
    """The proposal's log density, and the log of the chance of adding back what was deleted."""
    work, size = feature.work, feature.work.block.size[0]
    gather(feature, feature.coefficients, work.position)
    gather(feature, feature.coefficients, work.momentum)
    cholesky.multiply_upper(work.block.factor, work.momentum, first, size)
    for k in range(first, size):
        work.step[k] = work.momentum[k]
    _follow(feature, first, -1.0)
    for k in range(first, size):
        work.position[k] = 0.0
    work.block.size[0] = first
    log_density = evaluate(feature, work.position, work.proposed)
    work.block.size[0] = size
    whitened_gradient(feature, work.position, work.proposed)
    log_ratio = cholesky.log_determinant(work.block.factor, first, size)
    for k in range(first, size):
        log_ratio -= 0.5 * (work.momentum[k] - work.gradient[k]) ** 2
    return log_density, log_ratio


@routine
def _follow(feature: Feature, first: int, sign: float) -> None:
    """position += sign · L⁻ᵀ(0, the step's entries from `first` on)."""
    work, size = feature.work, feature.work.block.size[0]
    for k in range(first):
        work.step[k] = 0.0
    cholesky.solve_upper(work.block.factor, work.step, size)
    for k in range(size):
        work.position[k] += sign * work.step[k]
