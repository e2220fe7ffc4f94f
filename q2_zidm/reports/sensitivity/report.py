"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from q2_zidm.reports.checks import common
from q2_zidm.reports.checks.panels import NOT_SELECTED, SELECTED
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.sensitivity.charts import prior_map
from q2_zidm.reports.taxa import taxonomy_warnings
from q2_zidm.resampling.results import AS_GIVEN, Sensitivity

_SAVED = {
    **common.PAIR_FIELDS,
    "prior": "prior",
    **common.SCORE_FIELDS,
    "selected": "selected",
    "holds_throughout": "holds-throughout",
}


class LevelChanges(NamedTuple):
    """How many of a level's findings each prior `kept` there, and how many pairs it `added`."""

    name: str
    holding: int
    kept: list[int]
    added: list[int]


def write_sensitivity(
    output_dir: str | Path, result: Sensitivity, taxonomy: pd.Series | None = None
) -> None:
    table, score = common.with_score(result.table, result.notes)
    rows = common.named_pairs(table, taxonomy)
    priors = list(result.table["prior"].unique())
    given = rows["selected"] & (rows["prior"] == AS_GIVEN)
    rows["found"] = given.groupby([rows["pair"], rows["level"]]).transform("any")
    rows["times"] = rows.groupby(["pair", "level"])["selected"].transform("sum")
    pairs = _pairs(rows)
    rows = common.ranked(rows, pairs)
    found = int(pairs["found"].sum())
    elsewhere = int((~pairs["found"] & (pairs["fits"] > 0)).sum())
    drawn = _cells(common.drawn_rows(rows, found + elsewhere), priors)
    headings = ["inclusion", "variance"] if rows["prior_variance"].notna().any() else ["inclusion"]
    summary = _over_priors(rows)
    chart = prior_map(drawn, headings, common.capital(score))
    context = {
        "rule": common.selection_rule(result.notes),
        "others": len(priors) - 1,
        "priors": priors,
        "levels": [_by_prior(rows, level, priors) for level in common.shown_levels(table)],
        "titles": common.TITLES,
        "score": score,
        "found": found,
        "holding": int((pairs["fits"] == len(priors)).sum()),
        "elsewhere": elsewhere,
        "drawn_pairs": drawn["row"].nunique(),
        "varies_variance": len(headings) > 1,
        "rows": len(summary),
        "listed": min(len(summary), common.MOST_ROWS),
    }
    page = Page(
        "sensitivity",
        "Do the findings hold under other priors?",
        result.notes,
        context,
        figures={"priors": Figure(chart, _SAVED, lead=True, per_page=common.PAGE_PAIRS)},
        tables={"pairs": PageTable(summary.head(common.MOST_ROWS), _columns(score))},
        downloads={"sensitivity.tsv": rows[list(_SAVED)].rename(columns=_SAVED)},
        warnings=taxonomy_warnings(list(result.table["feature-id"].unique()), taxonomy),
    )
    write_page(output_dir, common.with_fits(page, result.replicates, priors))


def _pairs(rows: pd.DataFrame) -> pd.DataFrame:
    """The real findings, those that a level loses most often first, and then the other pairs.

    `fits` is the number that select a pair at any level.
    """
    pairs = rows.groupby("pair").agg(found=("found", "any"), score=("score", "mean"))
    fits = rows[rows["selected"]].groupby("pair")["prior"].nunique()
    pairs["fits"] = fits.reindex(pairs.index, fill_value=0)
    pairs["weakest"] = rows[rows["found"]].groupby("pair")["times"].min()
    pairs["kept"] = pairs["fits"].where(pairs["found"])
    order = {"found": False, "kept": True, "weakest": True, "fits": False, "score": False}
    return pairs.sort_values(list(order), ascending=list(order.values()), kind="stable")


def _by_prior(rows: pd.DataFrame, level: str, priors: list[str]) -> LevelChanges:
    selected = rows[rows["selected"] & (rows["level"] == level)]
    kept, added = (
        selected.loc[chosen, "prior"].value_counts().reindex(priors, fill_value=0).tolist()
        for chosen in (selected["found"], ~selected["found"])
    )
    return LevelChanges(
        level, selected.loc[selected["holds_throughout"], "pair"].nunique(), kept, added
    )


def _columns(score: str) -> list[PageColumn]:
    return [
        *common.PAIR_COLUMNS,
        PageColumn("score", f"{common.capital(score)} as given", "decimal"),
        PageColumn("lowest", f"Lowest {score}", "decimal"),
        PageColumn("highest", f"Highest {score}", "decimal"),
        PageColumn("times", "Fits that select it", "whole"),
        PageColumn("holds", "Holds throughout"),
    ]


def _cells(rows: pd.DataFrame, priors: list[str]) -> pd.DataFrame:
    def heading(values: pd.Series) -> pd.Series:
        return values.map("{:g}".format).where(values.notna(), "yours")

    return rows[[*_SAVED, "lineage", "row", "name", "score"]].assign(
        column=rows["prior"].map({name: place for place, name in enumerate(priors)}),
        status=rows["selected"].map({True: SELECTED, False: NOT_SELECTED}),
        inclusion=heading(rows["prior_inclusion"]),
        variance=heading(rows["prior_variance"]),
    )


def _over_priors(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair and level."""
    same = rows.groupby(["pair", "level"])
    summary = rows.assign(
        lowest=same["score"].transform("min"),
        highest=same["score"].transform("max"),
        holds=common.yes_or_no(rows["holds_throughout"]),
    )
    fields = [*common.PAIR_FIELDS, "lineage", "score", "lowest", "highest", "times", "holds"]
    return summary.loc[summary["prior"] == AS_GIVEN, fields]
