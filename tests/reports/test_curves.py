"""Splines and ordered terms in the associations report."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from q2_zidm.design.build import build_study
from q2_zidm.reports.associations import write_associations
from q2_zidm.reports.associations.curves import Point, read_point
from q2_zidm.settings import Settings
from tests import synthetic
from tests.reports.pages import Written


@pytest.mark.parametrize(
    "formula",
    [
        "spline(age, 4) + diet",
        "diet * ns(log(age), 2)",
        "diet + diet:poly(age, 2)",
        "diet * body-site * spline(offset)",
    ],
)
def test_labels_are_read_as_the_points_that_the_design_meant(formula):
    metadata = synthetic.metadata(120).replace({"meat": "1 vs 2 in (3)"})
    metadata["offset"] = (metadata["age"] - 50) * 1e-7
    table = pd.DataFrame(np.arange(1, 241).reshape(120, 2), metadata.index, ["a", "b"])
    design = build_study(table, metadata, Settings(formula=formula)).design
    assert any(term.curve for term in design.abundance.terms)
    for term in design.abundance.terms:
        points = [read_point(design.account, term.name, x.label) for x in term.contrasts]
        if curve := term.curve:
            places = zip(curve.lines, curve.values, strict=True)
            assert points == [Point(curve.variable, *place, curve.base) for place in places]
        else:
            assert not any(point.variable for point in points)


def test_a_spline_is_one_finding_and_a_curve_with_a_band(tmp_path, browser):
    result = synthetic.selection(formula="spline(age) + diet")
    write_associations(tmp_path, result.effects, result.mppi)
    effects = result.effects.table.query("term == 'spline(age)' and level == 'abundance'")
    assert (Written(tmp_path).tsv("findings.tsv")["term"] == "spline(age)").sum() == 4 * 12
    browser.open(tmp_path)
    marks = pd.DataFrame(browser.marks("#effects .mark-symbol.role-mark path"))
    marks = marks.query("term == 'spline(age)'").set_index("id")
    assert sorted(marks.index) == ["F0", "F1", "F2", "F3"]
    assert len(browser.marks("#curves .mark-area path")) == 4
    assert any(text.startswith("age, against") for text in browser.texts("#curves text"))
    for feature, drawn in browser.saved("curves").groupby("feature-id"):
        own = effects[effects["feature-id"] == feature]
        assert marks.loc[feature, "comparison"] in set(own["contrast"])
        values = own["contrast"].str.split(" vs ", expand=True).astype(float)
        assert list(drawn["value"]) == [values.iloc[0, 1], *values[0]]
        np.testing.assert_allclose(drawn["ratio-upper"], np.exp([0, *own["upper"]]), rtol=1e-5)


def test_each_level_has_its_own_curves(tmp_path, browser):
    result = synthetic.selection(formula="spline(age)")
    write_associations(tmp_path, result.effects, result.mppi)
    browser.open(tmp_path)
    findings = Written(tmp_path).tsv("findings.tsv")
    findings = findings[pd.to_numeric(findings["ratio"]).notna()]
    for level in ("presence", "abundance"):
        browser.choose("#level", level.capitalize())
        selected = findings[findings["level"] == level]
        drawn = browser.saved("curves")
        assert set(drawn["level"]) == {level}
        assert set(drawn["feature-id"]) == set(selected["feature-id"])


def test_a_dip_does_not_stand_for_a_curve_that_then_rises(tmp_path, browser):
    result = synthetic.selection(formula="spline(age)")
    table, name = result.effects.table.copy(), "Faecalibacterium prausnitzii, a long name"
    own = (table["feature-id"] == "F0") & (table["level"] == "abundance")
    mean, reach = np.array([-1, -3, -1, 0, 0, 0, 1, 1, 1, 2, 2.5, 2.4]), np.linspace(0.1, 1, 12)
    reach[4] = 40
    values = [mean, mean - reach, mean + reach, mean > 0, mean != 0]
    table.loc[own, ["mean", "lower", "upper", "prob-positive", "certainty"]] = np.transpose(values)
    effects = replace(result.effects, table=table)
    write_associations(tmp_path, effects, result.mppi, pd.Series({"F0": f"g__{name[:38]}"}))
    browser.open(tmp_path)
    browser.type("#search", "faecali abundance")
    (row,) = browser.saved("findings").to_dict("records")
    assert (row["direction"], row["course"]) == ("Higher", "Lower, then higher")
    assert row["ratio"] == pytest.approx(np.exp(2.5), rel=1e-5)
    assert "~" in browser.texts("#effects text")
    ticks = [x["y"] for x in browser.marks("#curves .mark-text text") if x.get("kind") == "tick"]
    assert (min(ticks), max(ticks)) == (-2, 2)
    saved = ElementTree.fromstring(browser.download("#curves [data-save=svg]", "curves.svg"))
    words = " ".join(saved.itertext())
    assert name[:38] in words and "Band: its 95% interval" in words


def test_a_plain_fit_counts_a_curve_once(tmp_path):
    effects = synthetic.fit(formula="spline(age)", zero_inflation=False).effects
    write_associations(tmp_path, effects)
    assert "4 of 12 effects were selected" in Written(tmp_path).text


def test_an_ordered_term_is_shown_by_its_steps(tmp_path):
    result = synthetic.selection(formula="ordered(body-site, tongue, gut, palm)")
    write_associations(tmp_path, result.effects, result.mppi)
    page = Written(tmp_path)
    assert "each level against the one before: tongue → gut → palm." in page.text
    assert [text for text in page.drawn if " vs " in text][:2] == ["gut vs tongue", "palm vs gut"]


def test_a_curve_without_an_estimate_is_said_to_have_none(tmp_path, browser):
    result = synthetic.selection(formula="spline(age)")
    table = result.effects.table.copy()
    table.loc[:, "mean":] = np.nan
    write_associations(tmp_path, replace(result.effects, table=table), result.mppi)
    browser.open(tmp_path)
    assert browser.texts("#curves .status") == ["No curve with an estimate is among those chosen."]
    assert not browser.find("#curves [data-save=svg]").is_enabled()
