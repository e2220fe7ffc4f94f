"""Every pairwise difference between a categorical term's levels, from the stored draws."""

import math
from dataclasses import replace

from q2_zidm.design.covariates.held import At, compare_at
from q2_zidm.design.types import Design, Term
from q2_zidm.design.wording import listing, quoted, suggestion
from q2_zidm.results import Effects, Posterior
from q2_zidm.summaries.effects import describe_effects, effects_table
from q2_zidm.summaries.levels import level_effects
from q2_zidm.summaries.sums import describe_sums

MOST_ROWS = 20_000_000


def contrast(posterior: Posterior, term: str, at: At | None = None) -> Effects:
    """The difference between every two levels of the categorical `term`, with no new fit.

    `at` holds the columns that the term interacts with at some values, as ``["days::49"]`` or
    ``{"days": [7, 49]}``. Every combination of them gets its rows.

    Raises ValueError for a term that is numeric, an interaction or not in the model, and for a
    value that the samples do not reach.
    """
    design, notes = posterior.design, posterior.notes
    fold = notes.settings.min_fold_change if notes.settings else 1.0
    if at:
        asked = compare_at(design, term, at, MOST_ROWS // (2 * len(design.feature_ids)))
        described = describe_sums(level_effects(design, posterior.draws), asked, fold)
        account = replace(notes.account, warnings=notes.account.warnings + asked.warnings)
        return Effects(effects_table(described), replace(notes, account=account))
    found = _terms_named(design, term)
    _check_terms(design, [t for terms in found for t in terms])
    pairs = [[t.all_pairs() for t in terms] for terms in found]
    described = describe_effects(level_effects(design, posterior.draws), fold, 1, pairs)
    return Effects(effects_table(described), notes)


def _terms_named(design: Design, name: str) -> list[list[Term]]:
    """For each level, a list of the term with this name, or an empty one."""
    known = list(dict.fromkeys(term.name for level in design.levels for term in level.terms))
    spellings = (name, name.strip().strip("`"), f"C({name})")
    found = next((spelling for spelling in spellings if spelling in known), None)
    if found is None:
        raise ValueError(f"The model has no term {quoted(name)}. {suggestion(name, known)}")
    return [[term for term in level.terms if term.name == found] for level in design.levels]


def _check_terms(design: Design, terms: list[Term]) -> None:
    name = terms[0].name
    if not all(term.levels for term in terms):
        raise ValueError(
            f"The term {quoted(name)} is {_kind(design, terms[0])}, so it has no levels to "
            f"compare; its effects are in the effects table of the fit. {_choices(design)}"
        )
    rows = len(design.feature_ids) * sum(math.comb(len(term.levels), 2) for term in terms)
    if rows > MOST_ROWS:
        raise ValueError(
            f"All pairs of the {len(terms[0].levels):,} levels of {quoted(name)} would make a "
            f"table of {rows:,} rows, and the limit is {MOST_ROWS:,}. Fit fewer features, or "
            "merge levels."
        )


def _kind(design: Design, term: Term) -> str:
    bare = term.name
    for column in sorted((column.name for column in design.account.columns), key=len, reverse=True):
        bare = bare.replace(column, "")
    return "an interaction" if ":" in bare else "numeric"


def _choices(design: Design) -> str:
    names = dict.fromkeys(t.name for level in design.levels for t in level.terms if t.levels)
    if not names:
        return "The model has no categorical term."
    return f"The categorical terms are {listing(names, 20)}."
