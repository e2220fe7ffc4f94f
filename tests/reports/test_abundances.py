import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from q2_zidm.reports.abundances import one_sample, report, write_abundances
from q2_zidm.tuyl import estimate_tuyl
from tests import synthetic
from tests.reports.pages import Written

BARS = "#composition .mark-rect.role-mark path"


@pytest.fixture(scope="module")
def page(tmp_path_factory, selection):
    """Sample S0 is missing from the metadata, and feature F11 from the taxonomy."""
    folder = tmp_path_factory.mktemp("abundances")
    write_abundances(folder, selection.abundances, synthetic.taxonomy(11), synthetic.metadata()[1:])
    return Written(folder)


@pytest.fixture(scope="module")
def in_parts(tmp_path_factory, selection):
    """Three features to a chart's page, and five samples to a file."""
    folder = tmp_path_factory.mktemp("parts")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "PAGE_FEATURES", 3)
        patch.setattr(one_sample, "CELLS_A_FILE", 60)
        write_abundances(folder, selection.abundances, synthetic.taxonomy(), synthetic.metadata())
    return folder


def left_to_right(browser):
    bars = sorted(browser.marks(BARS), key=lambda bar: bar["$x"])
    return list(dict.fromkeys(bar["sample_id"] for bar in bars))


def test_the_lead_gives_the_share_of_zeros_that_are_structural(page, selection):
    zero = selection.abundances.counts == 0
    structural = selection.abundances.cells["prob-structural-zero"][zero].mean()
    assert f"Of all counts, {zero.mean():.0%} are zero. An estimated {structural:.0%}" in page.text
    assert "The run converged" in page.text


def test_what_the_metadata_and_taxonomy_lack_is_named_and_still_drawn(page):
    assert "The metadata lacks 1 sample, shown under “(no value)”: S0." in page.text
    assert "The taxonomy lacks 1 of the 12 features" in page.text
    assert {"S0", "(no value)", "gut", "Genus0"} <= set(page.drawn)


def test_bars_collapse_to_the_chosen_rank(page, selection, browser):
    browser.open(page.folder)
    assert browser.texts("#composition svg text") == page.drawn
    browser.choose("#rank", "Phylum")
    heights = pd.DataFrame(browser.marks(BARS)).pivot(
        index="sample_id", columns="label", values="$height"
    )
    shares, means = heights.div(heights.sum(axis=1), axis=0), selection.abundances.matrix()
    assert set(shares) == {"Phylum0", "Phylum1", "Phylum2", "Unassigned"}
    expected = means[["F1", "F4", "F7", "F10"]].sum(axis=1)
    np.testing.assert_allclose(shares["Phylum1"][means.index], expected, atol=2e-3)


def test_samples_are_grouped_and_sorted_by_metadata(page, browser):
    browser.open(page.folder)
    browser.choose("#group", "diet")
    browser.choose("#order", "age")
    expected = synthetic.metadata()[1:].sort_values(["diet", "age"], kind="stable").index
    assert left_to_right(browser) == [*expected, "S0"]
    assert browser.texts("figure text").count("Samples, grouped by diet and sorted by age") == 3
    browser.choose("#group", "Nothing")
    browser.choose("#order", "Sample ID")
    assert left_to_right(browser) == [f"S{i}" for i in range(24)]


def test_the_map_has_a_cell_for_each_zero(page, selection, browser):
    browser.open(page.folder)
    cells = browser.marks("#zeros .mark-rect.role-mark path")
    chances = selection.abundances.matrix("prob-structural-zero").stack()
    expected = chances[selection.abundances.counts.ravel() == 0].to_dict()
    drawn = {(cell["sample_id"], cell["id"]): cell["structural"] for cell in cells}
    assert drawn == pytest.approx(expected, abs=1e-3)


def test_one_feature_is_shown_beside_its_observed_share(page, selection, browser):
    browser.open(page.folder)
    browser.choose("#feature", "Genus5")
    saved = browser.download("#one-feature [data-save=tsv]", "one-feature.tsv")
    rows, result = pd.read_csv(io.BytesIO(saved), sep="\t"), selection.abundances
    np.testing.assert_allclose(rows["observed"], result.counts[:, 5] / result.counts.sum(axis=1))
    np.testing.assert_allclose(rows["upper"], result.cells["upper"][:, 5], rtol=1e-2, atol=1e-12)


def test_one_sample_is_found_and_listed_at_any_rank(in_parts, selection, browser):
    result = selection.abundances
    browser.open(in_parts)
    browser.type("#sample-search", "tongue")
    assert browser.texts("#sample-choice option") == [f"S{i}" for i in range(2, 24, 3)]
    browser.type("#sample-search", "S17")
    saved = browser.saved("one-sample").set_index("feature-id").loc[list(result.feature_ids)]
    assert set(saved["sample-id"]) == {"S17"}
    assert list(saved["reads"]) == list(result.counts[17])
    for name in ("mean", "lower", "upper", "prob-structural-zero", "prob-above-limit"):
        np.testing.assert_allclose(saved[name], result.cells[name][17], rtol=1e-3, atol=1e-14)

    browser.choose("#sample-rank", "Phylum")
    phyla = browser.saved("one-sample").set_index("label").sort_index()
    reads, means = (x[17].reshape(4, 3).sum(axis=0) for x in (result.counts, result.cells["mean"]))
    assert list(phyla["reads"]) == list(reads)
    np.testing.assert_allclose(phyla["mean"], means, rtol=1e-3)
    beta = stats.beta(means * reads.sum(), (1 - means) * reads.sum())
    for name, chance in (("lower", 0.025), ("upper", 0.975)):
        least = result.cells[name][17].reshape(4, 3).max(axis=0)
        np.testing.assert_allclose(phyla[name], np.maximum(beta.ppf(chance), least), rtol=2e-3)


def test_the_pages_beta_quantiles_are_scipys(page, browser):
    browser.open(page.folder)
    shapes = [0.01, 0.5, 1, 30, 2000, 4e7]
    cases = [(chance, a, b) for chance in (0.025, 0.975) for a in shapes for b in shapes]
    script = "return arguments[0].map((given) => window.eval('betaQuantile')(...given))"
    found = browser.driver.execute_script(script, cases)
    np.testing.assert_allclose(found, stats.beta.ppf(*np.transpose(cases)), rtol=5e-4, atol=1e-12)


def test_a_bar_opens_its_sample(page, browser):
    browser.open(page.folder)
    browser.click(browser.driver.find_elements("css selector", BARS)[5])
    assert browser.driver.switch_to.active_element == browser.find("#sample-panel")
    assert browser.find("#sample-status").text.startswith(
        f"{browser.marks(BARS)[5]['sample_id']} has"
    )


def test_the_core_is_the_features_over_the_limit_in_enough_samples(page, selection, browser):
    result = selection.abundances
    population = result.population.set_index("feature-id")
    assert (
        f"{(population['prevalence'] >= 0.5).sum()} of the 12 features are over 0.01%" in page.text
    )
    browser.open(page.folder)
    browser.slide("#core-share", 80)
    saved = browser.saved("core").set_index("feature-id")
    expected = population[population["prevalence"] >= 0.8]
    assert 0 < len(saved) == len(expected) < 12
    for name in ("prevalence", "prevalence-lower", "prevalence-upper"):
        np.testing.assert_allclose(saved.loc[expected.index, name], expected[name], rtol=1e-5)
    seen = (synthetic.table(selection) > 0).mean()
    np.testing.assert_allclose(saved["share-seen"], seen[saved.index], rtol=1e-5)


def test_a_paged_charts_download_has_every_page(in_parts, selection, browser):
    browser.open(in_parts)
    assert len({cell["id"] for cell in browser.marks("#zeros .mark-rect.role-mark path")}) == 3
    assert len(browser.saved("population")) == 12
    assert (browser.saved("zeros")["count"] == 0).sum() == (selection.abundances.counts == 0).sum()


def test_a_large_study_says_what_is_not_shown(tmp_path, selection, monkeypatch):
    monkeypatch.setattr(report, "MOST_SAMPLES", 10)
    monkeypatch.setattr(report, "MOST_CELLS", 50)
    monkeypatch.setattr(one_sample, "MOST_CELLS", 100)
    write_abundances(tmp_path, selection.abundances)
    page = Written(tmp_path)
    assert "The charts show 10 of the samples" in page.text
    assert "each sample's 4 leading features" in page.text
    assert "Only the 5 most abundant of 12 features" in page.text
    assert [len(cells["mean"]) for cells in page.payload["data"]["cells"]] == [10] * 5
    assert len(page.tsv("features.tsv")) == 12


def test_tuyls_estimate_of_one_sample_has_no_population(tmp_path, browser):
    write_abundances(tmp_path, estimate_tuyl(pd.DataFrame({"a": [5], "b": [0]}, index=["only"])))
    assert set(Written(tmp_path).payload["figures"]) == {"composition", "zeros", "one-feature"}
    browser.open(tmp_path)
    assert len(browser.marks(BARS)) == 2


def test_without_zero_inflation_no_zero_is_called_structural(tmp_path, browser):
    write_abundances(tmp_path, synthetic.fit(zero_inflation=False).abundances)
    assert "structural" not in Written(tmp_path).text
    browser.open(tmp_path)
    assert "Population abundance" in browser.texts("#population text")
    assert "Zero inflation" not in browser.texts("#population text")


def test_the_metadata_of_another_study_is_refused(tmp_path, selection):
    other = synthetic.metadata().rename(index=str.lower)
    with pytest.raises(ValueError, match="none of the samples"):
        write_abundances(tmp_path, selection.abundances, metadata=other)


def test_amounts_are_shares_times_loads(tmp_path, selection, browser):
    abundances, loads = selection.abundances, np.geomspace(2e8, 5e10, 24)
    write_abundances(tmp_path / "shares", abundances)
    assert "amounts" not in Written(tmp_path / "shares").payload["figures"]
    write_abundances(tmp_path, replace(abundances, loads=loads))
    page = Written(tmp_path)
    assert "from 2e+08 to 5e+10" in page.text
    expected = abundances.matrix("upper").mul(loads, axis=0).stack()
    saved = page.tsv("amounts.tsv").set_index(["sample-id", "feature-id"])["upper"]
    np.testing.assert_allclose(saved[expected.index], expected, rtol=1e-5)
    browser.open(tmp_path)
    bars = pd.DataFrame(browser.marks("#amounts .mark-rect path"))
    tops = bars.groupby("sample_id")["top"].max()
    np.testing.assert_allclose(tops[list(abundances.sample_ids)], loads, rtol=1e-3)
