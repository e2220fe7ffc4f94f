"""Samples with the same covariates and groups, merged into one row of the design.

Such samples differ only in their u. A study of a few categories then has a few rows, whatever the
number of samples, and all but the likelihood itself is worked out by row.
"""

from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import Design
from q2_zidm.numerics.packs import LANES, aligned, padded

# Merging pays if the samples outnumber the rows by this much.
_LEAST_MEAN_SIZE = 12
# How many nodes may stand in for the samples of a row.
MOST_NODES = 48


class Merging(NamedTuple):
    """A table of counts has a slot for each sample, with each row's slots in whole packs.

    row_of, slot_of  By sample
    start            Row g has the slots start[g] : start[g + 1]
    """

    row_of: np.ndarray
    slot_of: np.ndarray
    start: np.ndarray


class Tallies(NamedTuple):
    """Each feature's distinct positive `counts` in each row, and their `repeats`.

    Those of feature j and row g are start[j, g] : start[j, g + 1], and `seen[j, g]` is
    how many there are in all.
    """

    counts: np.ndarray
    repeats: np.ndarray
    seen: np.ndarray
    start: np.ndarray


def number_rows(design: Design) -> np.ndarray:
    """Each sample's row, shared by those that the model cannot tell apart."""
    codes = [grouping.codes for grouping in design.groupings]
    matrices = [level.matrix for level in design.levels]
    described = np.column_stack([np.ones(len(design.sample_ids)), *matrices, *codes])
    return np.unique(described, axis=0, return_inverse=True)[1].ravel()


def worth_merging(row_of: np.ndarray) -> bool:
    return len(row_of) >= _LEAST_MEAN_SIZE * (row_of.max() + 2)


def merge_samples(row_of: np.ndarray) -> Merging:
    sizes = np.bincount(row_of)
    start = np.cumsum([0, *map(padded, sizes)])
    slot_of = np.empty(len(row_of), dtype=np.int64)
    gaps = start[:-1] - (np.cumsum(sizes) - sizes)
    slot_of[np.argsort(row_of, kind="stable")] = np.arange(len(row_of)) + np.repeat(gaps, sizes)
    return Merging(row_of, slot_of, start)


def keep_apart(samples: int) -> Merging:
    """Every sample is a row, and no row has slots of its own."""
    return Merging(np.arange(samples), np.arange(samples), np.zeros(1, dtype=np.int64))


def tally_counts(counts: np.ndarray, merging: Merging) -> Tallies:
    """From feature × slot `counts`."""
    rows = len(merging.start) - 1
    features, slots = np.nonzero(counts[:, : merging.start[-1]] > 0)
    cells = features * rows + np.searchsorted(merging.start, slots, side="right") - 1
    values = counts[features, slots]
    order = np.lexsort((values, cells))
    cells, values = cells[order], values[order]
    heads = np.flatnonzero(np.diff(cells, prepend=-1) | (np.diff(values, prepend=0) != 0))
    wanted = rows * np.arange(len(counts))[:, None] + np.arange(rows + 1)
    seen = aligned(len(counts), padded(rows))
    seen[:, :rows] = np.bincount(cells, minlength=len(counts) * rows).reshape(len(counts), rows)
    return Tallies(
        np.concatenate([values[heads], np.ones(LANES)]),
        np.diff(heads, append=len(cells)).astype(float),
        seen,
        np.searchsorted(cells[heads], wanted),
    )
