import numpy as np
import pytest

from q2_zidm.numerics import single
from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.packs import LANES, load_single, store

ROUNDING = np.finfo(np.float32).eps
EXP, LOG, LOG1P, NEAR, EXPM1, PRODUCT, SCALED, COPY = range(8)


@lean_kernel
def _apply(rows, out):
    x, y = rows[0], rows[1]
    single.copy_rows(out[COPY:], rows, 1)
    single.copy_rows(out[SCALED:], rows, 1)
    single.add_scaled(out[SCALED], 0.3, y)
    single.multiply(out[PRODUCT], x, y)
    for i in range(0, len(x), LANES):
        value = load_single(x, i)
        store(out[EXP], i, single.exp(value))
        store(out[LOG], i, single.log(value, value - 1))
        store(out[LOG1P], i, single.log(1 + value, value))
        store(out[NEAR], i, single.log1p_near(value))
        store(out[EXPM1], i, single.expm1(value))
    return single.dot(x, y)


def apply(x, y=None):
    rows = np.array([x, x if y is None else y], np.float32)
    out = np.zeros((COPY + 2, len(x)), np.float32)
    return rows.astype(float), out, _apply(rows, out)


@pytest.mark.parametrize(
    ("row", "x", "expected"),
    [
        (EXP, np.r_[np.linspace(-45, 88, 40_000), np.linspace(-1, 1, 8000)], np.exp),
        (LOG, np.r_[np.geomspace(1e-37, 1e37, 40_000), np.linspace(0.3, 3, 8000)], np.log),
        (LOG1P, np.r_[np.geomspace(1e-30, 1e30, 40_000), -np.geomspace(1e-30, 0.5, 80)], np.log1p),
        (NEAR, np.r_[np.linspace(-0.5, 1, 40_000), np.geomspace(1e-30, 0.1, 800)], np.log1p),
        (EXPM1, np.geomspace(1e-15, 10, 40_000), np.expm1),
    ],
    ids=["exp", "log", "log1p", "log1p_near", "expm1"],
)
def test_elementary_functions_are_within_a_few_roundings(row, x, expected):
    rows, out, _ = apply(x)
    np.testing.assert_allclose(out[row], expected(rows[0]), rtol=4 * ROUNDING, atol=0)


def test_exp_has_a_floor():
    out = apply(np.resize([-46, -1e4, -1e30, -np.inf], LANES))[1]
    np.testing.assert_allclose(out[EXP], np.exp(-45), rtol=4 * ROUNDING)


@pytest.mark.parametrize("packs", [1, 50, 51])
def test_arithmetic_on_rows(packs):
    (x, y), out, dot = apply(*np.random.default_rng(0).normal(size=(2, packs * LANES)))
    assert dot == pytest.approx(x @ y, abs=ROUNDING * np.abs(x * y).sum())
    np.testing.assert_allclose(out[PRODUCT], x * y, rtol=ROUNDING)
    np.testing.assert_allclose(out[SCALED], x + 0.3 * y, atol=4 * ROUNDING)
    np.testing.assert_array_equal(out[COPY:], [x, 0 * x])
