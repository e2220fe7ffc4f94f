"""Posteriors that local moves cannot cross, at default settings."""

import numpy as np
import pytest

from q2_zidm import fit_zidm
from tests.empirical.studies import described, sequenced

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(3))
def test_both_modes_of_a_course_that_rises_and_falls_get_their_weight(seed):
    """The table is its own mirror image in time, so either sign of a slope is as probable."""
    rng = np.random.default_rng(0)
    time = np.linspace(0.01, 2, 150)
    log_shape = np.tile(rng.uniform(0, 1.5, 12), (150, 1))
    log_shape[:, 0] = 0.5 - 3 * time**2
    half = sequenced(log_shape, rng)[0]
    table = half.iloc[np.r_[:150, :150]].set_axis([f"s{i}" for i in range(300)], axis=0)
    metadata = described(table, time=np.r_[time, -time])
    fit = fit_zidm(table, metadata, "time", presence_prior_variance=25, random_seed=seed)
    slopes = fit.posterior.draws.presence.forced[:, :, 0, 0]
    assert fit.posterior.diagnostics.converged
    assert (np.abs(slopes) < 1).mean() < 0.01
    np.testing.assert_allclose((slopes > 0).mean(axis=1), 0.5, atol=0.25)


def test_a_feature_that_is_nearly_all_of_some_samples_converges_in_one_round():
    rng = np.random.default_rng(0)
    dose = np.linspace(-1.7, 1.7, 60)
    log_shape = np.tile(rng.uniform(0, 1, 6), (60, 1))
    log_shape[:, 0] += 2 + 3 * dose
    table = sequenced(log_shape, rng, presence=1)[0]
    fit = fit_zidm(table, described(table, dose=dose), "dose", model="original")
    assert fit.posterior.diagnostics.converged
    assert fit.posterior.draws.thin == 1
    slope = fit.posterior.draws.abundance.forced[:, :, 0, 0].mean() / dose.std()
    assert slope == pytest.approx(3, abs=0.4)
