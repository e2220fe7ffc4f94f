"""The figure of how many associations each replicate selected."""

from __future__ import annotations

import altair as alt
import numpy as np
import pandas as pd

from q2_zidm.reports.checks.panels import (
    LIGHT,
    REAL,
)
from q2_zidm.reports.marks import (
    BLUE,
    Chart,
    distinct,
    tooltip,
)
from q2_zidm.reports.page import Figure
from q2_zidm.reports.wording import round_step

_MOST_BARS = 40


def size_figure(replicates: pd.DataFrame, noun: str) -> Figure:
    """A histogram over the replicates, which are called `noun`, with the real fit marked."""
    real, others = replicates["selected"].iloc[0], replicates["selected"].to_numpy()[1:]
    width = 1 + int(replicates["selected"].max()) // _MOST_BARS
    least, heights = np.unique(others // width * width, return_counts=True)
    bars = pd.DataFrame(
        {
            "selected": [str(k) if width == 1 else f"{k}–{k + width - 1}" for k in least],
            "replicates": heights,
            "start": least - 0.5,
            "stop": least + width - 0.5,
            "real": real,
        }
    )
    return Figure(_size_plot(bars, noun), {"selected": "selected", "replicates": "replicates"})


def _size_plot(replicates: pd.DataFrame, noun: str) -> Chart:
    """How many replicates made each number of selections; a row is a bar from `start` to `stop`."""
    most = max(replicates["stop"].max(), replicates["real"].max())
    axis = _whole_axis("Associations selected", most, grid=False)
    scale = alt.Scale(domain=[-0.5, most], nice=False, padding=36)
    bars = (
        alt.Chart()
        .mark_bar(color=LIGHT, stroke="white")
        .encode(
            x=alt.X("start:Q", axis=axis, scale=scale),
            x2=alt.X2("stop:Q"),
            y=alt.Y(
                "replicates:Q", axis=_whole_axis(noun.capitalize(), replicates["replicates"].max())
            ),
            y2=alt.Y2Datum(0),
            tooltip=tooltip(selected="Associations selected", replicates=f"{noun.capitalize()}|d"),
        )
    )
    real = distinct("real").encode(x=alt.X("real:Q", axis=axis, scale=scale))
    label = real.mark_text(dy=-8, color=BLUE, fontWeight="bold")
    return alt.layer(
        bars,
        real.mark_rule(color=BLUE, strokeWidth=2),
        label.encode(y=alt.YValue(0), text=alt.TextValue(REAL)),
        data=replicates,
    ).properties(width=520, height=150)


def _whole_axis(title: str, most: float, grid: bool = True) -> alt.Axis:
    step = max(1, int(round_step(max(most, 1) / 6)))
    return alt.Axis(title=title, format=",d", values=list(range(0, int(most) + 1, step)), grid=grid)
