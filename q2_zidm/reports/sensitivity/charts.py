"""The map of the evidence under each prior."""

from __future__ import annotations

from collections.abc import Sequence

import altair as alt
import pandas as pd

from q2_zidm.reports.checks.panels import (
    NOT_SELECTED,
    SELECTED,
    level_panels,
    pair_rows,
)
from q2_zidm.reports.marks import (
    BLUE,
    GREY,
    INK,
    PALE,
    ROW_HEIGHT,
    Chart,
    distinct,
    feature_tooltip,
    on_row,
    once,
)


def prior_map(rows: pd.DataFrame, headings: Sequence[str], score: str) -> Chart:
    """Each pair's `score` under each prior. `headings` are the fields that head a `column`."""
    x = alt.X("column:O", axis=None)
    hover = feature_tooltip(term="Term", prior="Prior", score=f"{score}|.3f", status="Result")

    def draw(level: Chart, first: bool) -> list[Chart]:
        base = level.encode(x=x, y=on_row("row"), tooltip=hover)
        cells = base.mark_rect(stroke="white", strokeWidth=2).encode(
            fill=alt.Fill(
                "status:N",
                scale=alt.Scale(domain=[SELECTED, NOT_SELECTED], range=[BLUE, PALE]),
                legend=alt.Legend(title=None, orient="top"),
            )
        )
        numbers = base.mark_text(fontSize=11).encode(
            text=alt.Text("score:Q", format=".2f"),
            color=alt.condition(alt.datum.status == SELECTED, alt.value("white"), alt.value(INK)),
        )
        layers = [*pair_rows(first), cells, numbers]
        for line, field in enumerate(reversed(headings)):
            height = alt.value(-9 - 15 * line)
            heading = distinct("column", field).mark_text(fontSize=11)
            layers.append(heading.encode(x=x, y=height, text=alt.Text(f"{field}:N")))
            if first:
                title = once().mark_text(align="right", dx=-8, color=GREY)
                layers.append(
                    title.encode(x=alt.XValue(0), y=height, text=alt.TextValue(f"Prior {field}"))
                )
        return layers

    return level_panels(
        rows,
        draw,
        width=alt.Step(54 if rows["column"].max() < 5 else 38),
        height=alt.Step(ROW_HEIGHT + 2),
    )
