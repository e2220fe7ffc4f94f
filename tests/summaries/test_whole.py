"""Whole effects and their certainties, from draws whose shared part is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from q2_zidm.draws import Reference, Shared
from q2_zidm.summaries.certainty import chance_of_effect
from q2_zidm.summaries.estimates import estimate
from tests import synthetic

LOADINGS = np.linspace(-1, 1, 12)


def with_shift(chance, load=0.0, **options):
    """`diet` shifts a gradient that is the term itself, so nothing is missed, by 0.5 ± 0.25."""
    study, draws, settings = synthetic.run(
        select=True, formula="diet", zero_inflation=False, **options
    )
    shape, shifts = draws.log_rate.shape[:2], np.random.default_rng(0).normal(size=(400, 1, 1))
    shifts = 0.5 + 0.25 * (shifts - shifts.mean()) / shifts.std()
    level = replace(
        draws.abundance,
        loadings=np.broadcast_to(LOADINGS[:, None], (*shape, 12, 1)).astype("f4"),
        shared=Shared(shifts.astype("f4"), np.array([chance]), np.ones((12, 2), np.int8)),
    )
    slopes, chances = np.full((*shape, 1), load, "f4"), np.array([1.0 if load else chance])
    reference = Reference(slopes[..., :0], slopes, 0 * slopes, chances)
    draws = replace(
        draws, abundance=level, gradients=study.design.abundance.matrix, reference=reference
    )
    found = estimate(study.design, draws, settings)
    weight = study.design.abundance.terms[0].contrasts[0].weights[0]
    return found.mppi.query("level == 'either'"), found.effects, weight


def test_a_shift_carries_each_feature_by_its_loading():
    findings, effects, weight = with_shift(1.0)
    np.testing.assert_allclose(effects["mean"][8:], 0.5 * weight * LOADINGS[8:], rtol=0.15)
    np.testing.assert_allclose(findings["certainty"][8:], 2 * ndtr(2) - 1, atol=0.05)
    assert set(findings["direction"][8:]) == {"up" if weight > 0 else "down"}
    assert findings["specific"].tolist() == [True] * 4 + [False] * 8
    assert (findings["mppi"] >= findings["certainty"]).all()


def test_nothing_jumps_with_the_chance_of_a_shift():
    certainties = np.array([with_shift(p)[0]["certainty"] for p in np.linspace(0, 1, 21)])
    assert np.abs(np.diff(certainties, axis=0)).max() <= 0.1
    assert certainties[0, -1] < 0.2 and certainties[-1, -1] > 0.9


def test_a_change_of_load_moves_every_feature_alike():
    findings, effects, weight = with_shift(0.0, load=-0.5)
    np.testing.assert_allclose(effects["mean"][8:], -0.5 * weight, rtol=0.1)
    assert findings["selected"][8:].all() and not findings["specific"][8:].any()


def test_only_effects_of_the_least_fold_change_count():
    """The load changes every feature 2.7-fold."""
    small, large = (with_shift(0.0, -0.5, min_fold_change=x)[0][8:] for x in (2.0, 4.0))
    assert (small["certainty"] > 0.9).all() and (large["certainty"] < 0.1).all()
    np.testing.assert_allclose(small["mppi"], large["mppi"])


def test_a_forced_term_is_not_sure_of_noise():
    errors = np.random.default_rng(0).normal(0, 0.3, 300)
    assert chance_of_effect(errors, np.full(300, 0.3), 2.0, 1).max() < 0.5
    errors[:30] += 2
    assert chance_of_effect(errors, np.full(300, 0.3), 2.0, 1)[:30].min() == pytest.approx(
        1, abs=0.05
    )
