"""The counts behind each finding: what the page carries of them, and their chart."""

from __future__ import annotations

import altair as alt
import numpy as np
import pandas as pd

from q2_zidm.design.formula.variable import Variable
from q2_zidm.reports import marks
from q2_zidm.reports.associations.observed import Observed
from q2_zidm.reports.marks import Chart, of_kind
from q2_zidm.reports.packing import numbers
from q2_zidm.reports.page import Figure, Page

MOST_COUNTS = 1_000_000
MOST_VALUES = 500_000

_WIDTH, _HEIGHT, _SEEN_HEIGHT = 640, 300, 56
_SAVED = {
    "sample_id": "sample-id", "id": "feature-id", "label": "label", "variable": "variable",
    "value": "value", "series_label": "group", "subject": "subject", "count": "count",
    "depth": "depth", "share": "share", "amount": "amount",
}  # fmt: skip
_HOVER = {
    "sample_id": "Sample", "value": "At", "subject": "Subject", "count": "Reads|,",
    "depth": "Of|,", "share": "Share|.3~p", "amount": "Amount|.3~g",
}  # fmt: skip
_MEAN = marks.tooltip(group="Samples", mean="Mean where seen")


def with_counts(page: Page, rows: pd.DataFrame, observed: Observed | None) -> Page:
    """Add the counts and covariates of as many of these `findings`, from the top, as will fit."""
    if observed is None:
        return page
    features = pd.Index(rows["id"].unique())
    places = features.map(observed.places)
    sizes = np.diff(observed.counts.indptr)[places]
    carried = np.cumsum(sizes) - sizes < MOST_COUNTS
    terms, variables = _terms(rows, observed)
    subjects = observed.subjects()
    data = {
        "sampleIds": observed.sample_ids,
        "depths": numbers(observed.depths, 12),
        "loads": None if observed.loads is None else numbers(observed.loads),
        "featureIds": list(features[carried]),
        "cells": [_cells(observed, place) for place in places[carried]],
        "terms": terms,
        "variables": [observed.variable(variable) for variable in variables],
        "subjects": subjects,
    }
    context = {
        "subjects": [(place, subject["name"]) for place, subject in enumerate(subjects)],
        "amounts": observed.loads is not None,
    }
    hidden = {"amount"} if observed.loads is None else set()
    if page.notes.settings and page.notes.settings.proportions:
        hidden |= {"count", "depth"}
    saved, hover = ({k: x for k, x in y.items() if k not in hidden} for y in (_SAVED, _HOVER))
    forms = {form: _counts_plot(form == "numbers", hover) for form in ("levels", "numbers")}
    figure = Figure(forms["levels"], saved, scripted=True, variants=forms)
    return page.adding(context=context, data={"counts": data}, figures={"counts": figure})


def _terms(rows: pd.DataFrame, observed: Observed) -> tuple[dict[int, list[int]], list[Variable]]:
    """For each term's number, the places of its variables in the list."""
    terms: dict[int, list[int]] = {}
    places: dict[Variable, int] = {}
    for number, term in rows[["term_number", "term"]].drop_duplicates().itertuples(index=False):
        if len(places) * len(observed.sample_ids) > MOST_VALUES:
            break
        terms[number] = [places.setdefault(x, len(places)) for x in observed.terms[term]]
    return terms, list(places)


def _cells(observed: Observed, feature: int) -> str:
    """For each sample that has the feature: how many samples on it is, and its count."""
    cells = slice(*observed.counts.indptr[feature : feature + 2])
    steps = np.diff(observed.counts.indices[cells], prepend=0)
    pairs = np.column_stack([steps, observed.counts.data[cells]])
    return ",".join(map("{:.10g}".format, pairs.ravel().tolist()))


def _counts_plot(numeric: bool, hover: dict[str, str]) -> Chart:
    """The share of samples that have a feature, over each sample's value of it.

    The script places everything, in rows of these `kind`s: a `sample`; a `tick` of the upright
    axis; a `group` of samples, with the share `seen` and the `mean` where it was; and the `titles`.
    """
    panels = _seen_panel(numeric), _sample_panel(numeric, hover)
    return alt.vconcat(*panels, data=pd.DataFrame(), spacing=30).transform_calculate(
        colour=marks.SERIES_COLOUR
    )


def _across(field: str, axis: alt.Axis | None = None) -> alt.X:
    domain = alt.ExprRef("pluck(data('rows'), 'x_domain')[0]")
    return alt.X(f"{field}:Q", scale=alt.Scale(domain=domain, nice=False, zero=False), axis=axis)


def _seen_panel(numeric: bool) -> Chart:
    axis = alt.Axis(title="Seen in", format="%", values=[0, 0.5, 1], domain=False, ticks=False)
    groups = of_kind("group").encode(
        x=_across("x"),
        y=alt.Y("seen:Q", axis=axis, scale=alt.Scale(domain=[0, 1])),
        tooltip=marks.tooltip(group="Samples", tally="Seen in", seen="Share|.0%"),
    )
    colour = alt.Color("colour:N", scale=None)
    if numeric:
        line = groups.mark_line(strokeWidth=1.5).encode(color=colour, detail=alt.Detail("series:O"))
        layers = [line, marks.series_points(groups).encode(size=alt.SizeValue(45))]
    else:
        bars = groups.mark_rect(opacity=0.75).encode(
            x=_across("left"), x2=alt.X2("right:Q"), y2=alt.Y2Value(_SEEN_HEIGHT), color=colour
        )
        layers = [bars]
    tallies = groups.transform_filter("datum.roomy").mark_text(dy=-9, fontSize=11)
    name = of_kind("titles").mark_text(align="left", fontWeight="bold", fontSize=14)
    layers += [
        tallies.encode(text=alt.Text("tally:N")),
        name.encode(
            x=alt.XValue(0),
            y=alt.YValue(-32),
            text=alt.Text("label:N"),
            tooltip=marks.feature_tooltip(),
        ),
    ]
    return marks.panel(layers, width=_WIDTH, height=_SEEN_HEIGHT)


def _sample_panel(numeric: bool, hover: dict[str, str]) -> Chart:
    x = _across("x", alt.Axis(title=None, grid=False, tickCount=8) if numeric else None)
    scale = alt.Scale(
        domain=alt.ExprRef("pluck(data('rows'), 'y_domain')[0]"), nice=False, zero=False
    )
    y = alt.Y("y:Q", scale=scale, axis=None)
    ticks, samples = of_kind("tick").encode(y=y), of_kind("sample").encode(x=x, y=y)
    zeros = of_kind("titles").mark_rect(color="#F3F3F3")
    joins = samples.transform_filter("isValid(datum.path)").mark_line(strokeWidth=1, opacity=0.3)
    points = samples.encode(size=alt.Size("size:Q", scale=None), tooltip=marks.tooltip(**hover))
    layers = [
        zeros.encode(y=y, y2=alt.Y2Value(_HEIGHT)),
        ticks.transform_filter("datum.ruled").mark_rule(color=marks.PALE),
        ticks.mark_text(align="right", dx=-6, fontSize=11).encode(
            x=alt.XValue(0), text=alt.Text("text:N")
        ),
        joins.encode(
            color=alt.Color("tie:N", scale=None),
            detail=alt.Detail("path:O"),
            order=alt.Order("order:Q"),
        ),
        marks.series_points(points),
        *(_bin_marks if numeric else _group_marks)(x, y),
        *marks.axis_titles(of_kind("titles"), "across", "up", (_WIDTH, _HEIGHT), 66),
        marks.key_title(of_kind("titles"), "key", _WIDTH),
        *marks.series_key(of_kind("sample").transform_filter("datum.series_label != ''"), _WIDTH),
    ]
    return marks.panel(layers, width=_WIDTH, height=_HEIGHT)


def _bin_marks(x: alt.X, y: alt.Y) -> list[Chart]:
    """The mean in each run of samples, joined, and edged so that it shows over the points."""
    means = of_kind("group").transform_filter("isValid(datum.y)")
    means = means.encode(x=x, y=y, detail=alt.Detail("series:O"), tooltip=_MEAN)
    return [
        means.mark_line(color="white", strokeWidth=6),
        means.mark_line(strokeWidth=3).encode(color=alt.Color("ink:N", scale=None)),
    ]


def _group_marks(x: alt.X, y: alt.Y) -> list[Chart]:
    """Each group's mean, and its name, which leans if the groups are crowded."""
    groups = of_kind("group")
    means = groups.transform_filter("isValid(datum.y)").mark_rule(color=marks.INK, strokeWidth=2)
    names = groups.mark_text(
        angle=alt.ExprRef("datum.leans ? 315 : 0"),
        align=alt.ExprRef("datum.leans ? 'right' : 'center'"),
        limit=180,
    )
    return [
        means.encode(x=_across("left"), x2=alt.X2("right:Q"), y=y, tooltip=_MEAN),
        names.encode(x=x, y=alt.YValue(_HEIGHT + 12), text=alt.Text("group:N")),
    ]
