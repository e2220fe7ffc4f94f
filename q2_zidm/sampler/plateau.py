"""A long jump between "often absent" and "always present, but often missed".

Zeros can be explained either way. As κ rises the likelihood levels off, so the posterior is a
narrow mode beside a wide plateau, joined by a bent ridge that local steps are slow to follow. On
that ridge the other intercepts are nearly linear in log θ. So κ is proposed afresh, and they follow
the change in log θ: a shear with Jacobian 1, which the opposite step undoes.

Half of the proposals come from κ's prior, which covers the plateau. The rest have θ uniform above
the feature's prevalence, which covers the mode.
"""

import math

from q2_zidm.jit import inline, routine
from q2_zidm.numerics.random import acceptance, normal, uniform
from q2_zidm.sampler.feature import Visit, accept, differentiate, propose
from q2_zidm.sampler.information import regress_intercepts
from q2_zidm.sampler.state import Chain
from q2_zidm.sampler.terms import PRESENCE


@inline
def _log_theta(intercept: float) -> float:
    return min(0.0, intercept) - math.log1p(math.exp(-abs(intercept)))


@routine
def _draw_intercept(chain: Chain, feature: int, lowest: float) -> float:
    stream, state = chain.streams.features[feature], chain.state
    if uniform(stream) < 0.5:
        return state.pool_mean[PRESENCE] + state.pool_scale[PRESENCE] * normal(stream)
    absent = (1 - lowest) * uniform(stream)
    return math.log((1 - absent) / absent)


@routine
def _log_proposal(chain: Chain, intercept: float, lowest: float) -> float:
    scale, theta = chain.state.pool_scale[PRESENCE], math.exp(_log_theta(intercept))
    standard = (intercept - chain.state.pool_mean[PRESENCE]) / scale
    density = math.exp(-0.5 * standard**2) / (scale * math.sqrt(2 * math.pi))
    if theta > lowest:
        density += theta * math.exp(_log_theta(-intercept)) / (1 - lowest)
    return math.log(density)


@routine
def cross_plateau(chain: Chain, visit: Visit, gain: float) -> None:
    """The block must start with the intercepts, as the Within move leaves it. `gain` tunes."""
    block, feature, scratch = chain.scratch.block, visit.feature, chain.scratch
    lowest = chain.model.prevalence[feature]
    old, new = block.position[PRESENCE], _draw_intercept(chain, feature, lowest)
    slopes = chain.tuning.presence_slope
    slopes[feature] += gain * (max(math.exp(_log_theta(-old)), 1e-6) - slopes[feature])
    rise = (_log_theta(new) - _log_theta(old)) / slopes[feature]
    on_rate, on_shape, _ = regress_intercepts(chain, feature, PRESENCE)
    size = 2 + chain.model.priors.adaptive
    block.step[0], block.step[1], block.step[2] = -on_shape * rise, new - old, -on_rate * rise
    log_ratio = _log_proposal(chain, old, lowest) - _log_proposal(chain, new, lowest)
    log_ratio -= differentiate(chain, visit, scratch.current, 0.0, size)
    propose(chain, visit, size, True)
    log_ratio += differentiate(chain, visit, scratch.proposed, 1.0, size)
    if uniform(chain.streams.features[feature]) < acceptance(log_ratio):
        accept(chain, visit, size)
