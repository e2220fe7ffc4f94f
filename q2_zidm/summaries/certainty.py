"""How sure an effect's direction is, and the q-values that follow."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import expit, softmax

from q2_zidm.design.types import Contrast, Term
from q2_zidm.empirical import hyperprior


def q_values(certainty: np.ndarray) -> np.ndarray:
    """The mean of 1 − certainty over all that are at least as certain (Newton et al. 2004)."""
    doubts, where, ties = np.unique(1 - certainty.ravel(), return_inverse=True, return_counts=True)
    return (np.cumsum(doubts * ties) / np.cumsum(ties))[where].reshape(certainty.shape)


def least_effects(term: Term, contrasts: Sequence[Contrast], fold_change: float) -> np.ndarray:
    """The `fold_change` as each contrast's effect. A number's unit is arbitrary, so there it is
    the change over two standard deviations, which is how far apart two equal groups are.
    """
    spans = [np.linalg.norm(x.weights) / 2 if term.per_unit else 1.0 for x in contrasts]
    return np.log(fold_change) * np.array(spans)


def averaged(values: np.ndarray, included: np.ndarray, inclusion: np.ndarray) -> np.ndarray:
    """Feature × contrast: the mean of `values` over the draws.

    Those in which the term is `included` count for its `inclusion`, which the sampler's tally
    gives more steadily than their number does.
    """
    times, draws = included.sum(axis=1, keepdims=True), included.shape[1]
    weights = np.where(
        included,
        inclusion[:, None] / np.maximum(times, 1),
        (1 - inclusion[:, None]) / np.maximum(draws - times, 1),
    )
    return (values @ weights.astype(values.dtype)[..., None])[..., 0].astype(float)


def chance_of_effect(mean: np.ndarray, sd: np.ndarray, length: float, rivals: int) -> np.ndarray:
    """By feature, that a forced term's contrast is not 0, from its posterior under a wide prior.

    That prior leaves sizes unshrunk, but would be sure of the sign of every tenth null effect. The
    contrast's weights have this `length`, and the model has so many forced terms.
    """
    sizes = hyperprior.SIZES
    rows = list(product((*hyperprior.RATES, *hyperprior.FORCED_RATES), sizes))
    rate, size = np.array(rows).T[..., None]
    weights = np.array([sizes[size] for _, size in rows])
    ratio = hyperprior.POWER * (size * length / sd) ** 2
    log_odds = 0.5 * (hyperprior.POWER * (mean / sd) ** 2 * ratio / (1 + ratio) - np.log1p(ratio))
    log_odds += np.log(rate / (1 - rate))
    evidence = (np.logaddexp(0, log_odds) + np.log1p(-rate)).sum(axis=1)
    posterior = softmax(np.r_[evidence + np.log(weights / weights.sum()), np.log(rivals)])
    return posterior[:-1] @ expit(log_odds)
