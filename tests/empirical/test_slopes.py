"""The priors of the slopes, given likelihoods that are known."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.moments import Evidence, Likelihood, Twins
from q2_zidm.empirical.slopes import fit_slopes

FEATURES, ERROR, UNSET = 30, 0.2, [(None, None)] * 2


def slabs(estimates, power=1.0):
    """`estimates` is term × feature, for terms of presence alone, which have no trend."""
    curves = (
        Likelihood(row[:, None] / ERROR**2, np.full((FEATURES, 1), ERROR**-2), np.zeros(FEATURES))
        for row in estimates
    )
    evidence = Evidence({str(k): Twins(None, x, np.zeros(FEATURES)) for k, x in enumerate(curves)})
    return [levels[1] for levels in fit_slopes(evidence, UNSET, power).values()]


def test_an_mppi_is_that_of_the_hierarchical_model():
    estimates = np.random.default_rng(1).normal(0, ERROR, FEATURES) + 0.7 * (
        np.arange(FEATURES) < 4
    )

    def factors(mean, variance):
        slab = stats.norm.pdf(estimates, mean, np.sqrt(variance + ERROR**2))
        return slab / stats.norm.pdf(estimates, 0, ERROR)

    prior = evidence = included = 0.0
    for rate in hyperprior.RATES:
        for (centre, gap), weight in hyperprior.SLAB_SHAPES.items():
            sd = hyperprior.PRESENCE_SIZE / np.sqrt(1 + centre**2 + gap**2)
            odds = rate * np.mean([factors((centre + x) * sd, sd**2) for x in (gap, -gap)], axis=0)
            weight *= 1 - (1 - rate) ** FEATURES
            joint = weight * np.prod(1 - rate + odds)
            prior, evidence = prior + weight, evidence + joint
            included += joint * odds / (1 - rate + odds)
    (slab,) = slabs(estimates[None])
    found = expit(slab.log_odds + np.log(factors(slab.mean, slab.variance)))
    np.testing.assert_allclose(found, included / (evidence + prior), atol=0.01)


def test_a_feature_does_not_vouch_for_itself():
    estimates = np.zeros((1, FEATURES))
    (without,) = slabs(estimates)
    estimates[0, 0] = 2.0
    (slab,) = slabs(estimates)
    assert slab.mean[0] == pytest.approx(without.mean[0], abs=1e-9)
    assert abs(slab.log_odds[0] - without.log_odds[0]) <= 2 * hyperprior.MOST_CHANGE
    assert slab.log_odds[1] > without.log_odds[1] + 1


def test_idle_terms_make_the_others_less_likely_and_active_ones_more():
    estimates = np.zeros((20, FEATURES))
    alone, among_idle = slabs(estimates[:1])[0], slabs(estimates)[0]
    estimates[1:6, :3] = 2.0
    assert (among_idle.log_odds < alone.log_odds - 1).all()
    assert (slabs(estimates)[0].log_odds > among_idle.log_odds + 1).all()


def test_slopes_that_mostly_rise_are_expected_to():
    assert (slabs(np.r_[np.ones(8), np.zeros(22)][None])[0].mean > 0.5).all()


def test_the_power_lowers_the_odds_of_a_finding():
    estimates = np.r_[np.full(4, 0.8), np.zeros(26)][None]
    assert (slabs(estimates, 0.9)[0].log_odds[:4] < slabs(estimates)[0].log_odds[:4] - 0.3).all()
