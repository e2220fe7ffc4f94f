"""A Langevin step for each sample's auxiliary variable, x = log u.

Given the features the samples' likelihoods are independent, so one pass serves them all. With h a
sample's information at x,

    x′ ~ N(x + c·∇/h,  c·(2 − c)/h)

and each sample is accepted by its own Metropolis-Hastings ratio.
"""

from collections.abc import Callable

import numpy as np

from q2_zidm.sampler.state import State
from q2_zidm.sampler.sums import LOG_LIKELIHOOD, SIZE_INFORMATION, SIZE_SCORE

# Above 1 the step is over-relaxed (Adler 1981), which helps u move with a dominant feature.
_LEAST_REACH, _MOST_REACH = 0.6, 1.6
_LONGEST_DRIFT = 2.5
_LEAST_INFORMATION = 0.02


def update_auxiliary(
    state: State,
    sums: np.ndarray,
    sums_at: Callable[[State], np.ndarray],
    generator: np.random.Generator,
) -> None:
    """`sums` are those at `state`. Both are changed in place."""
    old, reach = state.log_auxiliary, generator.uniform(_LEAST_REACH, _MOST_REACH)
    noise = generator.standard_normal(len(old))
    drift, sd = _proposal(sums, reach)
    step = drift + sd * noise
    after = sums_at(state._replace(log_auxiliary=old + step))
    drift_back, sd_back = _proposal(after, reach)
    log_ratio = after[LOG_LIKELIHOOD] - sums[LOG_LIKELIHOOD] + np.log(sd / sd_back)
    log_ratio += 0.5 * (noise**2 - ((step + drift_back) / sd_back) ** 2)
    accepted = generator.exponential(size=len(old)) > -log_ratio
    np.add(old, step, out=old, where=accepted)
    np.copyto(sums, after, where=accepted)


def _proposal(sums: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    sd = (sums[SIZE_INFORMATION] + _LEAST_INFORMATION) ** -0.5
    drift = np.minimum(_LONGEST_DRIFT, np.maximum(-_LONGEST_DRIFT, sums[SIZE_SCORE] * sd))
    return reach * drift * sd, np.sqrt(reach * (2 - reach)) * sd
