"""What every report shares: warnings, figures, tables, downloads and the account of the run.

A report fills in a `Page` and gives it a template that extends `layout.html`.
"""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jinja2
import pandas as pd

from q2_zidm.reports import vega, wording
from q2_zidm.reports.account import left_out_table, run_facts
from q2_zidm.reports.downloads import write_tsv
from q2_zidm.reports.marks import SERIES, Chart
from q2_zidm.reports.packing import pack, script_json
from q2_zidm.results import Notes

_REPORTS = Path(__file__).parent
_TEMPLATES = _REPORTS / "templates"
_SHARED_ASSETS = ("report.css", "report.js", "table.js", "licences.txt")


@dataclass(frozen=True)
class Figure:
    """A chart, with buttons that save it.

    columns   The fields that its TSV button saves, and their headings
    lead      Also drawn into the page as SVG, so that it shows at once and without scripts
    scripted  The page's own script supplies its rows, through `report.draw`
    variants  Other forms of the chart, which the script can ask for by name
    per_page  Draw this many at a time, with a menu for the rest; the TSV still has all. Unless
              scripted, it counts values of `row`, and the figure has a search
    """

    chart: Chart
    columns: Mapping[str, str]
    lead: bool = False
    scripted: bool = False
    variants: Mapping[str, Chart] = field(default_factory=dict)
    per_page: int = 0

    @property
    def first_rows(self) -> pd.DataFrame:
        rows = self.chart.data
        if self.scripted or not self.per_page:
            return rows
        return rows[rows["row"].isin(rows["row"].unique()[: self.per_page])]


class PageColumn(NamedTuple):
    """A table's column. `format` is empty for text; `hover` names a field to show on hover."""

    field: str
    heading: str
    format: Literal["", "whole", "decimal", "chance", "percent", "ratio"] = ""
    hover: str = ""


@dataclass(frozen=True)
class PageTable:
    """Rows that the reader can search, by any text field, and sort.

    `action` is the text of a button in each row, which sends the page a `choose` event.
    With `saved`, fields and their headings, a button saves all the rows that the table lists.
    """

    rows: pd.DataFrame
    columns: Sequence[PageColumn]
    action: str = ""
    saved: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Page:
    """All that a report shows. Templates refer to figures, tables and downloads by their keys.

    name       The page's folder, which holds its `template` and any scripts of its own
    context    Values for the template, which escapes them
    downloads  Tables by file name
    data       JSON for the script, as `report.data`
    warnings   Shown at the top, after those of the notes
    deferred   JSON by name, which the script fetches with `report.load` when it needs it
    """

    name: str
    title: str
    notes: Notes
    context: Mapping[str, Any] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: Mapping[str, PageTable] = field(default_factory=dict)
    downloads: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    data: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    template: str = "page.html"
    deferred: Mapping[str, Any] = field(default_factory=dict)

    def adding(self, **parts: Mapping[str, Any]) -> Page:
        """The page with more in any of its mappings, such as `context` or `figures`."""
        merged: dict[str, Any] = {name: {**getattr(self, name), **parts[name]} for name in parts}
        return replace(self, **merged)


def write_page(output_dir: str | Path, page: Page) -> None:
    """Write `index.html` and all that it needs."""
    folder = Path(output_dir)
    assets = folder / "assets"
    assets.mkdir(parents=True, exist_ok=True)
    for path in (*(_REPORTS / "assets" / name for name in _SHARED_ASSETS), *_own_scripts(page)):
        shutil.copyfile(path, assets / path.name)
    (assets / "vega.js").write_text(vega.bundle(), encoding="utf-8")
    for name, table in page.downloads.items():
        write_tsv(table, folder / name)
    for name, data in page.deferred.items():
        script = f"report.loaded({script_json(name)}, {script_json(data)});\n"
        (assets / f"{name}.js").write_text(script, encoding="ascii")
    if page.notes.account.left_out:
        write_tsv(left_out_table(page.notes.account), folder / "left-out.tsv")
    _frame_page(folder, page.title, _render_body(page))


def _own_scripts(page: Page) -> list[Path]:
    return sorted((_REPORTS / page.name).glob("*.js"))


def _render_body(page: Page) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_TEMPLATES, _REPORTS]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(
        counted=wording.count,
        percent=wording.percent,
        about=wording.about,
        ratio=wording.ratio,
        listing=wording.listing,
        quoted="“{}”".format,
        thousands="{:,}".format,
    )
    payload = _payload(page)
    drawn = {
        name: vega.to_svg(payload["figures"][name]["spec"], figure.first_rows)
        for name, figure in page.figures.items()
        if figure.lead
    }
    return environment.get_template(f"{page.name}/{page.template}").render(
        page=page,
        settings=page.notes.settings,
        account=page.notes.account,
        facts=run_facts(page.notes),
        drawn=drawn,
        payload=script_json(payload),
        scripts=[path.name for path in _own_scripts(page)],
        **page.context,
    )


def _payload(page: Page) -> dict[str, Any]:
    figures = {
        name: {
            "spec": vega.specification(figure.chart),
            "variants": {key: vega.specification(chart) for key, chart in figure.variants.items()},
            "rows": None if figure.scripted else pack(figure.chart.data),
            "columns": dict(figure.columns),
            "lead": figure.lead,
            "perPage": figure.per_page,
        }
        for name, figure in page.figures.items()
    }
    tables = {
        name: {
            "rows": pack(table.rows),
            "columns": [column._asdict() for column in table.columns],
            "action": table.action,
            "saved": dict(table.saved),
        }
        for name, table in page.tables.items()
    }
    return {"figures": figures, "tables": tables, "data": dict(page.data), "series": SERIES}


def _frame_page(folder: Path, title: str, body: str) -> None:
    """Put a finished body in QIIME 2's own frame.

    q2templates escapes nothing, writes in the locale's encoding and refuses a folder that it has
    written before. So it gets escaped ASCII, and a new folder.
    """
    import q2templates

    context = {"title": title, "body": body.encode("ascii", "xmlcharrefreplace").decode()}
    with tempfile.TemporaryDirectory() as scratch:
        q2templates.render(str(_TEMPLATES / "index.html"), scratch, context=context)
        shutil.copyfile(Path(scratch, "index.html"), folder / "index.html")
        theme = "q2templateassets"
        shutil.copytree(Path(scratch, theme), folder / theme, dirs_exist_ok=True)
