"""Which cohorts can be pooled, and on which contrasts."""

from collections import Counter
from collections.abc import Mapping, Sequence

from q2_zidm.design.wording import joined, listing, quoted
from q2_zidm.results import Notes

Key = tuple[str, str]
"""A term and the label of one of its contrasts."""


def match(
    offered: Mapping[str, Sequence[Key]], notes: Mapping[str, Notes]
) -> tuple[list[Key], list[str]]:
    """The contrasts that two cohorts or more have, and warnings on the others. Both arguments are
    by cohort. Raises ValueError where the cohorts' effects would not mean the same.
    """
    if len(offered) < 2:
        raise ValueError(f"Pooling needs two cohorts or more, and there is only {len(offered)}.")
    _check_scales(notes)
    terms = {name: list(dict.fromkeys(term for term, _ in keys)) for name, keys in offered.items()}
    if not set.intersection(*map(set, terms.values())):
        raise ValueError(
            "The cohorts' terms do not match: no candidate is in all of them. "
            f"{_by_cohort({name: listing(x) for name, x in terms.items()})} Give the column the "
            "same name in each, write its term alike, and do not force it."
        )
    uses = Counter(key for keys in offered.values() for key in keys)
    for term, count in Counter(term for some in terms.values() for term in some).items():
        if count > 1:
            labels = {name: [x for t, x in keys if t == term] for name, keys in offered.items()}
            _check_term(term, {name: x for name, x in labels.items() if x}, notes)
    warnings = [
        f"Only the cohort {quoted(name)} has {listing(alone)}, so that is not pooled."
        for name, keys in offered.items()
        if (alone := [": ".join(filter(None, key)) for key in keys if uses[key] == 1])
    ]
    return [key for key, count in uses.items() if count > 1], warnings


def _by_cohort(texts: Mapping[str, str]) -> str:
    return joined(f"{quoted(name)} has {text}" for name, text in texts.items()) + "."


def _check_scales(notes: Mapping[str, Notes]) -> None:
    absolute = [name for name, x in notes.items() if x.account.absolute_from]
    if 0 < len(absolute) < len(notes):
        raise ValueError(
            f"Effects are changes in absolute amount in {listing(absolute)}, and relative in the "
            "other cohorts. Fit them all with total loads or a spike-in, or all without."
        )


def _check_term(term: str, labels: Mapping[str, list[str]], notes: Mapping[str, Notes]) -> None:
    variables = {term, *term.split(":")}
    references: dict[str, dict[str, str]] = {}
    for name in labels:
        for column in notes[name].account.columns:
            if column.name in variables and column.reference is not None:
                references.setdefault(column.name, {})[name] = quoted(column.reference)
    for variable, found in references.items():
        if len(set(found.values())) > 1:
            raise ValueError(
                f"The cohorts' reference levels of {quoted(variable)} do not match: "
                f"{_by_cohort(found)} Spell the levels alike, and set the same one for all in "
                "reference_levels."
            )
    uses = Counter(label for some in labels.values() for label in some)
    if any(all(uses[label] == 1 for label in some) for some in labels.values()):
        shown = {name: listing(x, 3) if any(x) else "a number" for name, x in labels.items()}
        raise ValueError(
            f"The cohorts' comparisons of {quoted(term)} do not match: {_by_cohort(shown)} Spell "
            "its levels alike. A curve can be pooled only over the same range."
        )
