"""The Laplace approximation to one feature's posterior, by Fisher scoring."""

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import routine
from q2_zidm.sampler.feature import (
    Feature,
    evaluate,
    factorise,
    score_information,
    whitened_gradient,
)

_LONGEST_STEP = 1.5
# The last step is taken on trust once its squared length, in standard deviations, is under this.
_CLOSE = 1.5


@routine
def climb(feature: Feature, position: np.ndarray, passes: int, close: float = _CLOSE) -> float:
    """Move `position` towards the block's mode, and leave the block's factor that of the
    information there. It uses the proposed point, and no random numbers.

    Returns the log of the density's integral by Laplace's method, without its factors of 2π.
    """
    work, size = feature.work, feature.work.block.size[0]
    step, best, gain = work.step, -np.inf, 0.0
    for done in range(passes):
        log_density = evaluate(feature, position, work.proposed)
        if done and not log_density >= best:
            for k in range(size):
                step[k] *= 0.5
                position[k] -= step[k]
            continue
        best = log_density
        score_information(feature, work.proposed)
        factorise(feature, work.information, 0)
        whitened_gradient(feature, position, work.proposed)
        squared_length, longest = 0.0, _LONGEST_STEP
        for k in range(size):
            step[k] = work.gradient[k]
            squared_length += step[k] ** 2
        cholesky.solve_upper(work.block.factor, step, size)
        for k in range(size):
            longest = max(longest, abs(step[k]))
        for k in range(size):
            step[k] *= _LONGEST_STEP / longest
            position[k] += step[k]
        gain = min(squared_length, close) / 2
        if squared_length < close:
            break
    return best + gain - cholesky.log_determinant(work.block.factor, 0, size)
