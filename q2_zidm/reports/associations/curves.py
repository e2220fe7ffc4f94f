"""Splines and polynomials, whose contrasts are points along a curve."""

from __future__ import annotations

import re
from typing import NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from q2_zidm.design.types import Account
from q2_zidm.reports import marks
from q2_zidm.reports.marks import Chart
from q2_zidm.reports.packing import pack
from q2_zidm.reports.page import Figure, Page

MOST_POINTS = 40_000
PAGE_PANELS = 12

_STEP = r"(?P<x>-?\d[\d.e+-]*) vs (?P<base>-?\d[\d.e+-]*)"
_LABELS = (
    re.compile(rf"{_STEP}(?: in (?P<line>.*))?", re.DOTALL),
    re.compile(rf"(?P<line>.*) × \({_STEP}\)", re.DOTALL),
)
_ARGUMENT = re.compile(r"[^(]*\((.*?)(?:,[^()]*)?\)", re.DOTALL)
_WIDTH, _HEIGHT, _COLUMNS = 215, 130, 4
_DRAWN = (
    "id", "label", "lineage", "level", "term", "term_number", "column", "variable", "series",
    "curve", "at", "base", "ratio", "ratio_lower", "ratio_upper", "observed", "seen",
)  # fmt: skip
_SAVED = {
    "id": "feature-id", "label": "label", "level": "level", "term": "term", "curve": "line",
    "at": "value", "ratio": "ratio", "ratio_lower": "ratio-lower", "ratio_upper": "ratio-upper",
}  # fmt: skip


class Point(NamedTuple):
    """A contrast is the change in `variable` from `base` to `at`, along the line named `curve`."""

    variable: str = ""
    curve: str = ""
    at: float = np.nan
    base: float = np.nan


def read_point(account: Account, term: str, contrast: str) -> Point:
    """The place of a contrast on its term's curve. `at` is NaN if the term is no curve."""
    curved = [use.name for use in account.columns if use.curved and f":{use.name}:" in f":{term}:"]
    found = next(filter(None, (label.fullmatch(contrast) for label in _LABELS)), None)
    if not curved or not found:
        return Point()
    argument = _ARGUMENT.fullmatch(curved[0])
    line = found["line"] or ""
    if found.re is _LABELS[1] and ") × (" not in line:
        line = line[1:-1]
    variable = argument[1] if argument else curved[0]
    return Point(variable, line, float(found["x"]), float(found["base"]))


def with_curves(page: Page, points: pd.DataFrame) -> Page:
    """Add the `findings` that lie on curves, for a panel a feature, term and level."""
    if points.empty:
        return page.adding(context={"has_curves": False})
    panel = points.groupby(["id", "level", "term"], sort=False).ngroup()
    points = points.assign(panel=panel, series=_series(points, page.notes.account))
    points = points.sort_values(["panel", "column", "at"])
    by_term = points.groupby("term_number", sort=False)
    first_row = by_term.cumcount().groupby(points["panel"]).transform("min")
    carried = points[first_row < MOST_POINTS / by_term.ngroups]
    context = {
        "has_curves": True,
        "curves_left_out": len(carried) < len(points),
        "crossed_curves": bool((points["curve"] != "").any()),
    }
    has_raw = "observed" in points
    saved = _SAVED | ({"observed": "observed-ratio", "seen": "seen-in"} if has_raw else {})
    chart = _curve_plot(has_raw)
    figures = {
        "curves": Figure(chart, saved, scripted=True, per_page=PAGE_PANELS),
        "finding-curves": Figure(chart, saved, scripted=True),
    }
    data = {"curves": pack(carried[carried.columns.intersection(_DRAWN)])}
    return page.adding(context=context, data=data, figures=figures)


def _series(points: pd.DataFrame, account: Account) -> pd.Series:
    """A line about one level has that level's colour. Others are numbered within their term."""
    lines = points[["column", "term", "curve"]].drop_duplicates("column").set_index("column")
    series = lines.sort_index().groupby("term").cumcount()
    for column, term, curve in lines.itertuples():
        factors = [x for x in account.columns if x.levels and f":{x.name}:" in f":{term}:"]
        levels = marks.level_order(factors[0]) if len(factors) == 1 else []
        for place, level in enumerate(levels):
            if curve in (level, *(f"{level} vs {other}" for other in levels)):
                series[column] = place
    return points["column"].map(series)


def _curve_plot(has_raw: bool) -> Chart:
    """A `panel` has axes of its own. The script places everything, in rows of these `kind`s: a
    `point` of a curve, a `tick` of the upright axis, and the `titles`.
    """
    ticks, points, titles = map(marks.of_kind, ("tick", "point", "titles"))
    scale = alt.Scale(zero=False, nice=False)
    x = alt.X("at:Q", axis=alt.Axis(title=None, tickCount=4, grid=False), scale=scale)

    def y(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", axis=None, scale=scale)

    line = points.encode(
        x=x, color=alt.Color("colour:N", scale=None), detail=alt.Detail("series:O")
    )
    ratios = {"ratio": "Ratio|.3~g", "ratio_lower": "95% from|.3~g", "ratio_upper": "95% to|.3~g"}
    tooltip = marks.feature_tooltip(curve="Line", at="At|~g", **ratios)
    titles = titles.encode(x=alt.XValue(0), tooltip=marks.feature_tooltip())
    ticks = ticks.encode(y=y("y"))
    layers = [
        ticks.mark_rule(color="#EEEEEE"),
        ticks.transform_filter("datum.y == 0").mark_rule(color=marks.GREY, strokeDash=[4, 3]),
        ticks.mark_text(align="right", dx=-5, fontSize=11).encode(
            x=alt.XValue(0), text=alt.Text("text:N")
        ),
        line.mark_area(opacity=0.18, interpolate="monotone").encode(
            y=y("y_lower"), y2=alt.Y2("y_upper:Q")
        ),
        line.mark_line(strokeWidth=2, interpolate="monotone").encode(y=y("y")),
        line.mark_circle(size=14, opacity=1).encode(y=y("y"), tooltip=tooltip),
        titles.mark_text(align="left", fontWeight="bold", lineBreak="\n", lineHeight=14).encode(
            y=alt.YValue(alt.ExprRef("-14 - 14 * datum.lines")), text=alt.Text("heading:N")
        ),
        titles.mark_text(align="left", fontSize=11, color=marks.GREY).encode(
            y=alt.YValue(-13), text=alt.Text("about:N")
        ),
        titles.mark_text(fontSize=11).encode(
            x=alt.XValue(_WIDTH / 2), y=alt.YValue(_HEIGHT + 28), text=alt.Text("across:N")
        ),
    ]
    words = "Line: the estimate. Band: its 95% interval. Dashed: no change."
    if has_raw:
        words += " Rings: the raw counts."
        hover = marks.tooltip(at="At|~g", observed="Observed ratio|.3~g", seen="Seen in")
        rings = line.mark_point(size=alt.ExprRef("isValid(datum.observed) ? 22 : 0"))
        layers.append(rings.encode(y=y("y_observed"), tooltip=hover))
    panel = marks.panel(layers, width=_WIDTH, height=_HEIGHT)
    panels = alt.FacetChart(facet=alt.Facet("panel:O", title=None), spec=panel, columns=_COLUMNS)
    key = marks.panel(marks.series_key(points, -20), width=1, height=1)
    title = alt.Title(
        words, orient="bottom", anchor="start", offset=14, fontWeight="normal", fontSize=12
    )
    panels = panels.resolve_scale(x="independent", y="independent").properties(align="all")
    chart = alt.hconcat(panels, key, data=pd.DataFrame(), title=title)
    return chart.transform_calculate(colour=marks.SERIES_COLOUR)
