"""The forest plots."""

from dataclasses import replace

import numpy as np
import pandas as pd

from q2_zidm.reports.cohorts import write_cohorts
from tests.cohorts.studies import DOWN, FEATURES, LONE, SPLIT, UP, pooled
from tests.reports.pages import Written

POINTS = "#forest .mark-symbol.role-mark path"


def test_each_finding_has_its_cohorts_and_its_pooled_estimate(tmp_path, browser):
    result = pooled()
    write_cohorts(tmp_path, result)
    text = Written(tmp_path).text
    assert "2 pooled findings across 4 cohorts: 1 up and 1 down" in text
    assert "really differ in 2 effects" in text and "1 feature was common enough" in text
    browser.open(tmp_path)
    marks = pd.DataFrame(browser.marks(POINTS))
    assert list(marks["id"]) == [UP] * 5 + [DOWN] * 5
    assert list(marks["name"][:5]) == [*"abcd", "Pooled"]
    means = [x.loc[x["feature-id"] == UP, "mean"] for x in (result.by_study, result.table)]
    np.testing.assert_allclose(
        browser.saved("forest")["fold-change"][:5], np.exp(pd.concat(means)), rtol=1e-5
    )
    assert np.corrcoef(marks["$x"], np.log(marks["fold"]))[0, 1] > 0.9999
    browser.choose("#view", "Differences between cohorts")
    assert {mark["id"] for mark in browser.marks(POINTS)} == {LONE, SPLIT}


def test_a_row_of_the_table_is_plotted_with_the_cohorts_that_lack_it(tmp_path, browser):
    name = "<img src=x onerror=alert(1)>"
    result = pooled()
    renamed = {
        x: getattr(result, x).replace({"study": {"d": name}}) for x in ("by_study", "studies")
    }
    write_cohorts(tmp_path, replace(result, **renamed))
    browser.open(tmp_path)
    browser.find("#pooled input").send_keys(FEATURES[-1])
    assert "a, b and c" in browser.texts("#pooled td")
    browser.find("#pooled td button").click()
    browser.settle()
    assert len(browser.marks(POINTS)) == 4
    assert {name, "not tested", "Pooled (not a finding)"} <= set(browser.texts("#forest text"))


def test_with_nothing_found_the_nearest_are_shown_as_such(tmp_path, browser):
    table = pooled().table.assign(**{"selected": False, "prob-heterogeneous": 0.0})
    studies = pooled().studies.assign(**{"excess-sd": [0, 0, np.log(1.5), 0]})
    write_cohorts(tmp_path, replace(pooled(), table=table, studies=studies))
    assert "by more than noise: c (typically by 1.5-fold)." in Written(tmp_path).text
    assert "No pooled finding across 4 cohorts" in Written(tmp_path).text
    browser.open(tmp_path)
    assert browser.texts("#view option") == ["Nearest candidates, which are not findings"]
    browser.choose("#range", "7–10 of 10")
    assert len({mark["id"] for mark in browser.marks(POINTS)}) == 4
