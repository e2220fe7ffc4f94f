"""The priors, under the names that they have in a saved posterior."""

import numpy as np
from scipy.special import expit

from q2_zidm.design.types import LEVELS
from q2_zidm.draws import SlopePrior
from q2_zidm.sampler.model import LevelColumns, Model
from q2_zidm.sampler.priors import Priors


def slope_prior(level: LevelColumns, priors: Priors) -> SlopePrior:
    columns = np.r_[level.forced, level.candidates]
    parts = priors.mean[:, columns], priors.precision[:, columns] ** -0.5
    return SlopePrior(*parts, expit(priors.log_odds[:, level.terms]))


def hyperparameters(model: Model, priors: Priors, log_means: np.ndarray) -> dict[str, float]:
    """Those that were fitted. The slopes' variances are means over features and columns.

    The pool of dispersions has a trend in the features' `log_means`.
    """
    values = {
        f"{name}_group_log_scale_{k + 1}": centre
        for name, centres in zip(LEVELS[: len(model.levels)], priors.group_mean, strict=False)
        for k, centre in enumerate(centres)
    }
    if model.dispersion is None:
        return values
    variance, share = 1 / priors.precision, priors.family.shape_share
    trend, left = priors.mean[:, model.dispersion], variance[0, model.dispersion]
    centred = log_means - log_means.mean()
    values["dispersion_trend"] = trend @ centred / (centred @ centred + 1e-12)
    pools = {
        "abundance_intercept": (share * log_means + trend, left),
        "log_rate": ((share - 1) * log_means + trend, left),
        "dispersion": (trend.mean(keepdims=True), left),
    }
    for name, level in zip(("log_mean", "presence_intercept"), model.levels, strict=False):
        pools[name] = priors.mean[:, level.intercept], variance[0, level.intercept]
    for name, (means, within) in pools.items():
        values |= {f"{name}_mean": means.mean(), f"{name}_scale": np.sqrt(means.var() + within)}
    for name, level in zip(LEVELS, model.levels, strict=False):
        for kind, columns in ("forced", level.forced), ("slab", level.candidates):
            if variance[:, columns].size:
                values[f"{name}_{kind}_variance"] = variance[:, columns].mean()
        for k, spread in enumerate(variance[0, level.loadings]):
            values[f"{name}_loading_scale_{k + 1}"] = spread**0.5
    return values | priors.family._asdict()
