"""Cohorts that differ, and those that cannot be pooled."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import q2_zidm
from q2_zidm.cohorts.splitting import split
from q2_zidm.resampling.checks import selection_settings
from tests.cohorts.studies import FOLD, UP, cohort, joined
from tests.plugin.support import SHORT


@functools.cache
def selection(seed, formula="dx", reference=None, sick="sick", prefix="", load=None):
    table, metadata = cohort("a", seed, {UP: FOLD}, samples=20)
    metadata = metadata.replace({"sick": sick}).assign(load=np.arange(20.0, 40))
    asked = {"reference_levels": reference, "total_load": load, **SHORT}
    return q2_zidm.select_covariates(table.add_prefix(prefix), metadata, formula, **asked)


@pytest.mark.parametrize(
    "other, message",
    [
        ({"formula": "age"}, "terms do not match.*'study 1' has 'dx', 'study 2' has 'age'"),
        ({"reference": "dx::sick"}, "reference levels of 'dx' do not match.*'healthy'.*'sick'"),
        ({"sick": "ill"}, "comparisons of 'dx' do not match.*'ill vs healthy'"),
        ({"prefix": "x"}, "shares no feature"),
        ({"load": "load"}, "absolute amount in 'study 2'"),
    ],
)
def test_studies_that_mean_different_things_are_refused(other, message):
    with pytest.raises(ValueError, match=message):
        q2_zidm.combine_studies([selection(0), selection(1, **other)])


def test_what_is_no_second_study_is_refused():
    one, two = selection(0), selection(1)
    for studies, names, message in [
        (one, None, "two cohorts or more"),
        ([], None, "two cohorts or more"),
        ([one, one.mppi], None, "the same study"),
        ([one, two.effects], None, "Study 2 is a Effects"),
        ([one, replace(two.mppi, statistics=None)], None, "Study 2 has no summary statistics"),
        ([one, two], ["x"], "a name for each of the 2"),
        ([one, two], ["x", "x"], "More than one cohort is called 'x'"),
    ]:
        with pytest.raises(ValueError, match=message):
            q2_zidm.combine_studies(studies, names)


def test_a_candidate_of_one_study_is_named_and_left():
    result = q2_zidm.combine_studies([selection(0), selection(1, "dx + age")])
    assert set(result.table["term"]) == {"dx"}
    assert (
        "Only the cohort 'study 2' has 'age', so that is not pooled."
        in result.notes.account.warnings
    )


def test_cohorts_may_differ_in_covariates_levels_and_kind_of_table():
    table, metadata = joined(cohort(x, k, {UP: FOLD}) for k, x in enumerate("abc"))
    table, metadata["sex"] = table.astype(float), np.resize(["f", "m"], len(table))
    is_a, is_b = (metadata["site"] == name for name in "ab")
    table[is_a] = table[is_a].div(table[is_a].sum(axis=1), axis=0)
    metadata.loc[is_a, "age"], metadata.loc[is_b, "sex"], metadata.loc["c0", "site"] = (
        np.nan,
        "f",
        None,
    )
    metadata.loc[~is_a & metadata.index.str.contains(r"^.3\d"), "dx"] = "treated"
    asked = {"forced_terms": ["age", "sex"], "reference_levels": {"sex": "m"}, "proportions": True}
    result = q2_zidm.meta_analyze(table, metadata, "dx + age", study="site", **asked)
    assert result.studies[["table", "adjusted-for"]].to_numpy().tolist() == [
        ["shares", "sex"],
        ["counts", "age"],
        ["counts", "age + sex"],
    ]
    found = result.table[result.table["selected"]]
    assert found[["feature-id", "contrast"]].to_numpy().tolist() == [[UP, "sick vs healthy"]]
    assert result.table.groupby("contrast")["studies-tested"].max().tolist() == [3, 2]
    account = result.notes.account
    assert "In 'a': The model lacks 'age', which is empty or constant there." in account.warnings
    assert (account.left_out[0].names, account.samples_in, account.samples_used) == (
        ("c0",),
        120,
        119,
    )


@pytest.mark.parametrize(
    "study, formula, change, message",
    [
        ("sight", "dx", {}, "no such column. Did you mean 'site'"),
        ("site", "dx*site", {}, "'site' cannot be in the model too"),
        ("site", "dx", {"site": "a"}, "two cohorts or more, but 'site' has 'a'"),
        ("dx", "age", {"age": 1.0}, r"In the cohort 'healthy' \(40 samples\): 'age' is constant"),
        ("site", "dx", {"dx": ["a", "b"] * 20 + ["b", "c"] * 20}, "reference levels of 'dx'"),
    ],
)
def test_bad_cohorts_are_refused_before_any_fit(study, formula, change, message):
    table, metadata = joined(cohort(x, k) for k, x in enumerate("ab"))
    with pytest.raises(ValueError, match=message):
        split(table, metadata.assign(**change), study, selection_settings(formula=formula))
