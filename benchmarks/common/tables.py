"""Markdown tables, and figures with their standard errors."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

MISSING = "–"


def print_table(title: str, rows: Sequence[Mapping[str, object]], note: str = "") -> None:
    """Print rows under a heading. The columns are the rows' keys, in order of first appearance."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [[str(row.get(name, MISSING)).replace("|", r"\|") for name in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(columns, *cells, strict=True)]
    lines = [
        "| " + " | ".join(map(str.ljust, line, widths)) + " |"
        for line in (columns, ["-" * width for width in widths], *cells)
    ]
    print("\n\n".join(filter(None, [f"### {title}", "\n".join(lines), note])), end="\n\n")


def with_error(value: float, error: float, style: str = ".2f") -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:{style}}" + ("" if math.isnan(error) else f" ± {error:{style}}")


def mean_and_error(values: Iterable[float], style: str = ".2f") -> str:
    """The mean of the replicates that have a value, and its standard error."""
    series = pd.Series(list(values), dtype=float).dropna()
    return with_error(series.mean(), series.sem() if len(series) > 1 else math.nan, style)


def ratio_and_error(parts: Iterable[float], wholes: Iterable[float], style: str = ".2f") -> str:
    """Σ part / Σ whole over replicates. The error allows for dependence within a replicate."""
    part, whole = np.fromiter(parts, float), np.fromiter(wholes, float)
    if not whole.sum():
        return MISSING
    ratio, count = part.sum() / whole.sum(), np.count_nonzero(whole)
    spread = ((part - ratio * whole) ** 2).sum() * count / (count - 1) if count > 1 else math.nan
    return with_error(ratio, math.sqrt(spread) / whole.sum(), style)


def out_of(flags: Iterable[bool]) -> str:
    outcomes = list(flags)
    return f"{sum(outcomes)} of {len(outcomes)}"
