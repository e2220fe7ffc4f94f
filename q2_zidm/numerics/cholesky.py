"""A lower-triangular Cholesky factor L that grows and is reordered a row at a time.

It is held as W = L⁻¹, so that solving is multiplying, and no step waits for the last. W is the
leading `size` rows of a `new_factor`, each with zeros to the end of its last pack. LAPACK has no
such updates, and a call to it costs more than these small matrices do. `values` are padded too,
and lose what they hold past `size`. Unsigned indices are not tested for being negative.
"""

import math

import numpy as np

from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import LANES, aligned, load, padded, splat, store, total


def new_factor(size: int) -> np.ndarray:
    """Its last row is room to work in."""
    return aligned(size + 1, padded(size))


@inline
def _clear(values: np.ndarray, size: int) -> None:
    for k in range(np.uint64(size), np.uint64((size + LANES - 1) & -LANES)):
        values[k] = 0.0


@routine
def solve_lower(factor: np.ndarray, values: np.ndarray, size: int) -> None:
    """values ← L⁻¹ values."""
    given = factor[len(factor) - 1]
    _clear(values, size)
    for k in range(0, size, LANES):
        store(given, k, load(values, k))
    for row in range(np.uint64(size)):
        sums = load(factor[row], 0) * load(given, 0)
        for k in range(LANES, np.int64(row) + 1, LANES):
            sums += load(factor[row], k) * load(given, k)
        values[row] = total(sums)


@routine
def solve_upper(factor: np.ndarray, values: np.ndarray, size: int) -> None:
    """values ← L⁻ᵀ values."""
    for k in range(0, size, LANES):
        sums = splat(0.0)
        for row in range(np.uint64(k), np.uint64(size)):
            sums += values[row] * load(factor[row], k)
        store(values, k, sums)


@routine
def multiply_upper(factor: np.ndarray, values: np.ndarray, first: int, size: int) -> None:
    """values ← Lᵀ values, in the rows from `first` on."""
    for row in range(size - 1, first - 1, -1):
        values[row] = product = values[row] / factor[row, row]
        for k in range(np.uint64(first), np.uint64(row)):
            values[k] -= product * factor[row, k]


@routine
def append(factor: np.ndarray, size: int, ridge: float) -> None:
    """Factorise row `size`, which holds a row of a positive semi-definite matrix, plus `ridge`."""
    row = factor[size]
    left = row[size]
    solve_lower(factor, row, size)
    for k in range(np.uint64(size)):
        left -= row[k] ** 2
    inverse = 1 / math.sqrt(max(left, 0.0) + ridge)
    solve_upper(factor, row, size)
    for k in range(0, size, LANES):
        store(row, k, -inverse * load(row, k))
    row[size] = inverse
    _clear(row, size + 1)


@routine
def move_to_end(factor: np.ndarray, rank: int, size: int) -> None:
    """Make row and column `rank` of L·Lᵀ its last, by Givens rotations of W's rows."""
    carried, last = factor[len(factor) - 1], factor[rank, rank]
    for k in range(0, size, LANES):
        store(carried, k, load(factor[rank], k) if k <= rank else splat(0.0))
    carried[rank] = 0.0
    for lower in range(rank + 1, size):
        row, entry = factor[lower], factor[lower, rank]
        for k in range(np.uint64(rank), np.uint64(lower)):
            row[k] = row[k + np.uint64(1)]
        row[lower], length = 0.0, math.sqrt(last**2 + entry**2)
        cosine, sine, last = last / length, entry / length, length
        for k in range(0, lower, LANES):
            below, held = load(row, k), load(carried, k)
            store(factor[lower - 1], k, cosine * below - sine * held)
            store(carried, k, cosine * held + sine * below)
    for k in range(0, size, LANES):
        store(factor[size - 1], k, load(carried, k))
    factor[size - 1, size - 1] = last


@routine
def log_determinant(factor: np.ndarray, first: int, size: int) -> float:
    """Of L's rows and columns from `first` on."""
    summed = 0.0
    for k in range(first, size):
        summed -= math.log(factor[k, k])
    return summed
