"""The inclusion rates, given Bayes factors that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit

from q2_zidm.design.build import build_study
from q2_zidm.sampler.model import build_model
from q2_zidm.settings import Settings
from q2_zidm.survey.rates import Rates

FEATURES = 30


def settled(factors):
    """The prior odds. `factors` is feature × term, of a model without zero inflation."""
    rng, terms = np.random.default_rng(0), factors.shape[1]
    ids = [f"s{i}" for i in range(40)]
    table = pd.DataFrame(rng.poisson(9, (40, FEATURES)), ids).add_prefix("f")
    metadata = pd.DataFrame(rng.uniform(size=(40, terms)), ids).add_prefix("x")
    settings = Settings(select=True, formula=".", zero_inflation=False)
    model = build_model(build_study(table, metadata, settings), False, True)
    rates, log_odds = Rates(model, np.arange(terms)), np.zeros(factors.shape)
    rates.begin(log_odds)
    for _ in range(100):
        rates.learn(expit(log_odds + np.log(factors)), log_odds)
    return np.exp(log_odds)


def test_an_mppi_is_that_of_the_hierarchical_model():
    factors = np.exp(np.random.default_rng(1).normal(-1, 2.5, FEATURES))

    def density(r):
        return stats.beta.pdf(r, 1.5, 4) * np.prod(1 - r + r * factors)

    def joint(r):
        return density(r) * r * factors / (1 - r + r * factors)

    exact = integrate.quad_vec(joint, 0, 0.4)[0] / integrate.quad(density, 0, 0.4)[0]
    odds = settled(factors[:, None])[:, 0] * factors
    np.testing.assert_allclose(odds / (1 + odds), exact, atol=0.01)


def test_a_feature_does_not_vouch_for_itself():
    factors = np.full((FEATURES, 20), 0.9)
    without = settled(factors)
    factors[0, 0] = 1e9
    odds = settled(factors)
    assert odds[0, 0] == pytest.approx(without[0, 0])
    assert odds[1, 0] > 10 * without[1, 0]


def test_terms_that_surely_act_make_the_others_likelier():
    factors = np.full((FEATURES, 20), 0.5)
    without = settled(factors)
    factors[:3, :2] = 1e6
    assert (settled(factors)[:, 2:] > 3 * without[:, 2:]).all()


def test_that_does_not_feed_on_itself():
    factors = np.full((FEATURES, 20), 0.5)
    factors[:3, :3] = 1e6
    few = settled(factors)
    factors[:3, :12] = 1e6
    np.testing.assert_allclose(settled(factors)[:, 12:], few[:, 12:])
