"""Forest plots, one under another on a common axis."""

from __future__ import annotations

import altair as alt
import pandas as pd

from q2_zidm.reports.associations.ratio_axis import ratio_axis
from q2_zidm.reports.marks import BLUE, GREY, INK, ROW_HEIGHT, Chart, feature_tooltip, on_row, once

HEADING, COHORT, POOLED = "heading", "cohort", "pooled"
_WIDTH, _LEFT = 460, 250


def forest_plots(rows: pd.DataFrame, reach: int) -> Chart:
    """Each `row` is of one `kind`. Positions are in doublings, up to `reach` on either side."""
    scale = alt.Scale(domain=[-reach, reach], nice=False, clamp=True)
    axis = ratio_axis("Fold change, with its 95% interval", str(reach))
    hover = feature_tooltip(comparison="Comparison", name="Cohort", note="Result")
    base = alt.Chart().encode(y=on_row("row"), tooltip=hover)
    estimates = base.transform_filter("isValid(datum.x)")
    colour = alt.condition(alt.datum.kind == POOLED, alt.value(BLUE), alt.value(INK))

    def x(field: str) -> alt.X:
        return alt.X(f"{field}:Q", scale=scale, axis=axis)

    def of_kind(test: str) -> Chart:
        return base.transform_filter(f"datum.kind {test} '{HEADING}'")

    layers = [
        once()
        .transform_calculate(none="0")
        .mark_rule(color=GREY, strokeDash=[3, 3])
        .encode(x=x("none")),
        of_kind("==")
        .mark_rect(color="#F0F2F4")
        .encode(x=alt.XValue(-_LEFT), x2=alt.X2Value(_WIDTH + 190)),
        of_kind("==")
        .mark_text(align="left", fontWeight="bold", limit=_LEFT + _WIDTH + 180)
        .encode(x=alt.XValue(4 - _LEFT), text=alt.Text("name:N")),
        of_kind("!=")
        .mark_text(align="right", limit=_LEFT - 20)
        .encode(x=alt.XValue(-10), text=alt.Text("name:N")),
        of_kind("!=")
        .mark_text(align="left", color=GREY)
        .encode(x=alt.XValue(_WIDTH + 12), text=alt.Text("note:N")),
        estimates.mark_rule(strokeWidth=1.5).encode(x=x("low"), x2=alt.X2("high:Q"), color=colour),
        estimates.mark_point(filled=True, opacity=1).encode(
            x=x("x"),
            color=colour,
            shape=alt.condition(
                alt.datum.kind == POOLED, alt.value("diamond"), alt.value("square")
            ),
            size=alt.condition(alt.datum.kind == POOLED, alt.value(170), alt.value(40)),
        ),
    ]
    return alt.layer(*layers, data=rows).properties(width=_WIDTH, height=alt.Step(ROW_HEIGHT))
