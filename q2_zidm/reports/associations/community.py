"""Whether each term moves the community as a whole, and what its effects are measured against."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import altair as alt
import pandas as pd

from q2_zidm.reports import marks
from q2_zidm.reports.associations.observed import Observed
from q2_zidm.reports.marks import Chart
from q2_zidm.reports.packing import numbers
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable
from q2_zidm.reports.wording import shorten
from q2_zidm.results import Community, Notes

# This chance of a shift changes the page's words, and no result.
SURE_OF_SHIFT = 0.8
MOST_SENTENCES = 8
MOST_COLOURINGS = 100
_WIDTH, _HEIGHT = 480, 380


def reference(notes: Notes, term: str) -> str:
    """What a term's effects on abundance are measured against; `weight` in the paper's model."""
    if term in notes.references:
        return notes.references[term]
    if notes.account.absolute_from:
        return "absolute"
    return "weight" if notes.settings and notes.settings.model == "original" else "typical"


def with_community(
    page: Page, rows: pd.DataFrame, community: Community | None, observed: Observed | None
) -> Page:
    """Add what `community.html` says of the terms that these `findings` have."""
    in_order = rows.sort_values("column")
    references: dict[str, list[str]] = {}
    for term in in_order.loc[in_order["level"] == "abundance", "term"].unique():
        references.setdefault(reference(page.notes, term), []).append(term)
    page = page.adding(
        context={
            "references": references,
            "has_community": False,
            "shares": {},
            "shifting": references.get("proportion"),
        }
    )
    if community is None:
        return page
    table = community.table[community.table["term"].isin(rows["term"])]
    if table.empty:
        return page
    table = table.dropna(axis=1, how="all").sort_values(
        "prob-shift", ascending=False, kind="stable"
    )
    page = page.adding(context=_sentences(table), downloads={"community.tsv": table})
    if len(table) > MOST_SENTENCES:
        columns = [
            PageColumn("term", "Term"),
            PageColumn("prob-shift", "Chance of a shift", "decimal"),
        ]
        page = page.adding(tables={"shifts": PageTable(table, columns)})
    if community.gradients.columns.empty:
        return page
    terms = list(dict.fromkeys([*table["term"], *community.values]))
    orders = {use.name: marks.level_order(use) for use in page.notes.account.columns}
    colourings = [
        _coded(name, cells, orders.get(name, ()))
        for name, cells in islice(_term_values(community, terms, observed), MOST_COLOURINGS)
    ]
    return _with_picture(page, community.gradients, colourings)


def _sentences(table: pd.DataFrame) -> dict[str, Any]:
    """Among many terms, those that plainly move nothing share one sentence."""
    chances = table["prob-shift"]
    told = table if len(table) <= MOST_SENTENCES else table[chances > 1 - SURE_OF_SHIFT]
    rest = chances.drop(told.index)
    shares = table.set_index("term").reindex(columns=["community-share"])["community-share"]
    return {
        "shifts": list(zip(told["term"], told["prob-shift"], strict=True)),
        "shares": shares.dropna().to_dict(),
        "has_community": True,
        "shifting": list(table.loc[chances >= SURE_OF_SHIFT, "term"]),
        "unmoving": len(rest),
        "sure_of_shift": SURE_OF_SHIFT,
    }


def _term_values(
    community: Community, terms: Sequence[str], observed: Observed | None
) -> Iterator[tuple[str, pd.Series]]:
    """Each term's values. Those of a curve are not stored, and come from the metadata."""
    for term in terms:
        if term in community.values:
            yield term, community.values[term]
        elif observed and len(product := observed.terms[term]) == 1:
            values = pd.Series(observed.variable(product[0])["values"], observed.sample_ids)
            yield product[0].inner or term, values.reindex(community.gradients.index)


def _with_picture(page: Page, gradients: pd.DataFrame, colourings: list[dict[str, Any]]) -> Page:
    data = {
        "sampleIds": list(gradients.index),
        "places": [numbers(column, 4) for _, column in gradients.items()],
        "terms": colourings,
    }
    context = {
        "gradient_count": len(gradients.columns),
        "colourings": [(place, shorten(x["name"], 60)) for place, x in enumerate(colourings)],
    }
    forms = {form: _gradient_plot(form) for form in ("levels", "lanes", "numbers")}
    saved = {"sample_id": "sample-id", "term": "term", "value": "value"}
    saved |= {"across": "x-axis", "x": "x", "up": "y-axis", "y": "y"}
    figure = Figure(forms["levels"], saved, scripted=True, variants=forms)
    return page.adding(context=context, data={"community": data}, figures={"gradients": figure})


def _coded(name: str, cells: pd.Series, order: Sequence[str]) -> dict[str, Any]:
    if pd.api.types.is_numeric_dtype(cells):
        return {"name": name, "values": numbers(cells)}
    levels = pd.Index(list(dict.fromkeys([*order, *sorted(cells.unique())])))
    return {"name": name, "levels": list(levels), "values": levels.get_indexer(cells).tolist()}


def _gradient_plot(form: str) -> Chart:
    """Samples at `x` and `y`, coloured by a number or by their `series`. `lanes` have no y axis."""
    axis = alt.Axis(title=None, tickCount=5, grid=False)
    scale = alt.Scale(zero=False, nice=False, padding=14)
    points = alt.Chart().encode(
        x=alt.X("x:Q", axis=axis, scale=scale),
        y=alt.Y("y:Q", axis=None if form == "lanes" else axis, scale=scale),
        size=alt.Size("size:Q", scale=None),
        tooltip=marks.tooltip(sample_id="Sample", term="Term", value="Value"),
    )
    if form == "numbers":
        legend = alt.Legend(title=None, orient="none", legendX=_WIDTH + 14, legendY=16)
        colour = alt.Color("value:Q", scale=alt.Scale(scheme="viridis"), legend=legend)
        layers = [points.mark_circle(opacity=0.85).encode(color=colour)]
    else:
        layers = [marks.series_points(points), *marks.series_key(alt.Chart(), _WIDTH)]
    layers += [
        marks.key_title(alt.Chart(), "term", _WIDTH),
        *marks.axis_titles(alt.Chart(), "across", "up", (_WIDTH, _HEIGHT), 44),
    ]
    return alt.layer(*layers, data=pd.DataFrame()).properties(width=_WIDTH, height=_HEIGHT)
