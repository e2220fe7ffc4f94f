from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, softmax

from benchmarks.reference.joint import FAMILIES, components
from q2_zidm.settings import Settings
from q2_zidm.summaries.cells import cell_summaries
from q2_zidm.summaries.population import with_prevalence
from tests.summaries.known import constant_run, with_family, with_rate_gradient


def cells_of(*arguments, **keywords):
    return cell_summaries(*constant_run(*arguments, **keywords), Settings()).matrices


@pytest.mark.parametrize("draws", [39, 200, 1000])
def test_without_zero_inflation_a_sample_is_dirichlet_and_intervals_cover_95(draws):
    counts, shape = np.array([30, 4, 1, 0, 0]), np.array([2, 0.5, 1, 0.3, 1.5])
    cells = cells_of([counts] * 400, np.log(shape), None, log_auxiliary=1.3, draws=draws)
    weights = counts + shape
    np.testing.assert_allclose(cells["mean"][0], weights / weights.sum(), rtol=1e-6)
    margins = stats.beta(weights, weights.sum() - weights)
    error = 4 * np.sqrt(0.025 / draws / 400)
    np.testing.assert_allclose(margins.cdf(cells["lower"]).mean(axis=0), 0.025, atol=error)
    np.testing.assert_allclose(margins.sf(cells["upper"]).mean(axis=0), 0.025, atol=error)
    assert not cells["prob-structural-zero"].any()
    assert not cells["zero-inflation"].any()


def test_the_chance_of_a_structural_zero_is_exact():
    shape, theta, rate, u = np.array([1, 0.4, 2, 1e-4]), np.array([0.5, 0.7, 0.9, 0.2]), 1.7, 6.0
    logit = np.log(theta / (1 - theta))
    cells = cells_of([[5, 0, 0, 0]], np.log(shape), logit, np.log(rate), np.log(u))
    missed = theta * (1 + u / rate) ** -shape
    expected = [0, *((1 - theta) / (1 - theta + missed))[1:]]
    np.testing.assert_allclose(cells["prob-structural-zero"][0], expected, rtol=1e-5)
    np.testing.assert_allclose(cells["zero-inflation"][0], 1 - theta, rtol=1e-5)


@pytest.mark.parametrize("family", ["paper", "scale"])
def test_summaries_are_those_of_the_compositions_that_gave_these_counts(family):
    """Simulate from the model, and keep the runs that gave the observed counts: exact draws."""
    rng = np.random.default_rng(0)
    shape, logit, rate = np.array([2, 0.5, 0.6]), np.array([30, 1, 0.5]), np.array([1, 0.2, 4])
    present = rng.random((1_200_000, 3)) < expit(logit)
    chances, shapes, steps = components(FAMILIES[family], np.log(shape))
    chosen = rng.choice(4, present.shape, p=chances)
    weights = present * rng.gamma(
        np.choose(chosen, shapes), np.exp(np.choose(chosen, steps)) / rate
    )
    shares = weights / weights.sum(axis=1, keepdims=True)
    kept = (rng.multinomial(3, shares) == [2, 1, 0]).all(axis=1)
    u = rng.gamma(3, 1 / weights[kept].sum(axis=1))[:50_000].reshape(1000, 50)

    run = constant_run([[2, 1, 0]] * 50, np.log(shape), logit, np.log(rate), np.log(u))
    cells = cell_summaries(
        *with_family(run, FAMILIES[family]), Settings(detection_limit=0.1)
    ).matrices
    found = {name: values.mean(axis=0) for name, values in cells.items()}
    lower, upper = np.quantile(shares[kept], [0.025, 0.975], axis=0)
    np.testing.assert_allclose(found["mean"], shares[kept].mean(axis=0), rtol=0.02)
    np.testing.assert_allclose(found["lower"], lower, rtol=0.06)
    np.testing.assert_allclose(found["upper"], upper, rtol=0.04)
    np.testing.assert_allclose(found["prob-structural-zero"], 1 - present[kept].mean(0), atol=0.007)
    np.testing.assert_allclose(found["prob-above-limit"], (shares[kept] > 0.1).mean(0), atol=0.01)


@pytest.mark.parametrize("rare_reads", [0, 105])
def test_prevalence_counts_the_samples_over_a_share_of_all_their_reads(rare_reads):
    counts, shape, samples = np.array([30, 4, 1, 0]), np.array([2, 0.5, 1, 0.3]), 40
    study, draws = constant_run([counts] * samples, np.log(shape), None)
    study = replace(study, rare_reads=np.full(samples, rare_reads))
    cells, prevalence = cell_summaries(study, draws, Settings(detection_limit=0.02))
    weights = counts + shape
    chance = stats.beta(weights, weights.sum() - weights).sf(0.02 * (35 + rare_reads) / 35)
    np.testing.assert_allclose(cells["prob-above-limit"].mean(axis=0), chance, atol=0.01)
    table = with_prevalence(pd.DataFrame(index=range(4)), prevalence)
    np.testing.assert_allclose(table["prevalence"], cells["prob-above-limit"].mean(0), rtol=1e-5)
    bounds = stats.binom(samples, chance.clip(max=1 - 1e-9)[:, None]).ppf([0.025, 0.975])
    found = table[["prevalence-lower", "prevalence-upper"]]
    np.testing.assert_allclose(samples * found, bounds, atol=1.001)


@pytest.mark.parametrize("count", [1, 3, 200, 50_000])
def test_a_bloom_is_weighed_against_the_nodes_at_any_count(count):
    family, log_shape, u = FAMILIES["scale"], np.float32(-0.7), np.float32(np.log(count / 8))
    run = constant_run([[count, 0]], [log_shape, -5], None, log_auxiliary=u, draws=2)
    means = cell_summaries(*with_family(run, family), Settings()).matrices["mean"][0]
    shapes, scales, weights = family.components(np.array([log_shape, -5.0]), np.full(2, float(u)))
    weights = softmax(weights + stats.nbinom.logpmf([count, 0], shapes, expit(-scales)), axis=0)
    amounts = (weights * (shapes + np.array([count, 0])) * expit(scales)).sum(axis=0)
    np.testing.assert_allclose(means, amounts / amounts.sum(), rtol=1e-4)


def test_a_gradient_gives_each_sample_its_own_rates():
    counts, shape = np.array([5, 0, 1]), np.array([1, 0.4, 2])
    places, loadings = np.linspace(-2, 2, 40), np.array([0.5, -1, 0])
    run = constant_run([counts] * 40, np.log(shape), None, log_auxiliary=0.7, draws=5)
    cells = cell_summaries(*with_rate_gradient(run, places, loadings), Settings()).matrices
    amounts = (counts + shape) / (np.exp(np.outer(places, loadings)) + np.exp(0.7))
    np.testing.assert_allclose(cells["mean"], amounts / amounts.sum(1, keepdims=True), rtol=1e-5)


def test_a_rare_features_mean_is_not_lost_in_its_tail():
    cells = cells_of([[99, 0]], [0, np.log(1e-6)], None)
    assert cells["mean"][0, 1] == pytest.approx(1e-8, rel=1e-5, abs=0)


@pytest.mark.parametrize("log_auxiliary", [-5000, 0, 5000])
@pytest.mark.parametrize("log_shape", [-5000, 0, 5000])
@pytest.mark.parametrize("log_rate", [0, [-900, 900, 0]])
@pytest.mark.parametrize("logit", [-5000, 5000, None])
def test_extreme_draws_give_shares(log_auxiliary, log_shape, log_rate, logit):
    counts = [[0, 1, 0], [1e9, 0, 1]]
    cells = cells_of(counts, log_shape, logit, log_rate, log_auxiliary, draws=3)
    for values in cells.values():
        assert ((values >= 0) & (values <= 1)).all()
    np.testing.assert_allclose(cells["mean"].sum(axis=1), 1, rtol=1e-6)
    assert (cells["lower"] <= cells["upper"]).all()


def test_one_draw_is_its_own_interval():
    cells = cells_of([[3, 5]], 0, 0, draws=1)
    np.testing.assert_array_equal(cells["lower"], cells["upper"])
    assert cells["lower"].sum() == pytest.approx(1)
