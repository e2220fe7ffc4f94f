"""What the raw counts say of each effect, against the same sums made by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from q2_zidm.reports.associations import write_associations
from q2_zidm.reports.associations.findings import findings
from q2_zidm.reports.associations.observed import Observed
from q2_zidm.reports.associations.raw import with_raw
from q2_zidm.reports.taxa import describe_features
from tests import synthetic
from tests.reports.pages import Written

METADATA = synthetic.metadata(96)
SITE, DIET, AGE = (METADATA[name] for name in ("body-site", "diet", "age"))
PALM, GUT, PLANT, OLD = SITE == "palm", SITE == "gut", DIET == "plant", AGE.gt(AGE.median())


def raw_rows(formula):
    result = synthetic.fit(96, formula=formula)
    table, notes = synthetic.table(result), result.effects.notes
    rows = findings(result.effects.table, None, describe_features(table.columns, None), notes)
    return with_raw(rows, Observed(table, METADATA, notes)), table


def by_hand(table, level, cells):
    """The ratio of the first two cells, over that of the next two if there are any."""
    shares = table.div(table.sum(axis=1), axis=0)
    if level == "abundance":
        values = [shares[cell].where(shares > 0).mean() for cell in cells]
    else:
        values = [(shares[cell] > 0).sum() / (shares[cell] == 0).sum() for cell in cells]
    ratio = values[0] / values[1] / (values[2] / values[3] if values[2:] else 1)
    return ratio.where(np.isfinite(ratio) & (ratio > 0))


@pytest.mark.parametrize(
    ("formula", "term", "contrast", "cells"),
    [
        ("body-site", "body-site", "palm vs gut", [PALM, GUT]),
        ("age", "age", "", [OLD, ~OLD]),
        ("diet + diet:body-site", "diet:body-site", "palm vs gut in plant",
         [PALM & PLANT, GUT & PLANT]),
        ("diet*age", "diet:age", "plant vs meat",
         [PLANT & OLD, PLANT & ~OLD, ~PLANT & OLD, ~PLANT & ~OLD]),
        ("diet*body-site", "diet:body-site", "(plant vs meat) × (palm vs gut)",
         [PLANT & PALM, PLANT & GUT, ~PLANT & PALM, ~PLANT & GUT]),
    ],
)  # fmt: skip
def test_the_observed_ratio_is_that_of_the_samples_compared(formula, term, contrast, cells):
    rows, table = raw_rows(formula)
    rows = rows[(rows["term"] == term) & (rows["contrast"] == contrast)]
    for level in ("abundance", "presence"):
        own = rows[rows["level"] == level].set_index("id").loc[table.columns]
        assert own["observed"].notna().sum() > 3
        np.testing.assert_allclose(own["observed"], by_hand(table, level, cells))
    tallies = [f"{(table['F9'][cell] > 0).sum()}/{cell.sum()}" for cell in cells]
    assert own.loc["F9", "seen"] == (" vs ".join(tallies) if len(cells) == 2 else "")


def test_a_curves_point_is_held_against_the_samples_nearest_to_it():
    rows, table = raw_rows("spline(age)")
    points = np.unique(rows[["at", "base"]])
    place = pd.Series([np.abs(points - age).argmin() for age in AGE], AGE.index)
    own = rows[(rows["level"] == "abundance") & (rows["at"] == points[-1])].set_index("id")
    expected = by_hand(table, "abundance", [place == len(points) - 1, place == 0])
    np.testing.assert_allclose(own.loc[table.columns, "observed"], expected)


def test_a_finding_that_the_counts_do_not_show_is_flagged(tmp_path, selection, browser):
    table, metadata = synthetic.table(selection), synthetic.metadata()
    table["F0"] = np.where(metadata["body-site"] == "gut", 50, 5000)
    table["F1"] = np.where(metadata["body-site"] == "palm", 5000, 0)
    effects = selection.effects.table.copy()
    columns = ["mean", "lower", "upper", "prob-positive", "certainty"]
    effects.loc[effects["feature-id"] == "F0", columns] = [-1.0, -2.0, -0.5, 0.0, 1.0]
    effects.loc[effects["feature-id"] == "F1", columns] = [1.0, 0.5, 2.0, 1.0, 1.0]
    effects = replace(selection.effects, table=effects)
    write_associations(tmp_path, effects, selection.mppi, None, table, metadata)
    page = Written(tmp_path)
    saved = page.tsv("findings.tsv")
    raw = saved.set_index(["feature-id", "comparison"])["raw-counts"].sort_index()
    assert set(raw["F0"]) == {"opposite"}
    assert list(raw["F1"]) == ["same way", "no difference"]
    flagged = saved["raw-counts"].isin(["opposite", "no difference"]).sum()
    assert f"Against the raw counts: {flagged} of the" in page.text
    assert "F0 is lower" not in page.text

    browser.open(tmp_path)
    browser.choose("#show", "Against the raw counts")
    assert browser.texts("#effects text").count("†") == len(browser.saved("findings")) == flagged
    browser.choose("#finding", "F0 × body-site")
    assert "lower in abundance (palm vs gut)" in browser.find("#finding-against").text
