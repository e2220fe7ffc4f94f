"""The two methods' stabilities, side by side."""

from __future__ import annotations

import altair as alt
import pandas as pd

from q2_zidm.reports.checks.panels import (
    level_panels,
)
from q2_zidm.reports.marks import (
    BLUE,
    ORANGE,
    Chart,
    tooltip,
)


def phi_plot(rows: pd.DataFrame) -> Chart:
    """Each method's Φ with its interval, a row a method."""
    axis = alt.Axis(title="Stability Φ", tickCount=5)
    scale = alt.Scale(domain=[min(0.0, rows["lower"].fillna(0).min()), 1])
    hover = tooltip(method="Method", phi="Φ|.3f", lower="95% from|.3f", upper="95% to|.3f")

    def draw(level: Chart, first: bool) -> list[Chart]:
        y = alt.Y("method:N", axis=alt.Axis(title=None, labels=first, ticks=False, domain=False))
        scheme = alt.Scale(domain=["First", "Second"], range=[BLUE, ORANGE])
        base = level.encode(
            y=y.scale(domain=["First", "Second"]),
            color=alt.Color("method:N", scale=scheme, legend=None),
            tooltip=hover,
        )
        return [
            base.mark_rule(strokeWidth=2).encode(
                x=alt.X("lower:Q", axis=axis, scale=scale), x2=alt.X2("upper:Q")
            ),
            base.mark_circle(size=70, opacity=1).encode(x=alt.X("phi:Q", axis=axis, scale=scale)),
        ]

    return level_panels(rows, draw, width=290, height=alt.Step(28))
