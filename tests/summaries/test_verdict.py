from dataclasses import replace

import numpy as np
import pytest

from q2_zidm.design.types import Study
from q2_zidm.empirical.fit import Fitted
from q2_zidm.sampler.chains import Target
from q2_zidm.sampler.model import build_model
from q2_zidm.summaries.estimates import estimate
from q2_zidm.summaries.monitor import Monitor
from q2_zidm.summaries.verdict import GAP_AIM, GAP_LIMIT, RHAT_AIM, RHAT_LIMIT, verdict
from tests import synthetic


def selection_run(**settings):
    study, draws, settings = synthetic.run(**{"select": True, "features": 40} | settings)
    for shares in draws.abundance.inclusion, draws.presence.inclusion, draws.either_inclusion:
        shares[:] = shares.mean(axis=0)
    return study.design, draws, settings


def monitor_of(design, settings):
    """For draws with no shared part, as in the paper's model."""
    study = Study(np.zeros((len(design.sample_ids), len(design.feature_ids))), design)
    target = Target(build_model(study, True, dispersed=False), None, None)
    return Monitor(study, Fitted(target, None, None), settings)


def review(design, draws, settings):
    converged, failing, shortfall = monitor_of(design, settings).review(draws)
    assert failing.any() != converged and (shortfall[failing] > 1).all()
    return converged, np.flatnonzero(shortfall > 1).tolist()


def test_chains_that_agree_have_converged():
    assert verdict(*selection_run()) == (True, ())
    assert review(*selection_run()) == (True, [])


@pytest.mark.parametrize("drifting", ["abundance", "zero inflation", "effect"])
def test_any_reported_quantity_can_fail_the_run(drifting):
    design, draws, settings = selection_run(forced_terms="age")
    values = {
        "abundance": draws.log_rate,
        "zero inflation": draws.presence.intercept,
        "effect": draws.presence.forced,
    }
    values[drifting][0, :, 30] += 2
    converged, (warning,) = verdict(design, draws, settings)
    assert not converged
    assert "above 1.05 for 1 of" in warning
    assert "raise thin from 2 to 20 and warmup from 200 to 2000" in warning
    assert review(design, draws, settings) == (False, [30])


@pytest.mark.parametrize(
    ("asked", "offered"),
    [
        ({"model": "original"}, True),
        ({"model": "original", "abundance_prior_inclusion": 0.1}, False),
        ({"model": "adaptive"}, False),
    ],
)
def test_a_run_that_fails_with_the_papers_prior_is_offered_a_sparser_one(asked, offered):
    design, draws, settings = selection_run()
    draws.log_rate[0, :, 30] += 2
    (warning,) = verdict(design, draws, replace(settings, **asked)).warnings
    assert ("presence_prior_inclusion to 0.145" in warning) == offered


def test_a_stuck_chain_fails_the_run_and_is_sent_for_more_work():
    design, draws, settings = selection_run()
    draws.presence.intercept[2, :, 5] = draws.presence.intercept[:, :, 5].mean()
    converged, (warning,) = verdict(design, draws, settings)
    assert not converged
    assert "for 1 a chain never moved" in warning
    assert "raise thin from 2 to 20" in warning
    assert review(design, draws, settings) == (False, [5])


@pytest.mark.parametrize(
    ("pairs", "shares", "converged"),
    [(3, [0, 0, 0, 0.3], True), (4, [0, 0, 0, 0.3], False), (1, [1, 1, 1, 0.75], False)],
)
def test_wide_gaps_are_allowed_in_one_pair_in_a_hundred_if_not_selected(pairs, shares, converged):
    design, draws, settings = selection_run(model="original")
    draws.abundance.inclusion[:, 20 : 20 + pairs, 1] = np.array(shares)[:, None]
    found = verdict(design, draws, settings)
    assert found.converged == converged
    assert converged or f"for {pairs} of 360 feature-term pairs" in found.warnings[0]


@pytest.mark.parametrize(("chains", "draws"), [(1, 1), (4, 3), (1, 99), (10, 19)])
def test_a_run_too_short_to_judge_has_not_converged(chains, draws):
    converged, warnings = verdict(*selection_run(chains=chains, draws=draws))
    assert not converged
    assert "too short" in warnings[0]


def test_the_monitor_keeps_the_estimates_of_the_same_draws_only():
    design, draws, settings = selection_run()
    monitor = monitor_of(design, settings)
    first = monitor.run(draws)
    assert monitor.run(draws) is first
    assert monitor.run(replace(draws)) is not first


def test_a_review_names_features_that_pass_the_verdict_but_miss_the_aims():
    design, draws, settings = selection_run()
    draws.presence.inclusion[:, 7, 0] = [0, 0, 0, 0.9 * GAP_AIM]
    draws.abundance.inclusion[:, 33, 1] = [0, 0, 0, (GAP_AIM + GAP_LIMIT) / 2]
    draws.either_inclusion[:, 20, 2] = [0, 0, 0, (GAP_AIM + GAP_LIMIT) / 2]
    while estimate(design, draws, settings).rhats.max() <= RHAT_AIM:
        draws.presence.intercept[0, :, 11] += 0.004
    assert estimate(design, draws, settings).rhats.max() < RHAT_LIMIT
    assert review(design, draws, settings) == (True, [11, 20, 33])


def test_a_review_of_a_fit_with_no_terms():
    study, draws, settings = synthetic.run(formula=None)
    assert review(study.design, draws, settings) == (True, [])
    draws.presence.intercept[1, :, [0, 9]] += 1
    assert review(study.design, draws, settings) == (False, [0, 9])
