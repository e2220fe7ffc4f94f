"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from q2_zidm.reports.checks import common
from q2_zidm.reports.checks.panels import NOT_SELECTED, SELECTED
from q2_zidm.reports.checks.sizes import size_figure
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.stability.charts import frequency_plot
from q2_zidm.reports.taxa import describe_features, taxonomy_warnings
from q2_zidm.resampling.results import Stability

FIRM, FRAGILE = 0.8, 0.5
INFLATED = 1.5

_SAVED = {
    **common.PAIR_FIELDS,
    **common.SCORE_FIELDS,
    "selected": "selected",
    "frequency": "frequency",
    "times_selected": "times-selected",
    "times_tested": "times-tested",
}
_COLUMNS = (
    PageColumn("selected", "Selected on the real data"),
    PageColumn("frequency", "Resamples that select it", "percent"),
    PageColumn("times_tested", "Resamples that could test it", "whole"),
)


class Recurrence(NamedTuple):
    """How a level's findings fared: how many were `firm`, and their `mean` frequency."""

    level: str
    found: int
    firm: int
    fragile: int
    mean: float

    @property
    def verdict(self) -> str:
        return "stable" if self.mean >= FIRM else "mixed" if self.mean >= FRAGILE else "fragile"


def write_stability(
    output_dir: str | Path, stability: Stability, taxonomy: pd.Series | None = None
) -> None:
    table, score = common.with_score(stability.table, stability.notes)
    rows = common.named_pairs(table, taxonomy)
    pairs = _pairs(rows)
    rows = common.ranked(rows, pairs).assign(
        status=rows["selected"].map({True: SELECTED, False: NOT_SELECTED})
    )
    found = int(pairs["selected"].sum())
    missed = int((~pairs["selected"] & (pairs["frequency"] >= FRAGILE)).sum())
    fields = [*_SAVED, "lineage", "score"]
    drawn = common.drawn_rows(rows[[*fields, "row", "status"]], found + missed)
    listed = rows.head(common.MOST_ROWS)[fields]
    sizes, levels = stability.replicates["selected"], common.shown_levels(stability.table)
    feature_ids = list(stability.table["feature-id"].unique())
    phi = stability.phi[stability.phi["level"].isin(levels)]
    context = {
        "method": stability.method,
        "bootstrap": stability.check.subsample is None,
        "rule": common.selection_rule(stability.notes),
        "resamples": len(sizes) - 1,
        "score": score,
        "found": found,
        "recurrence": _recurrence(table, levels),
        "missed": missed,
        "limits": {"firm": FIRM, "fragile": FRAGILE},
        "drawn_pairs": drawn["row"].nunique(),
        "mean_size": sizes.iloc[1:].mean(),
        "inflated": sizes.iloc[1:].mean() > INFLATED * found + 1,
        "phi": common.underscored(phi.assign(defined=phi["phi"].notna())).to_dict("records"),
        "titles": common.TITLES,
        "rows": len(rows),
        "listed": len(listed),
        "lossy": int(stability.replicates.filter(like="lost-").any(axis=1).sum()),
    }
    columns = [
        *common.PAIR_COLUMNS,
        PageColumn("score", common.capital(score), "decimal"),
        *_COLUMNS,
    ]
    tables = {
        "pairs": PageTable(listed.assign(selected=common.yes_or_no(listed["selected"])), columns)
    }
    chart = frequency_plot(drawn, score)
    if len(stability.losses):
        tables["losses"] = _loss_table(stability.losses, describe_features(feature_ids, taxonomy))
    page = Page(
        "stability",
        "Do the findings recur in resampled data?",
        stability.notes,
        context,
        figures={
            "frequencies": Figure(chart, _SAVED, lead=True, per_page=common.PAGE_PAIRS),
            "sizes": size_figure(stability.replicates, "resamples"),
        },
        tables=tables,
        downloads={
            "stability.tsv": rows[list(_SAVED)].rename(columns=_SAVED),
            "phi.tsv": stability.phi,
        },
        warnings=taxonomy_warnings(feature_ids, taxonomy),
    )
    write_page(output_dir, common.with_fits(page, stability.replicates))


def _pairs(rows: pd.DataFrame) -> pd.DataFrame:
    """The real findings, the least stable first, and then the other pairs, the most frequent first.

    A pair's `frequency` is at its best level, and `weakest` at the worst of those that selected it.
    """
    best = rows.groupby("pair").agg({"selected": "any", "frequency": "max", "score": "max"})
    best["kept"] = best["frequency"].where(best["selected"])
    best["weakest"] = rows[rows["selected"]].groupby("pair")["frequency"].min()
    order = {"selected": False, "kept": True, "weakest": True, "frequency": False, "score": False}
    return best.sort_values(list(order), ascending=list(order.values()), kind="stable")


def _recurrence(table: pd.DataFrame, levels: list[str]) -> list[Recurrence]:
    """For each level that has findings."""
    found = table[table["selected"]]
    frequencies = {level: found.loc[found["level"] == level, "frequency"] for level in levels}
    return [
        Recurrence(level, len(x), int((x >= FIRM).sum()), int((x < FRAGILE).sum()), x.mean())
        for level, x in frequencies.items()
        if len(x)
    ]


def _loss_table(losses: pd.DataFrame, features: pd.DataFrame) -> PageTable:
    labels = losses["name"].map(features["label"]).where(losses["kind"] == "feature")
    columns = [
        PageColumn("label", "Lost", hover="name"),
        PageColumn("kind", "Kind"),
        PageColumn("replicates", "Resamples", "whole"),
    ]
    return PageTable(
        losses.assign(label=labels.astype(object).where(labels.notna(), losses["name"])), columns
    )
