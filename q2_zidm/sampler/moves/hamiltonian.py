"""Hamiltonian Monte Carlo on all of a feature's coefficients that are in: the paper's Within step.

The mass matrix is L·Lᵀ, the block's mean information. With p ~ N(0, I), a leapfrog step is

    p += ε/2 · L⁻¹∇,      θ += ε · L⁻ᵀp,      p += ε/2 · L⁻¹∇

It keeps volume and is reversible for any force that depends on θ alone, so the force may be capped,
and accepting by the change in log π(θ) − ‖p‖²/2 leaves π invariant.
"""

import math

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import routine
from q2_zidm.numerics.random import acceptance, normal, uniform
from q2_zidm.sampler.feature import Feature, accept, evaluate, gather, whitened_gradient

_MOST_LEAPS = 16
_STRONGEST_FORCE = 6.0
# Steps are now and then much shorter, for a feature that is where its curvature is high.
_SHORT_CHANCE, _SHORT = 0.06, 0.25


@routine
def hamiltonian(feature: Feature, step_size: float, path: float) -> float:
    """The lengths are in standard deviations. Returns the acceptance probability."""
    work, size, stream = feature.work, feature.work.block.size[0], feature.stream
    position, momentum = work.position, work.momentum
    path *= 0.6 + 0.8 * uniform(stream)
    leaps = int(min(path / step_size, _MOST_LEAPS) + uniform(stream))
    step_size *= _SHORT if uniform(stream) < _SHORT_CHANCE else 0.8 + 0.4 * uniform(stream)
    log_ratio, log_density = -work.log_density[0], 0.0
    for k in range(size):
        momentum[k] = normal(stream)
        log_ratio += 0.5 * momentum[k] ** 2
    gather(feature, feature.coefficients, position)
    kick(feature, work.current, 0.5 * step_size)
    for left in range(max(leaps, 1), 0, -1):
        drift(feature, step_size)
        log_density = evaluate(feature, position, work.proposed)
        kick(feature, work.proposed, step_size if left > 1 else 0.5 * step_size)
    for k in range(size):
        log_ratio -= 0.5 * momentum[k] ** 2
    chance = acceptance(log_ratio + log_density)
    if uniform(stream) < chance:
        accept(feature, position, log_density)
    return chance


@routine
def drift(feature: Feature, time: float) -> None:
    work, size = feature.work, feature.work.block.size[0]
    for k in range(size):
        work.step[k] = time * work.momentum[k]
    cholesky.solve_upper(work.block.factor, work.step, size)
    for k in range(size):
        work.position[k] += work.step[k]


@routine
def kick(feature: Feature, point: np.ndarray, time: float) -> None:
    work, size, squares = feature.work, feature.work.block.size[0], 0.0
    whitened_gradient(feature, work.position, point)
    for k in range(size):
        squares += work.gradient[k] ** 2
    strongest = _STRONGEST_FORCE + math.sqrt(size)
    time *= strongest / max(strongest, math.sqrt(squares))
    for k in range(size):
        work.momentum[k] += time * work.gradient[k]
