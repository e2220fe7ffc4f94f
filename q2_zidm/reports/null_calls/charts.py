"""Calls on real and on shuffled data."""

from __future__ import annotations

import altair as alt
import pandas as pd

from q2_zidm.reports.checks.panels import (
    REAL,
    colour_key,
    level_panels,
    shared_width,
)
from q2_zidm.reports.marks import (
    BLUE,
    GREY,
    VERMILION,
    Chart,
    tooltip,
)

SHUFFLED = "Shuffled data"
IMPLIED, CLAIMED = "Implied by the shuffles", "Expected by the model"


def _by_threshold() -> alt.X:
    axis = alt.Axis(title="MPPI threshold", values=[0, 0.2, 0.4, 0.6, 0.8, 1], format=".1f")
    return alt.X("threshold:Q", axis=axis, scale=alt.Scale(domain=[0, 1]))


def _line(level: Chart, y: alt.Y, name: str, colours: dict[str, str], dashed: bool) -> list[Chart]:
    """A series, which is dashed with hollow points so that colour is not its only sign."""
    hover = tooltip(
        threshold="MPPI at least|.2f",
        real_calls="Real calls|d",
        null_mean="Mean calls on shuffled data|.3~f",
        implied_fdr="Implied FDR|.1%",
        model_fdr="The model's FDR|.1%",
    )
    base = level.transform_calculate(series=repr(name)).encode(
        x=_by_threshold(), y=y, color=colour_key("series", colours)
    )
    points = base.mark_point(filled=not dashed, size=30, opacity=1).encode(tooltip=hover)
    return [base.mark_line(strokeDash=[5, 3] if dashed else [1, 0]), points]


def calls_plot(rows: pd.DataFrame) -> Chart:
    """The pairs at or above each threshold, on real and on shuffled data."""
    colours = {REAL: BLUE, SHUFFLED: VERMILION}
    most = max(rows["real_calls"].max(), rows["null_upper"].max(), 1)
    steps = [0, *(m * 10**k for k in range(8) for m in (1, 2, 5) if m * 10**k <= 2.5 * most)]
    top = next(step for step in steps if step >= most)
    scale = alt.Scale(type="symlog", domain=[0, top], nice=False)
    axis = alt.Axis(title="Pairs called", values=steps, format=",d")

    def y(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", scale=scale, axis=axis)

    def draw(level: Chart, first: bool) -> list[Chart]:
        band = level.mark_area(color=VERMILION, opacity=0.15).encode(
            x=_by_threshold(), y=y("null_lower"), y2=alt.Y2("null_upper:Q")
        )
        return [
            band,
            *_line(level, y("null_mean"), SHUFFLED, colours, dashed=True),
            *_line(level, y("real_calls"), REAL, colours, dashed=False),
        ]

    return level_panels(rows, draw, width=shared_width(rows), height=220)


def fdr_plot(rows: pd.DataFrame) -> Chart:
    """The false discovery rate at each threshold, by the shuffles and by the model."""
    colours = {IMPLIED: VERMILION, CLAIMED: GREY}

    def y(field: str) -> alt.Y:
        axis = alt.Axis(title="False discovery rate", format=".0%", tickCount=5)
        return alt.Y(f"{field}:Q", scale=alt.Scale(domain=[0, 1]), axis=axis)

    def draw(level: Chart, first: bool) -> list[Chart]:
        return [
            *_line(level, y("model_fdr"), CLAIMED, colours, dashed=False),
            *_line(level, y("implied_fdr"), IMPLIED, colours, dashed=True),
        ]

    return level_panels(rows, draw, width=shared_width(rows), height=180)
