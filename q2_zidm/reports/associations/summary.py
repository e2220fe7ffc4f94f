"""The numbers in the page's sentences, which are of the whole result."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.types import LEVELS, Account, ColumnUse
from q2_zidm.reports import wording
from q2_zidm.reports.associations.findings import EXTREME_RATIO, HIGHER, LOWER, UNCLEAR, hundredths
from q2_zidm.results import Notes

LEADING = 3


class CallCount(NamedTuple):
    """How many pairs were called, and how many of those are expected to be false."""

    pairs: int
    false: float


def summary(rows: pd.DataFrame, mppi: pd.DataFrame | None, notes: Notes) -> dict[str, Any]:
    called = rows[rows["called"]]
    terms = rows["term"].unique()
    directed = called[called["direction"] != UNCLEAR]
    borne_out = directed[~directed["against"]] if "against" in rows else directed
    surest = borne_out.sort_values("certainty", ascending=False, kind="stable")
    lowest = called["step"].min() if len(called) else (97 if mppi is None else 50)
    all_terms = {*notes.account.abundance_terms, *notes.account.presence_terms}
    odds = called.loc[called["level"] == "presence", "ratio"]
    all_pairs = len(terms) == 1 and _has_all_pairs(rows, notes.account)
    told = {
        "tested": mppi is not None,
        "called": len(called),
        "features": rows["id"].nunique(),
        "features_called": called["id"].nunique(),
        "leading_terms": list(called["term"].unique()[:LEADING]),
        "terms_called": [f"“{term}”" for term in called["term"].unique()],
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
        "leading": surest.drop_duplicates("id").head(LEADING),
        "against": len(directed) - len(borne_out),
        "directed": len(directed),
        "doubt": float((1 - called["certainty"]).sum()),
    }
    return told if mppi is None else {**told, **_tallies(mppi, notes.evidence)}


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


def _tally(probabilities: pd.Series) -> CallCount:
    return CallCount(len(probabilities), float((1 - probabilities).sum()))


def threshold_sentences(rows: pd.DataFrame, mppi: pd.DataFrame | None, evidence: str) -> list[str]:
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
