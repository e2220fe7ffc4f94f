"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_zidm.design.table.counts import AnyTable
from q2_zidm.design.types import LEVELS
from q2_zidm.reports import wording
from q2_zidm.reports.associations.charts import ChartLayout, association_map, effect_plot, scored_by
from q2_zidm.reports.associations.community import reference, with_community
from q2_zidm.reports.associations.counts import with_counts
from q2_zidm.reports.associations.curves import with_curves
from q2_zidm.reports.associations.findings import EITHER, NOT_SELECTED, SELECTED, findings
from q2_zidm.reports.associations.observed import Observed
from q2_zidm.reports.associations.raw import with_raw
from q2_zidm.reports.associations.summary import summary, threshold_sentences
from q2_zidm.reports.packing import records
from q2_zidm.reports.page import Figure, Page, PageColumn, PageTable, write_page
from q2_zidm.reports.taxa import describe_features, taxonomy_warnings
from q2_zidm.results import Effects, Inclusion, Notes

PAGE_FEATURES = 30
FEW_COLUMNS = 14
NEAREST_PAIRS = 10
MOST_ROWS = 20_000
MOST_FORCED_ROWS = 5_000

_NAMES = {"id": "feature-id", "label": "label", "level": "level", "term": "term"}
_RATIOS = {
    "comparison": "comparison",
    "ratio": "ratio",
    "ratio_lower": "ratio-lower",
    "ratio_upper": "ratio-upper",
}
_TESTED = {"mppi": "mppi", "q": "q-value", "either": "mppi-either", "status": "selected"}
_UNTESTED = {"certainty": "prob-direction", "status": "excludes-no-change"}
_CERTAIN = {
    "direction": "direction",
    "certainty": "certainty",
    "q": "q-value",
    "status": "selected",
}
_SPECIFIC = {"sure": "term-certainty", "specific": "specific", "share": "mean-share"}
_RAW = {"observed": "observed-ratio", "seen": "seen-in", "raw": "raw-counts"}
_DRAWN = (
    "lineage", "direction", "certainty", "sure", "specific", "score", "step", "called", "tested",
    "pair", "term_number", "column", "title", "brief", "heading", "heading_line", "feature", "line",
    "rhat", "abundance_reach", "presence_reach", "course", "variable", "against",
)  # fmt: skip
_NO_MPPI = (
    "These effects come from a run that selected its terms, and its MPPIs were not given. Each "
    "effect assumes that its term is in the model, so an interval that excludes no change is not "
    "evidence of an association. Give the run's mppi to see which pairs were selected."
)


def write_associations(
    output_dir: str | Path,
    effects: Effects,
    mppi: Inclusion | None = None,
    taxonomy: pd.Series | None = None,
    table: AnyTable | None = None,
    metadata: pd.DataFrame | None = None,
) -> None:
    """Write the report on a selection, on a plain fit (without `mppi`), or on a contrast.

    With the run's `table` and `metadata`, it shows the counts behind each finding.
    """
    if (table is None) != (metadata is None):
        raise ValueError(
            "The counts behind the findings need both the table and the metadata. Give the "
            f"{'table' if table is None else 'metadata'} too, or neither."
        )
    page = Page("associations", "Associations", _notes(effects, mppi))
    if effects.table.empty:
        write_page(output_dir, replace(page, template="no_terms.html"))
        return
    inclusion = _matching_mppi(effects, mppi)
    feature_ids = list(effects.table["feature-id"].unique())
    features = describe_features(feature_ids, taxonomy)
    rows = findings(effects.table, inclusion, features, page.notes)
    page = replace(page, warnings=taxonomy_warnings(feature_ids, taxonomy))
    observed = None if table is None else Observed(table, metadata, page.notes, taxonomy)
    if observed is not None:
        observed.check(rows)
        rows = with_raw(rows, observed)
    page = _fill(page, rows[rows["drawn"]], inclusion)
    page = page.adding(downloads=_downloads(rows, inclusion is not None, page.notes))
    page = with_counts(page, page.tables["findings"].rows, observed)
    page = with_curves(page, rows[rows["at"].notna()])
    write_page(output_dir, with_community(page, rows, mppi.community if mppi else None, observed))


def _notes(effects: Effects, mppi: Inclusion | None) -> Notes:
    warnings = [*effects.notes.warnings, *(mppi.notes.warnings if mppi else ())]
    settings = effects.notes.settings
    if mppi is None and settings and settings.select and effects.notes.evidence == "mppi":
        forced = effects.table["term"].isin(effects.notes.account.forced_terms)
        warnings += [] if forced.all() else [_NO_MPPI]
    return replace(effects.notes, warnings=tuple(dict.fromkeys(warnings)))


def _matching_mppi(effects: Effects, mppi: Inclusion | None) -> pd.DataFrame | None:
    """The MPPIs of the terms that have effects: a contrast has only one. None if there are none."""
    if mppi is None or mppi.table.empty:
        return None
    ours, theirs = effects.notes.settings, mppi.notes.settings
    terms = set(effects.table["term"])
    unknown = terms - set(mppi.table["term"]) - set(effects.notes.account.forced_terms)
    strays = set(effects.table["feature-id"]) ^ set(mppi.table["feature-id"])
    if strays:
        difference = f"only one of them has the features {wording.listing(sorted(strays))}"
    elif ours and theirs and replace(ours, num_threads=1) != replace(theirs, num_threads=1):
        difference = "their settings differ"
    elif ours and unknown:
        difference = f"only the effects have the terms {wording.listing(sorted(unknown))}"
    else:
        table = mppi.table[mppi.table["term"].isin(terms)]
        return None if table.empty else table
    raise ValueError(
        f"The effects and the MPPIs come from different runs: {difference}. "
        "Give the two from one run of select_covariates."
    )


def _fill(page: Page, rows: pd.DataFrame, mppi: pd.DataFrame | None) -> Page:
    tested = mppi is not None
    main, forced = rows[rows["tested"] == tested], rows[rows["tested"] != tested]
    saved = _saved(rows, tested, page.notes)
    fields = list(dict.fromkeys([*saved, *rows.columns.intersection(_DRAWN)]))
    carried = pd.concat([_best_rows(main), forced.head(MOST_FORCED_ROWS)])[fields]
    carried["verdict"] = carried["status"].where(carried["tested"] == tested, "forced")
    saved = {"verdict" if name == "status" else name: x for name, x in saved.items()}
    layout = _layout(main, tested, page.notes)
    figures = _figures(main[fields], layout, saved)
    if len(forced):
        chart = effect_plot(pd.DataFrame(), _layout(forced, False, page.notes))
        own = _saved(rows, False, page.notes)
        figures["forced"] = Figure(chart, own, scripted=True, per_page=PAGE_FEATURES)
    context = {
        "levels": layout.levels,
        "by_certainty": layout.by_certainty,
        "has_raw": layout.has_raw,
        "score": layout.score_name,
        "map_leads": not figures["effects"].lead,
        "rows": len(rows),
        "carried": len(carried),
        "terms": _term_choices(rows, tested),
        "forced_clear": int(forced["called"].sum()),
        "forced_rows": len(forced),
        **summary(main, mppi, page.notes),
    }
    data = {
        "tested": tested,
        "nearestPairs": NEAREST_PAIRS,
        "fewColumns": FEW_COLUMNS,
        "scoredBy": scored_by(tested),
        "thresholds": threshold_sentences(main, mppi, page.notes.evidence),
        "beyond": _beyond(rows.drop(carried.index)),
    }
    columns = _table_columns(layout)
    own_columns = [x for x in columns if x.field not in ("label", "term", "rhat", "share")]
    tables = {
        "findings": PageTable(
            carried, columns, "Open", {**saved, "rhat": "rhat", "lineage": "lineage"}
        ),
        "estimates": PageTable(pd.DataFrame(), own_columns),
    }
    return replace(page, figures=figures, tables=tables, context=context, data=data)


def _figures(rows: pd.DataFrame, layout: ChartLayout, saved: dict[str, str]) -> dict[str, Figure]:
    """The map leads, unless it would open on a single column."""
    first = _first_view(rows)
    columns = first["column"].nunique()
    paged = partial(Figure, columns=saved, scripted=True, per_page=PAGE_FEATURES)
    figures = {"effects": paged(effect_plot(first, layout), lead=columns == 1)}
    if rows["column"].nunique() > 1:
        forms = {x: association_map(first, layout, x == "roomy") for x in ("roomy", "dense")}
        roomy = columns + first[scored_by(layout.tested)].nunique() <= FEW_COLUMNS
        chart = forms["roomy" if roomy else "dense"]
        figures["map"] = paged(chart, lead=columns > 1, variants=forms)
    return figures


def _term_choices(rows: pd.DataFrame, tested: bool) -> list[tuple[int, str]]:
    """Each term, with the number of features that it was selected for."""
    terms = rows.drop_duplicates("term_number").sort_values("term_number")
    hits = rows[rows["called"]].groupby("term_number")["id"].nunique()
    return [
        (number, f"{wording.shorten(term, 60)} ({'forced, ' * forced}{hits.get(number, 0):,})")
        for number, term, forced in zip(
            terms["term_number"], terms["term"], terms["tested"] != tested, strict=True
        )
    ]


def _saved(rows: pd.DataFrame, tested: bool, notes: Notes) -> dict[str, str]:
    evidence = _TESTED if tested else _UNTESTED
    if notes.evidence == "certainty":
        evidence = _CERTAIN | (_SPECIFIC | _TESTED if tested else {})
    course = {"course": "course"} if rows["at"].notna().any() else {}
    return {**_NAMES, **_RATIOS, **evidence, **course, **(_RAW if "raw" in rows else {})}


def _layout(rows: pd.DataFrame, tested: bool, notes: Notes) -> ChartLayout:
    levels, statuses = set(rows["level"]), {SELECTED, NOT_SELECTED, *rows["status"]}
    return ChartLayout(
        levels=[level for level in LEVELS if level in levels],
        tested=tested,
        statuses=[status for status in (SELECTED, EITHER, NOT_SELECTED) if status in statuses],
        by_certainty=notes.evidence == "certainty",
        has_raw="raw" in rows,
    )


def _best_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """As many whole pairs as a page can carry, with the nearest candidates of every term."""
    last = rows["pair"].iloc[MOST_ROWS] if len(rows) > MOST_ROWS else np.inf
    place_in_term = rows.groupby("term_number")["pair"].rank(method="dense")
    return rows[(rows["pair"] < last) | (place_in_term <= NEAREST_PAIRS)]


def _beyond(left: pd.DataFrame) -> list[dict[str, Any]]:
    """For each term, the best that can be said of the rows that the page does not carry."""
    return records(left.groupby("term_number")[["called", "step"]].max().reset_index())


def _first_view(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that the page's script draws before the reader changes anything."""
    shown = rows[rows["called"]] if rows["called"].any() else rows[rows["pair"] < NEAREST_PAIRS]
    return shown[shown["id"].isin(shown["id"].unique()[:PAGE_FEATURES])]


def _table_columns(layout: ChartLayout) -> list[PageColumn]:
    q, mppi = PageColumn("q", "q-value", "chance"), PageColumn("mppi", "MPPI", "decimal")
    lead, evidence = [], [mppi, q, PageColumn("verdict", "Selected")]
    if layout.by_certainty:
        lead = [PageColumn("course", "Direction"), PageColumn("certainty", "Certainty", "decimal")]
        specific = [PageColumn("specific", "Specific"), PageColumn("share", "Mean share"), mppi]
        evidence = evidence[1:] + specific * layout.tested
    elif not layout.tested:
        evidence = [
            PageColumn("certainty", "Probability of direction", "decimal"),
            PageColumn("verdict", "Interval excludes 1"),
        ]
    raw = [
        PageColumn("observed", "Observed ratio", "ratio"),
        PageColumn("seen", "Seen in"),
        PageColumn("raw", "Raw counts"),
    ]
    return [
        PageColumn("label", "Feature", hover="lineage"),
        PageColumn("term", "Term"),
        PageColumn("comparison", "Effect"),
        PageColumn("level", "Level"),
        *lead,
        PageColumn("ratio", "Ratio", "ratio"),
        PageColumn("ratio_lower", "95% from", "ratio"),
        PageColumn("ratio_upper", "95% to", "ratio"),
        *raw * layout.has_raw,
        *evidence,
        PageColumn("rhat", "R-hat", "decimal"),
    ]


def _downloads(rows: pd.DataFrame, tested: bool, notes: Notes) -> dict[str, pd.DataFrame]:
    shared = {**_saved(rows, tested, notes), "rhat": "rhat", "ess": "ess"}
    table = rows[[*shared, "lineage"]].rename(columns=shared)
    references = {term: reference(notes, term) for term in rows["term"].unique()}
    table["reference"] = rows["term"].map(references).where(rows["level"] == "abundance")
    if tested:
        table["selected"] = table["selected"].where(rows["tested"], "forced")
    return {
        "findings.tsv": table[rows["called"] & (rows["tested"] == tested)],
        "all-effects.tsv": table.drop(columns="lineage"),
    }
