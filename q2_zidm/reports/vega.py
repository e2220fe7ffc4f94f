"""From an Altair chart to what a page holds: a specification, an SVG, and Vega itself."""

from __future__ import annotations

import re
import sys
from functools import cache
from typing import Any

import altair as alt
import pandas as pd
from markupsafe import Markup

from q2_zidm.processes import Crash
from q2_zidm.reports.drawing import convert
from q2_zidm.reports.marks import THEME, Chart
from q2_zidm.reports.packing import records

_CREDIT = (
    "/* Vega, Vega-Lite, Vega-Embed and what they use: see licences.txt, beside this file. */\n"
)
_NOT_DRAWN = (
    "The first chart could not be drawn in advance, as happens under a limit on address space "
    "(ulimit -v). The report is whole, and a browser draws its charts if scripts are on."
)


def specification(chart: Chart) -> dict[str, Any]:
    """The chart's Vega-Lite, with its one table left out and named `rows`.

    It names no schema: vl-convert's newest Vega-Lite draws it, whichever Altair wrote it.
    """
    bare = chart.copy(deep=False)
    bare.data = alt.NamedData(name="rows")
    spec = bare.to_dict(validate=False)
    del spec["$schema"]
    return {**spec, "config": THEME}


def to_svg(spec: dict[str, Any], rows: pd.DataFrame) -> Markup:
    """A specification drawn as an SVG element. Vega escapes the text that it draws.

    It is empty where nothing can be drawn, as under `ulimit -v`. The browser draws it anyway.
    """
    spec = {**spec, "datasets": {"rows": records(rows)}}
    try:
        return Markup(_renamed_gradients(convert("vegalite_to_svg", spec)))
    except Crash:
        print(_NOT_DRAWN, file=sys.stderr, flush=True)
        return Markup()


def _renamed_gradients(svg: str) -> str:
    """Vega numbers gradients over the life of a process, so a second page would differ."""
    numbers: dict[str, int] = {}

    def rename(found: re.Match[str]) -> str:
        return f"first-gradient-{numbers.setdefault(found[0], len(numbers))}"

    return re.sub(r"gradient_\d+(?=[^<>]*>)", rename, svg)


@cache
def bundle() -> str:
    """Vega as a classic script, since browsers load no module from disk."""
    code = convert("javascript_bundle", "window.vegaEmbed = vegaEmbed;")
    return f"{_CREDIT}(() => {{\n'use strict';\n{code}\n}})();\n"
