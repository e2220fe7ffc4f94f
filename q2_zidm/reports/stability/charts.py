"""How often the resamples select each pair."""

from __future__ import annotations

import altair as alt
import pandas as pd

from q2_zidm.reports.checks.common import capital
from q2_zidm.reports.checks.panels import (
    LIGHT,
    NOT_SELECTED,
    SELECTED,
    colour_key,
    level_panels,
    pair_rows,
)
from q2_zidm.reports.marks import (
    BLUE,
    INK,
    ROW_HEIGHT,
    Chart,
    feature_tooltip,
    on_row,
)


def frequency_plot(rows: pd.DataFrame, score: str) -> Chart:
    """A bar for each pair's selection frequency, and a mark for its `score` on the real data."""
    titles = ["Bar: resamples that select it", f"Diamond: {score} on the real data"]
    axis = alt.Axis(format=".0%", values=[0, 0.2, 0.4, 0.6, 0.8, 1], title=titles)
    hover = feature_tooltip(
        term="Term",
        frequency="Selected in|.0%",
        times_tested="Resamples that could test it|d",
        score=f"{capital(score)} on the real data|.2f",
    )

    def draw(level: Chart, first: bool) -> list[Chart]:
        base = level.encode(y=on_row("row"), tooltip=hover)
        scale = alt.Scale(domain=[0, 1])
        colour = colour_key("status", {SELECTED: BLUE, NOT_SELECTED: LIGHT}, "On the real data")
        bars = base.mark_bar(size=12).encode(
            x=alt.X("frequency:Q", axis=axis, scale=scale), color=colour
        )
        marks = base.mark_point(
            shape="diamond", size=60, filled=True, stroke=INK, strokeWidth=1.2, opacity=1
        ).encode(x=alt.X("score:Q", axis=axis, scale=scale), color=colour)
        return [*pair_rows(first), bars, marks]

    return level_panels(rows, draw, width=220, height=alt.Step(ROW_HEIGHT))
