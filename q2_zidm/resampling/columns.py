"""Coded covariates after their rows have been redrawn or shuffled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from q2_zidm.design.types import Contrast, Covariates, Term

# Coded columns have a variance near 1, so a spread below this is rounding.
TOLERANCE = 1e-7


def columns_of(matrix: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    return matrix[:, [k for term in terms for k in range(term.start, term.stop)]]


def centred(matrix: np.ndarray) -> np.ndarray:
    return matrix - matrix.mean(axis=0)


def unexplained(matrix: np.ndarray, others: np.ndarray) -> np.ndarray:
    """What is left of `matrix` after least squares on the columns of `others`."""
    if not others.size:
        return matrix
    patterns, sizes, _ = np.linalg.svd(others, full_matrices=False)
    basis = patterns[:, sizes > TOLERANCE * np.sqrt(len(others))]
    return matrix - basis @ (basis.T @ matrix)


def is_nothing(matrix: np.ndarray) -> bool:
    return bool(np.abs(matrix).max() < TOLERANCE)


def recode(matrix: np.ndarray, terms: Sequence[Term]) -> Covariates:
    """Centre and scale each term as the design layer does, and leave out those that cannot be told
    from a constant, from the forced terms or from their own main effects.

    A term that lost a level loses a column. Its prior is the same in every orthonormal basis, so
    this is the term that the remaining levels would have been given. A curve keeps its knots,
    and its columns are made uncorrelated again. A contrast that can still be estimated means what
    it did.
    """
    given, matrix = Covariates(matrix, tuple(terms)), centred(matrix)
    blocks, kept, start = [np.empty((len(matrix), 0))], [], 0
    for term in terms:
        block = columns_of(matrix, [term])
        if is_nothing(unexplained(block, columns_of(matrix, _rivals(term, terms)))):
            continue
        _, sizes, directions = np.linalg.svd(block, full_matrices=False)
        varying = sizes > TOLERANCE * np.sqrt(len(block))
        change = np.eye(block.shape[1])
        if term.curve and ":" not in term.name:
            change = directions[varying].T / sizes[varying]
        elif varying.sum() < block.shape[1]:
            change = directions[varying].T
        change /= np.sqrt((block @ change).var(axis=0).mean())
        blocks.append(block @ change)
        stop = start + change.shape[1]
        kept.append(replace(_in_new_columns(given, term, change), start=start, stop=stop))
        start = stop
    return Covariates(np.ascontiguousarray(np.hstack(blocks)), tuple(kept))


def _in_new_columns(given: Covariates, term: Term, change: np.ndarray) -> Term:
    """The term, when its columns are centred and multiplied by `change`."""
    if term.levels:
        left = np.unique(given.level_codes(term))
        left = left if len(left) > change.shape[1] else np.arange(len(term.levels))
        coding = (
            np.array(term.coding)[left] - columns_of(given.matrix, [term]).mean(axis=0)
        ) @ change
        term = replace(
            term, levels=tuple(term.levels[k] for k in left), coding=tuple(map(tuple, coding))
        )
    weights = np.array([contrast.weights for contrast in term.contrasts])
    lost = np.abs(weights - weights @ change @ np.linalg.pinv(change)).max(axis=1)
    contrasts = tuple(
        Contrast(contrast.label, tuple(row @ change))
        for contrast, row, part in zip(term.contrasts, weights, lost, strict=True)
        if part < TOLERANCE * np.abs(row).max()
    )
    by_column = tuple(Contrast(str(k), tuple(row)) for k, row in enumerate(np.eye(change.shape[1])))
    return replace(term, contrasts=contrasts or by_column, curve=None)


def _rivals(term: Term, terms: Sequence[Term]) -> list[Term]:
    """The terms that `term` must add something to."""
    if term.forced:
        return [other for other in terms if other.forced and other.start < term.start]
    parts = set(term.name.split(":"))
    return [other for other in terms if other.forced or set(other.name.split(":")) < parts]
