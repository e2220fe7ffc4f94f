"""A study as the sampler reads it: every coefficient of a feature is a column of one matrix."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from q2_zidm.design.types import Design, Study
from q2_zidm.numerics.packs import aligned, padded
from q2_zidm.sampler.predictors import ABUNDANCE, DISPERSION, PRESENCE

# Terms of one level that are correlated by this much or more can stand in for each other.
_CORRELATED = 0.3


class Layout(NamedTuple):
    """What all features share.

    columns       column × padded sample, the `forced` ones first, and then the candidate terms'
    predictor     Which of a cell's predictors each column adds to
    term_start    Candidate t has the columns `term_start[t] : term_start[t + 1]`
    twin          The same term at the other level, or −1
    partners      term × term: the chance that a jump from one term involves the other
    group_of      grouping × sample, with the groups of all groupings numbered end to end
    group_values  grouping × sample: what a group's effect is multiplied by; 1 for an intercept
    group_start   Grouping r has the groups `group_start[r] : group_start[r + 1]`
    mimic         column × group: the effects that equal the column, where it `is_mimicked`
    ridges        forced column × padded sample: the regression of log u on those of abundance,
                  which can make up for it. 0 for the others, and in the paper's model
    levels        2, or 1 without zero inflation
    """

    columns: np.ndarray
    predictor: np.ndarray
    forced: int
    term_start: np.ndarray
    twin: np.ndarray
    partners: np.ndarray
    group_of: np.ndarray
    group_values: np.ndarray
    group_start: np.ndarray
    mimic: np.ndarray
    is_mimicked: np.ndarray
    ridges: np.ndarray
    levels: int


class LevelColumns(NamedTuple):
    """Where one level's columns and candidate terms are."""

    intercept: int
    forced: slice
    loadings: slice
    candidates: slice
    terms: slice


@dataclass(frozen=True)
class Model:
    """`counts` is feature × padded sample. Only `adaptive` has a column of `dispersion`."""

    design: Design
    counts: np.ndarray
    layout: Layout
    levels: tuple[LevelColumns, ...]
    dispersion: int | None

    @property
    def samples(self) -> int:
        return len(self.design.sample_ids)

    @property
    def features(self) -> int:
        return len(self.counts)

    @property
    def terms(self) -> int:
        return len(self.layout.twin)

    @property
    def twins(self) -> dict[str, dict[int, int]]:
        """By the name of a candidate, its index at each level that has it."""
        found: dict[str, dict[int, int]] = {}
        for k, (level, covariates) in enumerate(zip(self.levels, self.design.levels, strict=False)):
            for index, term in enumerate(covariates.candidates, level.terms.start):
                found.setdefault(term.name, {})[k] = index
        return found

    def column_values(self, columns: slice | np.ndarray) -> np.ndarray:
        """Sample × column."""
        return self.layout.columns[columns, : self.samples].T.astype(np.float64)

    def included(self, coefficients: np.ndarray) -> np.ndarray:
        """Feature × term. A term is in the model when its slopes are not 0."""
        return coefficients[:, self.layout.term_start[:-1]] != 0


def build_model(
    study: Study, zero_inflation: bool, dispersed: bool, gradients: np.ndarray | None = None
) -> Model:
    """`gradients` is sample × gradient."""
    design, samples = study.design, len(study.counts)
    blocks: list[np.ndarray] = []
    predictor: list[int] = []

    def add(values: np.ndarray, to: int) -> slice:
        blocks.append(values)
        predictor.extend([to] * values.shape[1])
        return slice(len(predictor) - values.shape[1], len(predictor))

    ones = np.ones((samples, 1))
    fitted = list(zip((ABUNDANCE, PRESENCE), design.levels, strict=True))[: 1 + zero_inflation]
    intercepts = [add(ones, k).start for k, _ in fitted]
    dispersion = add(ones, DISPERSION).start if dispersed else None
    forced = [add(level.matrix[:, : level.forced_columns], k) for k, level in fitted]
    gradients = ones[:, :0] if gradients is None else gradients
    loadings = [add(gradients, k) for k, _ in fitted]
    levels, names, term_start = [], list[tuple[int, str]](), [len(predictor)]
    for k, level in fitted:
        columns = add(level.matrix[:, level.forced_columns :], k)
        terms = slice(len(names), len(names) + len(level.candidates))
        levels.append(LevelColumns(intercepts[k], forced[k], loadings[k], columns, terms))
        names += [(k, term.name) for term in level.candidates]
        term_start += [columns.start + t.stop - level.forced_columns for t in level.candidates]

    matrix, place = np.hstack(blocks), {name: t for t, name in enumerate(names)}
    twin = np.array([place.get((1 - k, name), -1) for k, name in names], np.int64)
    groups = group_matrix(design)
    mimic, is_mimicked = _mimics(matrix, groups)
    shape = (len(design.groupings), samples)
    group_start = np.cumsum([0, *(len(grouping.labels) for grouping in design.groupings)])
    ridges = np.zeros((samples, term_start[0]))
    if dispersed:
        of_abundance = np.flatnonzero(np.array(predictor[: term_start[0]]) == ABUNDANCE)
        ridges[:, of_abundance] = np.linalg.pinv(matrix[:, of_abundance], 0.05).T
    padded_columns = _padded_rows(matrix)
    # The padding then has the samples' shape, and the likelihood sees that all are the same.
    padded_columns[np.array(predictor) == DISPERSION] = 1
    layout = Layout(
        columns=padded_columns,
        predictor=np.array(predictor, np.int64),
        forced=term_start[0],
        term_start=np.array(term_start, np.int64),
        twin=twin,
        partners=_partners(matrix, np.array(predictor), np.array(term_start), twin),
        group_of=groups.indices.reshape(shape[::-1]).T.astype(np.int64, order="C"),
        group_values=groups.data.reshape(shape[::-1]).T.astype(np.float32, order="C"),
        group_start=group_start.astype(np.int64),
        mimic=mimic,
        is_mimicked=is_mimicked & (np.array(predictor) != DISPERSION),
        ridges=_padded_rows(ridges),
        levels=len(fitted),
    )
    return Model(design, _padded_rows(study.counts), layout, tuple(levels), dispersion)


def group_matrix(design: Design) -> sparse.csr_matrix:
    """Z, sample × group, with one entry for each grouping in every row."""
    samples, groupings = len(design.sample_ids), design.groupings
    starts = np.cumsum([0, *(len(grouping.labels) for grouping in groupings)])
    codes = np.array([g.codes + start for g, start in zip(groupings, starts, strict=False)], int)
    values = np.array([np.ones(samples) if g.values is None else g.values for g in groupings])
    rows = np.arange(samples + 1) * len(groupings)
    return sparse.csr_matrix((values.T.ravel(), codes.T.ravel(), rows), (samples, starts[-1]))


def _padded_rows(matrix: np.ndarray) -> np.ndarray:
    rows = aligned(matrix.shape[1], padded(len(matrix)), dtype=np.float32)
    rows[:, : len(matrix)] = matrix.T
    return rows


def _mimics(matrix: np.ndarray, groups: sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    effects = np.zeros((matrix.shape[1], groups.shape[1]))
    for column, values in enumerate(matrix.T if groups.shape[1] else ()):
        effects[column] = lsqr(groups, values, atol=1e-12, btol=1e-12, iter_lim=1000)[0]
    return effects, np.abs(groups @ effects.T - matrix).max(axis=0) < 1e-7


def _partners(
    matrix: np.ndarray, predictor: np.ndarray, term_start: np.ndarray, twin: np.ndarray
) -> np.ndarray:
    """A term's twin has the weight 1, and a correlated term of its level r⁴."""
    if not len(twin):
        return np.zeros((0, 0))
    values, starts = matrix[:, term_start[0] :], term_start[:-1] - term_start[0]
    values = values / np.maximum(np.linalg.norm(values, axis=0), 1e-12)
    closest = np.abs(values.T @ values)
    closest = np.maximum.reduceat(np.maximum.reduceat(closest, starts), starts, axis=1)
    level = predictor[term_start[:-1]]
    weights = closest**4 * (closest >= _CORRELATED) * (level[:, None] == level)
    np.fill_diagonal(weights, 0)
    weights[twin >= 0, twin[twin >= 0]] = 1
    return np.ascontiguousarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))
