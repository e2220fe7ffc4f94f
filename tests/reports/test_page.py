"""What holds for every report: text stays text, warnings lead, and nothing needs a network."""

import codecs
import functools
import http.server
import io
import json
import os
import struct
import threading
from dataclasses import replace
from xml.etree import ElementTree

import altair as alt
import pandas as pd
import pytest

from q2_zidm.reports.abundances import write_abundances
from q2_zidm.reports.associations import write_associations
from q2_zidm.reports.diagnose import write_diagnosis
from tests import synthetic
from tests.reports.pages import Written

PAGES = ("associations", "abundances", "diagnose")
MARKUP = "</script><img src=x onerror=odd()>"
FEATURES = [MARKUP, "{{ 7 * 191 }}", "=odd()", "__proto__", "'\"]) + odd('é", "constructor"]
LINEAGE = "k__Bacteria; p__<b>odd</b>; f__" + "Long" * 70 + "; g__<i>odd</i> & <!--"


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """The three reports of a run that has not converged, with awkward text in every name."""
    metadata = synthetic.metadata().replace({"gut": "<u>odd</u>", "palm": "toString"})
    metadata = metadata.rename(columns={"body-site": "odd.a[0] <p>", "subject": "{% odd %}<s>"})
    metadata = metadata.rename(index={"S0": "<script>odd()</script>", "S1": "@odd", "S2": "007"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(synthetic, "metadata", lambda _: metadata)
        patch.setattr(synthetic, "taxonomy", lambda _: pd.Series("", index=FEATURES))
        result = synthetic.selection(
            features=6, converged=False, formula=".", random_effects=("{% odd %}<s>",)
        )
    result = synthetic.with_community(result, ["odd.a[0] <p>"])
    folder, taxonomy = tmp_path_factory.mktemp("awkward"), pd.Series({"{{ 7 * 191 }}": LINEAGE})
    write_associations(
        folder / "associations",
        result.effects,
        result.mppi,
        taxonomy,
        synthetic.table(result),
        metadata,
    )
    write_abundances(folder / "abundances", result.abundances, taxonomy, metadata)
    write_diagnosis(folder / "diagnose", result.posterior, taxonomy)
    return folder


@pytest.fixture(scope="module")
def server(awkward):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    handler = functools.partial(Quiet, directory=awkward)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.mark.parametrize("name", PAGES)
def test_a_convergence_warning_is_at_the_top(awkward, name):
    assert 0 < Written(awkward / name).text.index("The chains have not converged.") < 120
    assert "The run converged" not in Written(awkward / name).text


@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_a_phone(awkward, browser, name):
    assert browser.width_on_a_phone(awkward / name) == 390


def test_a_warning_about_the_input_is_at_the_top(tmp_path):
    study, draws, settings = synthetic.run(select=True)
    account = replace(study.design.account, warnings=("The table looks rescaled.",))
    study = replace(study, design=replace(study.design, account=account))
    result = synthetic.summarise(study, draws, settings)
    write_associations(tmp_path / "associations", result.effects, result.mppi)
    write_abundances(tmp_path / "abundances", result.abundances)
    write_diagnosis(tmp_path / "diagnose", result.posterior)
    for name in PAGES:
        assert 0 < Written(tmp_path / name).text.index("The table looks rescaled.") < 200


@pytest.mark.parametrize("name", PAGES)
def test_every_chart_is_valid_vega_lite(awkward, name):
    figures = Written(awkward / name).payload["figures"]
    assert len(figures) >= 2
    for figure in figures.values():
        for spec in (figure["spec"], *figure["variants"].values()):
            alt.Root.validate(spec)


@pytest.mark.parametrize("name", PAGES)
def test_every_file_that_a_page_uses_is_in_its_folder(awkward, name):
    tags = Written(awkward / name).tags
    links = {attributes.get("src") or attributes.get("href") for _, attributes in tags} - {None}
    files = {link for link in links if not link.startswith(("#", "data:"))}
    elsewhere = {link for link in files if not (awkward / name / link).is_file()}
    assert "assets/vega.js" in files
    assert all(tag == "a" for tag, found in tags if elsewhere & set(found.values()))
    assert all("qiime2.org" in link for link in elsewhere)  # The logo's link.


@pytest.mark.parametrize("name", PAGES)
def test_a_page_carries_the_licences_of_its_scripts(awkward, name):
    assert "assets/licences.txt" in {found.get("href") for _, found in Written(awkward / name).tags}
    text = (awkward / name / "assets" / "licences.txt").read_text(encoding="utf-8")
    assert {"vega", "vega-lite", "vega-embed", "d3-scale"} <= set(text.replace(",", " ").split())
    assert "Redistribution and use in source and binary forms" in text


@pytest.mark.parametrize("name", PAGES)
def test_users_text_reaches_no_markup_specification_or_formula(awkward, name):
    page = Written(awkward / name)
    assert not {"b", "i", "u", "s"} & {tag for tag, _ in page.tags}
    assert "odd" not in json.dumps([attributes for _, attributes in page.tags])
    specs = [(figure["spec"], figure["variants"]) for figure in page.payload["figures"].values()]
    assert "odd" not in json.dumps(specs).replace("odds ratio", "")
    assert "1337" not in page.text
    downloads = "".join(path.read_text(encoding="utf-8") for path in page.folder.glob("*.tsv"))
    assert downloads.count("=odd()") == downloads.count("'=odd()") + downloads.count(MARKUP) > 0


@pytest.mark.parametrize("name", PAGES)
def test_a_page_works_in_a_sandboxed_frame_and_shows_text_as_text(awkward, server, browser, name):
    (awkward / f"{name}.html").write_text(
        f'<link rel="icon" href="data:,"><iframe sandbox="allow-scripts" src="{name}/index.html" '
        'width="1250" height="800"></iframe>'
    )
    browser.driver.get(f"{server}/{name}.html")
    browser.driver.switch_to.frame(0)
    browser.settle()
    assert len(browser.texts("figure .vega-embed svg")) == len(browser.texts("figure")) >= 2
    assert {MARKUP, "__proto__", "=odd()"} <= set(browser.texts("figure text"))
    assert MARKUP in browser.texts("td")
    assert not browser.driver.find_elements("css selector", "main :is(img, script, b, i, u, s)")


def test_a_label_shows_its_whole_lineage_on_hover(awkward, browser):
    browser.open(awkward / "associations")
    labels = browser.driver.find_elements("css selector", "#map text")
    label = next(label for label in labels if label.text.startswith("<i>"))
    assert browser.hover(label) == ["<i>odd</i> & <!--", "{{ 7 * 191 }}", LINEAGE]


def test_a_figure_is_saved_as_it_is_shown(awkward, browser):
    browser.open(awkward / "abundances")
    browser.choose("#rank", "Feature")
    svg, png, tsv = (
        browser.download(f"#composition [data-save={kind}]", f"composition.{kind}")
        for kind in ("svg", "png", "tsv")
    )
    drawing = ElementTree.fromstring(svg)
    assert {MARKUP, "<script>odd()</script>"} <= set(drawing.itertext())
    assert png.startswith(b"\x89PNG")
    assert struct.unpack(">I", png[16:20])[0] == pytest.approx(3 * int(drawing.get("width")), abs=3)
    assert tsv.startswith(codecs.BOM_UTF8)
    rows = pd.read_csv(io.BytesIO(tsv), sep="\t", dtype={"sample-id": str})
    assert {"'=odd()", FEATURES[4]} <= set(rows["taxon"])
    assert {"'@odd", "007"} <= set(rows["sample-id"])
    assert rows["share"].sum() == pytest.approx(24, rel=1e-3)


@pytest.mark.skipif(
    os.environ.get("ZIDM_BROWSER") == "firefox", reason="Firefox asks where a local file should go"
)
def test_a_download_link_gives_its_file(awkward, browser):
    browser.open(awkward / "associations")
    saved = browser.download("a[href='findings.tsv']", "findings.tsv")
    assert saved == (awkward / "associations" / "findings.tsv").read_bytes()


def test_writing_again_gives_the_same_page(tmp_path, selection):
    pages = []
    for _ in range(2):
        write_associations(str(tmp_path), selection.effects, selection.mppi)
        pages.append((tmp_path / "index.html").read_bytes())
    assert pages[0] == pages[1]
