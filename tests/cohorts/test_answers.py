"""What pooling finds where the truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import q2_zidm
from q2_zidm.cohorts import hierarchy
from q2_zidm.cohorts.discord import excess_variances
from q2_zidm.cohorts.pooling import pool
from q2_zidm.cohorts.shifts import Aligned, chance_of_shift
from q2_zidm.summary_statistics import Curves, SummaryStatistics
from tests.cohorts.studies import (
    DOWN,
    FEATURES,
    FOLD,
    LONE,
    SPLIT,
    UP,
    cohort,
    four,
    joined,
    pooled,
)
from tests.plugin.support import SHORT


def test_common_effects_are_found_at_their_size():
    table = pooled().table.set_index("feature-id")
    assert table.loc[table["selected"], "direction"].to_dict() == {UP: "up", DOWN: "down"}
    for feature, size in ((UP, FOLD), (DOWN, -1)):
        row = table.loc[feature]
        assert row["lower"] < size < row["upper"] < row["lower"] + 1.2
        assert row["mean"] == pytest.approx(size, abs=0.25)
        assert (row["studies-agreeing"], row["studies-tested"]) == (4, 4)


def test_an_effect_in_some_cohorts_is_a_difference_between_them():
    chances = pooled().table.set_index("feature-id")["prob-heterogeneous"]
    assert set(chances.index[chances > 0.5]) == {LONE, SPLIT}
    own = pooled().by_study.query("`feature-id` == @LONE").set_index("study")
    assert own.loc["b", "lower"] < FOLD < own.loc["b", "upper"]
    assert own.drop("b")["mean"].abs().max() < 0.8


def test_it_says_which_cohorts_tested_a_feature():
    tested = pooled().by_study.groupby("feature-id")["study"].agg("".join)
    assert list(tested[FEATURES[-3:]]) == ["abcd", "a", "abc"]
    alone = pooled().table.set_index("feature-id").loc[FEATURES[-2]]
    assert (alone["studies-tested"], alone["certainty"], alone["selected"]) == (1, 0, False)


def test_stored_selections_give_the_same_in_any_order_and_on_any_threads():
    table, metadata = four()
    selections = {
        name: q2_zidm.select_covariates(table.loc[rows.index[::-1]], rows, "dx", **SHORT)
        for name, rows in metadata.groupby("site")
    }
    backwards = q2_zidm.combine_studies([selections[x].mppi for x in "dcba"])
    threaded = q2_zidm.meta_analyze(table, metadata, "dx", study="site", num_threads=2)
    for result in q2_zidm.combine_studies(selections), backwards, threaded:
        pd.testing.assert_frame_equal(result.table, pooled().table, check_exact=True)
    large = q2_zidm.combine_studies(selections, min_fold_change=4).table
    assert list(large.loc[large["selected"], "feature-id"]) == [UP]


def test_a_bloom_in_every_cohort_does_not_make_the_others_fall():
    table, metadata = joined(cohort(x, k, {UP: 5.0}) for k, x in enumerate("abc"))
    found = q2_zidm.meta_analyze(table, metadata, "dx", study="site").table
    assert list(found.loc[found["selected"], "feature-id"]) == [UP]


def test_a_fall_in_load_is_a_fall_in_every_feature():
    table, metadata = joined(cohort(x, k) for k, x in enumerate("abc"))
    noise = np.random.default_rng(0).lognormal(0, 0.2, len(table))
    metadata["load"] = 1e9 * noise / np.where(metadata["dx"] == "sick", 4, 1)
    found = q2_zidm.meta_analyze(table, metadata, "dx", study="site", total_load="load").table
    assert found["selected"].all() and set(found["direction"]) == {"down"}
    assert found["mean"].median() == pytest.approx(-np.log(4), abs=0.25)


def test_a_number_is_pooled_per_unit_and_subjects_count_once():
    cohorts = []
    for seed, name in enumerate("ab"):
        table, metadata = cohort(name, seed, {UP: FOLD}, samples=24)
        visits = pd.concat([table] * 4, ignore_index=True)
        visits[:] = np.random.default_rng(seed).poisson(
            visits * stats.lognorm.rvs(0.2, size=visits.shape, random_state=seed)
        )
        metadata = pd.concat([metadata.reset_index(names="subject")] * 4, ignore_index=True)
        metadata["dose"] = 10.0 * (metadata["dx"] == "sick")
        cohorts.append([x.rename(lambda k, name=name: f"{name}-{k}") for x in (visits, metadata)])
    result = q2_zidm.meta_analyze(*joined(cohorts), "dose + (1|subject)", study="site")
    found = result.table[result.table["selected"]]
    assert list(found["feature-id"]) == [UP]
    assert found["mean"].item() == pytest.approx(FOLD / 10, rel=0.25)
    # Twelve subjects a group give a standard error of 0.8·√(2/12), and their 48 samples half that.
    errors = 10 * (result.by_study["upper"] - result.by_study["lower"]) / (2 * 1.96)
    assert errors.median() == pytest.approx(0.8 * (2 / 12) ** 0.5, rel=0.25)


def test_moved_curves_are_those_of_a_sum_of_normals():
    covariance, extra = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([[1.0, -0.3], [-0.3, 0.2]])
    mean, by = np.array([1.0, -2.0]), np.array([0.5, 3.0])
    information = np.linalg.inv(covariance)
    moved = Curves(information @ mean, information).moved(by, extra)
    np.testing.assert_allclose(np.linalg.inv(moved.information), covariance + extra)
    np.testing.assert_allclose(np.linalg.solve(moved.information, moved.score), mean + by)


def test_the_hierarchy_is_calibrated_on_normal_estimates():
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 1, 2000) * (rng.random(2000) < 0.2)
    references = np.array([0.0, 1.5, -0.7, 0.2])
    estimates = truth[:, None] + references + rng.normal(0, 0.5, (2000, 4))
    information = np.broadcast_to(np.diag([4.0, 0]), (2000, 4, 2, 2))
    curves = Curves(np.dstack([4 * estimates, 0 * estimates]), information)
    found, centred, excess = hierarchy.infer(curves, np.ones((2000, 4), bool), 1, False)
    assert excess.max() < 0.01
    means = centred.score[..., 0] / centred.information[..., 0, 0]
    np.testing.assert_allclose((estimates - means).mean(axis=0), references, atol=0.05)
    signed = (found.pooled * (2 * stats.norm.cdf(found.mean / found.variance**0.5) - 1)).sum(
        (1, 2, 3)
    )
    called = np.abs(signed) > 0.5
    wrong = np.sign(signed[called]) != np.sign(truth[called])
    assert called.sum() > 150
    assert wrong.mean() == pytest.approx(1 - np.abs(signed[called]).mean(), abs=0.04)


def test_a_cohort_that_departs_throughout_gets_that_variance_and_a_few_outliers_give_none():
    rng = np.random.default_rng(0)
    estimates = rng.normal(0, 1, (3000, 1)) + rng.normal(0, [0.5, 0.5, 0.5, 1.0], (3000, 4))
    estimates[:60, 0] += 3
    excess = excess_variances(4 * estimates, np.full(estimates.shape, 4.0))
    np.testing.assert_allclose(excess, [0, 0, 0, 0.75], atol=0.15)


def test_one_cohort_makes_no_finding_where_most_features_change_a_little():
    rng = np.random.default_rng(0)
    truth = np.r_[np.zeros(20), rng.normal(0, 0.5, 380)][:, None] + np.zeros(5)
    truth[np.arange(20), np.arange(20) % 5] = FOLD
    features = pd.DataFrame({"feature-id": [f"f{j:03}" for j in range(400)]})
    shifts = pd.DataFrame({"gradient": ["reference"], "shift": 0.0, "variance": 0.0, "unit": 1.0})
    loadings = features.assign(gradient="reference", abundance=1.0, presence=0.0)
    studies = []
    for estimates in rng.normal(truth, 0.3).T:
        curves = Curves(
            np.c_[11 * estimates, 0 * estimates], np.tile(np.diag([11.0, 0]), (400, 1, 1))
        )
        table = features.assign(**{"prob-absent": 0.0}, **curves.columns())
        studies.append(SummaryStatistics(table, loadings, shifts))
    found = pool(studies, 1, False, 1.0).features
    assert (found["prob-heterogeneous"][:20] > 0.9).all() and (
        found["signed"][20:].abs() > 0.9
    ).sum() > 150
    assert (found["signed"][:20] > 0.9).sum() <= 1


def test_small_shifts_add_up_only_where_they_move_the_features_alike():
    pattern = np.random.default_rng(0).normal(size=(50, 2, 2))
    own = Curves(np.zeros((50, 2)), np.broadcast_to(np.eye(2), (50, 2, 2)))

    def chance(*signs):
        shift, variances = np.array([0.5, 0.0]), np.full(2, 0.3**2)
        each = [Aligned(own, np.zeros(50), sign * pattern, shift, variances) for sign in signs]
        return chance_of_shift(each, 1, False)

    assert chance(1, 1, 1, 1) > 0.95 and chance(1, -1, 1, -1) < 0.3
