"""Turn a term into columns.

A term's cells are the combinations of its categorical variables' levels that have samples. It gets
an orthonormal basis of those patterns over the cells that the model's simpler terms cannot make,
times its numeric variables or their curves. For a main effect that is a set of orthonormal
sum-to-zero contrasts. The prior is the same in any such basis, so it favours no level and no order
of terms.
"""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import linalg

from q2_zidm.design import limits
from q2_zidm.design.covariates.contrasts import Cells, along_curve, cell_contrasts
from q2_zidm.design.covariates.span import TOLERANCE
from q2_zidm.design.covariates.variables import Categorical, Numeric, Unusable, Values
from q2_zidm.design.formula.terms import Product, term_name
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.recipe import Factor, Operation, Quantity, Recipe
from q2_zidm.design.types import Contrast, Curve
from q2_zidm.design.wording import quoted

Model = Set[frozenset[Variable]]
"""The terms of one level, with the empty term for the intercept."""


@dataclass(frozen=True)
class CodedTerm:
    """A term's centred and scaled columns; `contrasts` to `curve` are as in `types.Term`.

    `sizes` counts the samples in each of its `cells`. It is `numeric` if any of its variables is.
    """

    product: Product
    matrix: np.ndarray
    cells: Cells
    sizes: np.ndarray
    contrasts: tuple[Contrast, ...]
    levels: tuple[str, ...] = ()
    coding: tuple[tuple[float, ...], ...] = ()
    curve: Curve | None = None
    numeric: bool = False
    recipe: Recipe | None = None

    @property
    def name(self) -> str:
        return term_name(self.product)

    @property
    def width(self) -> int:
        return self.matrix.shape[1]


def code_term(
    product: Product, values: Mapping[Variable, Values], model: Model, centred: bool = True
) -> CodedTerm:
    """`centred` is False for columns that no intercept accompanies."""
    factors = {v: x for v in product if isinstance(x := values[v], Categorical)}
    slopes = {v: x for v in product if isinstance(x := values[v], Numeric)}
    cells, cell_of_sample = _cells(product, factors, model)
    check_width(cells.basis.shape[1] * math.prod(max(v.degree, 1) for v in product))
    raw, unit, quantities = _columns(product, cells.basis[cell_of_sample], slopes, model)
    centre = raw.mean(axis=0) * centred
    scale = np.sqrt(raw.var(axis=0).mean())
    if scale <= 1e-15 * max(np.abs(raw).max(), 1.0):
        raise Unusable(
            f"{quoted(term_name(product))} is constant in the samples used. Take it out of the "
            "formula.",
            "constant in the samples used",
        )
    compared, curve = cell_contrasts(cells), None
    for variable, x in slopes.items():
        if x.basis:
            compared, curve = along_curve(compared, variable, x.basis)
    contrasts = tuple(
        Contrast(label, tuple((weights / (scale * unit)).tolist())) for label, weights in compared
    )
    matrix = (raw - centre) / scale
    recipe = Recipe(
        tuple(Factor(v.name, v.column, x.levels, x.reference) for v, x in factors.items()),
        _rows(cells.levels),
        _rows(cells.basis / scale),
        quantities,
    )
    sizes = np.bincount(cell_of_sample)
    if slopes or len(factors) > 1:
        return CodedTerm(
            product, matrix, cells, sizes, contrasts, (), (), curve, bool(slopes), recipe
        )
    (factor,) = factors.values()
    order = sorted(range(len(factor.levels)), key=lambda level: level != factor.reference)
    coding = _rows(((cells.basis - centre) / scale)[order])
    levels = tuple(factor.levels[k] for k in order)
    return CodedTerm(product, matrix, cells, sizes, contrasts, levels, coding, recipe=recipe)


def _rows(matrix: np.ndarray) -> tuple[tuple, ...]:
    return tuple(map(tuple, matrix.tolist()))


def check_width(columns: int) -> None:
    if columns > limits.MATRIX_COLUMNS:
        raise ValueError(
            f"The formula needs {columns:,} columns or more, over the limit of "
            f"{limits.MATRIX_COLUMNS:,} a level (a numeric term takes one, and a categorical term "
            "one less than it has levels). Use fewer terms, or give a column with many levels in "
            "random_effects."
        )


def _cells(
    product: Product, factors: Mapping[Variable, Categorical], model: Model
) -> tuple[Cells, np.ndarray]:
    """The term's cells with their basis, and each sample's cell."""
    if not factors:
        return Cells((), np.zeros((1, 0), dtype=int), np.ones((1, 1)), ()), np.zeros(1, dtype=int)
    codes = np.column_stack([factor.codes for factor in factors.values()])
    levels, cell_of_sample = np.unique(codes, axis=0, return_inverse=True)
    if len(factors) > 1:
        _check_cells(product, len(levels))
    variables, term = list(factors), frozenset(product)
    simpler = [
        [k for k, variable in enumerate(variables) if variable not in dropped]
        for size in range(1, len(variables) + 1)
        for dropped in combinations(variables, size)
        if term.difference(dropped) in model
    ]
    basis = _basis(levels, simpler)
    if not basis.size:
        raise Unusable(
            f"{quoted(term_name(product))} cannot be estimated: so few combinations of its levels "
            "have samples that the simpler terms already tell them all apart. Take it out of "
            "the formula.",
            "too few combinations of its levels have samples",
        )
    compared = tuple(k for k, variable in enumerate(variables) if term - {variable} in model)
    return Cells(tuple(factors.values()), levels, basis, compared), cell_of_sample.ravel()


def _check_cells(product: Product, cells: int) -> None:
    if cells > limits.INTERACTION_CELLS:
        raise Unusable(
            f"{quoted(term_name(product))} has {cells:,} combinations of levels, over the "
            f"limit of {limits.INTERACTION_CELLS}. Merge levels, or use random_effects.",
            f"more than {limits.INTERACTION_CELLS} combinations of levels",
        )


def _basis(levels: np.ndarray, simpler: list[list[int]]) -> np.ndarray:
    """Orthonormal patterns over the cells, orthogonal to all that depend on a simpler term alone.

    Each simpler term is given by the columns of `levels` that it has.
    """
    if not simpler:
        return np.eye(len(levels))
    if simpler == [[]]:
        return -linalg.helmert(len(levels)).T
    overlap = np.zeros((len(levels), len(levels)))
    for kept in simpler:
        overlap += (levels[:, None, kept] == levels[None, :, kept]).all(axis=2)
    sizes, patterns = np.linalg.eigh(overlap)
    return patterns[:, sizes < TOLERANCE]


def _columns(
    product: Product, patterns: np.ndarray, slopes: Mapping[Variable, Numeric], model: Model
) -> tuple[np.ndarray, float, tuple[Quantity, ...]]:
    """The samples' `patterns` times the scaled numeric variables, the product of the scales, and
    how to make those variables again.

    A variable is centred only where the model has the terms that absorb the shift. Elsewhere its
    zero matters: in time + group:time the groups start level at time 0, and curves at their start.
    """
    term = frozenset(product)
    centred = [variable for variable in slopes if term - {variable} in model]
    shifts = (part for size in range(len(centred)) for part in combinations(centred, size + 1))
    if not all(term.difference(part) in model for part in shifts):
        centred = []
    if sum(x.basis is not None for x in slopes.values()) > limits.INTERACTION_CURVES:
        raise ValueError(
            f"{quoted(term_name(product))} crosses more than {limits.INTERACTION_CURVES} curves. "
            "Use some of its columns as they are."
        )
    unit, quantities = 1.0, []
    for variable, x in slopes.items():
        if x.basis:
            start = 0.0 if variable in centred else x.basis.columns[x.values.argmin()]
            curves, knots = x.basis.columns - start, x.basis.knots
            at_knots = x.basis.at_knots - start
        else:
            zero, unit = x.centre if variable in centred else 0.0, unit * x.scale
            knots = np.array([x.values.min(), x.values.max()])
            curves, at_knots = ((v[:, None] - zero) / x.scale for v in (x.values, knots))
        patterns = (patterns[:, :, None] * curves[:, None, :]).reshape(len(curves), -1)
        quantities.append(
            Quantity(
                variable.inner if x.basis else variable.name,
                variable.column,
                tuple(Operation(*step) for step in variable.steps),
                variable.kind == "spline",
                tuple(knots.tolist()),
                _rows(at_knots),
                tuple(curves.mean(axis=0).tolist()),
            )
        )
    return patterns, unit, tuple(quantities)
