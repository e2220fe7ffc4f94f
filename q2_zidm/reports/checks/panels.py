"""The parts that the checks' charts are built from."""

from __future__ import annotations

from collections.abc import Callable

import altair as alt
import pandas as pd

from q2_zidm.reports.checks.common import TITLES, shown_levels
from q2_zidm.reports.marks import (
    Chart,
    distinct,
    feature_tooltip,
    on_row,
    row_lines,
)

SELECTED, NOT_SELECTED = "Selected", "Not selected"
REAL = "Real data"
LIGHT = "#BBBBBB"


def colour_key(field: str, colours: dict[str, str], title: str | None = None) -> alt.Color:
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    return alt.Color(f"{field}:N", scale=scale, legend=alt.Legend(title=title, orient="top"))


def level_panels(
    rows: pd.DataFrame, draw: Callable[[Chart, bool], list[Chart]], **size: object
) -> Chart:
    """A panel for each level. `draw` gets that level's rows, and whether the panel is the first."""
    panels = [
        alt.layer(
            *draw(alt.Chart().transform_filter(alt.datum.level == level), place == 0),
            title=TITLES[level],
        ).properties(**size)
        for place, level in enumerate(shown_levels(rows))
    ]
    return alt.hconcat(*panels, data=rows, spacing=28)


def shared_width(rows: pd.DataFrame) -> int:
    return 290 if len(shown_levels(rows)) > 1 else 520


def pair_rows(first: bool) -> list[Chart]:
    names = (
        distinct("row", "name", "label", "id", "lineage", "term")
        .mark_text(align="right", dx=-8)
        .encode(
            x=alt.XValue(0),
            y=on_row("row"),
            text=alt.Text("name:N"),
            tooltip=feature_tooltip(term="Term"),
        )
    )
    return [row_lines("row"), names] if first else [row_lines("row")]
