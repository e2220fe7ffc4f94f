"""The map of associations and the plot of effects, from rows of `findings`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import altair as alt
import pandas as pd

from q2_zidm.reports import marks
from q2_zidm.reports.associations.findings import (
    EITHER,
    HIGHER,
    LOWER,
    NOT_SELECTED,
    SELECTED,
    UNCLEAR,
)
from q2_zidm.reports.associations.ratio_axis import FRACTION_LABEL, ratio_axis
from q2_zidm.reports.marks import Chart

_MOST_SHARED_COLUMNS = 16
_NO_ESTIMATE = "no estimate"
_RATIOS = {"abundance": "Fold change", "presence": "Odds ratio"}
_DIRECTIONS = [HIGHER, LOWER, UNCLEAR]
_DIRECTION_KEY = alt.Legend(title="Direction", orient="bottom")
_COLOURS = alt.Scale(domain=_DIRECTIONS, range=[marks.VERMILION, marks.BLUE, "#A0A0A0"])
_COLOUR = alt.Color("direction:N", scale=_COLOURS, legend=_DIRECTION_KEY)
_SMALL_DOT = "M-.7,0a.7,.7 0 1,0 1.4,0a.7,.7 0 1,0 -1.4,0"
_SHADES = ["#8CC0E4", "#F2F2F2", "#F6B183"]
_FULL_SHADE = 4
_SMALL: dict[str, Any] = {"fontSize": 11, "color": marks.GREY}
_STATUS = {
    SELECTED: ("Selected", 1.0),
    EITHER: ("Selected, level unclear", 0.35),
    NOT_SELECTED: ("Not selected", 0.0),
}


class ChartLayout(NamedTuple):
    """What stays the same whichever rows are drawn.

    `tested` rows have MPPIs, and `statuses` are those that can occur. With `by_certainty` the
    evidence is the certainty, and otherwise the MPPI or the probability of the direction. With
    `has_raw` the rows say what the raw counts show.
    """

    levels: Sequence[str]
    tested: bool
    statuses: Sequence[str]
    by_certainty: bool
    has_raw: bool = False

    @property
    def score_name(self) -> str:
        other = "MPPI" if self.tested else "probability of the direction"
        return "certainty" if self.by_certainty else other


def association_map(rows: pd.DataFrame, layout: ChartLayout, roomy: bool) -> Chart:
    """Features by contrasts, a panel a level, with the direction of each effect.

    If `roomy`, its size is the cell's shade, and how sure it is follows as a number: once for a
    term's contrasts if they are selected together. Otherwise that is the size of the mark.
    """
    panels = [_map_panel(level, layout, roomy) for level in layout.levels]
    return (
        alt.hconcat(*panels, data=rows, spacing=16)
        .transform_joinaggregate(last="max(column)", groupby=[scored_by(layout.tested)])
        .transform_joinaggregate(shown="distinct(column)", terms="distinct(term_number)")
        .transform_calculate(
            slot="2 * datum.column",
            score_slot="2 * datum.last + 1",
            name=f"datum.terms > 1 ? datum.{'heading' if roomy else 'brief'} : datum.title",
        )
    )


def scored_by(tested: bool) -> str:
    """The field whose every value has one column of numbers on the roomy map."""
    return "term_number" if tested else "column"


def effect_plot(rows: pd.DataFrame, layout: ChartLayout) -> Chart:
    """Ratios with their intervals, under a heading for each contrast, a panel a level."""
    panels = [_effect_panel(level, layout) for level in layout.levels]
    return alt.hconcat(*panels, data=rows, spacing=24).transform_calculate(
        x="log(datum.ratio) / LN2",
    )


def _map_panel(level: str, layout: ChartLayout, roomy: bool) -> Chart:
    here = _at_level(level, layout).encode(x=_in_slot("slot"), y=marks.on_row("feature"))
    columns = (
        alt.Chart()
        .transform_filter((alt.datum.shown <= _MOST_SHARED_COLUMNS) | (alt.datum.level == level))
        .transform_aggregate(rows="count()", groupby=["slot", "name", "term", "title"])
        .transform_calculate(letters="length(datum.name)")
        .transform_joinaggregate(longest="max(letters)")
        .encode(x=_in_slot("slot"))
    )
    names_fit = f"datum.longest <= {4 if roomy else 2}"
    names = columns.mark_text(
        angle=alt.ExprRef(f"{names_fit} ? 0 : 315"),
        align=alt.ExprRef(f"{names_fit} ? 'center' : 'left'"),
        baseline="bottom",
        fontSize=11,
        limit=320,
    ).encode(
        y=alt.YValue(-3),
        text=alt.Text("name:N"),
        tooltip=marks.tooltip(term="Term", title="Effect"),
    )
    layers = [marks.row_lines("feature"), names]
    if roomy:
        layers += [_tiles(here), _symbols(here, layout), *_score_columns(level, layout)]
    else:
        symbols = _symbols(here, layout).encode(size=_score_size(layout))
        layers += [columns.mark_rule(color=marks.PALE), symbols]
    layers.append(_turns(here, dx=-7))
    if layout.has_raw:
        layers.append(_daggers(here, dx=8))
    layers.append(_if_none(level, "none").encode(x=alt.XValue(-6), y=alt.YValue(8)))
    if level == layout.levels[0]:
        layers += [marks.row_labels("feature"), _only_term()]
    title = alt.Title(level.capitalize(), frame="group", anchor="start")
    return marks.panel(
        layers, title=title, width=alt.Step(30 if roomy else 20), height=alt.Step(marks.ROW_HEIGHT)
    )


def _in_slot(field: str) -> alt.X:
    return alt.X(f"{field}:O", axis=None, sort="ascending")


def _only_term() -> Chart:
    """The term's name, in the corner, where the columns are all its own and do not repeat it."""
    return (
        marks.distinct("term", "terms")
        .transform_filter("datum.terms == 1")
        .mark_text(align="right", baseline="bottom", fontWeight="bold", limit=320)
        .encode(x=alt.XValue(-8), y=alt.YValue(-3), text=alt.Text("term:N"))
    )


def _tiles(base: Chart) -> Chart:
    """Cells shaded by the ratio, where its direction is clear."""
    ends = [-_FULL_SHADE, 0, _FULL_SHADE]
    legend = alt.Legend(
        title="Fold change or odds ratio",
        orient="bottom",
        values=ends,
        labelExpr=f"(datum.value < 0 ? '≤ ' : datum.value > 0 ? '≥ ' : '') + {FRACTION_LABEL}",
        gradientLength=150,
        gradientThickness=10,
    )
    scale = alt.Scale(domain=ends, range=_SHADES, clamp=True, interpolate="rgb")
    return (
        base.transform_calculate(
            shade=f"datum.direction == '{UNCLEAR}' ? 0 : log(datum.ratio) / LN2"
        )
        .mark_rect(stroke="white", strokeWidth=1)
        .encode(fill=alt.Fill("shade:Q", scale=scale, legend=legend))
    )


def _score_columns(level: str, layout: ChartLayout) -> list[Chart]:
    x = _in_slot("score_slot")
    cells = (
        _at_level(level, layout)
        .transform_filter("datum.column == datum.last")
        .encode(x=x, y=marks.on_row("feature"))
    )
    columns = marks.distinct("score_slot")
    dividers = columns.transform_joinaggregate(end="max(score_slot)").transform_filter(
        "datum.score_slot < datum.end"
    )
    heading = columns.mark_text(baseline="top", fontSize=10, color=marks.GREY)
    return [
        cells.mark_rect(color="white"),
        _scores(cells, "sure", dx=-13),
        dividers.mark_rule(color="#BBBBBB", xOffset=14).encode(x=x),
        heading.encode(x=x, y=alt.YValue("height"), text=alt.TextValue(_short_score_name(layout))),
    ]


def _score_size(layout: ChartLayout) -> alt.Size:
    least = 0 if layout.tested or layout.by_certainty else 0.5
    return alt.Size(
        "score:Q",
        title=layout.score_name[0].upper() + layout.score_name[1:],
        scale=alt.Scale(domain=[least, 1], range=[10, 190], type="pow", exponent=2),
        legend=alt.Legend(
            values=[0.5, 0.75, 1], format=".2f", symbolType="triangle-up", orient="bottom"
        ),
    )


def _effect_panel(level: str, layout: ChartLayout) -> Chart:
    width = (230 if layout.has_raw else 290) if len(layout.levels) > 1 else 460
    title = f"{_RATIOS[level]} (log scale), with 95% interval"
    reach = f"extent(pluck(data('rows'), '{level}_reach'))[1]"
    here = _at_level(level, layout).encode(y=marks.on_row("line"))
    known = here.transform_filter("isValid(datum.ratio)").transform_calculate(
        x_lower=f"max(log(datum.ratio_lower) / LN2, -{reach})",
        x_upper=f"min(log(datum.ratio_upper) / LN2, {reach})",
    )
    headings = marks.distinct("heading_line", "heading").encode(
        x=alt.XValue(0), y=marks.on_row("heading_line"), text=alt.Text("heading:N")
    )
    first = level == layout.levels[0]
    once = marks.once()
    x: dict[str, Any] = {
        "axis": ratio_axis(title, reach),
        "scale": alt.Scale(domain=alt.ExprRef(f"[-{reach}, {reach}]"), nice=False),
    }
    layers = [
        marks.row_lines("line"),
        once.mark_rule(color=marks.GREY, strokeDash=[4, 3]).encode(x=alt.XValue(width / 2)),
        known.mark_rule(strokeWidth=1.5).encode(
            x=alt.X("x_lower:Q", **x), x2=alt.X2("x_upper:Q"), color=_COLOUR
        ),
        _symbols(known, layout).encode(x=alt.X("x:Q", **x)),
        _turns(known, dx=7).encode(x=alt.XValue(0)),
        here.transform_filter("!isValid(datum.ratio)")
        .mark_text(text=_NO_ESTIMATE, align="left", fontSize=11, color=marks.GREY)
        .encode(x=alt.XValue(width / 2 + 6)),
        _scores(here, "certainty" if layout.by_certainty else "sure", dx=8).encode(
            x=alt.XValue(width)
        ),
        _column_heading(_short_score_name(layout), width + 8),
        *(_raw_columns(here, level, width + 46) if layout.has_raw else ()),
        headings.mark_text(align="right", dx=-8, fontWeight="bold")
        if first
        else headings.mark_text().encode(text=alt.TextValue("")),
    ]
    layers.append(
        _if_none(level, "none at this level").encode(x=alt.XValue(width / 2), y=alt.YValue(0))
    )
    if first:
        layers.append(marks.row_labels("line"))
    heading = alt.Title(level.capitalize(), frame="group")
    return marks.panel(layers, title=heading, width=width, height=alt.Step(marks.ROW_HEIGHT))


def _column_heading(words: str, x: int) -> Chart:
    heading = marks.once().mark_text(text=words, align="left", dy=-4, **_SMALL)
    return heading.encode(x=alt.XValue(x), y=alt.YValue(0))


def _raw_columns(here: Chart, level: str, x: int) -> list[Chart]:
    """What the counts show, from `x` to the right."""
    columns = {"Seen in": "datum.seen"}
    if level == "abundance":
        ratio = "isValid(datum.observed) ? format(datum.observed, ',.2~r') : ''"
        columns = {"Observed": ratio} | columns
    layers = [_daggers(here, dx=-4).encode(x=alt.XValue(x))]
    for place, (heading, text) in enumerate(columns.items()):
        left = x + 6 + 56 * place
        cells = here.transform_calculate(cell=text).mark_text(align="left", **_SMALL)
        layers += [
            _column_heading(heading, left),
            cells.encode(x=alt.XValue(left), text=alt.Text("cell:N")),
        ]
    return layers


def _turns(base: Chart, dx: int) -> Chart:
    """On the curves that go both ways."""
    turning = base.transform_filter("datum.course != datum.direction")
    return turning.mark_text(text="~", align="right", dx=dx, fontWeight="bold")


def _daggers(base: Chart, dx: int) -> Chart:
    """On the effects that the raw counts do not bear out."""
    against = base.transform_filter("datum.against")
    return against.mark_text(text="†", align="left", dx=dx, fontWeight="bold")


def _if_none(level: str, words: str) -> Chart:
    """A word in a panel that has no marks, so that it does not look broken."""
    return (
        alt.Chart()
        .transform_calculate(here=alt.datum.level == level)
        .transform_aggregate(found="sum(here)")
        .transform_filter("datum.found == 0")
        .mark_text(text=words, align="left", dx=6, dy=9, color=marks.GREY)
    )


def _at_level(level: str, layout: ChartLayout) -> Chart:
    evidence = {"certainty": "Certainty of this comparison|.3f"} if layout.by_certainty else {}
    if layout.tested:
        evidence |= {"mppi": "MPPI|.3f", "q": "q-value|.2~g", "status": "Selected"}
        evidence |= {"specific": "Specific"} if layout.by_certainty else {}
    evidence = evidence or {"certainty": "Probability of this direction|.3f"}
    if EITHER in layout.statuses:
        evidence["either"] = "MPPI at either level|.3f"
    if layout.has_raw:
        evidence |= {"seen": "Seen in", "raw": "Raw counts"}
    tooltip = marks.feature_tooltip(
        term="Term", comparison="Effect", course="Direction", estimate=_RATIOS[level], **evidence
    )
    ratio, lower, upper = (f"format(datum.ratio{x}, '.3~g')" for x in ("", "_lower", "_upper"))
    estimate = f"{ratio} + ' (95% interval ' + {lower} + ' to ' + {upper} + ')'"
    return (
        alt.Chart()
        .transform_filter(alt.datum.level == level)
        .transform_calculate(estimate=f"isValid(datum.ratio) ? {estimate} : '{_NO_ESTIMATE}'")
        .encode(tooltip=tooltip)
    )


def _symbols(base: Chart, layout: ChartLayout) -> Chart:
    """Direction as both shape and colour, and selection as how solid the shape is.

    Vega-Lite draws no legend for the fill's opacity, so a constant stroke width carries it.
    That legend lists only the statuses that are drawn.
    """
    shapes = alt.Scale(domain=_DIRECTIONS, range=["triangle-up", "triangle-down", _SMALL_DOT])
    names, opacities = zip(*(_STATUS[status] for status in layout.statuses), strict=True)
    which = "[datum.value]"
    legend = alt.Legend(
        title="Selection",
        orient="bottom",
        labelExpr=f"{list(names)}{which}",
        symbolType="triangle-up",
        symbolFillColor=alt.ExprRef(f"'rgba(34, 34, 34, ' + {list(opacities)}{which} + ')'"),
        symbolStrokeColor=marks.INK,
    )
    return (
        base.mark_point(filled=True, size=90, opacity=1)
        .encode(
            shape=alt.Shape("direction:N", scale=shapes, legend=_DIRECTION_KEY),
            color=_COLOUR,
            stroke=alt.Stroke("direction:N", scale=_COLOURS, legend=_DIRECTION_KEY),
            fillOpacity=alt.FillOpacity(
                "status:O",
                scale=alt.Scale(type="ordinal", domain=layout.statuses, range=opacities),
                legend=None,
            ),
            strokeWidth=alt.StrokeWidth(
                "fill_key:O",
                scale=alt.Scale(type="ordinal", range=[1.2]),
                legend=legend if layout.tested or layout.by_certainty else None,
            ),
        )
        .transform_calculate(fill_key=f"indexof({list(layout.statuses)}, datum.status)")
    )


def _scores(base: Chart, field: str, dx: int) -> Chart:
    """A star marks a specific finding."""
    star = "(datum.specific == 'yes' ? '*' : '')"
    return (
        base.transform_calculate(
            written=f"isValid(datum.{field}) ? format(datum.{field}, '.2f') + {star} : ''"
        )
        .mark_text(align="left", dx=dx, fontSize=11, color=marks.GREY)
        .encode(text=alt.Text("written:N"))
    )


def _short_score_name(layout: ChartLayout) -> str:
    return "Cert." if layout.by_certainty else "MPPI" if layout.tested else "P(dir.)"
