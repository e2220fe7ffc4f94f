"""How far a cohort departs from the others in most features at once.

That is one difference, as when its cases were sampled otherwise. Taken feature by feature it would
cast doubt on hundreds of pooled effects. So it is added to that cohort's noise.
"""

import numpy as np
from scipy.stats import chi2

_ROUNDS = 10
_VARIANCES = np.linspace(0, 3, 61) ** 2
# The relative standard error of the median of n chi-squares is this over √n, and an excess counts
# from so many of those.
_MEDIAN_ERROR, _ERRORS = 2.33, 2.0


def excess_variances(pull: np.ndarray, information: np.ndarray) -> np.ndarray:
    """By cohort, from feature × cohort: the variance that makes its median squared distance from
    the mean of the others what noise would give. The median ignores the features that stand out.
    """
    excess = np.zeros(pull.shape[1])
    for _ in range(_ROUNDS):
        damping = 1 / (1 + information * excess)
        others = [x.sum(axis=1, keepdims=True) - x for x in (pull * damping, information * damping)]
        found = [
            _excess(*columns)
            for columns in zip(pull.T, information.T, *(x.T for x in others), strict=True)
        ]
        # Two cohorts would otherwise hand their difference back and forth.
        excess = (excess + found) / 2
    return excess


def _excess(
    pull: np.ndarray, information: np.ndarray, other_pull: np.ndarray, other_information: np.ndarray
) -> float:
    told = np.minimum(information, other_information) > 1 / _VARIANCES[-1]
    if not told.any():
        return 0.0
    gaps = pull[told] / information[told] - other_pull[told] / other_information[told]
    noise = 1 / information[told] + 1 / other_information[told]
    medians = np.median((gaps - np.median(gaps)) ** 2 / (noise + _VARIANCES[:, None]), axis=1)
    allowed = chi2.median(1) * (1 + _ERRORS * _MEDIAN_ERROR / np.sqrt(told.sum()))
    return float(np.interp(-allowed, -medians, _VARIANCES))
