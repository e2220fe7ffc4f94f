from dataclasses import replace

import pandas as pd
import pytest

pytest.importorskip("q2templates")

import altair as alt

from q2_zidm.reports.comparison import write_comparison
from q2_zidm.reports.null_calls import write_null_calls
from q2_zidm.reports.sensitivity import write_sensitivity
from q2_zidm.reports.stability import write_stability
from q2_zidm.resampling.collate import collate_null_calls, collate_sensitivity, collate_stability
from q2_zidm.resampling.results import Losses
from tests.reports.conftest import browser, running_browser  # noqa: F401
from tests.reports.pages import Written
from tests.resampling.studies import bootstraps, priors, shuffles

MARKUP = "</script><img src=x onerror=odd()>"
AWKWARD = {
    "features": [MARKUP, "=odd()", "{{ 7 * 191 }}"],
    "term": "<u>a.b[0]</u>",
    "outcome": {"converged": False, "method": MARKUP, "losses": Losses(levels=(MARKUP,))},
}
PAGES = ("stability", "null_calls", "sensitivity", "comparison")


def page(folder, write, *results):
    write(folder, *results)
    return Written(folder)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    stability = collate_stability(bootstraps("110", "110", "101", "100", **AWKWARD))
    write_stability(folder / "stability", stability)
    write_comparison(folder / "comparison", stability, stability)
    mppi = [1, 0.8, 0], [0.6, 0.1, 0.7]
    write_null_calls(folder / "null_calls", collate_null_calls(shuffles(*mppi, **AWKWARD)))
    write_sensitivity(folder / "sensitivity", collate_sensitivity(priors(*mppi, **AWKWARD)))
    return folder


@pytest.mark.parametrize("name", PAGES)
def test_unconverged_fits_lead_and_text_stays_text(awkward, name):
    written = Written(awkward / name)
    assert 0 < written.text.index("did not converge") < 200
    assert "u" not in dict(written.tags) and "1337" not in written.text
    assert not any("onerror" in attributes for _, attributes in written.tags)
    for figure in written.payload["figures"].values():
        alt.Root.validate(figure["spec"])
    for path in written.folder.glob("*.tsv"):
        assert "\n=" not in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_every_chart_is_drawn(awkward, browser, name):  # noqa: F811
    assert browser.width_on_a_phone(awkward / name) == 390
    figures = Written(awkward / name).payload["figures"]
    assert all(browser.find(f"#{figure} [data-save=svg]").is_enabled() for figure in figures)


def test_the_bars_are_the_frequencies(awkward, browser):  # noqa: F811
    browser.open(awkward / "stability")
    bars = [x for x in browser.marks("#frequencies .mark-rect path") if x["level"] == "abundance"]
    assert [(x["id"], x["status"]) for x in bars] == [("=odd()", "Selected"), (MARKUP, "Selected")]
    assert [x["frequency"] for x in bars] == pytest.approx([1 / 3, 1], abs=1e-4)


@pytest.mark.parametrize("figure", ["frequencies", "priors"])
def test_a_chart_starts_with_the_least_stable_and_holds_every_finding(tmp_path, browser, figure):  # noqa: F811
    features, weak = [f"f{k}" for k in range(70)], [1] * 69 + [0]
    if figure == "frequencies":
        fits = bootstraps([1] * 70, weak, weak, features=features)
        write_stability(tmp_path, collate_stability(fits))
    else:
        write_sensitivity(tmp_path, collate_sensitivity(priors([1] * 70, weak, features=features)))
    names = [x for x in Written(tmp_path).drawn if " × " in x]
    assert names == [f"f{k} × x" for k in (69, *range(29))]
    browser.open(tmp_path)
    assert [x for x in browser.texts(f"#{figure} svg text") if " × " in x] == names
    assert set(browser.saved(figure)["feature-id"]) == set(features)
    browser.choose(f"#{figure}-page", "61–70 of 70")
    assert {x["id"] for x in browser.marks(f"#{figure} .mark-rect path")} == set(features[59:69])
    browser.type(f"#{figure}-search", "F42")
    assert {x["id"] for x in browser.marks(f"#{figure} .mark-rect path")} == {"f42"}


def test_findings_that_nearly_all_recur_are_stable_whatever_phi_is(tmp_path):
    fits = bootstraps(*["11111"] * 20, "11110")
    text = page(tmp_path, write_stability, collate_stability(fits)).text
    assert "Abundance: stable. 5 of 5 findings recurred" in text
    assert "-0.01 (" in text and "poor" not in text


def test_a_finding_that_changes_level_with_the_prior_does_not_hold_at_its_level(tmp_path):
    fits = priors([1, 1, 0], [1, 1, 0])
    moved = fits[1].table
    moved.loc[moved["feature-id"] == "b", "selected"] = [False, True, True]
    text = page(tmp_path, write_sensitivity, collate_sensitivity(fits)).text
    assert "2 of 2 associations hold under the other prior, at one level or another." in text
    assert "Abundance: 1 of 2 findings stays at that level" in text


def test_the_shuffles_report_names_each_finding(tmp_path):
    result = collate_null_calls(shuffles([0.9, 0.6, 0], [0, 0.7, 0], [0.55, 0, 0.2]))
    written = page(tmp_path, write_null_calls, result, pd.Series({"a": "k__Bacteria; g__Dorea"}))
    found = written.tsv("findings.tsv").query("level == 'abundance'")
    columns = ["label", "null-mean", "implied-fdr", "times-selected"]
    assert found[columns].to_numpy().tolist() == [["b", 0.5, 0.25, 1], ["Dorea", 0, 0, 1]]
    older = page(tmp_path / "older", write_null_calls, replace(result, findings=None))
    assert "saved without its findings' names" in older.text


def test_a_check_shows_the_evidence_that_selected(tmp_path):
    fits = bootstraps("110", "110", "100", features="abc")
    fits[0] = replace(fits[0], notes=replace(fits[0].notes, evidence="certainty"))
    result = collate_stability(fits)
    assert "diamond is its certainty" in page(tmp_path, write_stability, result).text
    older = replace(result, table=result.table.assign(certainty=float("nan")))
    assert "diamond is its MPPI" in page(tmp_path, write_stability, older).text


def test_stability_counts_the_firm_and_the_fragile(tmp_path):
    result = collate_stability(bootstraps("10001", "11000", "10100", "11000", "11100"))
    written = page(tmp_path, write_stability, result, pd.Series({"a": "k__Bacteria; g__Dorea"}))
    for words in (
        "Abundance: mixed. 1 of 2 findings recurred in at least 80% of the 4 resamples",
        "and 1 in under 50%. The mean is 50%.",
        "2 pairs not selected on the real data",
        "0.53 (0.35 to 0.71)",
        "All 5 fits converged.",
    ):
        assert words in written.text
    assert "Dorea × x" in written.drawn


def test_stability_says_that_phi_is_undefined(tmp_path):
    result = collate_stability(bootstraps(*["00000"] * 3, levels=("abundance", "either")))
    text = page(tmp_path / "one", write_stability, result).text
    assert "No association was selected on the real data" in text
    assert text.count("Undefined, since nothing was ever selected") == 1
    assert (
        "Φ is undefined for both" in page(tmp_path / "two", write_comparison, result, result).text
    )


def test_the_comparison_names_the_more_stable_and_what_else_differs(tmp_path):
    first = collate_stability(bootstraps("10001", "11000", "10100", "11000", "11100"))
    second = replace(collate_stability(bootstraps(*["11000"] * 3)), method="Other.")
    text = page(tmp_path, write_comparison, first, second).text
    assert "Abundance: the second is more stable (Φ = 0.53 against 1.00, p < 0.001)" in text
    assert "resampled in different ways" in text


@pytest.mark.parametrize(
    ("mppi", "headline", "alarm"),
    [
        ([[1, 1, 0], [0, 0, 0]], "2 associations; shuffled data gave none, in 1 shuffle.", False),
        ([[1, 1, 0], [1, 1, 0], [0, 0, 0]], "implies a false discovery rate of 50%.", True),
        ([[0, 0, 0], [0, 0, 0]], "The real data gave no association", False),
    ],
)
def test_the_verdict_on_shuffles(tmp_path, mppi, headline, alarm):
    text = page(tmp_path, write_null_calls, collate_null_calls(shuffles(*mppi))).text
    assert headline in text
    assert ("Chance alone could give this many" in text) == alarm


def test_sensitivity_counts_what_holds(tmp_path):
    result = collate_sensitivity(priors([1, 1, 0], [1, 1, 1], [0.6, 0.4, 0]))
    text = page(tmp_path, write_sensitivity, result).text
    assert "1 of 2 associations holds under all 2 other priors" in text
    assert "1 other pair is selected only under another prior." in text
    assert "as given 2 – 0 – 2 – inclusion 0.5 2 1 0 0 2 1 inclusion 0.25 1 0 0 0 1 0" in text


def test_the_comparison_repeats_each_runs_warnings_about_its_input(tmp_path):
    first = collate_stability(bootstraps("11000", "11000", "10100"))
    account = replace(first.notes.account, warnings=("The table looks rescaled.",))
    second = replace(first, notes=replace(first.notes, account=account))
    text = page(tmp_path, write_comparison, first, second).text
    assert 0 < text.index("Second: The table looks rescaled.") < 120


@pytest.mark.parametrize(
    ("write", "collate", "fits"),
    [
        (write_stability, collate_stability, bootstraps("11000", "11000", "10100")),
        (write_null_calls, collate_null_calls, shuffles([1, 0.8, 0], [0.6, 0.1, 0.7])),
        (write_sensitivity, collate_sensitivity, priors([1, 0.8, 0], [0.6, 0.1, 0.7])),
    ],
)
def test_a_warning_about_the_input_leads_each_check(tmp_path, write, collate, fits):
    account = replace(fits[0].notes.account, warnings=("The table looks rescaled.",))
    fits = [replace(fit, notes=replace(fit.notes, account=account)) for fit in fits]
    assert 0 < page(tmp_path, write, collate(fits)).text.index("The table looks rescaled.") < 120
