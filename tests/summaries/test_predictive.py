import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from q2_zidm.settings import Settings
from q2_zidm.summaries import predictive
from tests.summaries.known import constant_run, with_rate_gradient


def checks_of(*arguments, **keywords):
    table = predictive.predictive_checks(*constant_run(*arguments, **keywords), Settings())
    return dict(iter(table.groupby("statistic")))


@pytest.mark.parametrize("block", [4, 1000])
def test_observed_statistics(block, monkeypatch):
    monkeypatch.setattr(predictive, "BLOCK_CELLS", block)
    counts = np.array([[3, 0, 1], [0, 0, 8], [1, 1, 2], [5, 0, 5]])
    shares = counts / counts.sum(axis=1, keepdims=True)
    checks = checks_of(counts, 0, 0, draws=5)
    assert checks["zero-share"]["observed"].tolist() == [0.25, 0.75, 0]
    assert checks["richness"]["observed"].tolist() == [2, 1, 3, 2]
    assert checks["richness"]["id"].tolist() == ["S0", "S1", "S2", "S3"]
    np.testing.assert_allclose(checks["mean"]["observed"], shares.mean(axis=0))
    np.testing.assert_allclose(checks["variance"]["observed"], shares.var(axis=0, ddof=1))


def test_replicates_without_zero_inflation_are_dirichlet_multinomial():
    shape = np.array([3, 0.8, 0.05])
    checks = checks_of([[20, 0, 0]] * 500, np.log(shape), None)
    margins = stats.betabinom(20, shape, shape.sum() - shape)
    np.testing.assert_allclose(checks["zero-share"]["mean"], margins.pmf(0), atol=0.005)
    np.testing.assert_allclose(checks["mean"]["mean"], margins.mean() / 20, atol=0.003)
    np.testing.assert_allclose(checks["variance"]["mean"], margins.var() / 400, rtol=0.1)
    zeros = checks["zero-share"].iloc[1]
    ends = stats.binom(500, margins.pmf(0)[1]).ppf([0.025, 0.975]) / 500
    np.testing.assert_allclose([zeros["lower"], zeros["upper"]], ends, atol=0.012)


def test_a_higher_rate_means_a_smaller_share():
    checks = checks_of([[500, 500]] * 50, 12, None, log_rate=np.log([1, 3]))
    np.testing.assert_allclose(checks["mean"]["mean"], [0.75, 0.25], atol=0.002)


def test_a_gradient_gives_each_sample_its_own_rates():
    run = with_rate_gradient(constant_run([[500, 500]] * 50, 12, None), [0, 1] * 25, [0, 30])
    table = predictive.predictive_checks(*run, Settings())
    assert table.loc[table["statistic"] == "richness", "mean"].tolist() == [2, 1] * 25


def test_presence_is_drawn_given_that_something_is_present():
    theta = np.array([0.1, 0.3, 0.05])
    checks = checks_of([[1e6, 1, 1]] * 500, 5, logit(theta))
    expected = 1 - theta / (1 - np.prod(1 - theta))
    np.testing.assert_allclose(checks["zero-share"]["mean"], expected, atol=0.006)


@pytest.mark.parametrize("log_shape", [-5000, -10, 5000])
@pytest.mark.parametrize("presence", [-5000, 5000])
def test_extreme_draws_give_tables(log_shape, presence):
    checks = checks_of([[0, 1, 0], [1e9, 0, 1]], log_shape, presence, draws=20)
    assert checks["mean"]["mean"].sum() == pytest.approx(1)
    assert checks["richness"]["mean"].iloc[0] == 1
    assert all(table.notna().all(axis=None) for table in checks.values())
