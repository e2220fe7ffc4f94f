"""Maximum marginal likelihood for what the features share: u, the pools and the family."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.laplace import find_mode
from q2_zidm.empirical.pools import fit_pools
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State
from q2_zidm.sampler.workers import Workers

# The family lies in the triangle ρ ≤ t ≤ 1, where 1 − t is τ² over its greatest value. These points
# (t, ρ) determine a quadratic on it.
_TRIED = np.array([(0, 0), (0.5, 0), (0.5, 0.5), (1, 0), (1, 0.5), (1, 1)])
_STEPS = 50
_TRIANGLE = np.array([(t, share) for t in range(_STEPS + 1) for share in range(t + 1)]) / _STEPS
_FAMILY_ROUNDS = 3


class Estimate(NamedTuple):
    """Priors, a state near the mode under them, and the log marginal likelihood."""

    priors: Priors
    state: State
    log_evidence: float = -np.inf


def maximise(workers: Workers, start: Estimate, clarity: np.ndarray, rounds: int) -> Estimate:
    """Alternate between the features' modes and what they share. `clarity` is by gradient."""
    priors, state, log_evidence = start
    for _ in range(rounds):
        mode = find_mode(workers, priors, state)
        evenness, cost = _evenness(priors, *mode.dispersion)
        state, log_evidence = mode.state, mode.log_evidence - cost
        state.log_auxiliary[:] -= evenness - priors.evenness
        cells = workers.model.features * workers.model.samples
        bloom = min(hyperprior.MOST_BLOOM, (mode.blooms + hyperprior.PRIOR_BLOOMS) / cells)
        priors = fit_pools(workers.model, priors, mode.moments, clarity)
        priors = priors._replace(family=priors.family._replace(bloom=bloom), evenness=evenness)
    return Estimate(priors, state, log_evidence)


def dirichlet_likeness(workers: Workers, dirichlet: Estimate) -> float:
    """From 1 to 0, as the features' rates or the samples' evenness vary in a fit with the paper's
    family, which has one rate for all and no evenness. No real table comes near that.

    The evenness is fitted to the terms that were found first and then held, so much of it would
    keep the sampler at those terms, right or wrong.
    """
    rates = rate_variance(workers, dirichlet) / hyperprior.MOST_RATE_VARIANCE
    evenness = float(dirichlet.priors.evenness.var()) / hyperprior.MOST_UNEVENNESS
    return max(0.0, 1 - rates**4 - evenness**4)


def rate_variance(workers: Workers, dirichlet: Estimate) -> float:
    priors, column = dirichlet.priors, workers.model.dispersion
    return float(priors.mean[:, column].var() + 1 / priors.precision[0, column])


def fit_family(workers: Workers, start: Estimate, clarity: np.ndarray, likeness: float) -> Estimate:
    """With the posterior means of τ² and ρ, which are uniform on a triangle. It reaches from the
    heaviest tail towards the paper's family, as far as the table's `likeness` to a Dirichlet.

    A slope on the shape is a fold change only where amounts are gamma, so a heavier tail leaves
    less of it there. The quadratic's peak would jump between corners; its mean does not.
    """

    def fitted(point: np.ndarray) -> Estimate:
        lightness, share = likeness * point
        moved = with_family(workers, start, 1 - lightness, share)
        return maximise(workers, moved, clarity, _FAMILY_ROUNDS)

    evidence = [fitted(point).log_evidence for point in _TRIED]
    surface = _quadratic(_TRIANGLE) @ np.linalg.solve(_quadratic(_TRIED), evidence)
    return fitted(softmax(surface) @ _TRIANGLE)


def _quadratic(points: np.ndarray) -> np.ndarray:
    first, second = points.T
    return np.c_[np.ones(len(points)), points, points**2, first * second]


def with_family(workers: Workers, start: Estimate, heaviness: float, share: float) -> Estimate:
    """Each feature keeps its mean, and about its spread."""
    priors, state, model = start.priors, start.state.copy(), workers.model
    old, tail = priors.family, float(hyperprior.MOST_TAIL * heaviness**0.5)
    change = (old.shape_share - share) * state.coefficients[:, model.levels[0].intercept]
    change += np.log((1 + tail**2) / (1 + old.tail**2))
    mean = priors.mean.copy()
    for values in mean, state.coefficients:
        values[:, model.dispersion] += change
    family = old._replace(shape_share=float(share), tail=tail)
    return Estimate(priors._replace(mean=mean, family=family), state)


def _evenness(priors: Priors, score: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, float]:
    """A Newton step for the samples' evenness, and what the old values cost in log evidence.

    Slopes on the shape change a sample's total shape, which the Dirichlet of a real or simulated
    study need not follow. So the prior's variance, which is fitted, is held to ρ times a limit.
    """
    old, most = priors.evenness, hyperprior.MOST_EVENNESS_VARIANCE * priors.family.shape_share
    pull = score + squares * old
    variance = np.clip(((pull**2 - squares).sum() / (squares**2 + 1e-9).sum()), 0, most) + 1e-9
    new = pull * variance / (1 + variance * squares)
    fit = score @ (new - old) - 0.5 * squares @ (new - old) ** 2
    return new, 0.5 * (new**2 / variance + np.log1p(variance * squares)).sum() - fit
