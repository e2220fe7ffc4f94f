"""One contrast in several cohorts: a normal hierarchy with a spike.

In cohort k a feature's effects on abundance and presence are t_k·v + d_k, for one of a few
directions v. The feature is of one kind:

    none       t_k = 0
    alike      t_k ~ N(μ, (s/6)²),      μ ~ N(0, s²)
    varied     t_k ~ N(μ, (s/2)²),      μ ~ N(0, s²)
    outlying   as if alike, but t_k ~ N(0, 2²) in one of three cohorts or more
    scattered  t_k ~ N(0, s²)
    lone       t_k ~ N(0, s²) in one cohort, and 0 in the others

How common each kind, size s and direction is, is integrated out on a grid. The reference d_k is
shared by a cohort's features, and is found by EM. Effects are in the contrast's unit.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from q2_zidm.cohorts.discord import excess_variances
from q2_zidm.empirical import hyperprior
from q2_zidm.summary_statistics import Curves

_ANGLES = np.radians([0, 30, 60, 90])
DIRECTIONS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
_SIZES = np.array([0.25, 0.5, 1.0, 2.0, 4.0])
# Cohorts really differ from a standard deviation of a half, which is 1.6-fold.
_LOCAL_SIZES = _SIZES.clip(0.5)
_BETWEEN = np.c_[_SIZES / 6, (_SIZES / 2).clip(0.5)]
# The hyperprior. Half of its weight is on no pooled effect at all, and half of that of the local
# ones (scattered or lone) on none.
_POOLED_RATES = (*hyperprior.RATES, *hyperprior.FORCED_RATES)
_LOCAL_RATES = {0.0: 4.0, 0.005: 1.0, 0.02: 1.0, 0.1: 1.0, 0.3: 1.0}
# Large effects that average exactly 0 are unlikely, unless many features show them.
_SCATTERED_SHARES = {0.02: 0.9, 0.7: 0.1}
_TYPICAL_SIZES, _SIZE_SPREAD = (0.25, 0.5, 1.0, 2.0), 0.6
_DIRECTION_SHARES = ((0.7, 0.1, 0.1, 0.1), (0.1, 0.4, 0.4, 0.1), (0.1, 0.1, 0.1, 0.7))
# Among the pooled, the shares that are alike, varied and outlying.
_KIND_SHARES = ((0.96, 0.02, 0.02), (0.7, 0.15, 0.15), (0.45, 0.45, 0.1), (0.45, 0.1, 0.45))
_OUTLYING_SIZE = 2.0
# The rounds of EM, which after the first consider only so many hypotheses.
_ROUNDS, _LIKELIEST = 8, 100


class PooledPosterior(NamedTuple):
    """By feature.

    pooled          direction × size × (alike, varied, each cohort outlying): the chance of each
    mean, variance  Of μ, given each
    mean_without, variance_without
                    cohort × direction × size: the same given that it is varied, without each cohort
    log_given       The log of `pooled`, given that it is one of them
    heterogeneous   The chance that the feature is of a kind other than none or alike
    effects         cohort × level: the mean of t_k·v
    hypotheses      Not by feature: the chance of each on the grid
    """

    pooled: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    mean_without: np.ndarray
    variance_without: np.ndarray
    log_given: np.ndarray
    heterogeneous: np.ndarray
    effects: np.ndarray
    hypotheses: np.ndarray


def infer(
    curves: Curves, tested: np.ndarray, rivals: int, absolute: bool
) -> tuple[PooledPosterior, Curves, np.ndarray]:
    """`curves` and `tested` are feature × cohort, and the contrast is one of so many `rivals`.

    Also returns the curves with each d taken off, and each cohort's excess variance. The d of
    `absolute` effects is known to be 0.
    """
    grid = _Grid.of(len(tested), tested.shape[1], rivals)
    excess = excess_variances(*(x[..., 0] for x in along(curves, DIRECTIONS[None, 1:2])))
    widening = excess[:, None, None] * np.eye(2)
    if not absolute:
        reference, errors = _references(curves.moved(np.zeros(2), widening), tested, grid)
        curves = curves.moved(-reference, errors)
    found = _weigh(curves.moved(np.zeros(2), widening), tested, grid)
    # A cohort's excess is noise to the pooled effect, but a real difference in each feature.
    heterogeneous = _weigh(curves, tested, grid).heterogeneous
    return found._replace(heterogeneous=heterogeneous), curves, excess


def _references(curves: Curves, tested: np.ndarray, grid: "_Grid") -> tuple[np.ndarray, np.ndarray]:
    """Each cohort's d, and its covariance."""
    score, information = curves.score, curves.information
    errors = np.linalg.inv(information.sum(axis=0) + np.eye(2) / hyperprior.REFERENCE_SDS[0] ** 2)
    reference = np.zeros(score.shape[1:])
    reference[:, 0] = [*map(typical, score[..., 0].T, information[..., 0, 0].T)]
    for _ in range(_ROUNDS):
        found = _weigh(Curves(score - _times(information, reference), information), tested, grid)
        grid = grid.taking(np.argsort(-found.hypotheses, kind="stable")[:_LIKELIEST])
        reference = _times(errors, (score - _times(information, found.effects)).sum(axis=0))
    return reference, errors


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def along(curves: Curves, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Feature × cohort × direction: the score and the information of t. `directions` is
    feature (or 1) × direction × level.
    """
    columns = directions.swapaxes(1, 2)
    information = (curves.information @ columns[:, None] * columns[:, None]).sum(axis=2)
    return curves.score @ columns, information.clip(0)


def typical(pull: np.ndarray, information: np.ndarray) -> float:
    """The median of the estimates, each weighted by the inverse of its standard error."""
    estimates = pull / information.clip(1e-9)
    order = np.argsort(estimates, kind="stable")
    weights = np.cumsum(information.clip(0)[order] ** 0.5)
    return float(estimates[order][np.searchsorted(weights, weights[-1] / 2)])


class _Grid(NamedTuple):
    """Hypothesis h has the shares `rates[h]` of pooled, scattered and lone effects, and among the
    pooled the shares `profiles[profile[h]]`, direction × size × kind. `local` has the
    others' directions and sizes, under every hypothesis.
    """

    log_prior: np.ndarray
    rates: np.ndarray
    profile: np.ndarray
    profiles: np.ndarray
    local: np.ndarray

    @classmethod
    def of(cls, features: int, cohorts: int, rivals: int) -> "_Grid":
        sizes = [
            softmax(-0.5 * (np.log(_SIZES / typical) / _SIZE_SPREAD) ** 2)
            for typical in _TYPICAL_SIZES
        ]
        profiles = np.array(
            [
                np.einsum("v,s,k->vsk", direction, size, np.repeat(kinds, [1, 1, cohorts]))
                for direction, size, kinds in product(_DIRECTION_SHARES, sizes, _KIND_SHARES)
            ]
        )
        rates = np.array([0.0, *_POOLED_RATES])
        # A rate counts as an effect as far as it would give some feature one.
        weights = 1 - (1 - rates) ** features
        weights[0] = rivals * weights.sum()
        local = [
            (a * b, rate * share, rate * (1 - share))
            for (rate, a), (share, b) in product(_LOCAL_RATES.items(), _SCATTERED_SHARES.items())
        ]
        rows = product(zip(rates, weights, strict=True), local, range(len(profiles)))
        cells = np.array([(a * b, x * (1 - y - z), y, z, k) for (x, a), (b, y, z), k in rows])
        shares = profiles.mean(axis=0)[..., :3].sum(axis=2, keepdims=True)
        return cls(np.log(cells[:, 0]), cells[:, 1:4], cells[:, 4].astype(int), profiles, shares)

    def taking(self, rows: np.ndarray) -> "_Grid":
        return _Grid(self.log_prior[rows], self.rates[rows], self.profile[rows], *self[3:])


def _weigh(curves: Curves, tested: np.ndarray, grid: _Grid) -> PooledPosterior:
    """Arrays are feature × cohort × direction × size × kind, or as much of that as they need."""
    # As in one study, features that move together are not so many independent witnesses.
    pull, information = (
        hyperprior.POWER * x[..., None, None] for x in along(curves, DIRECTIONS[None])
    )
    slab = _SIZES[:, None] ** 2
    between, wide = _BETWEEN**2, _LOCAL_SIZES[:, None] ** 2
    damping = 1 / (1 + information * between)
    shares = (tested / tested.sum(axis=1, keepdims=True))[..., None, None, None]

    def by_kind(values: np.ndarray) -> np.ndarray:
        """The sum over the cohorts that share μ, for each pooled kind."""
        total = values.sum(axis=1)
        return np.concatenate([total, total[..., :1] - np.moveaxis(values[..., 0], 1, -1)], axis=-1)

    summed, precision = by_kind(pull * damping), by_kind(information * damping).clip(0)
    variance = slab / (1 + precision * slab)
    mean = summed * variance
    of_pooled = by_kind(log_factor(pull, information, between)) + log_factor(
        summed, precision, slab
    )
    of_outlier, outlier = _outlying(pull[..., 0, 0], information[..., 0, 0], tested)
    of_pooled[..., 2:] += of_outlier[:, None, None]

    each = log_factor(pull, information, wide)
    lone = logsumexp(each, axis=1, b=shares)
    of_local = np.concatenate([each.sum(axis=1), lone], axis=-1)
    pooled, local, log_given, hypotheses = _chances(of_pooled, of_local, grid)

    def by_cohort(values: np.ndarray) -> np.ndarray:
        """The sum over the pooled kinds in which a cohort is alike, and that in which it varies."""
        alike = (values.sum(axis=-1) - values[..., 1])[:, None] - np.moveaxis(
            values[..., 2:], -1, 1
        )
        return np.stack(np.broadcast_arrays(alike, values[:, None, ..., 1]), axis=-1)

    means = damping * (by_cohort(pooled * mean) + by_cohort(pooled) * between * pull)
    which = shares * np.exp((each - lone[:, None]).clip(max=50))
    is_own = local[:, None, ..., :1] + which * local[:, None, ..., 1:]
    means = means.sum(axis=(3, 4)) + (is_own * pull * wide / (1 + information * wide)).sum(
        axis=(3, 4)
    )
    means += pooled[..., 2:].sum(axis=(1, 2))[..., None] * outlier
    differing = pooled[..., 1:].sum(axis=(1, 2, 3)) + local.sum(axis=(1, 2, 3))
    without = slab / (
        1 + (precision[:, None, ..., 1:2] - (information * damping)[..., 1:]).clip(0) * slab
    )
    others = (summed[:, None, ..., 1:2] - (pull * damping)[..., 1:]) * without
    return PooledPosterior(
        pooled,
        mean,
        variance,
        others[..., 0],
        without[..., 0],
        log_given,
        differing,
        means @ DIRECTIONS,
        hypotheses,
    )


def _outlying(
    pull: np.ndarray, information: np.ndarray, tested: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Feature × cohort: the log of its chance of being the outlier times its Bayes factor as one;
    and by direction, its mean t then. Of two cohorts, neither can be told to be the outlier.
    """
    variance, cohorts = np.array(_OUTLYING_SIZE**2), tested.sum(axis=1, keepdims=True)
    factors = log_factor(pull, information, variance)
    summed = logsumexp(factors, axis=2) - np.log(len(DIRECTIONS) * cohorts)
    means = softmax(factors, axis=2) * pull * variance / (1 + information * variance)
    return np.where(tested & (cohorts > 2), summed, -np.inf), means


def log_factor(
    pull: np.ndarray, information: np.ndarray, variance: np.ndarray, mean: np.ndarray | float = 0.0
) -> np.ndarray:
    """The Bayes factor of a normal prior for t, against t = 0."""
    widening = 1 + information * variance
    fit = pull * (pull * variance + 2 * mean) - information * mean**2
    return 0.5 * (fit / widening - np.log(widening))


def _chances(of_pooled: np.ndarray, of_local: np.ndarray, grid: _Grid) -> tuple[np.ndarray, ...]:
    """From log Bayes factors: the chances of the pooled kinds and of the local ones, the log
    chances of the pooled given that the feature is one, and the chances of the hypotheses.
    """
    within = (1, 2, 3)
    top = np.maximum(of_pooled.max(within), of_local.max(within)).clip(0)[:, None, None, None]
    pooled, local = np.exp(of_pooled - top), np.exp(of_local - top) * grid.local
    rate, local_rates = grid.rates[:, :1], grid.rates[:, 1:]
    evidence = (1 - grid.rates.sum(axis=1, keepdims=True)) * np.exp(-top.ravel()) + 1e-290
    evidence += rate * np.tensordot(grid.profiles, pooled, (within, within))[grid.profile]
    evidence += local_rates @ local.sum(axis=(1, 2)).T
    hypotheses = softmax(grid.log_prior + np.log(evidence).sum(axis=1))
    weights = hypotheses[:, None] / evidence
    by_profile = (np.arange(len(grid.profiles))[:, None] == grid.profile) @ (weights * rate)
    prior = np.tensordot(by_profile, grid.profiles, (0, 0))
    log_given = of_pooled + np.log(prior + 1e-300)
    return (
        prior * pooled,
        (weights.T @ local_rates)[:, None, None] * local,
        log_given - logsumexp(log_given, axis=within, keepdims=True),
        hypotheses,
    )
