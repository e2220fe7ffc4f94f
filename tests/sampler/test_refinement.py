"""Refinement keeps each draw's posterior given that draw's own u, and touches nothing else."""

import numpy as np
import pytest

from benchmarks.reference import joint
from q2_zidm.sampler.plan import Plan
from q2_zidm.sampler.record import Record
from q2_zidm.sampler.refinement import Review, refine, share_out
from tests.sampler import geweke

FEATURES, DRAWS = 4500, 3
UPDATES = (np.arange(FEATURES) % 10 > 0) * (6 - np.arange(FEATURES) % 2 * 3)
CHOSEN = np.flatnonzero(UPDATES)
OWN = np.arange(FEATURES) % DRAWS, np.arange(FEATURES)


def refined(groups, wrong_u=False):
    """The draws differ in u. Each feature's counts come from one of them."""
    generator = np.random.default_rng(4)
    model = joint.small_model(9, FEATURES, gradients=1, groups=groups)
    priors = joint.uneven_priors(model)
    start = joint.draw_parameters(generator, model, priors, DRAWS)
    start.log_auxiliary[:] = generator.normal(1, 0.5, start.log_auxiliary.shape)
    counts = joint.draw_counts_given_u(generator, model, priors, start)
    model.counts[:, : model.samples] = counts[OWN]
    chain = geweke.new_chain(model, priors, joint.replicate(start, 0))
    record = Record([chain], Plan(0, DRAWS, 1, False, 0, DRAWS, 1, 0, False))
    for draw in range(DRAWS):
        chain.state = joint.replicate(start, draw)
        record.keep(0)
    chain.tally.updates[:] = 1
    before = joint.states_in(model, record.draws(0, 1))
    for kept, given in zip(before, start, strict=True):
        np.testing.assert_allclose(kept, given, rtol=1e-3, atol=1e-6)

    if wrong_u:
        record.log_auxiliary[:] = record.log_auxiliary[:, :1]
    refine(record, 0, UPDATES, geweke.blind_tuning(generator, model, priors, 1.0))
    after = joint.states_in(model, record.draws(0, 1))
    after = after._replace(log_auxiliary=before.log_auxiliary) if wrong_u else after
    statistics = (geweke.feature_statistics(model, priors, s, counts) for s in (before, after))
    scores = geweke.z_scores(*({k: v[OWN] for k, v in found.items()} for found in statistics))
    return before, after, chain.tally, scores


@pytest.mark.parametrize("groups", [False, True])
def test_refinement_keeps_the_posterior(groups):
    before, after, tally, scores = refined(groups)
    assert not geweke.beyond_limit(scores)
    moved = (before.coefficients != after.coefficients).any(axis=2)
    assert moved[:, CHOSEN].mean() > 0.9
    for old, new in zip(before[:3], after[:3], strict=True):
        np.testing.assert_array_equal(np.delete(old, CHOSEN, 1), np.delete(new, CHOSEN, 1))
    np.testing.assert_array_equal(before.log_auxiliary, after.log_auxiliary)
    np.testing.assert_array_equal(tally.updates[CHOSEN], DRAWS * UPDATES[CHOSEN])
    assert set(np.delete(tally.updates, CHOSEN)) == {1}


def test_refinement_given_the_u_of_another_draw_is_caught():
    assert geweke.beyond_limit(refined(False, wrong_u=True)[3])


def shared_out(failing, shortfall, before=()):
    """For 40 features, of which the first have these."""
    failing, shortfall, before = (np.pad(x, (0, 40 - len(x))) for x in (failing, shortfall, before))
    updates = share_out(Review(not failing.any(), failing > 0, shortfall), before.astype(int))
    return np.trim_zeros(updates, "b").tolist()


def test_updates_go_by_the_shortfall_and_grow_while_a_feature_fails():
    assert shared_out([0, 0, 1, 0], [0.9, 1.2, np.inf, 2.2]) == [0, 1, 4, 2]
    assert shared_out([0, 0, 1], [0, 1.2, 1.3], [0, 1, 4]) == [0, 0, 16]


def test_a_run_that_has_converged_is_polished_once_and_worst_first():
    assert shared_out([], [1.1, 3, 3.1, 3.2, 2.9, 1.2]) == [0, 3, 3, 3]
    assert shared_out([], [1.1, 3], [0, 0, 1]) == []


def test_a_refinement_that_would_cost_more_than_a_round_is_not_made():
    assert shared_out([1, 1], [2, 2], [4, 4]) == [16, 16]
    assert shared_out([1, 1], [2, 2], [8, 8]) == []
