"""The community's gradients, by Gibbs sampling of a Gaussian factor regression on the scores.

    scores = X · (own effects + trend · by_size) + gradients · loadings + noise

The trend is a change of u along X, which moves every feature alike.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from q2_zidm.survey.baseline import SEED
from q2_zidm.survey.own_effects import OwnEffects
from q2_zidm.survey.scores import Scores
from q2_zidm.survey.shifts import Shifts
from q2_zidm.survey.strata import Stratum, Whitening

_WARMUP, _SWEEPS = 60, 240
_MOST_GRADIENTS = 8
# Samples, and features, that it takes to find one gradient. The first takes twice as many.
_PER_GRADIENT = 5
_TREND_SD = 0.2
# The noise variances are drawn towards their typical value by this many degrees of freedom.
_MODERATION = 4


class Findings(NamedTuple):
    """Posterior means.

    gradients  sample × gradient, strongest first
    spread     By gradient, the variance of its loadings
    chances    By term, that it shifts the gradients
    shifts     gradient × column, given that it does
    trend      By column
    """

    gradients: np.ndarray
    spread: np.ndarray
    chances: np.ndarray
    shifts: np.ndarray
    trend: np.ndarray


def find_gradients(
    scores: Scores,
    columns: np.ndarray,
    terms: list[slice],
    given: np.ndarray,
    strata: list[Stratum],
) -> Findings:
    """`terms` are slices of `columns`. Whatever `given` explains is taken out first."""
    values = scores.values.reshape(len(columns), -1)
    whitening = Whitening(strata, values)
    given = linalg.orth(whitening.apply(np.column_stack([np.ones(len(columns)), given])))
    values, columns = (x - given @ (given.T @ x) for x in map(whitening.apply, (values, columns)))
    freedom = len(given) - given.shape[1]
    gradients = _leading_components(values, freedom, scores.values.shape[1])
    found = Findings(
        gradients * 0.0,
        np.zeros(gradients.shape[1]),
        np.zeros(len(terms)),
        np.zeros((gradients.shape[1], columns.shape[1])),
        np.zeros(columns.shape[1]),
    )
    if not gradients.size:
        return found
    regression = _Regression(scores, values, columns, given, gradients)
    shifts, times_in = Shifts(columns, terms, strata, gradients.shape[1]), 0
    for sweep in range(_WARMUP + _SWEEPS):
        regression.sweep(shifts)
        if sweep >= _WARMUP:
            now = regression.gradients, regression.spread, shifts.chances, shifts.values
            for mean, value in zip(found, (*now, regression.trend), strict=True):
                mean += value / _SWEEPS
            times_in += (shifts.values[0] != 0) / _SWEEPS
    order = np.argsort(-found.spread * found.gradients.var(axis=0), kind="stable")
    return found._replace(
        gradients=whitening.apply(found.gradients[:, order], 1),
        spread=found.spread[order],
        shifts=found.shifts[order] / np.maximum(times_in, 1 / _SWEEPS),
    )


def _leading_components(values: np.ndarray, freedom: int, features: int) -> np.ndarray:
    """Those that stand above the edge of the Marchenko-Pastur law for the rest."""
    most, channels = min(freedom + 1, features) // _PER_GRADIENT, values.any(axis=0).sum()
    if most < 2 or channels < 2 * _PER_GRADIENT:
        return values[:, :0]
    most, wide = min(most, _MOST_GRADIENTS), values.shape[1] >= len(values)
    gram = values @ values.T if wide else values.T @ values
    sizes, vectors = linalg.eigh(gram, subset_by_index=(len(gram) - most, len(gram) - 1))
    sizes, vectors = sizes[::-1], vectors[:, ::-1]
    rest = (np.trace(gram) - np.cumsum(sizes) + sizes) / (freedom - np.arange(most))
    edge = (1 + np.sqrt((freedom + 1) / channels)) ** 2 * rest
    count = np.cumprod(sizes > np.maximum(edge, 1e-9 * sizes[0])).sum()
    vectors = vectors[:, :count] if wide else values @ vectors[:, :count] / np.sqrt(sizes[:count])
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(count)]
    return vectors * np.sign(largest) * np.sqrt(len(values))


class _Regression:
    """Arrays over the channels have those as their first axis."""

    def __init__(
        self,
        scores: Scores,
        values: np.ndarray,
        columns: np.ndarray,
        given: np.ndarray,
        gradients: np.ndarray,
    ) -> None:
        self._random = np.random.default_rng(SEED)
        self._freedom = len(given) - given.shape[1]
        squares = (values**2).sum(axis=0)
        self._live = squares > 1e-9
        self._values = values * np.sqrt(self._freedom / np.where(self._live, squares, np.inf))
        self._columns, self._given, self._by_size = columns, given, scores.by_size.ravel()
        self._gram, self._cross = columns.T @ columns, self._values.T @ columns
        scale = np.sqrt(len(columns) / np.diag(self._gram).clip(1.0))
        self._own = OwnEffects(scores, scale, self._random)
        self._precision = self._live / 0.7
        self.gradients, self.spread = gradients, np.full(gradients.shape[1], 0.1)
        self.trend = np.zeros(columns.shape[1])

    def sweep(self, shifts: Shifts) -> None:
        gradients, random = self.gradients, self._random
        covariance = np.linalg.inv(gradients.T @ gradients + np.diag(1 / self.spread))
        on_gradients, overlap = self._values.T @ gradients, self._columns.T @ gradients
        effects = self._draw_effects(
            self._cross - on_gradients @ covariance @ overlap.T,
            self._gram - overlap @ covariance @ overlap.T,
        )
        on_gradients -= effects @ overlap
        loadings = on_gradients @ covariance
        squares = self._freedom - (effects * (2 * self._cross - effects @ self._gram)).sum(axis=1)
        squares -= (loadings * on_gradients).sum(axis=1)
        squares = squares.clip(0) + _MODERATION * self._live.sum() / self._precision.sum()
        variance = squares / random.chisquare(self._freedom + _MODERATION, len(squares))
        self._precision = self._live / variance
        loadings += np.sqrt(variance)[:, None] * self._normal(len(loadings), covariance)
        weighted = loadings * self._precision[:, None]
        shared = weighted.T @ loadings
        self.spread = (np.diag(shared) + 0.1) / random.chisquare(self._live.sum() + 2, len(shared))

        covariance = np.linalg.inv(shared + np.eye(len(shared)))
        pull = self._values @ weighted + self._columns @ (shifts.values.T - effects.T @ weighted)
        gradients = pull @ covariance + self._normal(len(pull), covariance)
        gradients -= self._given @ (self._given.T @ gradients)
        shifts.update(gradients, self.spread, random)
        # Gradients and loadings trade scale, which the steps above would explore only slowly.
        squares = ((gradients - self._columns @ shifts.values.T) ** 2).sum(axis=0)
        stretch = np.sqrt(random.chisquare(self._freedom, len(squares)) / squares)
        self.gradients, self.spread = gradients * stretch, self.spread / stretch**2
        shifts.values *= stretch[:, None]

    def _draw_effects(self, cross: np.ndarray, gram: np.ndarray) -> np.ndarray:
        """The trend and the own effects, from products with the loadings integrated out."""
        own = self._own.values.reshape(len(cross), -1)
        pull, weights = cross - own @ gram, self._by_size * self._precision
        prior = len(gram) / _TREND_SD**2 * np.eye(len(gram))
        factor = linalg.cholesky(gram * (weights @ self._by_size) + prior, lower=True)
        whitened = linalg.solve_triangular(factor, weights @ pull, lower=True)
        whitened += self._random.normal(size=len(gram))
        self.trend = linalg.solve_triangular(factor, whitened, lower=True, trans="T")
        self._own.update(pull - np.outer(self._by_size, gram @ self.trend), gram, self._precision)
        return own + np.outer(self._by_size, self.trend)

    def _normal(self, rows: int, covariance: np.ndarray) -> np.ndarray:
        return self._random.normal(size=(rows, len(covariance))) @ np.linalg.cholesky(covariance).T
