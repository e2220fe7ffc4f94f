"""The terms of a design, numbered for the sampler.

A cell has three linear predictors, called levels: log γ, logit θ and log(r/u). Each is a row's
offset plus a feature's coefficients times columns. The first three columns, and terms, are the
intercepts α, κ and log r; the abundance terms follow, then the presence terms.
"""

from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import Design

ABUNDANCE, PRESENCE, RATE = 0, 1, 2
INTERCEPTS = 3
NONE = -1
NEIGHBOURS = 16
# Terms are neighbours if their squared correlation is above _CLOSE, or if a level has only a few.
_CLOSE = 0.15
_FEW = 6


class Terms(NamedTuple):
    """
    start       Term t has the columns start[t] : start[t + 1]
    level       Of each term
    forced      The terms that are always in, intercepts first
    candidates  The terms open to selection; `is_candidate` marks them among all
    per_level   How many candidates each level has
    twin        The same candidate at the other level, or NONE
    neighbours  term × rank: the twin, then the most correlated candidates, then NONE
    """

    start: np.ndarray
    level: np.ndarray
    forced: np.ndarray
    candidates: np.ndarray
    is_candidate: np.ndarray
    per_level: np.ndarray
    twin: np.ndarray
    neighbours: np.ndarray


def lay_out_terms(
    design: Design, columns: np.ndarray, level_start: np.ndarray, has_intercept: list[bool]
) -> Terms:
    listed = [(level, term) for level in (0, 1) for term in design.levels[level].terms]
    starts = [level_start[level] + term.start for level, term in listed]
    start = np.array([*range(INTERCEPTS), *starts, len(columns)])
    level = np.array([*range(INTERCEPTS), *(level for level, _ in listed)])
    forced = np.flatnonzero([*has_intercept, *(term.forced for _, term in listed)])
    open_terms = {
        (level, term.name): t
        for t, (level, term) in enumerate(listed, INTERCEPTS)
        if not term.forced
    }
    candidates = np.array(list(open_terms.values()), dtype=np.int64)
    twin = np.full(len(level), NONE)
    for (side, name), t in open_terms.items():
        twin[t] = open_terms.get((1 - side, name), NONE)
    per_level = np.bincount(level[candidates], minlength=2)
    neighbours = _neighbours(columns, start, level, candidates, twin)
    is_candidate = np.isin(np.arange(len(level)), candidates)
    return Terms(start, level, forced, candidates, is_candidate, per_level, twin, neighbours)


def _neighbours(
    columns: np.ndarray,
    start: np.ndarray,
    level: np.ndarray,
    candidates: np.ndarray,
    twin: np.ndarray,
) -> np.ndarray:
    neighbours = np.full((len(level), NEIGHBOURS), NONE)
    for t in candidates:
        products = columns[start[t] : start[t + 1]] @ columns.T
        overlap = np.add.reduceat((products**2).sum(axis=0), start[:-1]) / np.diff(start)
        others = candidates[(level[candidates] == level[t]) & (candidates != t)]
        nearest = others[np.argsort(-overlap[others], kind="stable")]
        close = np.count_nonzero(overlap[others] > _CLOSE * overlap[t])
        nearest = nearest[: close if len(nearest) > _FEW else _FEW]
        ranked = [other for other in (twin[t], *nearest) if other != NONE][:NEIGHBOURS]
        neighbours[t, : len(ranked)] = ranked
    return neighbours
