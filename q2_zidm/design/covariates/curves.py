"""The columns of a spline or polynomial, and the points at which its curve is reported."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_STEP_COUNTS = (12, 10, 11)

_Family = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]
"""Knots from 0 to 1, and the function that gives the curves at any values."""


@dataclass(frozen=True)
class Basis:
    """Curves that are centred, uncorrelated and of variance 1 over the samples.

    The prior is the same in any such basis, so it depends only on which curves can be made.

    columns   sample × curve
    points    Round values over the variable's range, the first of which is the base
    changes   point after the first × curve: the curve's change from the base
    knots     Enough values to determine a curve, from the least to the greatest
    at_knots  knot × curve
    """

    columns: np.ndarray
    points: np.ndarray
    changes: np.ndarray
    knots: np.ndarray
    at_knots: np.ndarray


def curve_basis(values: np.ndarray, kind: str, degree: int) -> Basis:
    """`values` must have more distinct numbers than `degree`."""
    low, span = values.min(), np.ptp(values)
    unit = (values - low) / span
    knots, curves = _natural_spline(unit, degree) if kind == "spline" else _polynomial(degree)
    raw = curves(unit)
    patterns, triangle = np.linalg.qr(raw - raw.mean(axis=0))
    points = report_points(float(low), float(values.max()))
    at_points = curves((points - low) / span)
    size = math.sqrt(len(values))
    changes = np.linalg.solve(triangle.T, (at_points[1:] - at_points[0]).T).T
    at_knots = np.linalg.solve(triangle.T, (curves(knots) - raw.mean(axis=0)).T).T
    return Basis(patterns * size, points, changes * size, low + span * knots, at_knots * size)


def report_points(low: float, high: float) -> np.ndarray:
    """11 to 13 round numbers from `low` to `high`, evenly spaced or nearly so."""
    digits = -math.floor(math.log10((high - low) / max(_STEP_COUNTS)) + 1e-9)
    for count in _STEP_COUNTS:
        points = np.linspace(low, high, count + 1) * 10.0**digits
        if np.allclose(points, points.round(), rtol=0, atol=1e-6):
            return np.array([round(x, digits) + 0.0 for x in (points / 10.0**digits).tolist()])
    fine = 10.0 ** (digits + 1)
    first, last = math.ceil(low * fine - 1e-6) / fine, math.floor(high * fine + 1e-6) / fine
    digits += (last - first) * 10.0**digits < 3 * max(_STEP_COUNTS)
    inner = [round(x, digits) for x in np.linspace(first, last, max(_STEP_COUNTS) + 1).tolist()]
    return np.array([first, *inner[1:-1], last]) + 0.0


def _natural_spline(values: np.ndarray, degree: int) -> _Family:
    """Knots are at the ends and at quantiles, as in R's ns(), unless ties make two the same."""
    from scipy.interpolate import CubicSpline

    shares = np.linspace(0, 1, degree + 1)
    for basis in (values, np.unique(values)):
        knots = np.quantile(basis, shares)
        if np.diff(knots).min() > 0:
            spline = CubicSpline(knots, np.eye(degree + 1)[:, 1:], bc_type="natural")
            columns = spline(values)
            if np.linalg.matrix_rank(columns - columns.mean(axis=0), tol=1e-7) == degree:
                break
    return spline.x, spline


def _polynomial(degree: int) -> _Family:
    chebyshev = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    return chebyshev, lambda x: np.polynomial.legendre.legvander(2 * x - 1, degree)[:, 1:]
