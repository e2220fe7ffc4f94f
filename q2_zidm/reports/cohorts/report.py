"""Fills in the page's forest plots, tables and sentences, and writes it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from q2_zidm.cohorts.results import MetaAnalysis
from q2_zidm.reports.checks.common import MOST_ROWS, NEAREST_PAIRS, underscored, yes_or_no
from q2_zidm.reports.cohorts.charts import COHORT, HEADING, POOLED, forest_plots
from q2_zidm.reports.packing import pack
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.taxa import describe_features, taxonomy_warnings
from q2_zidm.reports.wording import listing, percent, ratio, shorten
from q2_zidm.summaries.certainty import q_values

_KEY = ["feature-id", "term", "contrast"]
_PLOTS_A_PAGE, _MOST_OTHER_PLOTS = 6, 500
_LEAST_EXCESS = np.log(1.3)
_SAVED = {
    "id": "feature-id", "label": "label", "comparison": "comparison", "name": "study",
    "fold": "fold-change", "fold_lower": "fold-change-lower", "fold_upper": "fold-change-upper",
}  # fmt: skip
_COLUMNS = (
    PageColumn("label", "Feature", hover="lineage"),
    PageColumn("comparison", "Comparison"),
    PageColumn("finding", "Pooled finding"),
    PageColumn("fold", "Fold change", "ratio"),
    PageColumn("fold_lower", "95% from", "ratio"),
    PageColumn("fold_upper", "95% to", "ratio"),
    PageColumn("certainty", "Certainty", "decimal"),
    PageColumn("q_value", "q-value", "chance"),
    PageColumn("prob_heterogeneous", "Chance that cohorts differ", "decimal"),
    PageColumn("differing", "Cohorts differ"),
    PageColumn("studies_agreeing", "Cohorts that agree", "whole"),
    PageColumn("tested_in", "Tested in"),
)


def write_cohorts(
    output_dir: str | Path, result: MetaAnalysis, taxonomy: pd.Series | None = None
) -> None:
    ids = list(result.table["feature-id"].unique())
    features = describe_features(ids, taxonomy)
    rows = _ranked(result, features)
    found, differing = rows[rows["selected"]], rows[rows["differs"]]
    differing = differing.sort_values("prob_heterogeneous", ascending=False, kind="stable")
    views = {
        "Pooled findings": found,
        "Differences between cohorts": differing,
        "Nearest candidates, which are not findings": rows[~rows["selected"]].head(NEAREST_PAIRS),
    }
    blocks = {name: some["block"].tolist() for name, some in views.items() if len(some)}
    is_drawn = rows["selected"] | rows["differs"] | (rows["block"] < len(found) + _MOST_OTHER_PLOTS)
    lines = _lines(result, rows[is_drawn])
    first = next(iter(blocks.values()))[:_PLOTS_A_PAGE]
    shown = lines.set_index("block").loc[first].reset_index()
    ends = lines.loc[(lines["kind"] == POOLED), ["low", "high"]].abs()
    reach = int(np.clip(np.ceil(ends.max().max()) + 1, 2, 12))
    chart = forest_plots(shown.assign(row=range(len(shown))), reach)
    context = {
        "fdr": result.fdr,
        "least": result.min_fold_change,
        "found": len(found),
        "up": int((found["direction"] == "up").sum()),
        "unanimous": int((found["studies_agreeing"] == found["studies_tested"]).sum()),
        "differing": len(differing),
        "both": int(differing["selected"].sum()),
        "alone": rows.loc[rows["studies_tested"] == 1, "id"].nunique(),
        "studies": underscored(result.studies).to_dict("records"),
        "discordant": [
            f"{name} (typically by {ratio(np.exp(sd))}-fold)"
            for name, sd in result.studies[["study", "excess-sd"]].itertuples(index=False)
            if sd >= _LEAST_EXCESS
        ],
        "shifted": _comparisons(result.contrasts[result.contrasts["prob-shift"] >= 0.5]).tolist(),
        "has_numbers": bool((result.contrasts["unit"] != 1).any()),
        "views": list(enumerate(blocks)),
        "rows": len(rows),
        "listed": min(len(rows), MOST_ROWS),
    }
    listed = rows.head(MOST_ROWS)[["block", "id", "lineage", *(x.field for x in _COLUMNS)]]
    page = Page(
        "cohorts",
        "What holds across cohorts?",
        result.notes,
        context,
        figures={"forest": Figure(chart, _SAVED, lead=True, scripted=True)},
        tables={"pooled": PageTable(listed, _COLUMNS, action="Plot")},
        downloads={
            "pooled.tsv": result.table.join(features["label"], on="feature-id"),
            "by-study.tsv": result.by_study.join(features["label"], on="feature-id"),
        },
        data={"lines": pack(lines), "views": list(blocks.values()), "size": _PLOTS_A_PAGE},
        warnings=taxonomy_warnings(ids, taxonomy),
    )
    write_page(output_dir, page)


def _comparisons(rows: pd.DataFrame) -> pd.Series:
    """A number's effect is shown over two standard deviations, which is 1 / its unit."""
    texts = [
        ", ".join(filter(None, [term, label, f"per {1 / unit:.3g}" * (unit != 1)]))
        for term, label, unit in rows[["term", "contrast", "unit"]].itertuples(index=False)
    ]
    return pd.Series(texts, rows.index, object)


def _folds(rows: pd.DataFrame) -> pd.DataFrame:
    """The estimates as ratios, and in doublings."""
    logs = rows[["mean", "lower", "upper"]].div(rows["unit"], axis=0).clip(-600, 600).to_numpy()
    ratios = dict(zip(("fold", "fold_lower", "fold_upper"), np.exp(logs).T, strict=True))
    doublings = dict(zip(("x", "low", "high"), logs.T / np.log(2), strict=True))
    return rows.assign(**ratios, **doublings)


def _ranked(result: MetaAnalysis, features: pd.DataFrame) -> pd.DataFrame:
    """The pooled rows, the surest first. `block` is the place in that order."""
    contrasts = result.contrasts.assign(comparison=_comparisons(result.contrasts))
    tested = result.by_study.groupby(_KEY)["study"].agg(list).rename("tested")
    rows = result.table.merge(contrasts).join(features, on="feature-id").join(tested, on=_KEY)
    chance = rows["prob-heterogeneous"].where(rows["studies-tested"] > 1, 0.0)
    rows["differs"] = (q_values(chance.to_numpy()) <= result.fdr) & (chance >= 0.5)
    rows = underscored(_folds(rows).rename(columns={"feature-id": "id"}))
    rows = rows.assign(sure=rows["certainty"].round(3), size=rows["x"].abs())
    rows = rows.sort_values(["selected", "sure", "size"], ascending=False, kind="stable")
    every = len(result.studies)
    return rows.assign(
        block=range(len(rows)),
        finding=rows["direction"].where(rows["selected"], "no"),
        differing=yes_or_no(rows["differs"]),
        tested_in=[
            f"all {every}" if len(x) == every else listing(x, every) for x in rows["tested"]
        ],
    )


def _lines(result: MetaAnalysis, rows: pd.DataFrame) -> pd.DataFrame:
    """Each block's heading, a line for each cohort, and the pooled line."""
    about = rows[["block", "id", "label", "lineage", "comparison", "term", "contrast", "unit"]]
    cohorts = about.merge(result.studies[["study"]], "cross").merge(
        result.by_study.rename(columns={"feature-id": "id"}), "left"
    )
    cohorts = _folds(cohorts).assign(kind=COHORT, name=cohorts["study"])
    verdicts = [
        f"certainty {sure:.2f}; chance that cohorts differ {percent(differ)}"
        if tested > 1
        else "tested in one cohort only"
        for sure, differ, tested in rows[
            ["certainty", "prob_heterogeneous", "studies_tested"]
        ].values
    ]
    titles = rows["label"] + " · " + rows["comparison"].map(lambda text: shorten(text, 50))
    pooled = rows.assign(
        kind=POOLED, name=np.where(rows["selected"], "Pooled", "Pooled (not a finding)")
    )
    headings = about.assign(kind=HEADING, name=titles + " · " + verdicts)
    lines = pd.concat([headings, cohorts, pooled]).sort_values("block", kind="stable")
    notes = [
        ""
        if kind == HEADING
        else "not tested"
        if np.isnan(fold)
        else f"{ratio(fold)} ({ratio(low)} to {ratio(high)})"
        for kind, fold, low, high in lines[["kind", "fold", "fold_lower", "fold_upper"]].values
    ]
    return lines.assign(note=notes)[
        ["block", "kind", "note", "lineage", "x", "low", "high", *_SAVED]
    ]
