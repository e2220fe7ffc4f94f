"""What the associations report says of the community, and of the scale of effects."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from q2_zidm.reports.associations import write_associations
from q2_zidm.results import Community
from tests import synthetic
from tests.reports.pages import Written, called


def written(folder, result, *inputs):
    write_associations(folder, result.effects, result.mppi, None, *inputs)
    return Written(folder)


def test_each_term_has_a_sentence_and_a_reference(tmp_path, selection):
    result = synthetic.with_community(selection, ["body-site"])
    result.mppi.community.table.loc[1, "prob-shift"] = 0.79
    page = written(tmp_path, result)
    for words in (
        "“body-site” moves the community as a whole (the chance is 97%).",
        "It is unclear whether “age” moves the community as a whole (the chance is 79%).",
        "There is no sign that “diet” moves the community as a whole (the chance is 4%).",
        "“body-site” moves the community as a whole, so its findings lean on one another.",
        "About 50% of the effect of “body-site” is one change in the community, and the rest",
        "Abundance effects of “body-site” are changes in proportion.",
        "Abundance effects of “age” and “diet” are relative to the typical feature.",
    ):
        assert words in page.text
    rows = page.tsv("all-effects.tsv").query("level == 'abundance'")
    references = dict(zip(rows["term"], rows["reference"], strict=True))
    assert references == {"body-site": "proportion", "age": "typical", "diet": "typical"}


def test_the_page_leads_with_direction_and_marks_specific_findings(tmp_path, selection, browser):
    page = written(tmp_path, selection)
    best = page.tsv("findings.tsv").query("direction != 'No clear direction'").iloc[0]
    assert f"{best['label']} is {best['direction'].lower()} in {best['level']}" in page.text
    browser.open(page.folder)
    headings = [text.strip() for text in browser.texts("#findings th")]
    assert [x.split()[0] for x in headings[4:7]] == ["Direction", "Certainty", "Ratio"]
    assert best["specific"] == "yes"
    assert any(text.endswith("*") for text in browser.texts("#effects svg text"))


def test_without_a_shift_or_a_gradient_there_is_no_caution_or_picture(tmp_path, selection):
    page = written(tmp_path, synthetic.with_community(selection, gradients=0))
    assert "lean on one another" not in page.text
    assert "No gradient was found" in page.text
    assert "gradients" not in page.payload["figures"]


def test_many_terms_that_move_nothing_share_a_sentence(tmp_path):
    terms = [f"term {k}" for k in range(20)]
    effects, mppi = called(*(("a", term, 0.9, 0.0, 0.9) for term in terms))
    table = pd.DataFrame({"term": terms, "prob-shift": [0.01] * 19 + [1.0]})
    community = Community(table, pd.DataFrame(), pd.DataFrame())
    write_associations(tmp_path, effects, replace(mppi, community=community))
    page = Written(tmp_path)
    assert "“term 19” moves the community as a whole (the chance is over 99.9%)." in page.text
    assert "no sign that any of the 19 other terms moves" in page.text
    assert len(page.tsv("community.tsv")) == 20


def test_absolute_effects_name_their_source(tmp_path):
    effects, mppi = called(("a", "site", 0.9, 0.0, 0.9))
    account = replace(effects.notes.account, absolute_from="the total load 'cells'")
    notes = replace(effects.notes, account=account)
    write_associations(tmp_path, replace(effects, notes=notes), mppi)
    text = Written(tmp_path).text
    assert "changes in absolute amount, as measured by the total load 'cells'." in text
    assert "typical feature" not in text and "cannot show absolute" not in text


@pytest.mark.parametrize("gradients", [1, 3])
def test_samples_are_drawn_at_their_places(tmp_path, selection, browser, gradients):
    result = synthetic.with_community(selection, ["diet"], gradients)
    places, metadata = result.mppi.community.gradients, synthetic.metadata()
    browser.open(written(tmp_path, result).folder)
    assert {"diet", "meat", "plant"} <= set(browser.texts("#gradients text"))
    assert list(browser.saved("gradients")["value"]) == list(metadata["diet"])
    browser.choose("#colouring", "age")
    if gradients > 1:
        browser.choose("#gradient-x", "Gradient 3")
    points = pd.DataFrame(browser.marks("#gradients .role-mark.mark-symbol path"))
    assert list(points["value"]) == list(metadata["age"])
    assert np.corrcoef(points["$x"], places.iloc[:, -1])[0, 1] == pytest.approx(1, abs=1e-5)


def test_a_curve_is_coloured_by_its_column_in_the_metadata(tmp_path):
    result = synthetic.with_community(synthetic.selection(formula="spline(age)"), ["spline(age)"])
    page = written(tmp_path, result, synthetic.table(result)[::-1], synthetic.metadata())
    (colouring,) = page.payload["data"]["community"]["terms"]
    assert colouring == {"name": "age", "values": list(synthetic.metadata()["age"])}


def test_one_gradient_has_a_lane_for_each_step_in_order(tmp_path, browser):
    result = synthetic.selection(formula="ordered(body-site, tongue, gut, palm)")
    browser.open(written(tmp_path, synthetic.with_community(result, gradients=1)).folder)
    points = pd.DataFrame(browser.marks("#gradients .role-mark.mark-symbol path"))
    points = points.dropna(subset=["value"])
    assert list(points.sort_values("$y")["value"]) == ["tongue"] * 8 + ["gut"] * 8 + ["palm"] * 8
