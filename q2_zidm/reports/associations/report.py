"""Fills in the page's figures, tables and sentences, and writes it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.table.counts import AnyTable
from q2_zidm.design.types import LEVELS, Account, ColumnUse
from q2_zidm.reports import wording
from q2_zidm.reports.associations.charts import Layout, association_map, effect_plot, scored_by
from q2_zidm.reports.associations.community import reference, with_community
from q2_zidm.reports.associations.counts import with_counts
from q2_zidm.reports.associations.curves import with_curves
from q2_zidm.reports.associations.findings import (
    EITHER,
    HIGHER,
    LOWER,
    NOT_SELECTED,
    SELECTED,
    UNCLEAR,
    findings,
    hundredths,
)
from q2_zidm.reports.associations.observed import Observed
from q2_zidm.reports.packing import records
from q2_zidm.reports.page import Column, Figure, Page, Table, write_page
from q2_zidm.reports.taxa import describe_features, taxonomy_warnings
from q2_zidm.results import Effects, Inclusion, Notes

PAGE_FEATURES = 30
MOST_FEATURES_AT_ONCE = 300
FEW_COLUMNS = 14
EXTREME_RATIO = 1000
NEAREST_PAIRS = 10
LEADING = 3
MOST_ROWS = 20_000
MOST_FORCED_ROWS = 5_000
FORCED_DRAWN = 30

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
_DRAWN = (
    "lineage", "direction", "certainty", "sure", "specific", "score", "step", "called", "tested",
    "pair", "term_number", "column", "title", "brief", "heading", "heading_line", "feature", "line",
    "rhat", "abundance_reach", "presence_reach",
)  # fmt: skip
_NO_MPPI = (
    "These effects come from a run that selected its terms, and its MPPIs were not given. Each "
    "effect assumes that its term is in the model, so an interval that excludes no change is not "
    "evidence of an association. Give the run's mppi to see which pairs were selected."
)


class Tally(NamedTuple):
    """How many pairs were called, and how many of those are expected to be false."""

    pairs: int
    false: float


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
    page = _fill(page, rows[rows["drawn"]], inclusion, "" if observed is None else "Counts")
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


def _fill(page: Page, rows: pd.DataFrame, mppi: pd.DataFrame | None, action: str) -> Page:
    tested = mppi is not None
    main, forced = rows[rows["tested"] == tested], rows[rows["tested"] != tested]
    saved = _saved(tested, page.notes)
    fields = [*saved, *(name for name in _DRAWN if name not in saved)]
    carried = pd.concat([_best_rows(main), forced.head(MOST_FORCED_ROWS)])[fields]
    carried["status"] = carried["status"].where(carried["tested"] == tested, "forced")
    layout, first = _layout(main, tested, page.notes), _first_view(main)[fields]
    columns = first["column"].nunique()
    map_leads = columns > 1
    roomy = columns + first[scored_by(tested)].nunique() <= FEW_COLUMNS
    figures = {"effects": Figure(effect_plot(first, layout), saved, not map_leads, scripted=True)}
    if main["column"].nunique() > 1:
        forms = {
            form: association_map(first, layout, form == "roomy") for form in ("roomy", "dense")
        }
        chart = forms["roomy" if roomy else "dense"]
        figures["map"] = Figure(chart, saved, map_leads, scripted=True, variants=forms)
    if len(forced):
        chart = effect_plot(forced.head(FORCED_DRAWN)[fields], _layout(forced, False, page.notes))
        figures["forced"] = Figure(chart, _saved(False, page.notes))
    context = {
        "levels": layout.levels,
        "by_certainty": layout.by_certainty,
        "score": layout.score_name,
        "map_leads": map_leads,
        "rows": len(rows),
        "carried": len(carried),
        "forced_clear": int(forced["called"].sum()),
        "forced_rows": len(forced),
        "forced_drawn": min(len(forced), FORCED_DRAWN),
        **_summary(main, mppi, page.notes),
    }
    data = {
        "tested": tested,
        "pageFeatures": PAGE_FEATURES,
        "nearestPairs": NEAREST_PAIRS,
        "mostFeatures": MOST_FEATURES_AT_ONCE,
        "fewColumns": FEW_COLUMNS,
        "scoredBy": scored_by(tested),
        "unclear": UNCLEAR,
        "thresholds": _threshold_sentences(main, mppi, page.notes.evidence),
        "beyond": _beyond(main.drop(carried.index, errors="ignore")),
    }
    return replace(
        page,
        figures=figures,
        tables={"findings": Table(carried, _table_columns(layout), action)},
        context=context,
        data=data,
    )


def _saved(tested: bool, notes: Notes) -> dict[str, str]:
    if notes.evidence == "certainty":
        return {**_NAMES, **_RATIOS, **_CERTAIN, **(_SPECIFIC | _TESTED if tested else {})}
    return {**_NAMES, **_RATIOS, **(_TESTED if tested else _UNTESTED)}


def _layout(rows: pd.DataFrame, tested: bool, notes: Notes) -> Layout:
    levels, statuses = set(rows["level"]), {SELECTED, NOT_SELECTED, *rows["status"]}
    return Layout(
        levels=[level for level in LEVELS if level in levels],
        tested=tested,
        statuses=[status for status in (SELECTED, EITHER, NOT_SELECTED) if status in statuses],
        by_certainty=notes.evidence == "certainty",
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


def _summary(rows: pd.DataFrame, mppi: pd.DataFrame | None, notes: Notes) -> dict[str, Any]:
    called = rows[rows["called"]]
    terms = rows[["term_number", "term"]].drop_duplicates().sort_values("term_number")
    hits = called.groupby("term_number")["id"].nunique()
    lowest = called["step"].min() if len(called) else (97 if mppi is None else 50)
    all_terms = {*notes.account.abundance_terms, *notes.account.presence_terms}
    odds = called.loc[called["level"] == "presence", "ratio"]
    all_pairs = len(terms) == 1 and _has_all_pairs(rows, notes.account)
    summary = {
        "tested": mppi is not None,
        "called": len(called),
        "features": rows["id"].nunique(),
        "features_called": called["id"].nunique(),
        "leading_terms": list(called["term"].unique()[:LEADING]),
        "terms_called": [f"“{term}”" for term in called["term"].unique()],
        "terms": [
            (number, f"{wording.shorten(term, 60)} ({hits.get(number, 0):,})")
            for number, term in terms.itertuples(index=False)
        ],
        "only_term": rows["term"].iloc[0] if len(terms) == 1 else None,
        "is_contrast": len(terms) == 1 and len(all_terms - set(notes.account.forced_terms)) > 1,
        "all_pairs": all_pairs,
        "numeric": bool((rows["contrast"] == "").any()),
        "categorical": bool(((rows["contrast"] != "") & rows["at"].isna()).any()),
        "ordered": [] if all_pairs else _ordered(rows, notes.account),
        "several_contrasts": bool(rows["column"].nunique() > len(terms)),
        "extreme": bool((np.abs(np.log(odds)) > np.log(EXTREME_RATIO)).any()),
        "extreme_ratio": EXTREME_RATIO,
        "threshold": lowest,
        "best": rows.iloc[0],
        "higher": int((called["direction"] == HIGHER).sum()),
        "lower": int((called["direction"] == LOWER).sum()),
        "leading": called[called["direction"] != UNCLEAR].drop_duplicates("id").head(LEADING),
        "doubt": float((1 - called["certainty"]).sum()),
    }
    return summary if mppi is None else {**summary, **_tallies(mppi, notes.evidence)}


def _ordered(rows: pd.DataFrame, account: Account) -> list[ColumnUse]:
    """The variables of these rows' terms whose levels are in order."""
    terms = f":{':'.join(rows['term'].unique())}:"
    return [x for x in account.columns if x.levels and not x.reference and f":{x.name}:" in terms]


def _has_all_pairs(rows: pd.DataFrame, account: Account) -> bool:
    """Whether one term's rows are those of `contrast`: more than its levels against a reference."""
    levels = {column.name: len(column.levels) for column in account.columns}
    return 0 < levels.get(rows["term"].iloc[0], 0) <= rows["column"].nunique()


def _tallies(mppi: pd.DataFrame, evidence: str) -> dict[str, Any]:
    """A pair is false overall if its term is in at neither level, which `either` measures."""
    selected = mppi[mppi["selected"]]
    by_level = {
        level: _tally(selected.loc[selected["level"] == level, evidence]) for level in LEVELS
    }
    pairs = mppi.groupby(["feature-id", "term"]).agg({evidence: "max", "selected": "any"})
    overall = _tally(pairs.loc[pairs["selected"], evidence])
    placed = selected[selected["level"] != "either"].drop_duplicates(["feature-id", "term"])
    specific = mppi[mppi["specific"].eq(True)] if evidence == "certainty" else mppi[:0]
    specific = specific[["feature-id", "term"]].merge(selected[["feature-id", "term"]])
    return {
        "by_level": by_level,
        "overall": overall,
        "at_both": sum(tally.pairs for tally in by_level.values()) - len(placed),
        "unplaced": overall.pairs - len(placed),
        "candidates": len(pairs),
        "specific": len(specific.drop_duplicates(["feature-id", "term"])),
    }


def _tally(probabilities: pd.Series) -> Tally:
    return Tally(len(probabilities), float((1 - probabilities).sum()))


def _threshold_sentences(rows: pd.DataFrame, mppi: pd.DataFrame | None, evidence: str) -> list[str]:
    """What passes each threshold from 0 to 1 in hundredths, counted over the whole result."""
    source, score = (rows, "score") if mppi is None else (mppi, evidence)
    noun = "effect" if mppi is None else "pair"
    fault = "in the wrong direction" if mppi is None and evidence == "mppi" else "false"
    scores = {level: source.loc[source["level"] == level, score] for level in LEVELS}
    steps = {level: hundredths(values) for level, values in scores.items()}
    sentences = []
    for step in range(101):
        parts = []
        for level, values in scores.items():
            pairs, false = _tally(values[steps[level] >= step])
            if pairs:
                expected = (
                    f"{wording.about(false)} expected {fault} ({wording.percent(false / pairs)})"
                )
                parts.append(f"{wording.count(pairs, f'{level} {noun}')}, {expected}")
        sentences.append(
            f"At {step / 100:.2f} or more, over all terms: {'; '.join(parts) or 'none'}."
        )
    return sentences


def _table_columns(layout: Layout) -> list[Column]:
    q, mppi = Column("q", "q-value", "chance"), Column("mppi", "MPPI", "decimal")
    lead, evidence = [], [mppi, q, Column("status", "Selected")]
    if layout.by_certainty:
        lead = [Column("direction", "Direction"), Column("certainty", "Certainty", "decimal")]
        specific = [Column("specific", "Specific"), Column("share", "Mean share"), mppi]
        evidence = evidence[1:] + specific * layout.tested
    elif not layout.tested:
        evidence = [
            Column("certainty", "Probability of direction", "decimal"),
            Column("status", "Interval excludes 1"),
        ]
    return [
        Column("label", "Feature", hover="lineage"),
        Column("term", "Term"),
        Column("comparison", "Effect"),
        Column("level", "Level"),
        *lead,
        Column("ratio", "Ratio", "ratio"),
        Column("ratio_lower", "95% from", "ratio"),
        Column("ratio_upper", "95% to", "ratio"),
        *evidence,
        Column("rhat", "R-hat", "decimal"),
    ]


def _downloads(rows: pd.DataFrame, tested: bool, notes: Notes) -> dict[str, pd.DataFrame]:
    shared = {**_saved(tested, notes), "rhat": "rhat", "ess": "ess"}
    table = rows[[*shared, "lineage"]].rename(columns=shared)
    references = {term: reference(notes, term) for term in rows["term"].unique()}
    table["reference"] = rows["term"].map(references).where(rows["level"] == "abundance")
    if tested:
        table["selected"] = table["selected"].where(rows["tested"], "forced")
    return {
        "findings.tsv": table[rows["called"] & (rows["tested"] == tested)],
        "all-effects.tsv": table.drop(columns="lineage"),
    }
