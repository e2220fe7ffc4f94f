"""The moves of what features share, and whole sweeps, keep the posterior of a table and its u."""

import functools

import numpy as np
import pytest

from q2_zidm.family import Family
from q2_zidm.sampler import sweep
from q2_zidm.sampler.moves import auxiliary
from q2_zidm.sampler.moves.translation import translate
from tests.sampler import geweke
from tests.sampler.geweke import beyond_limit

REPLICATES = 1000
CASES = {
    "original": {"rate": False},
    "adaptive": {"gradients": 1},
    "adaptive, partly on the shape and not inflated": {"family": "between", "inflated": False},
    "adaptive with random effects": {"groups": True, "samples": 9},
}


@functools.cache
def tables(case):
    return geweke.Tables(REPLICATES, **CASES[case])


def auxiliary_steps(chain, tuning):
    sums_at = functools.partial(chain.update, tuning)
    sums = sums_at(chain.state)
    for _ in range(4):
        auxiliary.update_auxiliary(chain.state, sums, sums_at, chain.generator)
    np.testing.assert_array_equal(sums, sums_at(chain.state))


def dominant_moves(chain, tuning):
    for index in [0, 1, 2, 3] * 2:
        chain.update_dominant(tuning, np.int64(index))


def sweeps(chain, tuning):
    for _ in range(3):
        chain.sweep(tuning)


def test_the_auxiliary_step_keeps_the_posterior_and_no_other():
    assert not beyond_limit(tables("adaptive").run(auxiliary_steps))
    assert beyond_limit(tables("adaptive").run(auxiliary_steps, family=Family(0.0, 0.5, 0.05)))


def test_translation_keeps_the_posterior_and_no_other():
    def move(chain, _):
        translate(chain.model, chain.priors, chain.state, chain.generator)

    case = tables("adaptive")
    assert not beyond_limit(case.run(move))
    assert beyond_limit(case.run(move, mean=case.priors.mean + 0.15))


@pytest.mark.slow
def test_the_auxiliary_step_needs_its_proposal_density(monkeypatch):
    assert not beyond_limit(tables("original").run(auxiliary_steps))
    proposal, calls = auxiliary._proposal, []

    def same_spread_back(*arguments):
        calls.append(proposal(*arguments))
        return calls[-1] if len(calls) % 2 else (calls[-1][0], calls[-2][1])

    monkeypatch.setattr(auxiliary, "_proposal", same_spread_back)
    assert beyond_limit(tables("original").run(auxiliary_steps))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["original", "adaptive", "adaptive with random effects"])
def test_a_feature_that_moves_with_u_keeps_the_posterior_and_no_other(case, monkeypatch):
    assert not beyond_limit(tables(case).run(dominant_moves))
    draw = sweep.draw_others
    monkeypatch.setattr(sweep, "draw_others", lambda *given: draw(*given) * [[1.3], [1]])
    assert beyond_limit(tables(case).run(dominant_moves))


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * ("partly" in case)) for case in CASES]
)
def test_sweeps_keep_the_posterior(case):
    scores = tables(case).run(sweeps)
    assert len(scores) > 70
    assert not beyond_limit(scores)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["original", "adaptive with random effects"])
def test_sweeps_that_aim_at_another_posterior_are_caught(case):
    assert beyond_limit(tables(case).run(sweeps, precision=1.3 * tables(case).priors.precision))
