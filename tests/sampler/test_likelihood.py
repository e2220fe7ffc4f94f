import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln

from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.information import blend_information
from q2_zidm.sampler.likelihood import score_cells
from q2_zidm.sampler.model import find_seen
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.start import start_chain
from tests.sampler.joint import small_model


@numba.njit(_nrt=False)
def _evaluate(whole):
    chain = by_reference(whole)
    blend_information(chain, 0, 1.0)
    return score_cells(chain, 0, chain.scratch.current, 0, chain.model.counts.shape[1], True)


def evaluate(counts, predictors, zero_inflation):
    """Each cell's ℓ, scores and 3 × 3 information, and Σℓ."""
    size = len(counts)
    model = small_model(Priors(), ([], []), samples=size, zero_inflation=zero_inflation)
    model.counts[0, :size] = counts
    chain = start_chain(model._replace(seen=find_seen(model.counts)), np.random.SeedSequence(0))
    point = chain.scratch.current
    point.predictors[:, :size] = predictors
    total = _evaluate(chain)
    information = chain.tuning.information[0, :, :size][[[0, 1, 2], [1, 3, 4], [2, 4, 5]], :]
    return point.values[:size], point.scores[:, :size], information, total


def log_probability(counts, predictors, zero_inflation):
    log_shape, logit, log_ratio = predictors
    theta = expit(logit) if zero_inflation else 1.0
    value = np.log(theta) + stats.nbinom.logpmf(counts, np.exp(log_shape), expit(log_ratio))
    return np.where(counts > 0, value, np.log(1 - theta + np.exp(np.where(counts > 0, 0, value))))


@pytest.fixture(params=[True, False], ids=["inflated", "not inflated"])
def cells(request):
    generator = np.random.default_rng(0)
    counts = generator.choice([0, 0, 0, 1, 2, 9, 400], 203).astype(float)
    return counts, generator.normal(0, 1.5, (3, 203)), request.param


def test_a_cell_is_a_zero_inflated_negative_binomial(cells):
    values, _, _, total = evaluate(*cells)
    expected = log_probability(*cells) + gammaln(cells[0] + 1)
    np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)
    assert total == pytest.approx(expected.sum(), rel=1e-10)


def test_scores_against_finite_differences(cells):
    counts, predictors, zero_inflation = cells
    for level, score in enumerate(evaluate(*cells)[1]):
        step = 1e-5 * np.eye(3)[level, :, None]
        above, below = (
            log_probability(counts, predictors + s, zero_inflation) for s in (step, -step)
        )
        np.testing.assert_allclose(score, (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "predictors", [(-3, 0, -4), (0, 1, -3), (2, -1, 0), (-1, 3, 2), (4, 0, -1)]
)
def test_mean_information_is_near_the_variance_of_the_scores(predictors):
    counts = np.arange(2000.0)
    repeated = np.repeat(np.array(predictors, float)[:, None], len(counts), axis=1)
    _, scores, information, _ = evaluate(counts, repeated, True)
    chances = np.exp(log_probability(counts, repeated, True))
    exact, mean = (scores * chances) @ scores.T, information @ chances
    assert mean[0, 0] == pytest.approx(exact[0, 0], rel=0.15)
    np.testing.assert_allclose(mean[1:], exact[1:], rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("zero_inflation", [True, False])
def test_extreme_cells_are_finite(zero_inflation):
    wild = [-5000, -600, -40, 0, 40, 600, 5000]
    counts, *predictors = (grid.ravel() for grid in np.meshgrid([0, 1, 1e9], wild, wild, wild))
    for part in evaluate(counts, predictors, zero_inflation):
        assert np.isfinite(part).all()
