"""Charts of what samples hold.

Those with a place for each sample take rows with its number (`sample`), its `sample_id`, its group
(`group`, `group_label`), a `key` to sort by within the group, and the `arrangement` in words.
"""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from q2_zidm.reports import marks
from q2_zidm.reports.marks import Chart

WIDTH = 820
MOST_NAMED_SAMPLES = 70
_FEW_SAMPLES = 150
_GAP = 12
_NAME_LENGTH = 110
_BAR_HEIGHT = 340


def composition_bars(rows: pd.DataFrame, samples: int, amounts: bool = False) -> Chart:
    """Stacked bars, from a row for each sample and `taxon` with its `share` or its `amount`."""
    share = alt.Y(
        "top:Q",
        title="Estimated relative abundance",
        axis=alt.Axis(format="%", grid=False, offset=4),
        scale=alt.Scale(domain=[0, 1], nice=False),
    )
    amount_axis = alt.Axis(format=".3~g", offset=4, tickCount=5)
    amount = alt.Y("top:Q", title="Estimated amount", axis=amount_axis)
    colour = alt.Color("colour:N", scale=None)
    tooltip = marks.tooltip(
        sample_id="Sample",
        label="Taxon",
        lineage="Lineage",
        share="Estimated share|.3~p",
        **({"amount": "Estimated amount|.3~g", "load": "Total amount|.3~g"} if amounts else {}),
    )
    field, height = ("amount", amount) if amounts else ("share", share)
    bars = (
        alt.Chart()
        .transform_stack(["bottom", "top"], field, ["sample"], sort=[alt.SortField("taxon")])
        .mark_rect()
        .encode(
            x=_pixels("left"), x2=alt.X2("right:Q"), y=height, y2=alt.Y2("bottom:Q"), color=colour
        )
        .encode(tooltip=tooltip)
    )
    key = (
        marks.distinct("taxon", "label", "lineage", "colour")
        .transform_calculate(y=f"{_BAR_HEIGHT - 10} - 20 * datum.taxon")
        .encode(x=alt.XValue(WIDTH + 20), y=alt.Y("y:Q", scale=None, axis=None))
        .encode(tooltip=marks.tooltip(label="Taxon", lineage="Lineage"))
    )
    legend = [
        key.mark_square(size=170, opacity=1).encode(color=colour),
        key.mark_text(align="left", dx=12).encode(text=alt.Text("label:N")),
    ]
    return _across_samples(rows, [bars, *legend], samples, _BAR_HEIGHT)


def population_plot(rows: pd.DataFrame, inflated: bool) -> Chart:
    """Each feature's population abundance and, if `inflated`, its zero inflation."""
    panels = [
        marks.interval_panel(
            ("abundance", "abundance_lower", "abundance_upper"),
            "Population abundance",
            alt.Axis(title="Relative abundance (log scale)", format=".1~p", tickCount=5),
            alt.Scale(type="log", nice=False, padding=10),
            labelled=True,
        )
    ]
    if inflated:
        panels.append(
            marks.interval_panel(
                ("inflation", "inflation_lower", "inflation_upper"),
                "Zero inflation",
                alt.Axis(
                    title="Chance of being absent from a typical sample", format="%", tickCount=5
                ),
                alt.Scale(domain=[0, 1]),
                labelled=False,
            )
        )
    return alt.hconcat(*panels, data=rows, spacing=30)


def core_plot(rows: pd.DataFrame) -> Chart:
    """Each feature's `prevalence` with its interval, beside the share of samples `seen`."""
    axis = alt.Axis(title="Share of the samples", format="%", tickCount=5)
    scale = alt.Scale(domain=[0, 1])
    fields = ("prevalence", "prevalence_lower", "prevalence_upper")
    panel = marks.interval_panel(fields, "Prevalence", axis, scale, labelled=True)
    kinds = ["Over the limit, with 95% interval", "Seen in the table"]
    colours = alt.Scale(domain=kinds, range=marks.SERIES[:2])
    key = alt.Legend(title=None, orient="bottom")
    seen = (
        alt.Chart()
        .transform_calculate(kind=repr(kinds[1]))
        .mark_point(size=90, opacity=1)
        .encode(
            x=alt.X("seen:Q", axis=axis, scale=scale),
            y=marks.on_row("row"),
            stroke=alt.Stroke("kind:N", scale=colours, legend=key),
            fill=alt.Fill(
                "kind:N",
                scale=alt.Scale(domain=kinds, range=[marks.BLUE, "transparent"]),
                legend=key,
            ),
            tooltip=marks.feature_tooltip(seen="Seen in|.3~p"),
        )
    )
    return alt.layer(*panel.layer, seen, data=rows).properties(
        width=520, height=alt.Step(marks.ROW_HEIGHT)
    )


def zero_map(rows: pd.DataFrame, samples: int) -> Chart:
    """A cell for each sample and feature (`row`), coloured by `structural` where `count` is 0."""
    tooltip = marks.feature_tooltip(sample_id="Sample", structural="Chance that it is absent|.0%")
    colour = alt.Color(
        "structural:Q",
        title=["Chance that the", "zero is structural"],
        scale=alt.Scale(
            domain=[0, 0.5, 1], range=["#F2B233", "#8C8C8C", "#00224E"], interpolate="rgb"
        ),
        legend=alt.Legend(format="%", gradientLength=140),
    )
    cells = (
        alt.Chart()
        .transform_filter(alt.datum["count"] == 0)
        .mark_rect(height=marks.ROW_HEIGHT - 2)
        .encode(x=_pixels("left"), x2=alt.X2("right:Q"), y=marks.on_row("row"), color=colour)
        .encode(tooltip=tooltip)
    )
    layers = [marks.row_lines("row"), cells, marks.row_labels("row")]
    return _across_samples(rows, layers, samples, alt.Step(marks.ROW_HEIGHT), width=WIDTH - 80)


def feature_plot(rows: pd.DataFrame, samples: int, floor: float, has_reads: bool) -> Chart:
    """One feature's `mean`, `lower`, `upper` and `observed` share in each sample.

    The axis is logarithmic down to `floor`, a power of ten, and linear from there to zero.
    """
    decades = [10.0**-power for power in range(13) if 10.0**-power >= floor * 0.99]
    axis = alt.Axis(title="Relative abundance (log scale)", values=[0, *decades], format=".1~p")
    scale = alt.Scale(type="symlog", constant=floor / 2, nice=False, domainMin=0, padding=8)
    tooltip = marks.tooltip(
        sample_id="Sample",
        **({"count": "Reads|,"} if has_reads else {}),
        observed="Observed share|.3~p",
        mean="Estimate|.3~p",
        lower="95% from|.3~p",
        upper="95% to|.3~p",
    )
    base = alt.Chart().encode(x=_pixels("middle"), tooltip=tooltip)
    kinds = ["Estimate, with 95% interval", "Observed share"]
    few = samples <= _FEW_SAMPLES
    points = (
        base.transform_fold(["observed", "mean"], as_=["field", "share"])
        .transform_calculate(kind=f"datum.field == 'mean' ? '{kinds[0]}' : '{kinds[1]}'")
        .mark_point(strokeWidth=2 if few else 1, opacity=0.9)
        .encode(
            y=alt.Y("share:Q", axis=axis, scale=scale),
            color=alt.Color(
                "kind:O", title=None, scale=alt.Scale(domain=kinds, range=marks.SERIES[:2])
            ),
            size=alt.Size(
                "kind:O",
                title=None,
                scale=alt.Scale(type="ordinal", domain=kinds, range=[6, 70] if few else [2, 22]),
            ),
        )
    )
    intervals = base.mark_rule(color=marks.BLUE, opacity=0.5).encode(
        y=alt.Y("lower:Q", axis=axis, scale=scale), y2=alt.Y2("upper:Q")
    )
    name = (
        marks.distinct("label", "id", "lineage")
        .mark_text(align="left", baseline="bottom", fontWeight="bold")
        .encode(x=alt.XValue(WIDTH + 24), y=alt.YValue(-9), text=alt.Text("label:N"))
        .encode(tooltip=marks.feature_tooltip())
    )
    return _across_samples(rows, [intervals, points, name], samples, 300)


def _pixels(field: str) -> alt.X:
    return alt.X(f"{field}:Q", scale=None, axis=None)


def _across_samples(
    rows: pd.DataFrame,
    layers: list[Chart],
    samples: int,
    height: int | alt.Step,
    width: int = WIDTH,
) -> Chart:
    """Give each row its sample's `left`, `middle` and `right` in pixels, and label the samples."""
    order: list[Any] = [alt.SortField(field) for field in ("group", "key", "sample")]
    # Thin bars overlap a little, or their smoothed edges would wash the colours out.
    drawn = "0.9 * datum.bar" if samples <= _FEW_SAMPLES else "datum.bar + 0.6"
    named = samples <= MOST_NAMED_SAMPLES
    labels = [_group_labels(), _arrangement(width, named)]
    if named:
        labels.append(
            marks.distinct("middle", "sample_id")
            .mark_text(angle=270, align="right", dx=-4, fontSize=10, limit=_NAME_LENGTH)
            .encode(x=_pixels("middle"), y=alt.YValue("height"), text=alt.Text("sample_id:N"))
        )
    return (
        alt.layer(*layers, *labels, data=rows)
        .transform_window(place="dense_rank()", sort=order)
        .transform_window(block="dense_rank()", sort=order[:1])
        .transform_joinaggregate(blocks="max(block)")
        .transform_calculate(bar=f"({width} - {_GAP} * (datum.blocks - 1)) / {samples}")
        .transform_calculate(left=f"(datum.place - 1) * datum.bar + (datum.block - 1) * {_GAP}")
        .transform_calculate(middle="datum.left + 0.45 * datum.bar", right=f"datum.left + {drawn}")
        .properties(width=width, height=height)
    )


def _arrangement(width: int, named: bool) -> Chart:
    """The title of the samples' axis, under their names if they are `named`."""
    names = f"min(6.5 * datum.longest, {_NAME_LENGTH})" if named else "0"
    return (
        alt.Chart()
        .transform_calculate(letters="length(datum.sample_id)")
        .transform_aggregate(longest="max(letters)", groupby=["arrangement"])
        .mark_text(baseline="top", dy=alt.ExprRef(f"12 + {names}"))
        .encode(x=alt.XValue(width / 2), y=alt.YValue("height"), text=alt.Text("arrangement:N"))
    )


def _group_labels() -> Chart:
    """A line and a name above each group. Names lean if any is wider than its group."""
    groups = (
        alt.Chart()
        .transform_filter("datum.group_label != ''")
        .transform_aggregate(start="min(left)", end="max(right)", groupby=["group", "group_label"])
        .transform_calculate(
            centre="(datum.start + datum.end) / 2",
            spill=f"min(length(datum.group_label), 30) * 6.5 - (datum.end - datum.start) - {_GAP}",
        )
        .transform_joinaggregate(worst="max(spill)")
    )
    names = groups.mark_text(
        angle=alt.ExprRef("datum.worst > 0 ? 315 : 0"),
        align=alt.ExprRef("datum.worst > 0 ? 'left' : 'center'"),
        baseline="bottom",
        limit=190,
    )
    return alt.layer(
        groups.mark_rule(color=marks.INK).encode(
            x=_pixels("start"), x2=alt.X2("end:Q"), y=alt.YValue(-5)
        ),
        names.encode(
            x=_pixels("centre"),
            y=alt.YValue(-9),
            text=alt.Text("group_label:N"),
            tooltip=marks.tooltip(group_label="Group"),
        ),
    )
