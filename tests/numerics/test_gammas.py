import numba
import numpy as np
import pytest
from scipy import special, stats

from q2_zidm.numerics.gammas import draw_gammas, new_gammas
from q2_zidm.numerics.random import streams

SIZE = 200_000


@numba.njit
def draw(stream, row):
    draw_gammas(stream, row)


def log_variates(shape, chance):
    row = new_gammas(SIZE)
    row.shape[:], row.chance[:] = shape, chance
    draw(streams(np.random.SeedSequence(0), 1)[0], row)
    return row.log_value


@pytest.mark.parametrize("chance", [0.3, 1.0])
@pytest.mark.parametrize("shape", [1e-200, 1e-4, 0.05, 0.5, 0.999, 1.0, 7.0, 1e9])
def test_variates_are_gamma_or_absent(shape, chance):
    logs = log_variates(shape, chance)
    logs = logs[logs > -np.inf]
    assert stats.binomtest(len(logs), SIZE, chance).pvalue > 1e-4
    with np.errstate(over="ignore"):
        near_zero = np.exp(shape * logs - special.gammaln(shape + 1))
    levels = np.where(logs < -40, near_zero, special.gammainc(shape, np.exp(logs)))
    assert stats.kstest(levels, "uniform").pvalue > 1e-4


def test_the_rare_large_values_of_a_small_shape_come_as_often_as_they_should():
    large = int((log_variates(0.05, 1.0) > 0).sum())
    assert stats.binomtest(large, SIZE, special.gammaincc(0.05, 1)).pvalue > 1e-4
