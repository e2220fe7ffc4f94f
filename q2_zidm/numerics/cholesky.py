"""A lower-triangular Cholesky factor L that grows and is reordered a row at a time.

It is the leading `size` rows and columns of `factor`. LAPACK has no such updates, and a call to it
costs more than these small matrices do. Rows are taken in whole packs, and then one by one with
unsigned indices, which numba does not test for being negative.
"""

import math

import numpy as np

from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import LANES, load, splat, store, total


@inline
def _dot(left: np.ndarray, right: np.ndarray, size: int) -> float:
    whole, summed = size & -LANES, 0.0
    if whole:
        sums = splat(0.0)
        for k in range(0, whole, LANES):
            sums += load(left, k) * load(right, k)
        summed = total(sums)
    for k in range(np.uint64(whole), np.uint64(size)):
        summed += left[k] * right[k]
    return summed


@routine
def solve_lower(factor: np.ndarray, values: np.ndarray, size: int) -> None:
    """values ← L⁻¹ values."""
    for row in range(size):
        values[row] = (values[row] - _dot(factor[row], values, row)) * (1 / factor[row, row])


@routine
def solve_upper(factor: np.ndarray, values: np.ndarray, size: int) -> None:
    """values ← L⁻ᵀ values."""
    for row in range(size - 1, -1, -1):
        entries, whole = factor[row], row & -LANES
        values[row] = solved = values[row] * (1 / entries[row])
        for k in range(0, whole, LANES):
            store(values, k, load(values, k) - solved * load(entries, k))
        for k in range(np.uint64(whole), np.uint64(row)):
            values[k] -= solved * entries[k]


@routine
def multiply_upper(factor: np.ndarray, values: np.ndarray, first: int, size: int) -> None:
    """values ← Lᵀ values, in the rows from `first` on."""
    for row in range(first, size):
        product = 0.0
        for k in range(row, size):
            product += factor[k, row] * values[k]
        values[row] = product


@routine
def append(factor: np.ndarray, size: int, ridge: float) -> None:
    """Factorise row `size`, which holds a row of a positive semi-definite matrix, plus `ridge`."""
    row = factor[size]
    solve_lower(factor, row, size)
    row[size] = math.sqrt(max(row[size] - _dot(row, row, size), 0.0) + ridge)


@routine
def move_to_end(factor: np.ndarray, rank: int, size: int) -> None:
    """Make row and column `rank` of L·Lᵀ its last, by Givens rotations."""
    for upper in range(rank, size - 1):
        lower = upper + 1
        above, below, whole = factor[upper], factor[lower], lower & -LANES
        above[lower] = 0.0
        for k in range(0, whole, LANES):
            held = load(above, k)
            store(above, k, load(below, k))
            store(below, k, held)
        for k in range(np.uint64(whole), np.uint64(lower + 1)):
            above[k], below[k] = below[k], above[k]
        inverse = 1 / math.sqrt(above[upper] ** 2 + above[lower] ** 2)
        cosine, sine = above[upper] * inverse, above[lower] * inverse
        first, second = np.uint64(upper), np.uint64(lower)
        for row in range(first, np.uint64(size)):
            left, right = factor[row, first], factor[row, second]
            factor[row, first] = cosine * left + sine * right
            factor[row, second] = sine * left - cosine * right


@routine
def log_determinant(factor: np.ndarray, first: int, size: int) -> float:
    """Of L's rows and columns from `first` on."""
    summed = 0.0
    for k in range(first, size):
        summed += math.log(factor[k, k])
    return summed
