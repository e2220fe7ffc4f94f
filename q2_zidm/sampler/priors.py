"""The priors, which are fixed while the sampler runs. Those of `adaptive` are fitted first."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from q2_zidm.family import Family
from q2_zidm.sampler.model import Model
from q2_zidm.settings import Settings

PAPER_VARIANCE, PAPER_INCLUSION = 10.0, 0.5
GROUP_MEAN, GROUP_VARIANCE = -1.0, 1.25


class Priors(NamedTuple):
    """Coefficients are independent normals; a candidate's only if its term is in.

    mean, precision              feature × column
    log_odds                     feature × term, that it is in
    group_mean, group_precision  level × grouping, of the log of the effects' standard deviation
    family                       The distribution of amounts
    evenness                     By sample: what it adds to every feature's log γ
    """

    mean: np.ndarray
    precision: np.ndarray
    log_odds: np.ndarray
    group_mean: np.ndarray
    group_precision: np.ndarray
    family: Family
    evenness: np.ndarray


def chosen_priors(settings: Settings) -> list[tuple[float | None, float | None]]:
    """By level, the variance and the inclusion probability that the user set."""
    return [
        (settings.abundance_prior_variance, settings.abundance_prior_inclusion),
        (settings.presence_prior_variance, settings.presence_prior_inclusion),
    ]


def original_priors(model: Model, settings: Settings) -> Priors:
    """Those of Koslovsky (2023), or the user's."""
    columns, groupings = len(model.layout.columns), len(model.design.groupings)
    precision = np.full((model.features, columns), 1 / PAPER_VARIANCE)
    log_odds = np.zeros((model.features, model.terms))
    for k, (variance, inclusion) in enumerate(chosen_priors(settings)[: len(model.levels)]):
        precision[:, model.layout.predictor == k] = 1 / (variance or PAPER_VARIANCE)
        log_odds[:, model.levels[k].terms] = logit(inclusion or PAPER_INCLUSION)
    return Priors(
        mean=np.zeros((model.features, columns)),
        precision=precision,
        log_odds=log_odds,
        group_mean=np.full((2, groupings), GROUP_MEAN),
        group_precision=np.full((2, groupings), 1 / GROUP_VARIANCE),
        family=Family(),
        evenness=np.zeros(model.samples),
    )
