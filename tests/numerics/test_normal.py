import numpy as np
from scipy.special import ndtr

from q2_zidm.numerics.normal import mean_sign


def test_the_mean_sign_is_that_of_scipy():
    mean = np.r_[np.linspace(-12, 12, 2001), -1e15, 1e15][:, None]
    sd = np.array([1e-10, 0.5, 3.0])
    np.testing.assert_allclose(mean_sign(mean, sd), 2 * ndtr(mean / sd) - 1, atol=1e-6)
    assert not mean_sign(np.zeros(3), sd).any()
