"""Which terms move some responses, and by how much: responses = X · shift + noise.

A term's shifts are all 0 or all normal, with variances in proportion to the noise's, which is
integrated out. With random effects the noise is correlated within groups, by an unknown amount, so
a term that is fixed within subjects is judged against the subjects. Sets of terms are searched best
first, and averaged by their posterior (Madigan and Raftery 1994).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.strata import Whitening
from q2_zidm.empirical.terms import Terms

# Multiples of the variance between groups that the features have on average.
_GROUP_FACTORS = 4.0 ** np.arange(-1, 4)
# The search ends after so many sets, or at one that is this much less probable than the best.
_MOST_EXPANDED, _WINDOW = 24, np.log(200)
DRAWS = 400


class Shifts(NamedTuple):
    """`chances` is by term. `draws` is draw × column × response, given that its term shifts."""

    chances: dict[str, float]
    draws: np.ndarray


class _Fit(NamedTuple):
    """One set of terms. Arrays are scale × group factor × response × axis, or as much as fits."""

    log_evidence: float
    weights: np.ndarray
    axes: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def find_shifts(
    responses: np.ndarray, reach: np.ndarray, odds: float, terms: Terms, whitening: Whitening
) -> Shifts:
    """`reach` scales each response's prior variance. A lone term has the prior `odds` of a shift.

    The forced terms are always adjusted for, whatever their own chance.
    """
    draws = np.zeros((DRAWS, terms.columns.shape[1], responses.shape[1]))
    if not (responses.size and terms.places and odds > 0):
        return Shifts(dict.fromkeys(terms.places, 0.0), draws)
    regression, forced = _Regression(responses, reach, terms, whitening), terms.forced
    candidates = [name for name in terms.places if name not in forced]
    log_odds, found = (
        np.log(odds / max(1, len(candidates))),
        {forced: regression.fit(forced).log_evidence},
    )
    expanded: list[frozenset[str]] = []
    while len(expanded) < min(len(found), _MOST_EXPANDED):
        best = max((model for model in found if model not in expanded), key=found.__getitem__)
        if found[best] < max(found.values()) - _WINDOW:
            break
        expanded.append(best)
        for model in (best ^ {name} for name in candidates):
            if model not in found:
                found[model] = regression.fit(model).log_evidence + log_odds * len(model - forced)
    models, logs = list(found), np.array(list(found.values()))
    chances, generator = {}, np.random.default_rng(0)
    for name, place in terms.places.items():
        having = np.flatnonzero([name in model for model in models])
        chances[name] = float(np.exp(logsumexp(logs[having]) - logsumexp(logs)).clip(0, 1))
        if name in forced:
            gains = [
                regression.fit(m).log_evidence - regression.fit(m - {name}).log_evidence
                for m in expanded
            ]
            weights = softmax([found[model] for model in expanded])
            chances[name] = float((weights @ expit(np.log(odds / len(forced)) + gains)).clip(0, 1))
        picks = having[_stratified(softmax(logs[having]), DRAWS // 2)]
        pairs = {models[k]: n for k, n in zip(*np.unique(picks, return_counts=True), strict=True)}
        draws[:, place] = generator.permutation(regression.draw(pairs, name, generator))
    return Shifts(chances, draws)


def _stratified(weights: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + 0.5) / count)


class _Regression:
    def __init__(
        self, responses: np.ndarray, reach: np.ndarray, terms: Terms, whitening: Whitening
    ) -> None:
        self._places, self._freedom = terms.places, len(responses) - 1
        self._fits: dict[frozenset[str], _Fit] = {}
        self._prior = np.multiply.outer(np.square([*hyperprior.SHIFT_SDS]), reach + 1e-12)[
            :, None, :, None
        ]
        columns = terms.columns - terms.columns.mean(axis=0)
        responses = responses - responses.mean(axis=0)
        parts = []
        for factor in _GROUP_FACTORS if whitening.parts else (1.0,):
            scaled = whitening.scaled(factor)
            # Dividing by the mean variance makes the prior the same for any correlation.
            variance = 1 + scaled.excess().sum() / self._freedom
            x, y = (scaled.apply(values) * np.sqrt(variance) for values in (columns, responses))
            constant = 0.5 * (self._freedom * np.log(variance) - np.log1p(scaled.excess()).sum())
            parts.append((x.T @ x, x.T @ y, (y * y).sum(axis=0), constant))
        self._gram, self._cross, self._squares, self._constant = map(
            np.array, zip(*parts, strict=True)
        )

    def _columns(self, model: frozenset[str]) -> np.ndarray:
        places = (self._places[name] for name in model)
        return np.array(sorted(k for place in places for k in range(place.start, place.stop)), int)

    def fit(self, model: frozenset[str]) -> _Fit:
        if model not in self._fits:
            self._fits[model] = self._fit(model)
        return self._fits[model]

    def _fit(self, model: frozenset[str]) -> _Fit:
        columns = self._columns(model)
        information, axes = np.linalg.eigh(self._gram[:, columns[:, None], columns])
        pull = np.einsum("fca,fck->fka", axes, self._cross[:, columns])
        variance = 1 / (information.clip(0)[:, None] + 1 / self._prior)
        squares = (self._squares - (pull**2 * variance).sum(axis=3)).clip(1e-12)
        logs = self._constant[:, None] - 0.5 * self._freedom * np.log(squares)
        logs += 0.5 * np.log(variance / self._prior).sum(axis=3)
        by_scale = np.logaddexp.reduce(logs, axis=1).sum(axis=1) + np.log(
            [*hyperprior.SHIFT_SDS.values()]
        )
        evidence = np.logaddexp.reduce(by_scale)
        weights = np.exp(
            (by_scale - evidence)[:, None, None]
            + logs
            - np.logaddexp.reduce(logs, axis=1, keepdims=True)
        )
        noise = squares[..., None] / max(self._freedom - 2, 1)
        return _Fit(evidence, weights, axes, pull * variance, variance * noise)

    def draw(
        self, pairs: dict[frozenset[str], int], name: str, generator: np.random.Generator
    ) -> np.ndarray:
        """One term's shifts, with so many antithetic `pairs` of draws from each model."""
        place, parts = self._places[name], []
        for model, count in pairs.items():
            fit, columns = self.fit(model), self._columns(model)
            responses, factors = np.arange(fit.weights.shape[2]), fit.weights.shape[1]
            ends = np.cumsum(fit.weights.reshape(-1, len(responses)), axis=0)[:-1, None]
            cells = (ends < (np.arange(count)[:, None] + 0.5) / count).sum(axis=0)
            picked = *np.divmod(cells, factors), responses
            axes = fit.axes[:, (columns >= place.start) & (columns < place.stop)][picked[1]]
            noise = np.sqrt(fit.variance[picked])
            noise *= generator.standard_normal(noise.shape)
            mean, error = (np.einsum("dkca,dka->dck", axes, x) for x in (fit.mean[picked], noise))
            parts += [mean + error, mean - error]
        return np.concatenate(parts)
