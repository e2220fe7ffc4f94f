"""Given u, each move of a feature keeps its posterior, and is caught if it aims at another."""

import functools

import numpy as np
import pytest

from tests.sampler import geweke, lone_moves
from tests.sampler.geweke import beyond_limit
from tests.sampler.lone_moves import alone

REPLICATES = 12_000
CASES = {
    "original": {"rate": False},
    "adaptive": {"gradients": 2},
    "no zero inflation": {"inflated": False, "family": "between"},
    "random effects": {"groups": True, "samples": 12},
    "random effects and no zero inflation": {"groups": True, "inflated": False, "rate": False},
}
FAULTS = {
    "precision": lambda values: 1.2 * values,
    "log_odds": lambda values: values + 0.2,
    "mean": lambda values: values[::-1].copy(),
    "family": lambda family: family._replace(tail=0.8 * family.tail),
    "evenness": lambda values: 0.5 * values,
    "group_mean": lambda values: values + 0.1,
    "group_precision": lambda values: 1.3 * values,
}


@functools.cache
def packed(case):
    return geweke.PackedFeatures(REPLICATES, **CASES[case])


def wrong(case, prior):
    return {prior: FAULTS[prior](getattr(packed(case).priors, prior))}


def updates(chain, tuning):
    chain.update(tuning, chain.state, 4)


def polya_gamma(chain, tuning):
    for _ in range(3):
        chain.update_presence()


def lone(move, times, case, fault):
    """These share a kernel that takes long to compile."""
    run = alone(getattr(lone_moves, move.upper()), times)
    return pytest.param(run, case, fault, id=f"{move}, {case}", marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("move", "case", "fault"),
    [
        lone("hamiltonian", 6, "adaptive", "precision"),
        lone("add_delete", 6, "adaptive", "log_odds"),
        lone("add_delete", 6, "no zero inflation", "mean"),
        lone("laplace_jump", 5, "adaptive", "log_odds"),
        lone("laplace_jump", 8, "no zero inflation", "precision"),
        lone("independence", 30, "adaptive", "precision"),
        lone("independence", 30, "no zero inflation", "log_odds"),
        lone("group_hamiltonian", 4, "random effects", "group_mean"),
        lone("group_hamiltonian", 4, "random effects", "group_precision"),
        lone("group_hamiltonian", 4, "random effects and no zero inflation", "precision"),
        lone("recentring", 3, "random effects", "log_odds"),
        (polya_gamma, "adaptive", "precision"),
        (polya_gamma, "random effects", "mean"),
        (updates, "original", "log_odds"),
        (updates, "adaptive", "mean"),
        (updates, "adaptive", "family"),
        (updates, "no zero inflation", "precision"),
        (updates, "no zero inflation", "evenness"),
        (updates, "random effects", "group_mean"),
        (updates, "random effects and no zero inflation", "group_precision"),
    ],
)
def test_a_move_keeps_the_posterior_and_no_other(move, case, fault):
    assert not beyond_limit(packed(case).run(move)[1])
    assert beyond_limit(packed(case).run(move, **wrong(case, fault))[1])


def test_the_cases_have_what_the_moves_are_for():
    layout = packed("adaptive").model.layout
    level = layout.predictor[layout.term_start[:-1]]
    assert layout.twin.tolist() == [4, 3, -1, 1, 0]
    assert (layout.partners * (level[:, None] == level)).any(axis=1).all()
    assert not np.allclose(layout.partners, layout.partners.T, atol=0.05)
    model = packed("random effects").model
    assert model.layout.is_mimicked[model.levels[0].candidates].tolist() == [1, 1, 1, 0]


def tally_scores(case, **faults):
    """The tallies against the truth that the data were drawn from."""
    features = packed(case)
    model, priors, counts = features.model, features.priors, features.counts
    tally = features.run(updates, **faults)[0].tally
    truth, twin = geweke.included_terms(model, features.start), model.layout.twin
    truths = {"inclusion": truth, "either": np.maximum(truth, truth[..., twin] * (twin >= 0))}
    return {
        name: geweke.z_scores(
            geweke.term_statistics(model, priors, counts, values),
            geweke.term_statistics(
                model, priors, counts, getattr(tally, name) / tally.updates[:, None]
            ),
        )
        for name, values in truths.items()
    }


@pytest.mark.parametrize("case", ["adaptive", "random effects"])
def test_the_tallies_are_unbiased(case):
    right, faulty = tally_scores(case), tally_scores(case, **wrong(case, "log_odds"))
    for name in ("inclusion", "either"):
        assert not beyond_limit(right[name])
        assert beyond_limit(faulty[name])


def test_newton_steps_average_nothing_and_steady_a_mean():
    features = packed("adaptive")
    chain = features.run(lambda chain, tuning: chain.update(tuning, chain.state, 1))[0]
    forced = features.model.layout.forced
    drawn, _, steps = chain.tally.moments[..., :forced].swapaxes(0, 1)
    assert np.abs(steps.mean(axis=0) / steps.std(axis=0) * len(steps) ** 0.5).max() < geweke.LIMIT
    truth = features.start.coefficients[0, :, :forced]
    assert np.mean((drawn + steps - truth) ** 2) < 0.9 * np.mean((drawn - truth) ** 2)


def test_the_tally_is_steadier_than_the_indicator():
    features = packed("adaptive")
    chain = features.run(lambda chain, tuning: chain.update(tuning, chain.state, 1))[0]
    indicator = features.model.included(chain.state.coefficients)
    assert (chain.tally.inclusion.var(axis=0) < 0.9 * indicator.var(axis=0)).all()
