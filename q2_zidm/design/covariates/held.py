"""Compare a column's levels with the columns that it interacts with held at chosen values.

One that is not held is averaged over, as in a main effect: its levels equally, or its samples.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from q2_zidm.design.covariates.transforms import transform
from q2_zidm.design.labels import composed
from q2_zidm.design.recipe import Factor, Quantity, Recipe
from q2_zidm.design.types import Contrast, Design, Term
from q2_zidm.design.wording import listing, quoted, suggestion

At = str | Sequence[str] | Mapping[str, Any]
_Held = Mapping[str, str]
"""By the name of a column or variable, its value as typed."""

_FROM_THE_SAMPLES = {"center", "scale"}


class Comparison(NamedTuple):
    """Rows of the variable `name`, with these `labels`. By level, `parts` has the terms that add
    up to them, each with a contrast for every row. The `warnings` name the levels left out.
    """

    name: str
    labels: list[str]
    parts: list[list[tuple[Term, list[Contrast]]]]
    warnings: tuple[str, ...]


def compare_at(design: Design, name: str, at: At, most_rows: int) -> Comparison:
    """Every two levels of `name`, at every combination of the values in `at`."""
    recipes = [term.recipe for level in design.levels for term in level.terms if term.recipe]
    if not recipes and any(level.terms for level in design.levels):
        raise ValueError(
            "This fit was saved by an earlier q2-zidm, without what `at` needs. Fit it again."
        )
    factor = _factor(recipes, name)
    having = [recipe for recipe in recipes if factor in recipe.factors]
    values = _read(at, factor, having)
    if (
        rows := math.comb(len(factor.levels), 2) * math.prod(map(len, values.values()))
    ) > most_rows:
        raise ValueError(
            f"That would be {rows:,} comparisons for each feature, and the limit for this fit is "
            f"{most_rows:,}. Give fewer values in `at`."
        )
    order = sorted(factor.levels, key=lambda level: level != factor.levels[factor.reference])
    pairs, warnings = [], []
    for held in (dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())):
        where = " & ".join(f"{column} = {value}" for column, value in held.items())
        known = [x for x in order if all(_occurs(r, {**held, factor.name: x}) for r in having)]
        if len(known) < len(order):
            warnings.append(_unseen(factor, [x for x in order if x not in known], where))
        if len(known) < 2:
            raise ValueError(f"{warnings[-1]} Choose other values, or hold that column too.")
        pairs += [(f"{b} vs {a} at {where}", held, a, b) for a, b in combinations(known, 2)]

    def contrasts(recipe: Recipe) -> list[Contrast]:
        def columns(held: _Held, level: str) -> np.ndarray:
            return _columns(recipe, {**held, factor.name: level})

        return [Contrast(x, tuple(columns(h, b) - columns(h, a))) for x, h, a, b in pairs]

    parts = [
        [(t, contrasts(t.recipe)) for t in level.terms if t.recipe and t.recipe in having]
        for level in design.levels
    ]
    return Comparison(factor.name, [label for label, *_ in pairs], parts, tuple(warnings))


def _factor(recipes: Sequence[Recipe], name: str) -> Factor:
    factors = [factor for recipe in recipes for factor in recipe.factors]
    for typed in (composed(name), _bare(name)):
        for field in ("name", "column"):
            if found := [x for x in factors if composed(getattr(x, field)) == typed]:
                return found[0]
    raise ValueError(
        f"With `at`, the term must be a categorical column of the model, and {quoted(name)} is "
        f"not. {suggestion(name, dict.fromkeys(factor.name for factor in factors))}"
    )


def _bare(name: str) -> str:
    return composed(name).strip().strip("`")


def _unseen(factor: Factor, levels: list[str], where: str) -> str:
    return (
        f"{quoted(factor.name)} cannot be compared in {listing(levels)} at {where}: no sample is "
        "there, or none in some level of an interacting column that `at` does not hold."
    )


def _entries(at: At) -> list[str]:
    if isinstance(at, Mapping):
        many = {k: [x] if np.ndim(x) == 0 else x for k, x in at.items()}
        return [f"{column}::{value}" for column, values in many.items() for value in values]
    entries = [at] if isinstance(at, str) or not isinstance(at, Iterable) else list(at)
    for entry in entries:
        if not isinstance(entry, str) or "::" not in entry:
            raise ValueError(f"`at` takes column::value, such as days::49, not {entry!r}.")
    return entries


def _read(at: At, factor: Factor, recipes: Sequence[Recipe]) -> dict[str, list[str]]:
    """The values of each column, in the order given."""
    variables: list[Factor | Quantity] = [x for r in recipes for x in r.quantities]
    variables += [x for r in recipes for x in r.factors if x.column != factor.column]
    known = {composed(name): name for x in variables for name in (x.column, x.name)}
    values: dict[str, dict[str, None]] = {}
    for entry in _entries(at):
        cuts = [k for k in range(len(entry)) if entry.startswith("::", k)]
        cut = next((k for k in reversed(cuts) if _bare(entry[:k]) in known), None)
        if cut is None:
            choices = dict.fromkeys(x.column for x in variables)
            raise ValueError(
                f"`at` names {quoted(entry[: cuts[0]])}, but {quoted(factor.name)} interacts with "
                f"{listing(choices) or 'no column'} in this fit. Only an interaction, such as "
                "'treatment*month', lets a difference vary with another column."
            )
        values.setdefault(known[_bare(entry[:cut])], {})[entry[cut + 2 :].strip()] = None
    for x in variables:
        if x.name != x.column and {x.name, x.column} <= values.keys():
            raise ValueError(f"`at` names both {quoted(x.column)} and {quoted(x.name)}. Keep one.")
    return {name: list(typed) for name, typed in values.items()}


def _codes(factor: Factor, held: _Held) -> Sequence[int]:
    typed = held.get(factor.name, held.get(factor.column))
    if typed is None:
        return range(len(factor.levels))
    for read in (composed, _bare, _number):
        if found := [k for k, level in enumerate(factor.levels) if read(level) == read(typed)]:
            return found[:1]
    raise ValueError(
        f"{quoted(typed)} in `at` is not a level of {quoted(factor.name)}. "
        f"The levels are {listing(factor.levels, 30)}."
    )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _cells(recipe: Recipe, held: _Held) -> list[tuple[int, ...]]:
    return list(product(*(_codes(factor, held) for factor in recipe.factors)))


def _occurs(recipe: Recipe, held: _Held) -> bool:
    return set(_cells(recipe, held)) <= set(recipe.cells)


def _columns(recipe: Recipe, held: _Held) -> np.ndarray:
    patterns = dict(zip(recipe.cells, recipe.patterns, strict=True))
    pattern = np.mean([patterns[cell] for cell in _cells(recipe, held)], axis=0)
    return reduce(np.kron, (_curves(x, held) for x in recipe.quantities), pattern)


def _curves(quantity: Quantity, held: _Held) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    if not {quantity.name, quantity.column} & held.keys():
        return np.array(quantity.means)
    knots = np.array(quantity.knots)
    value, knots = ((x - knots[0]) / np.ptp(knots) for x in (_value(quantity, held), knots))
    if quantity.spline:
        return CubicSpline(knots, quantity.values, bc_type="natural")(value)
    through = np.polynomial.legendre.legfit(2 * knots - 1, quantity.values, len(knots) - 1)
    return np.polynomial.legendre.legval(2 * value - 1, through)


def _value(quantity: Quantity, held: _Held) -> float:
    """On the variable's scale."""
    name = quantity.name if quantity.name in held else quantity.column
    steps = tuple((x.name, x.operand) for x in quantity.operations if name != quantity.name)
    if not math.isfinite(number := _number(held[name])):
        raise ValueError(f"{quoted(name)} is numeric, but `at` gives it {quoted(held[name])}.")
    if _FROM_THE_SAMPLES.intersection(step for step, _ in steps):
        raise ValueError(
            f"The fit knows {quoted(name)} only as {quoted(quantity.name)}. Give `at` a value of "
            f"that, such as {quoted(quantity.name + '::0')}."
        )
    value = transform(np.array([number]), steps)[0]
    low, high = quantity.knots[0], quantity.knots[-1]
    if not low - 1e-9 * (high - low) <= value <= high + 1e-9 * (high - low):
        raise ValueError(
            f"`at` holds {quoted(name)} at {held[name]}, which is outside the samples' range: "
            f"{quoted(quantity.name)} runs from {low:.6g} to {high:.6g}."
        )
    return float(value)
