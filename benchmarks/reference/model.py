"""How a problem is put to the reference methods, and what they answer."""

from typing import NamedTuple

import numpy as np


class Level(NamedTuple):
    """One linear predictor: its samples × terms matrix, with no intercept, and its priors.

    The first `forced` terms are always in, and each other one is in with probability `inclusion`.
    The intercept and every included slope are N(0, `variance`).
    """

    matrix: np.ndarray
    forced: int = 0
    variance: float = 10.0
    inclusion: float = 0.5


class Problem(NamedTuple):
    """Samples × features counts and their model. Without `presence` there is no zero inflation."""

    counts: np.ndarray
    abundance: Level
    presence: Level | None = None


class Means(NamedTuple):
    """Posterior means. Those of the presence level are None without zero inflation.

    abundance, presence            feature × (intercept, then slopes, which are 0 while left out)
    abundance_mppi, presence_mppi  feature × candidate term
    shares                         ψ, sample × feature
    """

    abundance: np.ndarray
    presence: np.ndarray | None
    abundance_mppi: np.ndarray
    presence_mppi: np.ndarray | None
    shares: np.ndarray
