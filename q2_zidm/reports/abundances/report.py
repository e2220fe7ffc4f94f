"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.reports.abundances import charts
from q2_zidm.reports.abundances.composition import Composition, compose, first_rank
from q2_zidm.reports.abundances.one_sample import with_samples
from q2_zidm.reports.abundances.samples import (
    SampleColumn,
    first_grouping,
    metadata_warnings,
    sample_columns,
)
from q2_zidm.reports.packing import numbers, pack
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.taxa import describe_features, ranks, taxonomy_warnings
from q2_zidm.reports.wording import shorten
from q2_zidm.results import Abundances

PAGE_FEATURES = 25
MOST_SAMPLES = 1_500
MOST_CELLS = 250_000
MOST_FEATURES = 20_000
CORE = 0.5

_NAME_WIDTH = 50
_POPULATION = {
    "abundance": "abundance",
    "abundance_lower": "abundance-lower",
    "abundance_upper": "abundance-upper",
    "inflation": "zero-inflation",
    "inflation_lower": "zero-inflation-lower",
    "inflation_upper": "zero-inflation-upper",
}
_PREVALENCE = {
    "prevalence": "prevalence",
    "prevalence_lower": "prevalence-lower",
    "prevalence_upper": "prevalence-upper",
}
_SAMPLE = {"sample_id": "sample-id", "group_label": "group"}
_FEATURE = {"id": "feature-id", "label": "label"}


class Shown(NamedTuple):
    """The samples that the page draws, and the features whose every cell it carries."""

    samples: np.ndarray
    features: np.ndarray


def write_abundances(
    output_dir: str | Path,
    abundances: Abundances,
    taxonomy: pd.Series | None = None,
    metadata: pd.DataFrame | None = None,
) -> None:
    """Write the report on a model's abundances, or on Tuyl's estimates."""
    names = describe_features(abundances.feature_ids, taxonomy)
    features = _feature_table(abundances, names)
    shown = _choose(abundances, features)
    sample_ids = [abundances.sample_ids[place] for place in shown.samples]
    columns = sample_columns(sample_ids, metadata)
    taxa = ranks(names)
    compositions = [compose(abundances.cells["mean"][shown.samples], rank) for rank in taxa]
    rank, grouping = first_rank(compositions), first_grouping(columns, abundances.notes.account)
    bars = _bar_rows(compositions[rank], sample_ids, columns[grouping] if grouping >= 0 else None)
    context = {
        **_summary(abundances, features, shown),
        **_menus(compositions, columns, features.iloc[: len(shown.features)]),
        "rank": rank,
        "grouping": grouping,
        "leading": compositions[rank].taxa["label"][0],
        "leading_share": float(compositions[rank].shares[0].mean()),
    }
    data = {
        "hasReads": context["has_reads"],
        "sampleIds": sample_ids,
        "depths": abundances.counts.sum(axis=1, dtype=np.int64)[shown.samples].tolist(),
        "columns": [column._asdict() for column in columns],
        "ranks": [
            {"taxa": pack(item.taxa), "shares": [numbers(row, 5) for row in item.shares]}
            for item in compositions
        ],
        "cells": [_cells(abundances, shown.samples, feature) for feature in shown.features],
    }
    page = Page(
        "abundances",
        "Abundances",
        abundances.notes,
        context=context,
        figures=_figures(bars, data["depths"], context),
        tables={"features": _table(features.head(MOST_FEATURES), context)},
        downloads={"features.tsv": _download(features)},
        data=data,
        warnings=[
            *taxonomy_warnings(abundances.feature_ids, taxonomy),
            *metadata_warnings(abundances.sample_ids, metadata),
        ],
    )
    page = with_samples(page, abundances, taxa, metadata)
    write_page(output_dir, _with_amounts(page, abundances, shown))


def _with_amounts(page: Page, abundances: Abundances, shown: Shown) -> Page:
    """Add each share times its sample's load, where loads were measured."""
    if (loads := abundances.loads) is None:
        return page
    chart = charts.composition_bars(pd.DataFrame(), len(shown.samples), amounts=True)
    saved = {**_SAMPLE, "label": "taxon", "lineage": "lineage", "amount": "amount", "load": "total"}
    samples = pd.Index(abundances.sample_ids, name="sample-id")
    features = np.array(abundances.feature_ids, dtype=object)[shown.features]
    cells = pd.MultiIndex.from_product([samples, features], names=["sample-id", "feature-id"])
    amounts = {
        name: (abundances.cells[name][:, shown.features] * loads[:, None]).ravel()
        for name in ("mean", "lower", "upper")
    }
    return page.adding(
        context={"least_load": loads.min(), "most_load": loads.max()},
        data={"loads": numbers(loads[shown.samples])},
        figures={"amounts": Figure(chart, saved, scripted=True)},
        downloads={
            "totals.tsv": pd.DataFrame({"total": loads}, samples).reset_index(),
            "amounts.tsv": pd.DataFrame(amounts, cells).reset_index(),
        },
    )


def _feature_table(abundances: Abundances, names: pd.DataFrame) -> pd.DataFrame:
    """A row a feature, indexed by its place in the matrices, the largest mean share first."""
    population = abundances.population.set_index("feature-id").reindex(names.index)
    zero = abundances.counts == 0
    structural = np.where(zero, abundances.cells["prob-structural-zero"], 0)
    table = names.rename_axis("id").reset_index()
    for field, column in (_POPULATION | _PREVALENCE).items():
        table[field] = population[column].to_numpy(float)
    table["share"] = abundances.cells["mean"].mean(axis=0, dtype=np.float64)
    table["seen"] = 1 - zero.mean(axis=0)
    table["zeros"] = zero.sum(axis=0)
    table["structural"] = structural.sum(axis=0, dtype=np.float64)
    return table.sort_values("share", ascending=False, kind="stable")


def _choose(abundances: Abundances, features: pd.DataFrame) -> Shown:
    total = len(abundances.sample_ids)
    samples = np.linspace(0, total - 1, min(total, MOST_SAMPLES)).round().astype(int)
    detailed = min(MOST_CELLS // len(samples), MOST_FEATURES)
    return Shown(samples, features.index[:detailed].to_numpy())


def _cells(abundances: Abundances, samples: np.ndarray, feature: int) -> dict[str, list[Any]]:
    cells = {name: matrix[samples, feature] for name, matrix in abundances.cells.items()}
    return {
        "count": abundances.counts[samples, feature].astype(np.int64).tolist(),
        "structural": numbers(cells["prob-structural-zero"].round(3)),
        **{name: numbers(cells[name], 3) for name in ("mean", "lower", "upper")},
    }


def _bar_rows(
    composition: Composition, sample_ids: list[str], grouping: SampleColumn | None
) -> pd.DataFrame:
    """The rows that the page's script draws before the reader changes anything."""
    samples = pd.DataFrame({"sample": range(len(sample_ids)), "sample_id": sample_ids})
    samples["key"] = -composition.shares[0].astype(float)
    samples["group"] = grouping.codes if grouping else 0
    samples["group_label"] = np.array(grouping.values if grouping else [""])[samples["group"]]
    grouped = f"grouped by {shorten(grouping.name, _NAME_WIDTH)} and " if grouping else ""
    leading = composition.taxa["label"][0]
    samples["arrangement"] = f"Samples, {grouped}sorted by share of {leading}"
    rows = composition.taxa.rename_axis("taxon").reset_index().merge(samples, how="cross")
    return rows.assign(share=composition.shares.ravel().astype(float))


def _summary(abundances: Abundances, features: pd.DataFrame, shown: Shown) -> dict[str, Any]:
    settings = abundances.notes.settings
    inflated = settings is None or settings.zero_inflation
    zeros = int(features["zeros"].sum())
    mapped = inflated and (abundances.counts[np.ix_(shown.samples, shown.features)] == 0).any()
    return {
        "samples": len(abundances.sample_ids),
        "features": len(features),
        "samples_shown": len(shown.samples),
        "features_detailed": len(shown.features),
        "features_listed": min(len(features), MOST_FEATURES),
        "zeros": zeros,
        "zero_share": zeros / abundances.counts.size,
        "structural_share": features["structural"].sum() / max(zeros, 1),
        "inflated": inflated,
        "mapped": bool(mapped),
        "has_reads": settings is None or not settings.proportions,
        "has_core": bool(features["prevalence"].notna().any()),
        "core_share": CORE,
        "core": int((features["prevalence"] >= CORE - 1e-9).sum()),
        "median_depth": float(np.median(abundances.counts.sum(axis=1))),
        "population": bool(features["abundance"].notna().any()),
    }


def _menus(
    compositions: list[Composition], columns: list[SampleColumn], detailed: pd.DataFrame
) -> dict[str, Any]:
    named = [(place, shorten(column.name, _NAME_WIDTH)) for place, column in enumerate(columns)]
    return {
        "ranks": [(place, item.rank.capitalize()) for place, item in enumerate(compositions)],
        "groupings": [choice for choice in named if columns[choice[0]].can_group],
        "orders": named,
        "feature_choices": list(enumerate(detailed["label"])),
    }


def _figures(bars: pd.DataFrame, depths: list[int], context: dict[str, Any]) -> dict[str, Figure]:
    samples, no_rows = len(depths), pd.DataFrame()
    floor = 10.0 ** math.floor(-math.log10(np.median(depths)))
    reads = {"count": "count"} if context["has_reads"] else {}
    estimates = reads | {name: name for name in ("observed", "mean", "lower", "upper")}
    paged = partial(Figure, scripted=True, per_page=PAGE_FEATURES)
    figures = {
        "composition": Figure(
            charts.composition_bars(bars, samples),
            {**_SAMPLE, "label": "taxon", "lineage": "lineage", "share": "share"},
            lead=True,
            scripted=True,
        ),
        "one-feature": Figure(
            charts.feature_plot(no_rows, samples, floor, context["has_reads"]),
            {**_SAMPLE, **_FEATURE, **estimates},
            scripted=True,
        ),
    }
    if context["population"]:
        chart = charts.population_plot(no_rows, context["inflated"])
        figures["population"] = paged(chart, {**_FEATURE, **_POPULATION})
    if context["has_core"]:
        saved = {**_FEATURE, **_PREVALENCE, "seen": "share-seen", "lineage": "lineage"}
        figures["core"] = paged(charts.core_plot(no_rows), saved)
    if context["mapped"]:
        saved = {**_SAMPLE, **_FEATURE, **reads, "structural": "prob-structural-zero"}
        figures["zeros"] = paged(charts.zero_map(no_rows, samples), saved)
    return figures


def _table(features: pd.DataFrame, context: dict[str, Any]) -> PageTable:
    columns = [
        PageColumn("label", "Feature", hover="lineage"),
        PageColumn("share", "Mean share", "percent"),
        PageColumn("seen", "Samples with a read" if context["has_reads"] else "Seen in", "percent"),
    ]
    estimates = [
        ("prevalence", "Prevalence", context["has_core"]),
        ("abundance", "Population abundance", context["population"]),
        (
            "inflation",
            "Absent from a typical sample",
            context["population"] and context["inflated"],
        ),
    ]
    for field, heading in (estimate[:2] for estimate in estimates if estimate[2]):
        columns += [
            PageColumn(field, heading, "percent"),
            PageColumn(f"{field}_lower", "95% from", "percent"),
            PageColumn(f"{field}_upper", "95% to", "percent"),
        ]
    columns.append(PageColumn("zeros", "Zeros", "whole"))
    if context["inflated"]:
        columns.append(PageColumn("structural", "Expected structural", "whole"))
    return PageTable(features, columns)


def _download(features: pd.DataFrame) -> pd.DataFrame:
    names = {**_FEATURE, **_POPULATION, **_PREVALENCE}
    names |= {"share": "mean-share", "seen": "share-seen", "structural": "structural-zeros"}
    return features.dropna(axis="columns", how="all").rename(columns=names)
