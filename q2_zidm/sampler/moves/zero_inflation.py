"""Random-walk Metropolis on κ, between "often absent" and "present but missed".

The likelihood of the intercept of presence rises to a plateau, on which steps that suit its slope
would only creep. In log θ = log expit(κ) it is close to normal, so the other forced coefficients
follow a wide step in κ by their regression b on log θ:

    κ′ ~ N(κ, s²),      others′ = others + b · (log θ′ − log θ)

The step is symmetric and the shear keeps volume, so it is accepted by the ratio of the densities.
"""

import math

import numpy as np

from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.random import acceptance, normal, uniform
from q2_zidm.sampler.feature import Feature, accept, evaluate, gather
from q2_zidm.sampler.predictors import PRESENCE

# In standard deviations of κ's prior.
_SHORTEST, _LONGEST = 0.5, 2.0


@routine
def shift_zero_inflation(feature: Feature, regression: np.ndarray) -> None:
    """The block must start with the forced columns, of which each level's intercept comes first."""
    work, position = feature.work, feature.work.position
    gather(feature, feature.coefficients, position)
    length = _SHORTEST + (_LONGEST - _SHORTEST) * uniform(feature.stream)
    old = position[PRESENCE]
    new = old + length * normal(feature.stream) / math.sqrt(feature.precision[PRESENCE])
    change = _log_expit(new) - _log_expit(old)
    for k in range(len(regression)):
        position[k] += regression[k] * change
    position[PRESENCE] = new
    log_density = evaluate(feature, position, work.proposed)
    if uniform(feature.stream) < acceptance(log_density - work.log_density[0]):
        accept(feature, position, log_density)


@inline
def _log_expit(x: float) -> float:
    return min(x, 0.0) - math.log1p(math.exp(-abs(x)))
