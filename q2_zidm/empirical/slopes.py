"""The prior of a term's own slopes, with the hyperprior integrated out.

A hypothesis h gives the term a rate and a slab at each level, or no effect at all. Feature j gets
the mixture of those priors that the other features' evidence m implies,

    p(h | all but j) ∝ p(h) · Π_{k ≠ j} m_k(h)

so that it cannot vouch for itself, with one normal in place of the mixture's slabs. Likewise, a
term's p(h) is the hyperprior averaged with the other terms' posteriors.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp, softmax

from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.moments import Evidence, Likelihood, Twins

Chosen = list[tuple[float | None, float | None]]
"""By level, the variance and the inclusion probability that the user set."""

_TREND_STEPS, _POOLING_STEPS = 4, 10
# The rate under "no effect", which keeps every logarithm finite.
_NEVER = 1e-9


class Slab(NamedTuple):
    """The chance that a term is in at one level, and its slopes' prior if so: a normal, or an even
    mixture of two that lie a `gap` to either side of the `mean`.
    """

    log_odds: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    gap: np.ndarray

    def log_factor(self, curve: Likelihood, trend: np.ndarray) -> np.ndarray:
        """Hypothesis × feature. The `trend` is hypothesis × column."""
        mean, variance, gap = (part[:, None, None] for part in self[1:])
        mean = mean + trend[:, None]
        factors, two = curve.log_factor(mean + gap, variance), np.flatnonzero(self.gap)
        other = curve.log_factor((mean - gap)[two], variance[two])
        factors[two] = np.logaddexp(factors[two], other) - np.log(2)
        return curve.excess + factors


def fit_slopes(evidence: Evidence, chosen: Chosen, power: float) -> dict[str, dict[int, Slab]]:
    """For each term and each level that has it, every feature's prior. Likelihoods are raised to
    the `power`.
    """
    if not evidence:
        return {}
    tempered = [_tempered(twins, power) for twins in evidence.values()]
    weights, grids = zip(*(_hypotheses(twins, chosen) for twins in tempered), strict=True)
    trends, totals = zip(*map(_trend, tempered, grids), strict=True)
    posteriors = np.log(_pooled(np.array(weights), np.array(totals))) + totals
    found = {}
    for k, (name, twins) in enumerate(evidence.items()):
        each = _evidence(tempered[k], grids[k], trends[k])
        others = softmax(posteriors[k, :, None] - each, axis=0)
        found[name] = {
            level: _collapsed(
                grids[k][level],
                others,
                curve,
                trends[k] if level == 0 else None,
                power,
                bool(chosen[level][1]),
            )
            for level, curve in enumerate(twins[:2])
            if curve is not None
        }
    return found


def _tempered(twins: Twins, power: float) -> Twins:
    first, second = (None if curve is None else curve.raised_to(power) for curve in twins[:2])
    return Twins(first, second, power * twins.overlap)


def _hypotheses(twins: Twins, chosen: Chosen) -> tuple[np.ndarray, list[Slab]]:
    """The weights of those with an effect, and each level's slabs. The last has no effect."""
    sizes, shapes = hyperprior.SIZES, hyperprior.SLAB_SHAPES
    rows = list(product(hyperprior.RATES, sizes, shapes, hyperprior.SHARES_PRESENCE))
    weights = np.array([sizes[size] * shapes[shape] for _, size, shape, _ in rows])
    flat = [(rate, size, *shape, share) for rate, size, shape, share in rows]
    rate, size, centre, gap, share = np.array([*flat, (0, 1, 0, 0, 0)]).T
    # A rate counts as an effect as far as it would give some feature one.
    weights *= 1 - (1 - rate[:-1]) ** len(twins.overlap)
    if twins.abundance is None or twins.presence is None:
        share = np.full_like(share, twins.abundance is None)
    slabs = []
    by_level = (1 - share, size), (share, np.full_like(size, hyperprior.PRESENCE_SIZE))
    for curve, (part, rms), (variance, inclusion) in zip(twins[:2], by_level, chosen, strict=True):
        # Only the slope of a term of one column has two sides.
        sided = curve is not None and curve.pull.shape[1] == 1 and not variance
        sd = (
            np.full_like(rms, variance**0.5)
            if variance
            else rms / np.sqrt(1 + sided * (centre**2 + gap**2))
        )
        chance = np.full_like(rate, inclusion) if inclusion and curve else rate * part + _NEVER
        slabs.append(Slab(logit(chance), sided * centre * sd, sd**2, sided * gap * sd))
    return weights / weights.sum(), slabs


def _evidence(twins: Twins, slabs: list[Slab], trend: np.ndarray) -> np.ndarray:
    """Hypothesis × feature: the log likelihood, summed over the levels being in and out."""
    none, odds = np.zeros((len(trend), len(twins.overlap))), []
    for level, (curve, slab) in enumerate(zip(twins[:2], slabs, strict=True)):
        if curve is not None:
            centre = trend if level == 0 else np.zeros((len(trend), curve.pull.shape[1]))
            at_centre = curve.log_at(centre)
            none += log_expit(-slab.log_odds)[:, None] + at_centre
            odds.append(slab.log_odds[:, None] + slab.log_factor(curve, centre) - at_centre)
    models = np.array(odds if len(odds) == 1 else [*odds, sum(odds) + twins.overlap])
    top = models.max(axis=0).clip(0)
    return none + top + np.log(np.exp(models - top).sum(axis=0) + np.exp(-top))


def _trend(twins: Twins, slabs: list[Slab]) -> tuple[np.ndarray, np.ndarray]:
    """By hypothesis: the slopes that all features share, which u takes up; and the log evidence.

    Where many features change one way, the unchanged ones seem to go the other. The trend is found
    by EM, from abundance alone and with one normal for each slab.
    """
    curve, stiffness = twins.abundance, hyperprior.TREND_SD**-2
    trend = np.zeros((len(slabs[0].mean), 0 if curve is None else curve.pull.shape[1]))
    odds, mean, variance, gap = (part[:, None, None] for part in slabs[0])
    variance = variance + gap**2
    for _ in range(_TREND_STEPS):
        if curve is not None:
            factors = curve.log_factor(trend[:, None] + mean, variance) - curve.log_at(trend)
            is_in = expit(odds + (curve.excess + factors)[..., None])
            damped = is_in / (1 + curve.precision * variance)
            weight = 1 - is_in + damped
            pull = (weight * curve.pull - damped * curve.precision * mean).sum(axis=1)
            trend = pull / ((weight * curve.precision).sum(axis=1) + stiffness)
    evidence = _evidence(twins, slabs, trend).sum(axis=1)
    return trend, evidence - 0.5 * stiffness * (trend**2).sum(axis=1)


def _pooled(weights: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Term × hypothesis. The hyperprior counts as one term with an effect and one without."""
    prior = counts = np.c_[weights, np.ones(len(weights))]
    for _ in range(_POOLING_STEPS):
        posterior = softmax(np.log(prior) + evidence, axis=1)
        prior = counts + (posterior.sum(axis=0) - posterior)
    return prior


def _collapsed(
    slabs: Slab,
    weights: np.ndarray,
    curve: Likelihood,
    trend: np.ndarray | None,
    power: float,
    is_chosen: bool,
) -> Slab:
    """One normal for the mixture by `weights`, hypothesis × feature, with its mean and variance.

    The odds make up for what that does to the feature's Bayes factor, and for the power.
    """
    weights = weights * np.exp(log_expit(slabs.log_odds))[:, None]
    chance = weights.sum(axis=0)
    weights /= chance
    mean = slabs.mean @ weights
    variance = (slabs.variance + slabs.mean**2 + slabs.gap**2) @ weights - mean**2
    trend = np.zeros((len(weights), curve.pull.shape[1])) if trend is None else trend
    tempered, centre = curve.raised_to(power), weights.T @ trend
    wanted = logsumexp(
        slabs.log_factor(tempered, trend) - tempered.log_at(trend), axis=0, b=weights
    )
    given = curve.excess + curve.log_factor(centre + mean[:, None], variance[:, None])
    given -= curve.log_factor(centre, np.zeros(1))
    change = np.clip(wanted - given, -hyperprior.MOST_CHANGE, hyperprior.MOST_CHANGE)
    return Slab(logit(chance) + change * (not is_chosen), mean, variance, 0 * mean)
