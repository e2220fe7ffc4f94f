"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from q2_zidm.reports.checks import common
from q2_zidm.reports.checks.sizes import size_figure
from q2_zidm.reports.null_calls.charts import calls_plot, fdr_plot
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.taxa import describe_features, taxonomy_warnings
from q2_zidm.resampling.collate import permutation_p_value
from q2_zidm.resampling.results import NullCalls

# An implied FDR above this is called high, if it is also above the rate that was asked for.
HIGH_FDR = 0.1
CHANCE = 0.05

_COLUMNS = (
    PageColumn("level", "Level"),
    PageColumn("threshold", "MPPI at least", "decimal"),
    PageColumn("real_calls", "Real calls", "whole"),
    PageColumn("null_mean", "Mean calls on shuffled data", "decimal"),
    PageColumn("implied_fdr", "Implied FDR", "percent"),
    PageColumn("model_fdr", "The model's FDR", "percent"),
    PageColumn("p_value", "p-value", "chance"),
)


def write_null_calls(
    output_dir: str | Path, result: NullCalls, taxonomy: pd.Series | None = None
) -> None:
    table = result.table[result.table["level"].isin(common.shown_levels(result.table))]
    rows = common.underscored(table)
    saved = dict(zip(rows.columns, table.columns, strict=True))
    sizes = result.replicates["selected"].to_numpy()
    found, null = int(sizes[0]), sizes[1:]
    settings = result.notes.settings
    asked = settings.fdr if settings and settings.fdr < 1 else HIGH_FDR
    implied = min(null.mean() / found, 1) if found else None
    p_value = float(permutation_p_value(found, null))
    context = {
        "method": result.method,
        "rule": common.selection_rule(result.notes),
        "shuffles": len(null),
        "found": found,
        "null_mean": null.mean(),
        "null_any": int((null > 0).sum()),
        "as_many": int((null >= found).sum()),
        "p_value": p_value,
        "like_chance": p_value > CHANCE and bool((null >= found).any()),
        "implied": implied,
        "high": implied is not None and implied > max(asked, HIGH_FDR),
        "any_calls": bool(rows["real_calls"].any()),
    }
    figures = {
        "calls": Figure(calls_plot(rows), saved, lead=True),
        "sizes": size_figure(result.replicates, "shuffles"),
    }
    if context["any_calls"]:
        figures["rates"] = Figure(fdr_plot(rows), saved)
    listed = rows.sort_values(["level", "threshold"], ascending=[True, False])
    page = Page(
        "null_calls",
        "Would shuffled data give as many findings?",
        result.notes,
        context,
        figures=figures,
        tables={"thresholds": PageTable(listed, _COLUMNS)},
        downloads={"null-calls.tsv": table},
    )
    page = _with_findings(page, result, taxonomy)
    write_page(output_dir, common.with_fits(page, result.replicates))


def _with_findings(page: Page, result: NullCalls, taxonomy: pd.Series | None) -> Page:
    """Add the real findings by name, those that the shuffles most often match first."""
    if result.findings is None or result.findings.empty:
        return page
    table, score = common.with_score(result.findings, result.notes)
    table = table[table["level"].isin(common.shown_levels(result.table))]
    feature_ids = list(table["feature-id"].unique())
    names = describe_features(feature_ids, taxonomy)
    table = table.join(names, on="feature-id").sort_values(
        ["implied-fdr", "score"], ascending=[False, True], kind="stable"
    )
    columns = [
        *common.PAIR_COLUMNS,
        PageColumn("score", common.capital(score), "decimal"),
        PageColumn("q-value", "q-value", "chance"),
        PageColumn("null-mean", "Pairs as sure in a shuffle", "decimal"),
        PageColumn("implied-fdr", "Implied FDR", "percent"),
        PageColumn("times-selected", "Shuffles that select it", "whole"),
    ]
    page = replace(page, warnings=taxonomy_warnings(feature_ids, taxonomy))
    return page.adding(
        context={"score": score, "rows": len(table), "listed": min(len(table), common.MOST_ROWS)},
        tables={"findings": PageTable(table.head(common.MOST_ROWS), columns)},
        downloads={"findings.tsv": table.drop(columns="score")},
    )
