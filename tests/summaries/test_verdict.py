from dataclasses import replace

import numpy as np
import pytest

from q2_zidm.summaries.verdict import Monitor, verdict
from tests import synthetic


def selection_run(**settings):
    study, draws, settings = synthetic.run(**{"select": True, "features": 40} | settings)
    for shares in draws.abundance.inclusion, draws.presence.inclusion, draws.either_inclusion:
        shares[:] = shares.mean(axis=0)
    return study.design, draws, settings


def test_chains_that_agree_have_converged():
    assert verdict(*selection_run()) == (True, ())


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


def test_a_stuck_chain_fails_the_run_and_gives_a_finite_shortfall():
    design, draws, settings = selection_run()
    draws.presence.intercept[2, :, 5] = draws.presence.intercept[:, :, 5].mean()
    converged, (warning,) = verdict(design, draws, settings)
    assert not converged
    assert "for 1 a chain never moved" in warning
    assert 10 < Monitor(design, settings).shortfall(draws) < np.inf


@pytest.mark.parametrize(
    ("pairs", "shares", "converged"),
    [(3, [0, 0, 0, 0.3], True), (4, [0, 0, 0, 0.3], False), (1, [1, 1, 1, 0.75], False)],
)
def test_wide_gaps_are_allowed_in_one_pair_in_a_hundred_if_not_selected(pairs, shares, converged):
    design, draws, settings = selection_run()
    draws.abundance.inclusion[:, 20 : 20 + pairs, 1] = np.array(shares)[:, None]
    found = verdict(design, draws, settings)
    assert found.converged == converged
    assert converged or f"for {pairs} of 360 feature-term pairs" in found.warnings[0]


@pytest.mark.parametrize(("chains", "draws"), [(1, 1), (4, 3), (1, 99), (10, 19)])
def test_a_run_too_short_to_judge_has_not_converged(chains, draws):
    converged, warnings = verdict(*selection_run(chains=chains, draws=draws))
    assert not converged
    assert "too short" in warnings[0]


def test_shortfall_scales_with_the_square_of_the_gap_and_with_rhat():
    design, draws, settings = selection_run()
    assert Monitor(design, settings).shortfall(draws) < 1
    draws.abundance.inclusion[:, 20, 1] = [0, 0, 0, 0.15]
    assert Monitor(design, settings).shortfall(draws) == pytest.approx(2.25)
    draws.log_rate[0, :, 30] += 1
    monitor = Monitor(design, settings)
    assert monitor.shortfall(draws) == pytest.approx(
        (monitor.estimates(draws).rhats.max() - 1) / 0.04
    )


def test_the_monitor_keeps_the_estimates_of_the_same_draws_only():
    design, draws, settings = selection_run()
    monitor = Monitor(design, settings)
    first = monitor.estimates(draws)
    assert monitor.estimates(draws) is first
    assert monitor.estimates(replace(draws)) is not first


def test_a_term_that_moves_many_features_makes_signs_relative():
    design, draws, settings = selection_run()
    draws.abundance.inclusion[:, :, 2] = np.arange(40) < 18
    converged, (warning,) = verdict(design, draws, settings)
    assert converged
    assert "in abundance with 'diet' (45%)" in warning
    assert verdict(design, draws, replace(settings, model="original")).warnings == ()


def test_chains_with_different_baselines_are_not_told_to_run_longer():
    design, draws, settings = selection_run()
    draws.abundance.inclusion[0, :10, 0] = 0.5
    assert "raise thin" in verdict(design, draws, settings).warnings[0]
    draws.abundance.offset[0, :, ::3] += 2
    converged, (warning, *_) = verdict(design, draws, settings)
    assert not converged
    assert "different features as the typical ones" in warning
    assert "raise thin" not in warning


def test_a_run_ends_once_its_baselines_have_differed_for_two_rounds_on_end():
    design, together, settings = selection_run()
    together.abundance.inclusion[0, :10, 0] = 0.5
    offset = together.abundance.offset.copy()
    offset[0, :, ::3] += 2
    apart = replace(together, abundance=replace(together.abundance, offset=offset))
    monitor = Monitor(design, settings)
    goes_on = [monitor.shortfall(draws) > 1 for draws in (apart, together, apart, apart)]
    assert goes_on == [True, True, True, False]


def test_chains_that_disagree_on_a_selected_sign_are_named():
    design, draws, settings = selection_run(formula="age")
    slopes = draws.abundance.selected
    first_chain = slice(0, slopes.indptr[150])
    slopes.data[first_chain][slopes.indices[first_chain] == 1] *= -1
    converged, warnings = verdict(design, draws, settings)
    assert not converged
    assert "direction of 1 of the selected effects of 'age'" in warnings[-1]


@pytest.mark.parametrize("select", [False, True])
def test_chains_that_read_the_zeros_differently_are_told_to_drop_rare_features(select):
    study, draws, settings = synthetic.run(select=select, features=40)
    draws.presence.intercept[:] += 10 - draws.presence.intercept.mean()
    draws.presence.intercept[0] -= 4
    assert "raise thin" in verdict(study.design, draws, settings).warnings[0]
    draws.presence.intercept[0] -= 10
    converged, (warning, *_) = verdict(study.design, draws, settings)
    assert not converged
    assert "present but missed" in warning and "prevalence_cutoff" in warning
    assert "raise thin" not in warning
    monitor = Monitor(study.design, settings)
    assert [monitor.shortfall(draws) > 1 for _ in range(2)] == [True, False]
