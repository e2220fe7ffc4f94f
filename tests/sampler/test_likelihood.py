import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln, xlogy

from benchmarks.reference.joint import FAMILIES, log_probability
from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.packs import LANES, aligned, padded
from q2_zidm.sampler import likelihood
from q2_zidm.sampler import predictors as rows_of
from q2_zidm.sampler.information import fisher_information
from q2_zidm.sampler.likelihood import score
from q2_zidm.sampler.predictors import SURE, information_row

SINGLE = np.finfo(np.float32).eps
PAPER = FAMILIES["paper"]


@lean_kernel
def _evaluate(counts, point, family, information):
    total = score(counts, point, family)
    fisher_information(counts, point, family, information)
    return total


def evaluate(counts, predictors, family=PAPER):
    """Each cell's log probability, scores and 3 × 3 information, and the sum that `score` gives.

    The `predictors` are log γ, logit θ and the size.
    """
    size = len(counts)
    cells, point, information = (
        aligned(rows, padded(size), dtype=np.float32)
        for rows in (1, likelihood.POINT_ROWS, rows_of.INFORMATION_ROWS)
    )
    cells[0, :size], point[rows_of.PRESENCE, size:] = counts, -SURE
    point[[rows_of.LOG_SHAPE, rows_of.PRESENCE, rows_of.SIZE], :size] = predictors
    total = _evaluate(cells[0], point, family, information)
    constant = xlogy(counts, counts) - counts - gammaln(counts + 1)
    rows = [[information_row(a, b) for a in range(3)] for b in range(3)]
    scores = [rows_of.SHAPE_SCORE, rows_of.SCORES + rows_of.PRESENCE, rows_of.SIZE_SCORE]
    return (
        point[rows_of.LOG_LIKELIHOOD, :size] + constant,
        point[scores, :size].astype(float),
        information[rows, :size].astype(float),
        total + constant.sum(),
    )


def exact_scores(counts, predictors, family=PAPER, step=1e-3):
    """By finite differences of the fourth order."""

    def difference(shift):
        sides = (log_probability(counts, *(predictors + s), family) for s in (shift, -shift))
        return np.subtract(*sides)

    shifts = step * np.eye(3)[:, :, None]
    return np.array([(8 * difference(s) - difference(2 * s)) / (12 * step) for s in shifts])


@pytest.fixture(params=["paper", "scale"])
def family(request):
    return FAMILIES[request.param]


def single(values):
    return np.array(values, np.float32).astype(float)


@pytest.fixture(params=[True, False], ids=["inflated", "not inflated"])
def cells(request):
    """The last are all empty, and take the short way."""
    generator = np.random.default_rng(0)
    counts = generator.choice([0, 0, 0, 1, 2, 9, 400], 2003) * (np.arange(2003.0) < 1500) * 1.0
    predictors = single(generator.normal(0, 1.5, (3, 2003)))
    predictors[1] = predictors[1] if request.param else SURE
    return counts, predictors


def test_the_tests_own_formula_is_that_of_scipy(cells):
    counts, (log_shape, logit, size) = cells
    expected = expit(logit) * np.exp(stats.nbinom.logpmf(counts, np.exp(log_shape), expit(-size)))
    expected += expit(-logit) * (counts == 0)
    found = np.exp(log_probability(counts, log_shape, logit, size))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-200)


def test_a_cell_is_a_zero_inflated_mixture_of_negative_binomials(cells, family):
    values, _, _, total = evaluate(*cells, family)
    expected = log_probability(cells[0], *cells[1], family)
    np.testing.assert_allclose(values, expected, rtol=5e-6, atol=3e-5)
    assert total == pytest.approx(expected.sum(), rel=1e-6)


def test_scores_against_finite_differences(cells, family):
    np.testing.assert_allclose(
        evaluate(*cells, family)[1], exact_scores(*cells, family), rtol=1e-4, atol=1e-4
    )


def test_a_shape_that_all_samples_share_is_worked_out_once_to_the_same_result(cells, family):
    counts, predictors = cells[0][:2000], cells[1][:, :2000].copy()
    predictors[0] = -0.7
    once = evaluate(counts, predictors, family)
    predictors[0, 0] = 1
    for found, expected in zip(once[:3], evaluate(counts, predictors, family), strict=False):
        np.testing.assert_array_equal(found[..., 1:], expected[..., 1:])


@pytest.mark.parametrize("mean", [1e-3, 1, 1e3, 1e5, 1e7])
def test_cells_near_their_mean_are_accurate_at_any_depth_and_dispersion(mean, family):
    """Single precision rounds the predictors themselves, so a cell can be no more accurate than
    its score times that rounding.
    """
    generator = np.random.default_rng(0)
    log_shape = single(generator.uniform(-8, 14, 4000))
    predictors = single([log_shape, generator.normal(2, 2, 4000), np.log(mean) - log_shape])
    counts = generator.poisson(generator.gamma(np.exp(log_shape)) * np.exp(predictors[2]))
    counts = single(np.maximum(counts, np.arange(4000) % 2))
    values, scores, _, _ = evaluate(counts, predictors, family)
    slopes = np.abs(exact_scores(counts, predictors, family)).max(axis=0)
    error = np.abs(values - log_probability(counts, *predictors, family))
    assert (error < 3e-5 + 10 * SINGLE * slopes).all()
    spread = np.sqrt(1 + np.minimum(np.exp(log_shape), mean))
    # At the largest shapes the nodes lie only a few of the usual steps apart.
    exact = exact_scores(counts, predictors, family, step=3e-4 if family.tail else 1e-3)
    assert (np.abs(scores - exact) < 2e-3 * spread).all()


@pytest.mark.parametrize("copies", [1, LANES])
def test_far_cells_keep_falling_as_they_should(family, copies):
    sizes = [-5000, -60, 0, 19, 39, 5000]
    grids = np.meshgrid([0, 1, 7, 1e6], [-600, -50, -20, 0, 12], [-200, -30, 0, 30, 200], sizes)
    counts, *predictors = (grid.ravel().repeat(copies) for grid in grids)
    expected = log_probability(counts, *predictors, family)
    np.testing.assert_allclose(
        evaluate(counts, predictors, family)[0], expected, rtol=1e-5, atol=1e-4
    )


@pytest.mark.parametrize(
    "predictors", [(-3, 0, 4), (0, 1, 3), (2, -1, 0), (-1, 3, -2), (4, 0, 1), (1, SURE, 1)]
)
def test_mean_information_is_near_the_variance_of_the_scores(predictors):
    counts = np.arange(2000.0)
    repeated = np.repeat(np.array(predictors, float)[:, None], len(counts), axis=1)
    information, scores = evaluate(counts, repeated)[2], exact_scores(counts, repeated)
    chances = np.exp(log_probability(counts, *repeated))
    exact, mean = (scores * chances) @ scores.T, information @ chances
    assert mean[0, 0] == pytest.approx(exact[0, 0], rel=0.15)
    np.testing.assert_allclose(mean[1:], exact[1:], rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("predictors", [(-1, 1, 3), (0, 1, 3), (1, 2, -1), (2, SURE, 1)])
def test_with_a_heavy_tail_it_is_near_enough_to_guide_proposals(predictors):
    counts, family = np.arange(40_000.0), FAMILIES["scale"]._replace(bloom=0.0)
    repeated = np.repeat(np.array(predictors, float)[:, None], len(counts), axis=1)
    values, scores, information, _ = evaluate(counts, repeated, family)
    exact, mean = (scores * np.exp(values)) @ scores.T, information @ np.exp(values)
    np.testing.assert_allclose(np.diag(mean), np.diag(exact), rtol=0.5, atol=1e-6)


def test_extreme_cells_are_finite_and_their_information_is_never_negative(family):
    wild = [-5000, -600, -40, -15, 0, 15, 40, 600, 5000]
    grids = np.meshgrid([0, 1, 1e9], wild, [*wild, SURE], wild)
    counts, *predictors = (grid.ravel() for grid in grids)
    parts = evaluate(counts, predictors, family)
    for part in parts:
        assert np.isfinite(part).all()
    eigenvalues = np.linalg.eigvalsh(parts[2].T)
    assert (eigenvalues[:, 0] > -1e-5 * (1 + eigenvalues[:, 2])).all()
