"""Charts of how the chains mixed and how well the model fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd

from q2_zidm.reports import marks
from q2_zidm.reports.marks import Chart

CHECKS = {
    "zero-share": ("Share of zeros", "feature"),
    "mean": ("Mean share", "feature"),
    "variance": ("Variance of shares", "feature"),
    "richness": ("Richness", "sample"),
}
INSIDE, OUTSIDE = "Within the 95% interval", "Outside it"


def trace_plot(rows: pd.DataFrame) -> Chart:
    """Each `chain`'s `value` by `draw`, in a `panel` for each quantity, under its `title`."""
    short = (
        "datum.value != 0 && abs(datum.value) < 0.001 ? format(datum.value, '.2~e') : datum.label"
    )
    values = alt.Axis(tickCount=4, grid=False, labelExpr=short)
    lines = (
        alt.Chart()
        .mark_line(strokeWidth=1, opacity=0.8, strokeJoin="round")
        .encode(
            x=alt.X("draw:Q", title="Draw", scale=alt.Scale(nice=False), axis=_ticks(5, ",d")),
            y=alt.Y("value:Q", title=None, scale=alt.Scale(zero=False), axis=values),
            color=alt.Color(
                "chain:O",
                title="Chain",
                scale=alt.Scale(range=marks.SERIES),
                legend=alt.Legend(symbolStrokeWidth=3, symbolOpacity=1),
            ),
        )
    )
    names = marks.distinct("title", "subtitle", "lineage").encode(
        x=alt.XValue(0), y=alt.YValue(0), tooltip=marks.tooltip(title="Trace", lineage="About")
    )
    text = {"align": "left", "baseline": "bottom", "limit": 280}
    panel = alt.layer(
        lines,
        names.mark_text(dy=-20, fontWeight="bold", **text).encode(text=alt.Text("title:N")),
        names.mark_text(dy=-6, fontSize=11, color=marks.GREY, **text).encode(
            text=alt.Text("subtitle:N")
        ),
        marks.distinct("unit")
        .mark_text(angle=270)
        .encode(x=alt.XValue(-52), y=alt.YValue(60), text=alt.Text("unit:N")),
    ).properties(width=280, height=120)
    return _wrapped(panel, rows, columns=3).resolve_scale(x="independent", y="independent")


def mixing_histograms(rows: pd.DataFrame, rhat_limit: float) -> Chart:
    """How many `estimates` have a value of each `statistic` between `start` and `end`."""
    titles = {
        "rhat": f"R-hat (dashed line: {rhat_limit})",
        "ess-bulk": "Effective sample size, bulk",
        "ess-tail": "Effective sample size, tails",
    }
    panels = []
    for statistic, title in titles.items():
        scale = alt.Scale(zero=statistic != "rhat", nice=False, padding=6)
        bars = (
            alt.Chart()
            .transform_filter(alt.datum.statistic == statistic)
            .mark_rect(color=marks.BLUE, stroke=marks.BLUE, strokeWidth=0.6)
            .encode(
                x=alt.X("start:Q", title=title, scale=scale, axis=_ticks(5)),
                x2=alt.X2("end:Q"),
                y=alt.Y(
                    "estimates:Q", title="Estimates", axis=alt.Axis(tickMinStep=1, tickCount=4)
                ),
                y2=alt.Y2Datum(0),
                tooltip=marks.tooltip(start="From|.4~r", end="To|.4~r", estimates="Estimates|,"),
            )
        )
        limit = [_dashed().encode(x=alt.XDatum(rhat_limit))] if statistic == "rhat" else []
        panels.append(marks.panel([bars, *limit], width=290, height=140))
    return alt.hconcat(*panels, data=rows, spacing=24)


def chain_agreement(rows: pd.DataFrame, levels: Sequence[str]) -> Chart:
    """The MPPIs of a `first` chain against those of a `second`, in a `panel` for each two."""
    unit, axis = alt.Scale(domain=[0, 1]), alt.Axis(values=[0, 0.5, 1], format=".1~f")
    kinds: dict[str, Any] = {"title": "Level", "legend": alt.Legend(orient="bottom")}
    points = (
        alt.Chart()
        .mark_point(strokeWidth=1.2, opacity=0.8)
        .encode(
            x=alt.X("first:Q", title="MPPI, first chain", scale=unit, axis=axis),
            y=alt.Y("second:Q", title="MPPI, second chain", scale=unit, axis=axis),
            color=alt.Color("level:N", scale=alt.Scale(domain=levels, range=marks.SERIES), **kinds),
            shape=alt.Shape("level:N", scale=alt.Scale(domain=levels), **kinds),
            size=alt.Size(
                "alike:Q",
                scale=alt.Scale(
                    type="log", domain=[1, max(100, int(rows["alike"].max()))], range=[10, 200]
                ),
                legend=None,
            ),
            tooltip=marks.feature_tooltip(
                term="Term",
                level="Level",
                first="First chain|.3f",
                second="Second chain|.3f",
                alike="Pairs at this spot|,",
            ),
        )
    )
    name = marks.distinct("title").mark_text(baseline="bottom", dy=-8, fontWeight="bold")
    side = 140 if rows["panel"].nunique() > 3 else 260
    panel = alt.layer(
        _dashed().encode(x=alt.XDatum(0), x2=alt.X2Datum(1), y=alt.YDatum(0), y2=alt.Y2Datum(1)),
        points,
        name.encode(x=alt.XValue(side / 2), y=alt.YValue(0), text=alt.Text("title:N")),
    ).properties(width=side, height=side)
    return _wrapped(panel, rows, columns=6, spacing=14)


def predictive_plot(rows: pd.DataFrame) -> Chart:
    """For each `statistic`, the simulated `mean`, `lower` and `upper` against the `observed`."""
    panels = [_check_panel(rows[rows["statistic"] == name], name) for name in CHECKS]
    return alt.concat(*panels, data=rows, columns=2, spacing=30)


def group_share_plot(rows: pd.DataFrame, levels: Sequence[str]) -> Chart:
    """Each feature's share of variation between groups: `<level>_mean`, `_lower` and `_upper`."""
    panels = [
        marks.interval_panel(
            [f"{level}_{part}" for part in ("mean", "lower", "upper")],
            level.capitalize(),
            alt.Axis(title="Share of variation between groups", format="%", tickCount=5),
            alt.Scale(domain=[0, 1]),
            labelled=level == levels[0],
        )
        for level in levels
    ]
    return alt.hconcat(*panels, data=rows, spacing=30)


def _check_panel(rows: pd.DataFrame, statistic: str) -> Chart:
    title, unit = CHECKS[statistic]
    scale, axis, note = alt.Scale(zero=False, nice=False, padding=8), _ticks(5), ""
    values = rows[["observed", "mean", "lower", "upper"]].to_numpy(float)
    low, high = values.min(), values.max()
    if statistic in ("mean", "variance") and (rows["observed"] > 0).any():
        low = rows.loc[rows["observed"] > 0, "observed"].min() / 4
        scale = alt.Scale(type="log", domain=[low, high], clamp=True, nice=False, padding=8)
        axis, note = _ticks(4, ".1~p" if statistic == "mean" else ".0e"), " (log scale)"
    elif statistic == "zero-share":
        axis = _ticks(5, "%")
    names = {"label": unit.capitalize()} | ({"lineage": "Lineage"} if unit == "feature" else {})
    numbers = {"observed": "Observed", "mean": "Simulated", "lower": "95% from", "upper": "95% to"}
    colours = alt.Scale(domain=[INSIDE, OUTSIDE], range=[marks.BLUE, marks.VERMILION])
    base = (
        alt.Chart()
        .transform_filter(alt.datum.statistic == statistic)
        .encode(
            x=alt.X("observed:Q", title=f"Observed{note}", scale=scale, axis=axis),
            color=alt.Color(
                "fit:N", title="Observed value", scale=colours, legend=alt.Legend(symbolOpacity=1)
            ),
            tooltip=marks.tooltip(**names, **{k: f"{v}|.3~g" for k, v in numbers.items()}),
        )
    )
    y: dict[str, Any] = {"title": f"Simulated{note}", "scale": scale, "axis": axis}
    diagonal = _dashed().transform_calculate(low=str(float(low)), high=str(float(high)))
    return alt.layer(
        diagonal.encode(
            x=alt.X("low:Q", title=f"Observed{note}", scale=scale, axis=axis),
            x2=alt.X2("high:Q"),
            y=alt.Y("low:Q", **y),
            y2=alt.Y2("high:Q"),
        ),
        base.mark_rule(opacity=0.3).encode(y=alt.Y("lower:Q", **y), y2=alt.Y2("upper:Q")),
        base.mark_circle(size=24 if len(rows) < 300 else 10, opacity=0.8).encode(
            y=alt.Y("mean:Q", **y)
        ),
        title=f"{title}, by {unit}",
    ).properties(width=380, height=240)


def _wrapped(panel: Chart, rows: pd.DataFrame, columns: int, spacing: int = 22) -> Chart:
    facet = alt.Facet("panel:O", title=None, header=None)
    return panel.facet(facet, data=rows, columns=columns, spacing=spacing)


def _dashed() -> Chart:
    return marks.once().mark_rule(color=marks.INK, strokeDash=[4, 3])


def _ticks(count: int, number_format: str = "") -> alt.Axis:
    formatted: dict[str, Any] = {"format": number_format} if number_format else {}
    return alt.Axis(tickCount=count, grid=False, **formatted)
