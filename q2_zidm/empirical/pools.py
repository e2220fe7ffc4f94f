"""The normal pools that the features' coefficients come from, by maximum marginal likelihood.

A feature counts by its `reliability`, the share of the prior variance that its counts removed
(MacKay 1992). That converges much faster than EM where most features say little.
"""

import numpy as np

from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.moments import Moments
from q2_zidm.family import Family
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.priors import GROUP_MEAN, GROUP_VARIANCE, Priors

# The precision of the abundance intercepts, until their pool is first fitted.
_VAGUE = 0.01


def first_priors(model: Model) -> Priors:
    """The `adaptive` model's priors before anything is fitted."""
    shape, groupings = (model.features, len(model.layout.columns)), len(model.design.groupings)
    mean, precision = np.zeros(shape), np.full(shape, 1 / hyperprior.SLOPE_VARIANCE)
    precision[:, model.levels[0].intercept] = _VAGUE
    for level in model.levels:
        precision[:, level.loadings] = 1 / hyperprior.LOADING_VARIANCE
    for level in model.levels[1:]:
        mean[:, level.intercept] = hyperprior.PRESENCE_MEAN
        precision[:, level.intercept] = 1 / hyperprior.PRESENCE_VARIANCE
    return Priors(
        mean,
        precision,
        np.full(
            (model.features, model.terms),
            -np.log(hyperprior.FIRST_ODDS_AGAINST * max(1, len(model.twins))),
        ),
        np.full((2, groupings), GROUP_MEAN),
        np.full((2, groupings), 1 / GROUP_VARIANCE),
        Family(0.0, hyperprior.MOST_TAIL, hyperprior.MOST_BLOOM),
        np.zeros(model.samples),
    )


def fit_pools(model: Model, priors: Priors, posterior: Moments, clarity: np.ndarray) -> Priors:
    """`posterior` is that of the forced columns under these `priors`. `clarity` is by gradient."""
    mean, precision, forced = priors.mean.copy(), priors.precision.copy(), model.layout.forced
    reliability = (1 - posterior.variance * precision[:, :forced]).clip(0, 1)
    # What the counts alone say, times the reliability.
    pull = posterior.mean - (1 - reliability) * mean[:, :forced]

    def pool(
        column: int,
        basis: np.ndarray,
        centre: float,
        variance: float,
        counted: np.ndarray | float = 1.0,
    ) -> None:
        """The mean is `centre` plus a regression on the `basis`."""
        weights = reliability[:, column] * counted
        gram = basis.T * weights @ basis + hyperprior.MEMBERS * np.eye(basis.shape[1])
        slopes = np.linalg.solve(gram, basis.T @ (pull[:, column] * counted - weights * centre))
        new = centre + basis @ slopes
        values = pull[:, column] + (1 - reliability[:, column]) * new
        mean[:, column], precision[:, column] = (
            new,
            1 / _variance((values - new) * counted, weights, variance),
        )

    ones, abundance = np.ones((model.features, 1)), posterior.mean[:, model.levels[0].intercept]
    pool(model.levels[0].intercept, ones, abundance.mean(), hyperprior.ABUNDANCE_VARIANCE)
    if model.dispersion is not None:
        basis = np.c_[ones, abundance - abundance.mean()]
        centre = posterior.mean[:, model.dispersion].mean()
        pool(model.dispersion, basis, centre, hyperprior.DISPERSION_VARIANCE)
    for level in model.levels[1:]:
        common = (
            np.count_nonzero(model.counts, axis=1)
            >= hyperprior.INFORMATIVE_PREVALENCE * model.samples
        )
        column = level.intercept
        pool(column, ones, hyperprior.PRESENCE_MEAN, hyperprior.PRESENCE_VARIANCE, common)
        mean[:, column] = mean[:, column].clip(max=hyperprior.MOST_PRESENCE_MEAN)
        precision[:, column] = precision[:, column].clip(1 / hyperprior.MOST_PRESENCE_VARIANCE)
    for level, covariates in zip(model.levels, model.design.levels, strict=False):
        for column, clear in zip(np.r_[level.loadings], clarity, strict=True):
            variance = _variance(
                posterior.mean[:, column], reliability[:, column], hyperprior.LOADING_VARIANCE
            )
            precision[:, column] = 1 / (clear * variance + 1e-8)
        terms = [term for term in covariates.terms if term.forced]
        for term in terms:
            columns = np.s_[:, level.forced.start + term.start : level.forced.start + term.stop]
            least = hyperprior.SLOPE_VARIANCE / len(terms)
            precision[columns] = 1 / max(
                least, _variance(posterior.mean[columns], reliability[columns], least)
            )
    return priors._replace(mean=mean, precision=precision)


def fit_group_scales(priors: Priors, posterior: Moments) -> Priors:
    """`posterior` is that of the log standard deviations, feature × level × grouping."""
    reliability = (1 - posterior.variance * priors.group_precision).clip(0.2, 1)
    step = (posterior.mean - priors.group_mean).sum(axis=0) + (GROUP_MEAN - priors.group_mean) / 2
    mean = priors.group_mean + step / (reliability.sum(axis=0) + 0.5)
    precision = np.full_like(mean, hyperprior.GROUP_SD**-2)
    return priors._replace(group_mean=mean, group_precision=precision)


def _variance(deviations: np.ndarray, reliability: np.ndarray, guess: float) -> float:
    members = hyperprior.MEMBERS
    return ((deviations**2).sum() + members * guess) / (reliability.sum() + members)
