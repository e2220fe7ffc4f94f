from dataclasses import replace

import numpy as np
import pytest

from q2_zidm import api
from q2_zidm.reports.associations import report, write_associations
from q2_zidm.reports.associations.findings import findings
from q2_zidm.reports.taxa import describe_features
from tests import synthetic
from tests.reports.pages import FIVE_PAIRS, Written, called


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    folder = tmp_path_factory.mktemp("five")
    write_associations(folder, *called(*FIVE_PAIRS))
    return Written(folder)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, selection):
    folder = tmp_path_factory.mktemp("whole")
    inputs = synthetic.taxonomy(), synthetic.table(selection), synthetic.metadata()
    write_associations(folder, selection.effects, selection.mppi, *inputs)
    return Written(folder)


def shown(browser, figure="map"):
    marks = browser.marks(f"#{figure} .mark-symbol.role-mark path")
    return {(mark["id"], mark["level"]) for mark in marks}


def test_the_lead_counts_pairs_once_and_sums_their_doubt(five):
    assert "4 associations were selected at a false discovery rate (FDR) of 10%." in five.text
    assert "expected to be false is about 0.5" in five.text  # 0 + 0.14 + 0.16 + 0.2
    assert "where it is present: 2 selected, about 0.2 expected" in five.text  # 0.01 + 0.15
    assert "sequencing missed: 2 selected, about 0.3 expected" in five.text  # 0.1 + 0.2
    assert "Level unclear: 1 more" in five.text
    assert "The run converged" in five.text
    assert "Abundance effects are relative to the typical feature." in five.text


def test_the_map_is_in_the_page_before_any_script_runs(five):
    assert {"both", "more", "split", "older", "site: b vs a"} <= set(five.drawn)
    assert "near" not in five.drawn


def test_ratios_are_per_a_round_step_of_a_numeric_term(five):
    rows = five.tsv("findings.tsv").set_index(["feature-id", "level"])
    assert len(rows) == 6
    older, both = rows.loc["older", "presence"], rows.loc["both", "abundance"]
    assert older["comparison"] == "per +1000"
    assert older["ratio"] == pytest.approx(np.exp(-1), rel=1e-5)
    assert list(both[["ratio-lower", "ratio", "ratio-upper"]]) == pytest.approx([2, 4, 8])
    assert len(five.tsv("all-effects.tsv")) == 10


def test_an_interaction_names_the_step_of_its_numeric_column(selection):
    effects = selection.effects.table.query("term == 'diet'").assign(term="age:diet", mean=0.01)
    features = describe_features(selection.abundances.feature_ids, None)
    rows = findings(effects, None, features, selection.effects.notes)
    assert set(rows["comparison"]) == {"plant vs meat, per +10 age"}
    assert rows["ratio"].to_numpy() == pytest.approx(np.exp(0.1))


def test_the_controls_choose_what_the_charts_draw(five, browser):
    browser.open(five.folder)
    selected = {("both", "abundance"), ("both", "presence"), ("more", "abundance")}
    selected |= {("split", "abundance"), ("split", "presence"), ("older", "presence")}
    assert shown(browser) == shown(browser, "effects") == selected
    assert browser.texts("#map svg text") == five.drawn

    browser.choose("#show", "By MPPI")
    browser.slide("#threshold", 29)
    assert shown(browser) == selected | {("near", "abundance")}
    solid = {
        mark["id"]: mark["$solid"] for mark in browser.marks("#map .role-mark.mark-symbol path")
    }
    assert solid["near"] == 0 < solid["split"] < solid["more"] == 1
    status = browser.find("#chosen-status").text
    assert "4 abundance pairs, about 1.4 expected false" in status  # 0.01 + 0.15 + 0.55 + 0.71
    browser.slide("#threshold", 95)
    assert shown(browser, "effects") == {("both", "abundance")}

    browser.choose("#term", "diet (0)")
    assert shown(browser) == {("near", "abundance"), ("near", "presence")}
    assert "nearest candidates" in browser.find("#map .status").text


@pytest.mark.parametrize(
    ("ratio", "label"), [(4, "4"), (0.01, "1/100"), (1e4, "10⁴"), (1e-12, "10⁻¹²")]
)
def test_an_effect_is_drawn_where_the_axis_says(tmp_path, browser, ratio, label):
    effects, mppi = called(("rare", "site", 0.0, 1.0, 1.0))
    size = np.log(ratio)
    table = effects.table.assign(mean=size, lower=size - 0.5, upper=size + 0.5)
    write_associations(tmp_path, replace(effects, table=table), mppi)
    assert ("the prior much of its size" in Written(tmp_path).text) == label.startswith("10")
    browser.open(tmp_path)
    (mark,) = browser.marks("#effects .mark-symbol.role-mark path")
    ticks = browser.marks("#effects .role-axis-label text")
    (tick,) = (tick for tick in ticks if tick["$text"] == label)
    assert mark["$x"] == pytest.approx(tick["$x"], abs=1)


def test_only_a_clear_effect_is_shaded(tmp_path, browser):
    effects, mppi = called(*((name, "site", 1.0, 0.0, 1.0) for name in "abc"), FIVE_PAIRS[3])
    table = effects.table.set_index("feature-id")
    table.loc["b", ["mean", "lower", "upper"]] = [-3.0, -4.0, -2.0]
    table.loc["c", "lower"] = -1.0
    write_associations(tmp_path, replace(effects, table=table.reset_index()), mppi)
    browser.open(tmp_path)
    tiles = browser.marks("#map .mark-rect.role-mark path")
    shades = {tile["id"]: tile["shade"] for tile in tiles if "shade" in tile}
    expected = {"a": 2, "b": -3 / np.log(2), "c": 0, "older": -1 / np.log(2)}
    assert shades == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("controls", "query"),
    [
        ({"#term": "diet (3)"}, "term == 'diet'"),
        ({"#comparison": "body-site: tongue vs gut"}, "comparison == 'tongue vs gut'"),
        ({"#level": "Presence", "#search": "phylum0"}, "level == 'presence' and label == 'Genus3'"),
    ],
)
def test_every_chart_table_and_download_follows_one_choice(whole, browser, controls, query):
    expected = whole.tsv("findings.tsv").query(query)
    keys = ["feature-id", "level", "term", "comparison"]
    browser.open(whole.folder)
    for control, text in controls.items():
        (browser.type if control == "#search" else browser.choose)(control, text)
    for name in ("map", "effects", "findings"):
        saved = browser.saved(name)
        assert sorted(saved[keys].to_numpy().tolist()) == sorted(expected[keys].to_numpy().tolist())
    assert len(browser.texts("#findings tbody tr")) == len(expected) > 0
    pairs = set(expected["label"] + " × " + expected["term"])
    assert set(browser.texts("#finding option")) == pairs


def test_a_name_opens_the_chosen_terms_finding_and_takes_the_focus(whole, browser):
    browser.open(whole.folder)
    browser.choose("#term", "diet (3)")
    labels = browser.driver.find_elements("css selector", "#effects text")
    browser.click(next(label for label in labels if label.text == "Genus2"))
    assert browser.driver.switch_to.active_element == browser.find("#finding-panel")
    assert browser.find("#finding-name").text == "Genus2 × diet"
    assert browser.texts("#estimates td:nth-child(2)") == ["abundance", "presence"]
    assert set(browser.saved("counts")["variable"]) == {"diet"}

    button = browser.find("#findings td button")
    browser.enter(button)
    assert browser.driver.switch_to.active_element == browser.find("#finding-panel")
    browser.enter(browser.find("#finding-back"))
    assert browser.driver.switch_to.active_element == button


def test_a_search_that_finds_nothing_leaves_nothing_behind(whole, browser):
    browser.open(whole.folder)
    browser.type("#search", "no such taxon")
    assert browser.find("#chosen-status").text == "Nothing here matches."
    assert not browser.texts("#map text, #effects text, #findings td")
    assert not browser.find("#finding-panel").is_displayed()


def test_the_table_is_searched_and_sorted(five, browser):
    browser.open(five.folder)
    browser.choose("#show", "Everything")
    browser.find("#findings th:nth-child(8) button").click()
    assert browser.texts("#findings td:nth-child(8)")[:3] == ["0.020", "0.050", "0.100"]
    browser.find("#findings th:nth-child(8) button").click()
    browser.type("#search", "SITE pres")
    assert browser.texts("#findings td:first-child") == ["both", "split", "more"]


def test_with_nothing_selected_the_nearest_candidates_are_shown(tmp_path, browser):
    pairs = [(f"F{j}", "site", j / 50, 0.0, j / 50) for j in range(20)]
    write_associations(tmp_path, *called(*pairs, model="original"))
    page = Written(tmp_path)
    assert "No association was selected" in page.text
    assert "The nearest is F19 with site, at an MPPI of 0.38" in page.text
    assert "typical feature" not in page.text
    browser.open(tmp_path)
    assert shown(browser, "effects") == {(f"F{j}", "abundance") for j in range(10, 20)}
    assert browser.texts("#effects svg text") == page.drawn


def test_a_large_result_is_paged_and_says_what_it_leaves_out(tmp_path, browser, monkeypatch):
    monkeypatch.setattr(report, "MOST_ROWS", 50)
    pairs = [(f"F{j}", f"term {j % 12}", 0.999 - j / 1000, 0.0, 1.0) for j in range(132)]
    write_associations(tmp_path, *called(*pairs))
    page = Written(tmp_path)
    assert "best supported 120 of 264 effects" in page.text
    assert len(page.tsv("findings.tsv")) == 132
    browser.open(tmp_path)
    assert browser.texts("#map svg text") == page.drawn
    browser.choose("#map-page", "31–60 of 120")
    assert shown(browser) == {(f"F{j}", "abundance") for j in range(30, 60)}
    assert "More pass than this page holds" in browser.find("#chosen-status").text
    assert len(browser.saved("map")) == len(browser.saved("effects")) == 120
    browser.choose("#map-page", "All 120")
    assert shown(browser) == {(f"F{j}", "abundance") for j in range(120)}


def test_a_plain_fit_is_read_by_its_q_values(tmp_path):
    effects = synthetic.fit(zero_inflation=False).effects
    write_associations(tmp_path, effects)
    found = len(effects.table.query("certainty >= 0.5 and `q-value` <= 0.1"))
    assert f"{found} of 48 effects were selected at a false discovery" in Written(tmp_path).text


def test_the_papers_plain_fit_is_read_by_its_intervals(tmp_path, browser):
    effects = synthetic.fit(zero_inflation=False, model="original").effects
    write_associations(tmp_path, effects)
    clear = ((effects.table["lower"] > 0) | (effects.table["upper"] < 0)).sum()
    page = Written(tmp_path)
    assert f"{clear} of 48 effects have a 95% interval that excludes no change" in page.text
    assert "Presence" not in page.drawn
    assert "MPPI" not in page.text
    browser.open(tmp_path)
    assert len(browser.marks("#map .mark-symbol.role-mark path")) == clear > 0


def test_forced_terms_are_shown_apart_from_the_selection(tmp_path, browser):
    result = synthetic.selection(forced_terms=("age",))
    write_associations(tmp_path, result.effects, result.mppi)
    assert "age" not in set(Written(tmp_path).tsv("findings.tsv")["term"])
    browser.open(tmp_path)
    assert {mark["term"] for mark in browser.marks("#forced .mark-symbol.role-mark path")} == {
        "age"
    }


def test_a_contrast_shows_every_pair_of_levels_for_its_term_alone(tmp_path, selection):
    write_associations(tmp_path, api.contrast(selection.posterior, "body-site"), selection.mppi)
    page, mppi = Written(tmp_path), selection.mppi.table
    features = mppi.loc[mppi["selected"] & (mppi["term"] == "body-site"), "feature-id"].nunique()
    assert f"{features} associations were selected" in page.text
    assert "only the term body-site" in page.text
    assert "Every pair of the levels of body-site is compared. Selection and the FDR" in page.text
    assert {"body-site", "palm vs gut", "tongue vs gut", "tongue vs palm"} <= set(page.drawn)


def test_a_terms_certainty_is_written_once_for_all_its_comparisons(tmp_path, selection, browser):
    write_associations(tmp_path, selection.effects, selection.mppi)
    assert "Every pair" not in Written(tmp_path).text
    browser.open(tmp_path)
    browser.choose("#term", browser.texts("#term option")[1])
    cells = browser.marks("#map .mark-symbol.role-mark path")
    numbers = [text for text in browser.marks("#map .role-mark text") if "mppi" in text]
    assert len(cells) == 2 * len(numbers) > 0
    assert {(text["id"], text["level"], text["$text"]) for text in numbers} == {
        (cell["id"], cell["level"], f"{cell['sure']:.2f}" + "*" * (cell["specific"] == "yes"))
        for cell in cells
    }


def test_the_papers_selected_effects_without_their_mppis_get_a_warning(tmp_path):
    write_associations(tmp_path, synthetic.selection(model="original").effects)
    assert "is not evidence of an association" in Written(tmp_path).text


def test_a_fit_with_no_terms_says_so(tmp_path):
    write_associations(tmp_path, synthetic.fit(formula=None).effects)
    assert "This model has no terms" in Written(tmp_path).text


def test_results_of_different_runs_are_refused(tmp_path):
    effects, mppi = called(*FIVE_PAIRS)
    with pytest.raises(ValueError, match=r"different runs.*features near"):
        write_associations(tmp_path, effects, called(*FIVE_PAIRS[:4])[1])
    with pytest.raises(ValueError, match=r"different runs.*settings differ"):
        write_associations(tmp_path, effects, called(*FIVE_PAIRS, random_seed=1)[1])
    with pytest.raises(ValueError, match=r"different runs.*terms x"):
        write_associations(tmp_path, replace(effects, table=effects.table.assign(term="x")), mppi)


def test_an_effect_without_an_estimate_has_empty_cells_and_no_mark(tmp_path, browser):
    effects, mppi = called(*FIVE_PAIRS)
    table = effects.table.copy()
    table.loc[table["feature-id"].isin(["near", "more"]), "mean":] = np.nan
    write_associations(tmp_path, replace(effects, table=table), mppi)
    saved = Written(tmp_path).tsv("all-effects.tsv").set_index("feature-id")
    assert saved.loc["near", ["ratio", "ratio-lower", "ratio-upper", "ess"]].isna().all(axis=None)
    browser.open(tmp_path)
    assert "more" not in dict(shown(browser, "effects"))
    assert browser.texts("#effects text").count("no estimate") == 1
    selector = "#map .role-mark.mark-symbol path"
    place = [mark["id"] for mark in browser.marks(selector)].index("more")
    mark = browser.driver.find_elements("css selector", selector)[place]
    assert "no estimate" in browser.hover(mark)
    browser.type("#search", "near abundance")
    assert browser.texts("#findings td") == [
        "near", "diet", "b vs a", "abundance", "0.290", "0.710", "no", "Open",
    ]  # fmt: skip
