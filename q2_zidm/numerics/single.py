"""Single precision, which takes less than half the time: exp, log, and sums along padded rows."""

import math

import numpy as np

from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import (
    LANES,
    Pack,
    load_single,
    maximum,
    single_exponent,
    single_power_of_two,
    splat_single,
    store,
    total,
    where,
)

# log 2 in two parts, the first short enough that its product with an exponent is exact.
_LOG_2_HIGH = 0.693359375
_LOG_2_LOW = math.log(2) - _LOG_2_HIGH
# Adding this rounds to a whole number, and leaves it with the exponent's bias in the lowest bits.
_ROUND = 1.5 * 2.0**23 + 127
# Products of a few results stay clear of the subnormal numbers, on which arithmetic is slow.
_LEAST_EXPONENT = -45.0


@inline
def exp(x: Pack) -> Pack:
    """e^x for x up to 88, and never less than e^−45."""
    x = maximum(_LEAST_EXPONENT, x)
    rounded = x * (1 / math.log(2)) + _ROUND
    power = rounded - _ROUND
    r = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    r2 = r * r
    high = (1 / 2 + 1 / 6 * r) + r2 * ((1 / 24 + 1 / 120 * r) + r2 * (1 / 720))
    return (1 + r + r2 * high) * single_power_of_two(rounded)


@inline
def log(x: Pack, excess: Pack) -> Pack:
    """log x, given also x − 1 without rounding error."""
    power = single_exponent(x * math.sqrt(2))
    mantissa = x * single_power_of_two(_ROUND - power)
    f = where(power == 0.0, excess, mantissa - 1) / (mantissa + 1)
    f2 = f * f
    return power * math.log(2) + f * ((2 + 2 / 3 * f2) + f2 * f2 * (2 / 5 + 2 / 7 * f2))


@inline
def log1p_near(x: Pack) -> Pack:
    """log(1 + x) for x from −1/2 to 1, in half the time of `log`. A fitted series for 2·atanh."""
    f = x / (2 + x)
    f2 = f * f
    return f * (2 + f2 * (0.66666410 + f2 * (0.40021791 + f2 * (0.27998173 + f2 * 0.28027640))))


@inline
def expm1(x: Pack) -> Pack:
    """e^x − 1, for a positive x."""
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 4740)))))
    return where(x < 0.5, x + x * x * series, exp(x) - 1)


@inline
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """In two sums, so that an addition need not wait for the last."""
    odd, first, second = len(left) & LANES, splat_single(0.0), splat_single(0.0)
    if odd:
        first = load_single(left, 0) * load_single(right, 0)
    for i in range(odd, len(left), 2 * LANES):
        first += load_single(left, i) * load_single(right, i)
        second += load_single(left, i + LANES) * load_single(right, i + LANES)
    return total(first + second)


@inline
def add_scaled(out: np.ndarray, factor: float, row: np.ndarray) -> None:
    for i in range(0, len(out), LANES):
        store(out, i, load_single(out, i) + factor * load_single(row, i))


@inline
def multiply(out: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    for i in range(0, len(out), LANES):
        store(out, i, load_single(left, i) * load_single(right, i))


@routine
def copy_rows(out: np.ndarray, source: np.ndarray, rows: int) -> None:
    for row in range(rows):
        target, values = out[row], source[row]
        for i in range(0, len(target), LANES):
            store(target, i, load_single(values, i))
