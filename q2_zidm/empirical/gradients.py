"""The community's gradients, by a factor regression of the features' scores.

    scores = X · (own effects + trend) + gradients · loadings + noise

Own effects are sparse, and the trend is a change of u along X, which moves every feature alike. The
two steps alternate: those effects given the gradients, and then the leading principal components of
what they leave. A term that changes most features leaves much, and so becomes a gradient itself.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit, logit, softmax

from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.strata import Stratum, Whitening
from q2_zidm.empirical.terms import Terms

_ROUNDS = 12
# The noise variances are drawn towards their mean by this many degrees of freedom.
_MODERATION = 4


class Gradients(NamedTuple):
    """
    values   sample × gradient, strongest first, each with the mean 0 and the variance 1
    spread   By gradient: the variance of its loadings, as a share of a feature's noise
    clarity  By gradient: its squared correlation with the true one, which is 0 for mere noise
    """

    values: np.ndarray
    spread: np.ndarray
    clarity: np.ndarray


def find_gradients(
    scores: np.ndarray, terms: Terms, strata: list[Stratum]
) -> tuple[Gradients, Whitening]:
    """`scores` is level × sample × feature. The whitening evens out their groups."""
    size, presence = scores - scores.mean(axis=1, keepdims=True)
    # A score in presence has a standard deviation of a half at most.
    values = _unit(_unit(size) + 2 * presence)
    by_size = (values * size).mean(axis=0)
    by_size /= max(by_size.mean(), 1e-9)
    whitening = Whitening.of(strata, values)
    values, columns = _unit(whitening.apply(values)), whitening.apply(terms.columns)
    samples, features = values.shape
    found = Gradients(values[:, :0], np.zeros(0), np.zeros(0))
    effects, noise = np.zeros((columns.shape[1], features)), np.ones(features)
    for _ in range(_ROUNDS if terms.places else 2):
        shrunk = found.values * (found.spread / (1 + samples * found.spread))
        adjusted = columns - shrunk @ (found.values.T @ columns)
        gram, cross = adjusted.T @ columns, adjusted.T @ values
        for place in terms.places.values():
            effects[place] = 0
            pull = cross[place] - gram[place] @ effects
            effects[place] = _own_effects(
                pull, gram[place, place], noise, by_size, len(terms.places)
            )
        rest = values - columns @ effects
        found = _components(rest / np.sqrt(noise))
        rest -= found.values @ (found.values.T @ rest) / samples
        squares, freedom = (rest**2).sum(axis=0), max(samples - 1 - len(found.spread), 1)
        noise = (squares + _MODERATION * squares.mean() / freedom) / (freedom + _MODERATION) + 1e-3
    return found._replace(values=_unit(whitening.apply(found.values, 1))), whitening


def _unit(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0).clip(1e-6)


def _own_effects(
    pull: np.ndarray, gram: np.ndarray, noise: np.ndarray, by_size: np.ndarray, rivals: int
) -> np.ndarray:
    """One term's own effects and trend, column × feature: their mean over a grid of hypotheses,
    each with a rate, a slab and a share of the variance that the term explains in every feature.
    """
    information, axes = np.linalg.eigh(gram)
    information = information.clip(1e-6)[:, None]
    estimates, error = axes.T @ pull / information, noise / information
    rows = list(product(hyperprior.RATES, hyperprior.OWN_SHARES, hyperprior.DENSE_SHARES))
    rate, slab, dense = np.array([*rows, (1e-9, 1, 0)]).T[..., None, None]
    narrow = error + dense / len(gram)
    wide, trend = narrow + slab / len(gram), np.zeros((len(rate), len(gram), 1))
    for _ in range(3):
        squares = (estimates - trend * by_size) ** 2
        null, own = (
            -0.5 * (squares / v + np.log(v)).sum(axis=1, keepdims=True) for v in (narrow, wide)
        )
        is_in = expit(logit(rate) + own - null)
        weights = by_size * (is_in / wide + (1 - is_in) / narrow)
        trend = (weights * estimates).sum(axis=2, keepdims=True)
        trend /= (weights * by_size).sum(axis=2, keepdims=True) + hyperprior.TREND_SD**-2
    fits = np.logaddexp(np.log(rate) + own, np.log1p(-rate) + null).sum(axis=(1, 2))
    fits[-1] += np.log(rivals * len(rows))
    shared = trend * by_size
    effects = shared + is_in * (1 - narrow / wide) * (estimates - shared)
    return axes @ np.tensordot(softmax(fits), effects, 1)


def _components(values: np.ndarray) -> Gradients:
    """Those that stand above the edge of the Marchenko-Pastur law for the rest. The strength and
    the clarity of each are those of the spiked covariance model (Paul 2007).
    """
    samples, features = values.shape
    most = min(min(values.shape) // hyperprior.SAMPLES_A_GRADIENT, hyperprior.MOST_GRADIENTS)
    (sizes, vectors), aspect = _leading(values, most), (samples - 1) / features
    rest = ((values**2).sum() - np.cumsum(sizes) + sizes) / (samples - 1 - np.arange(most))
    above = sizes / rest.clip(1e-9 * values.size) - 1 - aspect
    count = int(np.cumprod(above > 2 * np.sqrt(aspect)).sum())
    strength = (above[:count] + np.sqrt(above[:count] ** 2 - 4 * aspect)) / 2
    clarity = np.minimum.accumulate((1 - aspect / strength**2) / (1 + aspect / strength))
    vectors = vectors[:, :count]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(count)])
    spread = (sizes[:count] / (samples * features)) * clarity
    return Gradients(vectors * signs * np.sqrt(samples), spread, clarity)


def _leading(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The greatest squared singular values and their left vectors, far sooner than by an SVD."""
    samples, features = values.shape
    gram = values @ values.T if samples <= features else values.T @ values
    sizes, vectors = eigh(gram, subset_by_index=(len(gram) - max(count, 1), len(gram) - 1))
    if samples > features:
        vectors = values @ vectors / np.sqrt(sizes.clip(1e-12))
    return sizes[::-1][:count], vectors[:, ::-1]
