"""The counts behind a finding."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from q2_zidm.design.build import build_study
from q2_zidm.reports.associations import counts, write_associations
from q2_zidm.reports.associations.observed import Observed
from q2_zidm.results import Notes
from q2_zidm.settings import Settings
from tests import synthetic
from tests.reports.pages import Written

POINTS = "#counts .role-mark.mark-symbol path"


def write(folder, result, table=None, metadata=None):
    table = synthetic.table(result) if table is None else table
    metadata = synthetic.metadata() if metadata is None else metadata
    write_associations(folder, result.effects, result.mppi, None, table, metadata)
    return folder


def drawn(browser, kind="sample"):
    return pd.DataFrame([mark for mark in browser.marks(POINTS) if mark.get("kind") == kind])


def choose_in_table(browser, words):
    browser.choose("#show", "Everything")
    browser.type("#search", words)
    browser.find("#findings td button").click()
    browser.settle()


@pytest.fixture(scope="module")
def page(tmp_path_factory, selection):
    """The inputs are in another order than they were fitted in."""
    table = synthetic.table(selection).iloc[::-1, ::-1]
    return write(tmp_path_factory.mktemp("counts"), selection, table)


@pytest.fixture(scope="module")
def crossed(tmp_path_factory):
    formula = "diet * (spline(age) + body-site)"
    result = synthetic.selection(formula=formula, reference_levels="diet::plant")
    return write(tmp_path_factory.mktemp("crossed"), synthetic.with_community(result))


def test_a_finding_is_drawn_by_group_with_its_zeros(page, selection, browser):
    browser.open(page)
    browser.choose("#finding", "F4 × diet")
    table, diet = synthetic.table(selection), synthetic.metadata()["diet"]
    saved = browser.saved("counts").set_index("sample-id").loc[table.index]
    assert list(saved["count"]) == list(table["F4"])
    assert list(saved["value"]) == list(diet)
    np.testing.assert_allclose(saved["share"], table["F4"] / table.sum(axis=1))
    tallies = {f"{seen} of 12" for seen in (table["F4"] > 0).groupby(diet).sum()}
    assert tallies | {"meat", "plant", "0"} <= set(browser.texts("#counts text"))

    points = drawn(browser)
    zeros, seen = points[points["count"] == 0], points[points["count"] > 0]
    assert zeros["$y"].min() > seen["$y"].max()
    assert points.query("value == 'meat'")["$x"].max() < points.query("value != 'meat'")["$x"].min()
    ticks = {mark["$text"]: mark["$y"] for mark in browser.marks("#counts .role-mark text")}
    expected = ticks["10%"] + (ticks["1%"] - ticks["10%"]) * np.log10(0.1 / seen["share"])
    np.testing.assert_allclose(seen["$y"], expected, atol=0.01)
    means = {
        x["group"]: 10 ** x["y"] for x in browser.marks("#counts .mark-rule line") if "mean" in x
    }
    assert means == pytest.approx(seen.groupby("value")["share"].mean().to_dict())


def test_a_level_has_one_colour_in_every_chart(crossed, browser):
    browser.open(crossed)
    choose_in_table(browser, "F1 diet:spline")
    browser.choose("#colouring", "diet")
    colours = [
        {
            x["series_label"].split(" vs ")[0]: x["colour"]
            for x in browser.marks(marks)
            if x.get("series_label")
        }
        for marks in (POINTS, "#gradients .mark-symbol path", "#finding-curves .mark-symbol path")
    ]
    assert colours[0] == colours[1] == colours[2] | {"plant": colours[0]["plant"]}


def test_a_number_goes_across_and_a_subjects_samples_are_joined(page, browser):
    browser.open(page)
    choose_in_table(browser, "F7 age")
    points = drawn(browser).set_index("sample_id").join(synthetic.metadata(), rsuffix="_given")
    assert set(points["id"]) == {"F7"}
    assert np.corrcoef(points["$x"], points["age"])[0, 1] == pytest.approx(1)
    assert (points["subject"] == points["subject_given"]).all()
    script = """return [...document.querySelectorAll("#counts .mark-line path")]
        .map((line) => line.__data__.mark.items.map((item) => item.datum.sample_id))
        .filter((ids) => ids[0])"""
    courses = [list(own.index) for _, own in points.sort_values("age").groupby("subject")]
    assert sorted(browser.driver.execute_script(script)) == sorted(courses)
    browser.choose("#joined", "Nothing")
    assert browser.driver.execute_script(script) == []


def test_clicking_a_mark_chooses_its_finding(page, browser):
    browser.open(page)
    selector = "#map .role-mark.mark-symbol path"
    elements, marks = (
        browser.driver.find_elements("css selector", selector),
        browser.marks(selector),
    )
    browser.click(elements[-1])
    points = drawn(browser)
    assert (points["id"][0], points["variable"][0]) == (marks[-1]["id"], marks[-1]["term"])
    assert browser.find("#finding").get_attribute("selectedIndex") != "0"
    assert browser.download("#counts [data-save=png]", "counts.png").startswith(b"\x89PNG")
    assert marks[-1]["id"].encode() in browser.download("#counts [data-save=svg]", "counts.svg")


def test_an_interaction_shows_all_its_variables(crossed, browser):
    browser.open(crossed)
    metadata = synthetic.metadata()
    choose_in_table(browser, "F1 diet:spline")
    saved = browser.saved("counts")
    assert list(saved["value"]) == list(metadata["age"])
    assert list(saved["group"]) == list(metadata["diet"])
    choose_in_table(browser, "F1 diet:body-site")
    assert list(drawn(browser)["value"]) == list(metadata["diet"] + " & " + metadata["body-site"])


def test_absolute_findings_are_shown_as_amounts(tmp_path, selection, browser):
    settings = replace(selection.effects.notes.settings, spike_in=("spike",))
    notes = replace(selection.effects.notes, settings=settings)
    result = selection._make(replace(part, notes=notes) for part in selection)
    table = synthetic.table(result).assign(spike=np.arange(10, 34))
    browser.open(write(tmp_path, result, table))
    points = drawn(browser)
    reads = table[points["id"][0]]
    np.testing.assert_allclose(points["height"], reads / table["spike"], rtol=1e-6)
    browser.choose("#measure", "Shares")
    np.testing.assert_allclose(drawn(browser)["height"], reads / synthetic.DEPTH, rtol=1e-3)


def test_inputs_are_read_as_the_run_read_them():
    metadata = synthetic.metadata().assign(
        fat=[f"{k}.5%" for k in range(24)], batch=[1, 2, 3] * 8, cells=np.geomspace(1e8, 1e10, 24)
    )
    metadata.loc["S3", "age"] = np.nan
    table = pd.DataFrame(np.arange(48).reshape(24, 2), metadata.index, ["a", "b"])
    settings = Settings(
        formula="fat + C(batch) + log(age)", reference_levels="batch::2", total_load="cells",
        min_depth=2,
    )  # fmt: skip
    account = build_study(table, metadata, settings).design.account
    observed, used = (
        Observed(table, metadata, Notes(settings, account)),
        metadata.drop(["S0", "S3"]),
    )
    fat, batch, age = (observed.variable(product[0]) for product in observed.terms.values())
    assert observed.sample_ids == list(used.index)
    assert fat["values"] == [float(cell[:-1]) for cell in used["fat"]]
    assert batch["levels"] == ["2", "1", "3"]
    assert [int(batch["levels"][code]) for code in batch["values"]] == list(used["batch"])
    np.testing.assert_allclose(age["values"], np.log(used["age"]))
    np.testing.assert_allclose(observed.loads, used["cells"])


def test_a_page_says_when_it_lacks_a_findings_counts(tmp_path, selection, browser, monkeypatch):
    monkeypatch.setattr(counts, "MOST_COUNTS", 1)
    assert len(Written(write(tmp_path, selection)).payload["data"]["counts"]["cells"]) == 1
    browser.open(tmp_path)
    assert len(drawn(browser)) == 24
    choose_in_table(browser, "F11 age")
    assert drawn(browser).empty
    assert "not of this one" in browser.find("#counts .status").text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, m: (t, None), "Give the metadata too"),
        (lambda t, m: (t.drop(columns="F3"), m), "lacks the features F3"),
        (lambda t, m: (t.drop("S3"), m), "used 24 samples, and the table has 23"),
        (lambda t, m: (t, m.drop(columns="age")), "age"),
        (lambda t, m: (t, m.assign(age=m["age"] * 12)), "“age” are not those fitted"),
        (lambda t, m: (t, m.replace("gut", "stool")), "“body-site” are not those fitted"),
        (lambda t, m: (t, m.assign(diet=m["diet"][1:])), "no “diet” for the samples S0"),
    ],
)
def test_the_inputs_of_another_run_are_refused(tmp_path, selection, change, message):
    inputs = change(synthetic.table(selection), synthetic.metadata())
    with pytest.raises(ValueError, match=message):
        write_associations(tmp_path, selection.effects, selection.mppi, None, *inputs)


def test_the_action_takes_the_table_and_the_metadata(tmp_path, selection):
    qiime2 = pytest.importorskip("qiime2")
    result, artifact = synthetic.with_community(selection, ["diet"]), qiime2.Artifact.import_data
    action = qiime2.sdk.PluginManager().plugins["zidm"].actions["plot_associations"]
    action(
        effects=artifact("FeatureData[ZIDMEffect]", result.effects),
        mppi=artifact("FeatureData[MPPI]", result.mppi),
        table=artifact("FeatureTable[Frequency]", synthetic.table(result)),
        metadata=qiime2.Metadata(synthetic.metadata()),
    ).visualization.export_data(str(tmp_path))
    page = Written(tmp_path)
    assert "“diet” moves the community as a whole, so" in page.text
    assert page.payload["data"]["counts"]["depths"] == list(synthetic.table(result).sum(axis=1))
