"""The taxonomy's tree, with the findings on it."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from q2_zidm.reports.marks import BLUE, GREY, INK, VERMILION, Chart, distinct, tooltip

_WIDTH, _LAST_WIDTH, _ROW = 920, 240, 30


def tree(rows: pd.DataFrame, ranks: int) -> Chart:
    """Each taxon at its `column` and `row`, on a branch from its `parent_row`."""
    step = min(_WIDTH // max(ranks - 1, 1), _LAST_WIDTH)
    width = step * (ranks - 1) + _LAST_WIDTH
    scale = alt.Scale(domain=[0, width], nice=False)
    hover = tooltip(label="Taxon", rank="Rank", lineage="Lineage", verdict="Result")
    placed = alt.Chart().transform_calculate(
        x=f"datum.column * {step}",
        fork=f"datum.column * {step} - 12",
        start=f"(datum.column - 1) * {step}",
        colour=f"!datum.role ? '{GREY}' : datum.direction == 'up' ? '{VERMILION}' : '{BLUE}'",
        shape="!datum.role ? 'circle' : datum.direction == 'up' ? 'triangle-up' : 'triangle-down'",
        size="datum.role == 'finding' ? 240 : datum.role ? 70 : 20",
        fill="datum.role == 'finding' || datum.role == 'within' ? datum.colour : 'white'",
    )

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", scale=scale, axis=None)

    def y(field: str) -> alt.Y:
        return alt.Y(f"{field}:O", axis=None)

    def labels(test: str, **style: Any) -> list[Chart]:
        chosen = placed.transform_filter(test).encode(
            x=x("x"), y=y("row"), text=alt.Text("label:N"), tooltip=hover
        )
        last = f"datum.column == {ranks - 1}"
        return [
            chosen.transform_filter(last).mark_text(
                align="left", dx=13, limit=_LAST_WIDTH - 14, **style
            ),
            chosen.transform_filter(f"!({last})").mark_text(
                align="left", dx=11, dy=-8, limit=step - 25, **style
            ),
        ]

    branches = placed.transform_filter("isValid(datum.parent_row)").mark_rule(color="#BBBBBB")
    headings = distinct("column", "rank").transform_calculate(x=f"datum.column * {step}")
    layers = [
        branches.encode(x=x("start"), x2=alt.X2("fork:Q"), y=y("parent_row")),
        branches.encode(x=x("fork"), y=y("parent_row"), y2=alt.Y2("row:O")),
        branches.encode(x=x("fork"), x2=alt.X2("x:Q"), y=y("row")),
        placed.transform_filter("datum.role != 'others'")
        .mark_point(opacity=1, strokeWidth=1.5)
        .encode(
            x=x("x"),
            y=y("row"),
            shape=alt.Shape("shape:N", scale=None),
            size=alt.Size("size:Q", scale=None),
            stroke=alt.Stroke("colour:N", scale=None),
            fill=alt.Fill("fill:N", scale=None),
            tooltip=hover,
        ),
        *labels("datum.role == 'finding'", fontWeight="bold", color=INK, fontSize=11),
        *labels("datum.role != 'finding' && datum.role != 'others'", color=INK, fontSize=11),
        placed.transform_filter("datum.role == 'others'")
        .mark_text(align="left", dx=4, color=GREY, fontStyle="italic", fontSize=11)
        .encode(x=x("x"), y=y("row"), text=alt.Text("label:N"), tooltip=hover),
        headings.mark_text(align="left", dx=-6, fontWeight="bold", color=GREY).encode(
            x=x("x"), y=alt.YValue(-12), text=alt.Text("rank:N")
        ),
    ]
    return alt.layer(*layers, data=rows).properties(width=width, height=alt.Step(_ROW))
