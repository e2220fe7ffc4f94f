"""The tree of findings."""

from dataclasses import replace

import pandas as pd

from q2_zidm.reports.ranks import write_ranks
from tests.ranks.studies import scan
from tests.reports.pages import Written


def test_the_tree_shows_a_species_apart_from_a_whole_family(tmp_path, browser):
    write_ranks(tmp_path, scan())
    page = Written(tmp_path)
    assert "3 findings, with each signal counted once" in page.text
    assert "1 belongs to one taxon alone" in page.text and "2 belong to a whole group" in page.text
    assert "false discovery rate is over the findings" in page.text
    assert set(page.tsv("findings.tsv")["label"]) == {"F0", "G3 sa", "G6"}
    browser.open(tmp_path)
    marks = pd.DataFrame(browser.marks("#tree .mark-symbol.role-mark path")).set_index("label")
    assert set(marks.index[marks["size"] == marks["size"].max()]) == {"F0", "G3 sa", "G6"}
    line = marks.loc[["F1", "G3", "G3 sa"]]
    assert line["$x"].is_monotonic_increasing and line["$y"].nunique() == 1
    assert list(line["fill"][:2]) == ["white", "white"] and marks.loc["G1", "fill"] != "white"
    assert "+2, none selected" in browser.texts("#tree text")
    assert not marks.duplicated(["$x", "$y"]).any()
    assert "most of its members" in browser.texts("#findings td")
    assert "others" not in set(browser.saved("tree")["role"])


def test_a_scan_with_no_finding(tmp_path, browser):
    table = scan().table.assign(selected=False, role="", extent="", finding=0)
    write_ranks(tmp_path, replace(scan(), table=table))
    assert "No finding at any of the 3 ranks" in Written(tmp_path).text
    browser.open(tmp_path)
    assert "not selected" in browser.texts("#taxa td")
