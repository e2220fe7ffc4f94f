"""Effects and MPPIs joined into one ranked table, in the units that a reader thinks in."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pandas as pd

from q2_zidm.design.types import LEVELS, Account
from q2_zidm.reports.associations.curves import read_point
from q2_zidm.reports.wording import round_step, shorten
from q2_zidm.results import Notes
from q2_zidm.settings import Settings

SELECTED, EITHER, NOT_SELECTED = "yes", "level unclear", "no"
HIGHER, LOWER, UNCLEAR = "Higher", "Lower", "No clear direction"
PAIR = ["id", "level", "term"]
EXTREME_RATIO = 1000
_LARGEST_LOG = 700.0
_HEADING_WIDTH = 56


def findings(
    effects: pd.DataFrame, mppi: pd.DataFrame | None, features: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """A row for each effect, the best supported first.

    tested   Whether the term was open to selection, and so has an MPPI
    status   SELECTED; EITHER, where only the two levels together reach selection; NOT_SELECTED.
             An effect that was not tested is judged by its own q-value or, where the evidence is
             the MPPI, by whether its interval excludes no change
    sure     The notes' `evidence` at this level. Without an MPPI, the probability of the direction
    score    What a threshold applies to: that, or the same for `either` where the status is EITHER
    step     The score in whole hundredths, rounded down
    pair     The same number for the contrasts that were selected together, counted from the top
    column   The same number for the effects that are drawn together; a curve's points share one
    drawn    False for all of a curve's points but one, which stands for the curve
    course   The direction or, for a curve, each clear direction in turn: "Lower, then higher"
    """
    rows = effects.rename(columns={"feature-id": "id"}).join(features, on="id")
    rows["contrast"] = rows["contrast"].fillna("")
    rows = _judged_alone(_with_ratios(_with_comparisons(rows, notes.account)), notes)
    rows = rows if mppi is None else _with_selection(rows, mppi, notes.evidence)
    return _with_positions(_ranked(_by_latest_change(_by_clearest_point(rows))))


def hundredths(probabilities: pd.Series) -> pd.Series:
    """Whole hundredths, rounded down, with allowance for 0.29 being stored as 0.28999..."""
    return np.floor(100 * probabilities + 1e-5).astype(int)


def _with_comparisons(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    columns = rows[["term", "contrast"]].drop_duplicates()
    order = {term: place for place, term in enumerate(columns["term"].unique())}
    columns["term_number"] = columns["term"].map(order)
    columns = columns.sort_values("term_number", kind="stable")
    points = map(partial(read_point, account), columns["term"], columns["contrast"])
    columns = columns.join(pd.DataFrame(points, columns.index))
    on_curve = columns["at"].notna()
    columns["name"] = columns["contrast"].mask(on_curve, columns["curve"])
    columns["column"] = columns.groupby(["term", "name"], sort=False).ngroup()
    described = map(partial(_comparison, account), columns["term"], columns["contrast"])
    columns["comparison"], columns["per"] = zip(*described, strict=True)
    latest = (columns["curve"] + ", latest clear change").str.removeprefix(", ")
    columns["title"] = columns["comparison"].mask(on_curve, latest)
    columns["heading"] = [
        shorten(f"{term}: {title}", _HEADING_WIDTH)
        for term, title in zip(columns["term"], columns["title"], strict=True)
    ]
    brief = [shorten(name, _HEADING_WIDTH) for name in columns["term"]]
    columns["brief"] = columns["heading"].where(columns["contrast"] != "", brief)
    return rows.merge(columns, on=["term", "contrast"], how="left")


def _comparison(account: Account, term: str, contrast: str) -> tuple[str, float]:
    """What an effect compares, and the number of units that it is shown for.

    A numeric column moves by a round number near its standard deviation, in an interaction too.
    """
    steps = {
        use.name: round_step(use.scale) for use in account.columns if use.scale and not use.curved
    }
    colon_in_name = any(":" in column.name and column.name in term for column in account.columns)
    factors = [term] if colon_in_name else term.split(":")
    numeric = {name: steps[name] for name in factors if name in steps}
    if not numeric:
        return contrast or "per +1", 1.0
    rises = [f"+{step:g} {name if name != term else ''}".strip() for name, step in numeric.items()]
    return ", ".join(filter(None, [contrast, f"per {' and '.join(rises)}"])), math.prod(
        numeric.values()
    )


def _with_ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """`<level>_reach` is how many doublings that level's axis must span to hold the row. An
    interval stretches it no further than EXTREME_RATIO.
    """
    for source, name in (("mean", "ratio"), ("lower", "ratio_lower"), ("upper", "ratio_upper")):
        rows[name] = np.exp((rows[source] * rows["per"]).clip(-_LARGEST_LOG, _LARGEST_LOG))
    ends = np.log2(rows[["ratio_lower", "ratio_upper"]]).abs().max(axis=1)
    reach = 1.05 * np.maximum(np.log2(rows["ratio"]).abs(), ends.clip(upper=np.log2(EXTREME_RATIO)))
    for level in LEVELS:
        rows[f"{level}_reach"] = np.fmax(reach.where(rows["level"] == level), 1.5).round(2)
    return rows


def _judged_alone(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    rises, q = rows["prob-positive"], np.nan
    if notes.evidence == "certainty":
        clear, q = rows["certainty"] >= 0.5, rows["q-value"]
        called = clear & (q <= (notes.settings or Settings()).fdr)
    else:
        called = clear = (rows["lower"] > 0) | (rows["upper"] < 0)
        rows["certainty"] = np.maximum(rises, 1 - rises)
    return rows.assign(
        direction=np.select([~clear, rises > 0.5], [UNCLEAR, HIGHER], LOWER),
        tested=False,
        status=np.where(called, SELECTED, NOT_SELECTED),
        sure=rows["certainty"],
        score=rows["certainty"].fillna(0),
        q=q,
        specific="",
    )


def _with_selection(rows: pd.DataFrame, mppi: pd.DataFrame, evidence: str) -> pd.DataFrame:
    pairs = mppi.rename(columns={"feature-id": "id"}).set_index(PAIR)
    here, either = (
        pairs.reindex(pd.MultiIndex.from_frame(keys)).set_axis(rows.index)
        for keys in (rows[PAIR], rows[PAIR].assign(level="either"))
    )
    tested, selected = here["mppi"].notna(), here["selected"].eq(True)
    at_a_level = selected.groupby([rows["id"], rows["term"]]).transform("any")
    cases = [~tested, selected, either["selected"].eq(True) & ~at_a_level]
    if evidence == "certainty":
        specific = here["specific"].eq(True) | either["specific"].eq(True)
        rows["specific"] = np.select([~tested, specific], ["", "yes"], "no")
        rows["share"] = either["direction"].map({"up": HIGHER, "down": LOWER}).fillna("")
        rows["share"] = rows["share"].where(either["certainty"] >= 0.5, "")
    return rows.assign(
        tested=tested,
        status=np.select(cases, [rows["status"], SELECTED, EITHER], NOT_SELECTED),
        sure=here[evidence].where(tested, rows["sure"]),
        score=np.select(cases, [rows["score"], here[evidence], either[evidence]], here[evidence]),
        mppi=here["mppi"],
        q=here["q-value"].where(tested, rows["q"]),
        either=either["mppi"],
    )


def _by_clearest_point(rows: pd.DataFrame) -> pd.DataFrame:
    """A curve is judged by the point whose interval is furthest from no change."""
    rows["margin"] = np.maximum(rows["lower"], -rows["upper"]) * rows["per"]
    points = rows[rows["at"].notna()].sort_values("margin", ascending=False, kind="stable")
    curves = points.groupby(["id", "level", "column"])
    rows.loc[points.index, "score"] = curves["score"].transform("first")
    rows["called"] = rows["status"] != NOT_SELECTED
    rows.loc[points.index, "called"] = curves["status"].transform("first") != NOT_SELECTED
    return rows


def _by_latest_change(rows: pd.DataFrame) -> pd.DataFrame:
    """A curve is shown by the clearest point of its last stretch in one direction, so that an early
    dip does not stand for a rise.
    """
    points = rows[rows["at"].notna()].sort_values("at", kind="stable")
    points["key"] = points.groupby(["id", "level", "column"]).ngroup()
    passes = (points["status"] != NOT_SELECTED) | ~points["called"]
    clear = points[(points["direction"] != UNCLEAR) & passes]
    turns = clear["direction"] != clear.groupby("key")["direction"].shift()
    points["stretch"] = turns.groupby(clear["key"]).cumsum()
    best = points.sort_values(["stretch", "margin"], ascending=False, kind="stable")
    rows["drawn"] = ~rows.index.isin(best.index[best["key"].duplicated()])
    courses = clear[turns].groupby("key")["direction"].agg(lambda x: ", then ".join(x).capitalize())
    course = points["key"].map(courses).reindex(rows.index).astype(object)
    rows["course"] = course.where(course.notna(), rows["direction"])
    return rows


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Ties in the score go to the effect whose interval is furthest from no change."""
    rows["step"] = hundredths(rows["score"])
    alone = np.where(rows["tested"], -1, rows["column"])
    rows["pair"] = rows.assign(alone=alone).groupby([*PAIR, "alone"], sort=False).ngroup()
    rows["margin"] = rows["margin"].groupby(rows["pair"]).transform("max")
    order = ["tested", "called", "score", "margin", "pair", "column"]
    rows = rows.sort_values(order, ascending=[False] * 4 + [True] * 2, ignore_index=True)
    rows["pair"] = pd.factorize(rows["pair"])[0]
    return rows


def _with_positions(rows: pd.DataFrame) -> pd.DataFrame:
    """`feature` orders the map's rows by lineage. `line` orders the effects within each column, and
    leaves the multiples of `len(rows) + 1` free for the columns' headings."""
    rows["feature"] = rows.groupby(["lineage", "label"]).ngroup()
    best = (
        rows[rows["drawn"]].drop_duplicates(["id", "column"]).sort_values("ratio", ascending=False)
    )
    best = best[["id", "column"]].assign(line=np.arange(len(best)) + 1)
    rows = rows.merge(best, how="left")
    rows["heading_line"] = rows["column"] * (len(rows) + 1)
    rows["line"] += rows["heading_line"]
    return rows
