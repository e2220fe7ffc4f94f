"""The Cholesky routines against NumPy, on a matrix of two whole packs and a part of one."""

import functools

import numba
import numpy as np
import pytest

from q2_zidm.numerics import cholesky

SIZE = 19


@functools.cache
def compiled(routine):
    return numba.njit(lambda *arguments: routine(*arguments))


@pytest.fixture
def matrix():
    values = np.random.default_rng(0).normal(size=(SIZE + 3, SIZE))
    return values.T @ values


def in_room(lower):
    """Whatever is outside the triangle must not be read."""
    room = np.full((SIZE + 2, SIZE + 2), np.nan)
    room[np.tril_indices(SIZE)] = lower[np.tril_indices(SIZE)]
    return room


def test_appending_rows_factorises_the_matrix_plus_the_ridges(matrix):
    ridges, factor = np.linspace(0.1, 2, SIZE), in_room(matrix)
    for row, ridge in enumerate(ridges):
        compiled(cholesky.append)(factor, row, ridge)
    expected = np.linalg.cholesky(matrix + np.diag(ridges))
    np.testing.assert_allclose(np.tril(factor[:SIZE, :SIZE]), expected, atol=1e-12)


def test_a_row_that_rounding_has_made_indefinite_keeps_its_ridge():
    factor = np.array([[1.0, 0], [1, 1 - 1e-3]])
    compiled(cholesky.append)(factor, 1, 1e-4)
    assert factor[1, 1] == pytest.approx(0.01)


@pytest.mark.parametrize("rank", [0, 1, 7, 8, 15, SIZE - 2, SIZE - 1])
def test_moving_a_row_to_the_end(matrix, rank):
    factor, order = in_room(np.linalg.cholesky(matrix)), [*np.delete(range(SIZE), rank), rank]
    compiled(cholesky.move_to_end)(factor, rank, SIZE)
    expected = np.linalg.cholesky(matrix[np.ix_(order, order)])
    np.testing.assert_allclose(np.tril(factor[:SIZE, :SIZE]), expected, atol=1e-12)


def test_solves_products_and_determinants(matrix):
    lower, given = np.linalg.cholesky(matrix), np.arange(1.0, SIZE + 2)
    factor, head = in_room(lower), given[:SIZE]
    for routine, limits, expected in [
        (cholesky.solve_lower, [SIZE], np.linalg.solve(lower, head)),
        (cholesky.solve_upper, [SIZE], np.linalg.solve(lower.T, head)),
        (cholesky.multiply_upper, [2, SIZE], np.r_[head[:2], (lower.T @ head)[2:]]),
    ]:
        values = given.copy()
        compiled(routine)(factor, values, *limits)
        np.testing.assert_allclose(values, [*expected, given[-1]])
    conditional = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(matrix[:2, :2])[1]
    assert cholesky.log_determinant(factor, 2, SIZE) == pytest.approx(conditional / 2)
