"""What the reports of the three checks share: named pairs, and the record of the fits."""

from __future__ import annotations

import pandas as pd

from q2_zidm.reports.page import Page, PageColumn, PageTable
from q2_zidm.reports.taxa import describe_features
from q2_zidm.reports.wording import shorten
from q2_zidm.results import Notes

PAGE_PAIRS = 30
NEAREST_PAIRS = 10
MOST_ROWS = 20_000
TITLES = {"abundance": "Abundance", "presence": "Presence", "either": "Either level"}
PAIR_COLUMNS = (
    PageColumn("label", "Feature", hover="lineage"),
    PageColumn("term", "Term"),
    PageColumn("level", "Level"),
)
PAIR_FIELDS = {"id": "feature-id", "label": "label", "level": "level", "term": "term"}
SCORE_FIELDS = {"mppi": "mppi", "certainty": "certainty"}

_TERM_WIDTH = 28


def shown_levels(table: pd.DataFrame) -> list[str]:
    """Where only one level has candidates, `either` repeats it."""
    levels = [level for level in TITLES if level in set(table["level"])]
    return levels if len(levels) > 2 else levels[:1]


def named_pairs(table: pd.DataFrame, taxonomy: pd.Series | None) -> pd.DataFrame:
    """The rows of the shown levels, with each feature's label and a number for each `pair`.

    Columns get underscores for hyphens, since Vega reads a hyphen as a minus.
    """
    features = describe_features(list(table["feature-id"].unique()), taxonomy)
    rows = table[table["level"].isin(shown_levels(table))].join(features, on="feature-id")
    rows = underscored(rows.rename(columns={"feature-id": "id"}))
    return rows.assign(pair=rows.groupby(["id", "term"], sort=False).ngroup())


def underscored(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("-", "_"))


def ranked(rows: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The rows in the order of `pairs`, which is indexed by pair; `row` is the place in it."""
    places = pd.Series(range(len(pairs)), index=pairs.index)
    return rows.assign(row=rows["pair"].map(places)).sort_values("row", kind="stable")


def drawn_rows(rows: pd.DataFrame, notable: int) -> pd.DataFrame:
    """The first `notable` pairs of ranked rows, or else the nearest, with a `name` for charts."""
    last = rows["row"].iloc[MOST_ROWS] if len(rows) > MOST_ROWS else len(rows)
    drawn = rows[rows["row"] < min(notable or NEAREST_PAIRS, last)]
    terms = drawn["term"].map(lambda term: shorten(term, _TERM_WIDTH))
    return drawn.assign(name=drawn["label"] + " × " + terms)


def with_score(table: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, str]:
    """The table with the `score` that its fit selects by, if it has that, and the score's name."""
    certain = notes.evidence == "certainty" and table["certainty"].notna().any()
    name = "certainty" if certain else "MPPI"
    return table.assign(score=table[name.lower()]), name


def capital(name: str) -> str:
    return name[0].upper() + name[1:]


def yes_or_no(flags: pd.Series) -> pd.Series:
    return flags.map({True: "yes", False: "no"})


def with_fits(page: Page, replicates: pd.DataFrame, names: list[str] | None = None) -> Page:
    """Add what `parts.html` shows of each fit. The fits go by `names`, or by their numbers."""
    rows = underscored(replicates).assign(
        name=names or [str(k) if k else "real data" for k in replicates["replicate"]],
        converged=yes_or_no(replicates["converged"]).where(replicates["fitted"], "not fitted"),
    )
    losses = [kind for kind in ("features", "terms", "levels") if rows[f"lost_{kind}"].any()]
    columns = [
        PageColumn("name", "Fit"),
        PageColumn("samples", "Samples", "whole"),
        PageColumn("selected", "Associations selected", "whole"),
        *(PageColumn(f"lost_{kind}", f"{kind.capitalize()} lost", "whole") for kind in losses),
        PageColumn("converged", "Converged"),
    ]
    context = {"fits": len(replicates), "converged": int(replicates["converged"].sum())}
    return page.adding(
        context=context,
        tables={"fits": PageTable(rows[[c.field for c in columns]], columns)},
        downloads={"replicates.tsv": replicates},
    )


def selection_rule(notes: Notes) -> str:
    """How the end of a sentence says what "selected" means."""
    if notes.settings is None or notes.settings.fdr == 1:
        return f"by {'an MPPI' if notes.evidence == 'mppi' else 'a certainty'} of 0.5 or more"
    return f"at a false discovery rate (FDR) of {100 * notes.settings.fdr:g}%"
