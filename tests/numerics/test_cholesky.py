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
    room = cholesky.new_factor(SIZE + 9)
    room[:] = np.nan
    room[np.tril_indices(SIZE)] = lower[np.tril_indices(SIZE)]
    return room


def factorised(matrix, ridges=(0.0,) * SIZE):
    factor = in_room(matrix)
    for row, ridge in enumerate(ridges):
        compiled(cholesky.append)(factor, row, ridge)
    return factor


def assert_is_factor(factor, matrix):
    expected = np.linalg.inv(np.linalg.cholesky(matrix))
    np.testing.assert_allclose(np.tril(factor[:SIZE, :SIZE]), expected, atol=1e-12)
    given = np.r_[np.arange(1.0, SIZE + 1), np.full(5, np.nan)]
    for routine, times in (cholesky.solve_lower, expected), (cholesky.solve_upper, expected.T):
        compiled(routine)(factor, values := given.copy(), SIZE)
        np.testing.assert_allclose(values[:SIZE], times @ given[:SIZE])


def test_appending_rows_factorises_the_matrix_plus_the_ridges(matrix):
    ridges = np.linspace(0.1, 2, SIZE)
    assert_is_factor(factorised(matrix, ridges), matrix + np.diag(ridges))


def test_a_row_that_rounding_has_made_indefinite_keeps_its_ridge():
    factor = cholesky.new_factor(2)
    factor[:2, :2] = [[1.0, 0], [1, 1 - 1e-3]]
    compiled(cholesky.append)(factor, 1, 1e-4)
    assert 1 / factor[1, 1] == pytest.approx(0.01)


@pytest.mark.parametrize("rank", [0, 1, 7, 8, 15, SIZE - 2, SIZE - 1])
def test_moving_a_row_to_the_end(matrix, rank):
    factor, order = factorised(matrix), [*np.delete(range(SIZE), rank), rank]
    compiled(cholesky.move_to_end)(factor, rank, SIZE)
    assert_is_factor(factor, matrix[np.ix_(order, order)])


def test_products_and_determinants(matrix):
    factor, given = factorised(matrix), np.arange(1.0, SIZE + 1)
    compiled(cholesky.multiply_upper)(factor, values := given.copy(), 2, SIZE)
    np.testing.assert_allclose(values, np.r_[given[:2], (given @ np.linalg.cholesky(matrix))[2:]])
    conditional = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(matrix[:2, :2])[1]
    assert cholesky.log_determinant(factor, 2, SIZE) == pytest.approx(conditional / 2)
