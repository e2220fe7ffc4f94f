"""What each sample holds, in files that the page loads when the reader asks for a sample."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from q2_zidm.reports.abundances.samples import sample_columns
from q2_zidm.reports.packing import numbers, pack
from q2_zidm.reports.page import Page, PageColumn, PageTable
from q2_zidm.reports.taxa import Rank
from q2_zidm.results import Abundances

MOST_CELLS = 1_500_000
CELLS_A_FILE = 50_000
# A share or a chance is stored in two bytes, as this many steps for each fall by a factor of e.
_STEPS, _ZERO = 2000, 65535
_FIELDS = {
    "mean": "mean", "lower": "lower", "upper": "upper",
    "absent": "prob-structural-zero", "above": "prob-above-limit",
}  # fmt: skip


def with_samples(
    page: Page, abundances: Abundances, ranks: Sequence[Rank], metadata: pd.DataFrame | None
) -> Page:
    """Add every sample. If the table is too large, each has those features that it has most of."""
    samples, features = abundances.counts.shape
    kept = max(1, min(features, MOST_CELLS // samples))
    per_file = max(1, CELLS_A_FILE // kept)
    fields = {x: name for x, name in _FIELDS.items() if not np.isnan(abundances.cells[name]).all()}
    if not page.context["inflated"]:
        del fields["absent"]
    deferred: dict[str, Any] = {
        f"samples-{k}": _block(abundances, slice(start, start + per_file), kept, fields)
        for k, start in enumerate(range(0, samples, per_file))
    }
    groups = [x for x in sample_columns(abundances.sample_ids, metadata) if x.can_group]
    deferred["samples"] = {
        "ids": abundances.sample_ids,
        "featureIds": abundances.feature_ids,
        "depths": numbers(abundances.counts.sum(axis=1, dtype=np.float64), 15),
        "loads": None if abundances.loads is None else numbers(abundances.loads),
        "columns": [column._asdict() for column in groups],
        "ranks": [
            {"name": x.name, "taxa": pack(x.groups), "codes": x.codes.tolist()} for x in ranks
        ],
        "kept": kept,
        "perFile": per_file,
        "steps": _STEPS,
        "zero": _ZERO,
    }
    table = _table(fields, page.context["has_reads"], abundances.loads is not None)
    return page.adding(context={"kept": kept}, tables={"one-sample": table}, deferred=deferred)


def _block(abundances: Abundances, samples: slice, kept: int, fields: dict[str, str]) -> dict:
    """Sample × kept feature, those with a read first."""
    counts = abundances.counts[samples]
    rank = (counts > 0) + abundances.cells["mean"][samples].astype(np.float64)
    places = np.argsort(-rank, axis=1, kind="stable")[:, :kept]

    def coded(name: str) -> str:
        values = np.take_along_axis(abundances.cells[name][samples], places, axis=1)
        steps = -_STEPS * np.log(values.astype(np.float64).clip(1e-300, 1))
        return _bytes(np.minimum(steps.round(), _ZERO), "<u2")

    return {
        "places": _bytes(places, "<u4"),
        "counts": [numbers(x[x > 0], 15) for x in np.take_along_axis(counts, places, axis=1)],
        "values": {field: coded(name) for field, name in fields.items()},
    }


def _bytes(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _table(fields: dict[str, str], has_reads: bool, has_loads: bool) -> PageTable:
    """The script gives it its rows."""
    columns = {
        "label": PageColumn("label", "Taxon", hover="lineage"),
        "features": PageColumn("features", "Features", "whole"),
        "reads": PageColumn("count", "Reads", "whole") if has_reads else None,
        "observed": PageColumn("observed", "Observed share", "percent"),
        "mean": PageColumn("mean", "Estimate", "percent"),
        "lower": PageColumn("lower", "95% from", "percent"),
        "upper": PageColumn("upper", "95% to", "percent"),
        "amount": PageColumn("amount", "Estimated amount", "ratio") if has_loads else None,
        "prob-structural-zero": PageColumn("absent", "Chance that it is absent", "chance"),
        "prob-above-limit": PageColumn("above", "Chance over the limit", "chance"),
    }
    lacking = set(_FIELDS.values()) - set(fields.values())
    shown = {name: column for name, column in columns.items() if column and name not in lacking}
    saved = {"sample_id": "sample-id", "rank": "rank", "id": "feature-id"}
    saved |= {column.field: name for name, column in shown.items()} | {"lineage": "lineage"}
    return PageTable(pd.DataFrame(), list(shown.values()), saved=saved)
