"""The look that all charts share, and the parts that several are built from.

A chart is a function from one DataFrame, held at its top level. Users' text is only ever a value in
that table, drawn by a text mark or a tooltip; positions and order come from integer columns.

Channels are given as their classes: Altair takes milliseconds to convert each string or `value`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import altair as alt

from q2_zidm.design.types import ColumnUse

Chart: TypeAlias = Any  # Altair's chart classes share no type that both its versions 5 and 6 name.

# From the palettes for colour-blind readers of Okabe and Ito, and of Paul Tol.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SERIES = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", VERMILION, "#000000", "#999933")
TAXA = (
    "#332288", "#88CCEE", "#117733", "#DDCC77", "#882255", "#44AA99",
    "#CC6677", "#0072B2", "#999933", "#AA4499", "#FFAABB",
)  # fmt: skip
INK, GREY, PALE = "#222222", "#6B6B6B", "#E4E4E4"
ROW_HEIGHT = 18
_SHAPES = ("circle", "square", "triangle-up", "diamond", "cross")
SERIES_COLOUR = f"{list(SERIES)}[datum.series % {len(SERIES)}]"
_SERIES_SHAPE = f"{list(_SHAPES)}[datum.series % {len(_SHAPES)}]"
_MOST_KEYED = 20

_HEADING = {"titleFontSize": 12, "titleColor": INK, "labelFontSize": 11, "labelColor": INK}
THEME: dict[str, Any] = {
    "font": "Helvetica, Arial, sans-serif",
    "background": "white",
    "aria": False,
    "view": {"stroke": None},
    "axis": {**_HEADING, "titleFontWeight": "normal", "gridColor": "#EEEEEE", "titlePadding": 8},
    "legend": {**_HEADING, "labelLimit": 260, "titleLimit": 260, "padding": 6},
    "header": {"labelExpr": "''", "labelPadding": 0},  # Panels draw their own titles.
    "title": {"fontSize": 13, "color": INK, "subtitleColor": GREY, "subtitleFontSize": 11},
    "text": {"fontSize": 12, "color": INK},
}


def level_order(use: ColumnUse) -> list[str]:
    """A column's levels, the reference first. A level's place here is its `series` in any chart."""
    return sorted(use.levels, key=lambda level: level != use.reference)


def tooltip(**titles: str) -> list[alt.Tooltip]:
    """Tooltip lines from `field="Title"`, or `field="Title|format"` for a number."""
    lines = []
    for field, text in titles.items():
        title, _, number_format = text.partition("|")
        if number_format:
            lines.append(alt.Tooltip(f"{field}:Q", title=title, format=number_format))
        else:
            lines.append(alt.Tooltip(f"{field}:N", title=title))
    return lines


def feature_tooltip(**titles: str) -> list[alt.Tooltip]:
    """A tooltip that starts with a feature's `label`, `id` and `lineage`."""
    return tooltip(label="Feature", id="ID", lineage="Lineage", **titles)


def distinct(*fields: str) -> Chart:
    """One row for each combination of the fields."""
    return alt.Chart().transform_aggregate(rows="count()", groupby=list(fields))


def of_kind(kind: str) -> Chart:
    """The rows of one `kind`, where a script gives a chart several."""
    return alt.Chart().transform_filter(alt.datum.kind == kind)


def panel(layers: Sequence[Chart], **properties: Any) -> Chart:
    """Layers within a larger chart. `alt.layer` would copy them all several times at each step."""
    spec = alt.LayerSpec(layer=[], **properties)
    spec.layer = list(layers)  # Given at once, they would be validated as charts of their own.
    return spec


def once() -> Chart:
    """One row, for a mark that is drawn a single time."""
    return alt.Chart().transform_aggregate(rows="count()")


def on_row(field: str) -> alt.Y:
    """Rows in the order of an integer field."""
    return alt.Y(f"{field}:O", axis=None)


def row_lines(field: str) -> Chart:
    """A faint line along every row, which also gives panels side by side the same rows."""
    return distinct(field).mark_rule(color=PALE).encode(y=on_row(field))


def row_labels(field: str) -> Chart:
    """Feature labels to the left of a panel, with the lineage on hover."""
    return (
        distinct(field, "label", "id", "lineage")
        .mark_text(align="right", dx=-8)
        .encode(
            x=alt.XValue(0), y=on_row(field), text=alt.Text("label:N"), tooltip=feature_tooltip()
        )
    )


def interval_panel(
    fields: Sequence[str], title: str, axis: alt.Axis, scale: alt.Scale, labelled: bool
) -> Chart:
    """An estimate and its interval on each `row`; `fields` name the mean, lower and upper."""
    mean, lower, upper = fields
    lines = {mean: f"{title}|.3~p", lower: "95% from|.3~p", upper: "95% to|.3~p"}
    base = alt.Chart().encode(y=on_row("row"), tooltip=feature_tooltip(**lines))
    layers = [
        row_lines("row"),
        base.mark_rule(color=BLUE, strokeWidth=2).encode(
            x=alt.X(f"{lower}:Q", axis=axis, scale=scale), x2=alt.X2(f"{upper}:Q")
        ),
        base.mark_circle(color=BLUE, size=55, opacity=1).encode(
            x=alt.X(f"{mean}:Q", axis=axis, scale=scale)
        ),
    ]
    if labelled:
        layers.append(row_labels("row"))
    return panel(layers, title=title, width=340, height=alt.Step(ROW_HEIGHT))


def series_points(base: Chart) -> Chart:
    """Points with the colour and the shape of their `series`, which is a whole number."""
    return (
        base.transform_calculate(colour=SERIES_COLOUR, shape=_SERIES_SHAPE)
        .mark_point(filled=True, opacity=0.75)
        .encode(color=alt.Color("colour:N", scale=None), shape=alt.Shape("shape:N", scale=None))
    )


def series_key(base: Chart, width: int) -> list[Chart]:
    """Each `series` with its `series_label`, to the right of a panel of this width."""
    entries = (
        base.transform_aggregate(rows="count()", groupby=["series", "series_label"])
        .transform_filter(f"datum.series_label != '' && datum.series < {_MOST_KEYED}")
        .encode(x=alt.XValue(width + 26), y=alt.YValue(alt.ExprRef("26 + 18 * datum.series")))
    )
    names = entries.mark_text(align="left", dx=12, limit=220).encode(
        text=alt.Text("series_label:N")
    )
    return [series_points(entries).encode(size=alt.SizeValue(80)), names]


def key_title(base: Chart, field: str, width: int) -> Chart:
    """A field's one value, above a `series_key`."""
    title = _one_text(base, field, align="left", fontWeight="bold", limit=240)
    return title.encode(x=alt.XValue(width + 20), y=alt.YValue(6))


def axis_titles(base: Chart, x: str, y: str, size: tuple[int, int], gap: int) -> list[Chart]:
    """Titles that two fields hold, for a panel of this size whose labels to the left take `gap`."""
    width, height = size
    return [
        _one_text(base, x, limit=width).encode(x=alt.XValue(width / 2), y=alt.YValue(height + 34)),
        _one_text(base, y, angle=270).encode(x=alt.XValue(-gap), y=alt.YValue(height / 2)),
    ]


def _one_text(base: Chart, field: str, **style: Any) -> Chart:
    once = base.transform_aggregate(rows="count()", groupby=[field])
    return once.mark_text(**style).encode(text=alt.Text(f"{field}:N"))
