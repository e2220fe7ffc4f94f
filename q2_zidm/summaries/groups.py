"""How much of each feature's variation lies between the groups of a random effect."""

import numpy as np
import pandas as pd
from scipy.special import digamma

from q2_zidm.design.types import LEVELS, Design
from q2_zidm.draws import Draws, LevelDraws
from q2_zidm.family import Family
from q2_zidm.summaries.blocks import map_blocks, spans
from q2_zidm.summaries.convergence import BLOCK_DRAWS, MEAN, UPPER, describe


def group_share(design: Design, draws: Draws, threads: int) -> pd.DataFrame:
    """Each grouping's variance, as a share of that of all groupings plus that within a group.

    Covariates are left aside, and all variances are on the scale of the level's predictor. Within
    a group that is the logistic variance π²/3 for presence. For abundance, log c has the variance
    ψ'(γ) + σ², with ψ' the trigamma function, and a step in the predictor moves its mean by
    1 − ρ + ρ·γ·ψ'(γ). γ is taken at the feature's intercept and the mean sample offset.
    """
    chains, length, features = draws.log_rate.shape
    fitted = zip(LEVELS, (draws.abundance, draws.presence), strict=True)
    levels = [(name, level) for name, level in fitted if level and design.groupings]
    size = BLOCK_DRAWS // (chains * length * max(1, len(design.groupings)))
    parts = [np.empty((features, 0, 3))]
    for name, level in levels:
        blocks = [(name, level, draws.family, part) for part in spans(features, size)]
        parts.append(np.concatenate(map_blocks(lambda b: _describe_shares(*b), blocks, threads)))
    table = pd.DataFrame(np.hstack(parts).reshape(-1, 3), columns=["mean", "lower", "upper"])
    rows = [
        (feature, name, grouping.name)
        for feature in design.feature_ids
        for name, _ in levels
        for grouping in design.groupings
    ]
    return pd.concat(
        [pd.DataFrame(rows, columns=["feature-id", "level", "grouping"]), table], axis=1
    )


def _describe_shares(name: str, level: LevelDraws, family: Family, features: slice) -> np.ndarray:
    """Feature × grouping × (mean, lower, upper)."""
    between = level.group_scale[..., features].astype(np.float64) ** 2
    total = between.sum(axis=2, keepdims=True)
    if name == "abundance":
        offset = level.offset.mean(axis=2, keepdims=True, dtype=np.float64)
        total += _within_variance(level.intercept[:, :, features] + offset, family)[:, :, None]
    else:
        total += np.pi**2 / 3
    shares = (between / total).transpose(3, 2, 0, 1)
    described = describe(shares.reshape(-1, *shares.shape[2:]))
    return described[:, MEAN : UPPER + 1].reshape(*shares.shape[:2], 3)


def _within_variance(log_shape: np.ndarray, family: Family) -> np.ndarray:
    """SciPy's trigamma is slow, and a central difference is good to 1e-8."""
    shape, step = np.exp(log_shape.clip(-40, 40)), 1e-4
    slope = (digamma(shape * (1 + step)) - digamma(shape * (1 - step))) / (2 * step)
    variance = slope / shape + family.spread(shape) ** 2
    return variance / (1 + family.shape_share * (slope - 1)) ** 2
