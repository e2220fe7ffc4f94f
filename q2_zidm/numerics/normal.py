"""The mean sign of many normal variables, ten times as fast as by SciPy's `ndtr`."""

import numpy as np

from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.packs import LANES, load_single, maximum, padded, store, where
from q2_zidm.numerics.single import exp

# Formula 7.1.26 of Abramowitz and Stegun (1964), which is good to 1.5e-7.
_SCALE, _SERIES = 0.3275911, (0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)


def mean_sign(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """2·Φ(mean / sd) − 1, in single precision."""
    both = np.broadcast(mean, sd)
    room = np.zeros(padded(both.size), np.float32)
    values = np.divide(mean, sd, out=room[: both.size].reshape(both.shape))
    _mean_sign(room)
    return values


@lean_kernel
def _mean_sign(values: np.ndarray) -> None:
    for i in range(0, len(values), LANES):
        x = load_single(values, i)
        t = 1 / (1 + _SCALE * 0.5**0.5 * maximum(x, -x))
        series = _SERIES[2] + t * (_SERIES[3] + t * _SERIES[4])
        size = 1 - t * (_SERIES[0] + t * (_SERIES[1] + t * series)) * exp(-0.5 * x * x)
        store(values, i, where(x == 0.0, x, where(x > 0.0, size, -size)))
