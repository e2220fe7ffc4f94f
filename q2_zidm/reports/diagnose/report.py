"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.types import LEVELS, Design
from q2_zidm.reports.diagnose import charts, mixing
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.taxa import describe_features, taxonomy_warnings
from q2_zidm.results import Posterior
from q2_zidm.summaries.verdict import GAP_LIMIT, RHAT_LIMIT

MOST_PARAMETERS = 5_000
MOST_CHECK_POINTS = 1_000
MOST_GROUP_ROWS = 20_000
GROUP_FEATURES = 25
POOR_COVERAGE = 0.8
ENOUGH_ESS = 100
FEW_GROUPS = 5

_TRACE = {"title": "trace", "subtitle": "about", "chain": "chain", "draw": "draw", "value": "value"}


class Coverage(NamedTuple):
    """The shares of a check's observed values that fall below, in and above their intervals."""

    name: str
    unit: str
    total: int
    below: float
    inside: float
    above: float


class GroupSummary(NamedTuple):
    """A grouping's figure, and its median share of variation at each level."""

    name: str
    is_slope: bool
    figure: str
    medians: dict[str, float]


def write_diagnosis(
    output_dir: str | Path, posterior: Posterior, taxonomy: pd.Series | None = None
) -> None:
    """Write the report on a fit's convergence, its fit to the data, and its groups."""
    diagnostics = posterior.diagnostics
    features = describe_features(posterior.design.feature_ids, taxonomy)
    parameters = _labelled(diagnostics.parameters, features)
    checks = _checks(diagnostics.predictive, features)
    shares = _labelled(diagnostics.group_share, features)
    groups, group_figures = _group_figures(shares, posterior.design)
    coverage = _coverage(checks)
    poor = [check for check in coverage if check.inside < POOR_COVERAGE]
    context = {
        **_convergence(posterior),
        "coverage": coverage,
        "poor": [check for check in poor if check.unit == "feature"],
        "poor_richness": next((check for check in poor if check.unit == "sample"), None),
        "check_points": MOST_CHECK_POINTS,
        "groups": groups,
        "few_groups": FEW_GROUPS,
        "group_rows": len(shares),
        "group_rows_listed": min(len(shares), MOST_GROUP_ROWS),
    }
    figures = {
        **_mixing_figures(posterior, parameters, features),
        "predictive": _check_figure(checks),
        **group_figures,
    }
    tables = {"parameters": _parameter_table(parameters)}
    downloads = {
        "convergence.tsv": diagnostics.parameters.join(features, on="feature-id"),
        "predictive.tsv": checks[[*diagnostics.predictive, "label", "lineage"]],
    }
    if groups:
        tables["group-shares"] = _group_table(shares)
        saved = shares.rename(columns={"id": "feature-id"})
        downloads["group-share.tsv"] = saved[[*diagnostics.group_share, "label", "lineage"]]
    page = Page("diagnose", "Diagnostics", posterior.notes, context, figures, tables, downloads)
    warnings = taxonomy_warnings(posterior.design.feature_ids, taxonomy)
    write_page(output_dir, replace(page, warnings=warnings))


def _labelled(table: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={"feature-id": "id"}).astype({"id": object}).join(features, on="id")


def _convergence(posterior: Posterior) -> dict[str, Any]:
    diagnostics, draws = posterior.diagnostics, posterior.draws
    parameters = diagnostics.parameters
    chains, length, _ = draws.log_rate.shape
    figures = {
        "rhat": parameters["rhat"].max(),
        "ess_bulk": parameters["ess-bulk"].min(),
        "ess_tail": parameters["ess-tail"].min(),
        "gap": diagnostics.chain_gap,
    }
    return {
        **{name: float(value) if np.isfinite(value) else None for name, value in figures.items()},
        "converged": diagnostics.converged,
        "estimates": len(parameters),
        "estimates_listed": min(len(parameters), MOST_PARAMETERS),
        "high": int((parameters["rhat"] > RHAT_LIMIT).sum()),
        "stuck": int(np.isinf(parameters["rhat"]).sum()),
        "rhat_limit": RHAT_LIMIT,
        "gap_limit": GAP_LIMIT,
        "enough_ess": ENOUGH_ESS,
        "scant_bulk": int((parameters["ess-bulk"] < ENOUGH_ESS).sum()),
        "scant_tail": int((parameters["ess-tail"] < ENOUGH_ESS).sum()),
        "chains": chains,
        "draws": length,
        "warmup": draws.warmup,
        "thin": draws.thin,
        "fixed_priors": mixing.fixed_priors(posterior),
        "stride": mixing.trace_stride(chains, length),
        "most_pairs": mixing.MOST_CHAIN_PAIRS,
        "selecting": bool(posterior.design.candidate_names),
    }


def _mixing_figures(
    posterior: Posterior, parameters: pd.DataFrame, features: pd.DataFrame
) -> dict[str, Figure]:
    traces = {
        "traces": mixing.overall_traces(posterior),
        "worst-traces": mixing.worst_traces(posterior, parameters),
        "shared-traces": mixing.shared_traces(posterior),
    }
    figures = {
        name: Figure(charts.trace_plot(mixing.trace_rows(some)), _TRACE, lead=name == "traces")
        for name, some in traces.items()
        if some
    }
    if len(bins := mixing.histogram_rows(parameters)):
        chart = charts.mixing_histograms(bins, RHAT_LIMIT)
        figures["mixing"] = Figure(chart, {name: name for name in bins})
    if len(points := mixing.agreement_rows(posterior, features)):
        chart = charts.chain_agreement(points, list(points["level"].unique()))
        saved = {"title": "chains", "id": "feature-id", "label": "label", "level": "level"}
        figures["agreement"] = Figure(
            chart, {**saved, "term": "term", "first": "first", "second": "second", "alike": "pairs"}
        )
    return figures


def _checks(predictive: pd.DataFrame, features: pd.DataFrame) -> pd.DataFrame:
    """Richness is of samples, whose IDs may be the same as those of features."""
    checks = predictive.join(features, on="id")
    of_sample = checks["statistic"] == "richness"
    checks["label"] = checks["label"].mask(of_sample, checks["id"])
    checks["lineage"] = checks["lineage"].mask(of_sample, "")
    slack = 1e-6 * checks["observed"].abs()
    checks["below"] = checks["observed"] + slack < checks["lower"]
    checks["above"] = checks["observed"] - slack > checks["upper"]
    checks["fit"] = np.where(checks["below"] | checks["above"], charts.OUTSIDE, charts.INSIDE)
    return checks


def _coverage(checks: pd.DataFrame) -> list[Coverage]:
    coverage = []
    for statistic, (name, unit) in charts.CHECKS.items():
        rows = checks[checks["statistic"] == statistic]
        inside = (rows["fit"] == charts.INSIDE).mean()
        coverage.append(
            Coverage(name, unit, len(rows), rows["below"].mean(), inside, rows["above"].mean())
        )
    return coverage


def _check_figure(checks: pd.DataFrame) -> Figure:
    """Where there are too many points, evenly spaced ones from the least observed to the most."""
    parts = []
    for _, rows in checks.sort_values("observed", kind="stable").groupby("statistic"):
        places = np.linspace(0, len(rows) - 1, min(len(rows), MOST_CHECK_POINTS))
        parts.append(rows.iloc[places.round().astype(int)])
    saved = ["statistic", "id", "label", "observed", "mean", "lower", "upper"]
    drawn = pd.concat(parts)[[*saved, "lineage", "fit"]]
    return Figure(charts.predictive_plot(drawn), {name: name for name in saved})


def _group_figures(
    shares: pd.DataFrame, design: Design
) -> tuple[list[GroupSummary], dict[str, Figure]]:
    slopes = {grouping.name for grouping in design.groupings if grouping.values is not None}
    summaries, figures = [], {}
    for number, (grouping, rows) in enumerate(shares.groupby("grouping", sort=False), start=1):
        levels = [level for level in LEVELS if (rows["level"] == level).any()]
        wide = rows.set_index(["id", "label", "lineage", "level"])[["mean", "lower", "upper"]]
        wide = wide.unstack("level")
        wide.columns = [f"{level}_{part}" for part, level in wide.columns]
        top = wide.nlargest(
            MOST_GROUP_ROWS // len(design.groupings), f"{levels[0]}_mean"
        ).reset_index()
        chart = charts.group_share_plot(top.rename_axis("row").reset_index(), levels)
        saved = {
            "id": "feature-id",
            "label": "label",
            **{name: name.replace("_", "-") for name in wide},
        }
        figures[f"groups-{number}"] = Figure(chart, saved, per_page=GROUP_FEATURES)
        medians = {level: float(wide[f"{level}_mean"].median()) for level in levels}
        summaries.append(
            GroupSummary(str(grouping), grouping in slopes, f"groups-{number}", medians)
        )
    return summaries, figures


def _parameter_table(parameters: pd.DataFrame) -> PageTable:
    rows = parameters.head(MOST_PARAMETERS)
    stuck = np.isinf(rows["rhat"])
    columns = [
        PageColumn("label", "Feature", hover="lineage"),
        PageColumn("quantity", "Estimate"),
        PageColumn("term", "Term"),
        PageColumn("contrast", "Contrast"),
        PageColumn("rhat", "R-hat", "decimal"),
        PageColumn("ess-bulk", "Bulk ESS", "whole"),
        PageColumn("ess-tail", "Tail ESS", "whole"),
        *([PageColumn("note", "Note")] if stuck.any() else []),
    ]
    return PageTable(rows.assign(note=np.where(stuck, "a chain never moved", "")), columns)


def _group_table(shares: pd.DataFrame) -> PageTable:
    columns = [
        PageColumn("label", "Feature", hover="lineage"),
        PageColumn("grouping", "Random effect"),
        PageColumn("level", "Level"),
        PageColumn("mean", "Share between groups", "percent"),
        PageColumn("lower", "95% from", "percent"),
        PageColumn("upper", "95% to", "percent"),
    ]
    return PageTable(shares.nlargest(MOST_GROUP_ROWS, "mean"), columns)
