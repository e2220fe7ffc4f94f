"""What the sampler hands on. Draws are float32, with chain and draw as their first two axes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class LevelDraws:
    """The draws of one linear predictor: log γ (abundance) or logit θ (presence).

        predictor[i, j] = intercept[j] + offset[i] + matrix[i] @ slopes[j] + group effects

    A feature's slopes are its `forced` ones followed by its `selected` ones.

    intercept    chain × draw × feature: α or κ
    offset       chain × draw × sample: x'δ; all 0 for presence, and in the `original` model
    forced       chain × draw × feature × forced column
    selected     (chain · draw) × (feature · candidate column), holding only the included slopes
    inclusion    chain × feature × candidate term: the chain's MPPI
    group_scale  chain × draw × grouping × feature: the standard deviation of the group effects
    """

    intercept: np.ndarray
    offset: np.ndarray
    forced: np.ndarray
    selected: sparse.csr_matrix
    inclusion: np.ndarray
    group_scale: np.ndarray


@dataclass(frozen=True)
class GroupEffects:
    """Group effects, too many to keep at every draw, and so kept at the draws listed in `at`.

    `values` is float16, chain × len(at) × feature × level × group, with the groups of all
    groupings end to end.
    """

    at: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Gradients:
    """The community's gradients, which add `values[i] @ loadings[j]` to log γ.

    `values` is sample × gradient, and `loadings` chain × draw × feature × gradient.
    The `rate_loadings` do the same for log r.
    """

    values: np.ndarray
    loadings: np.ndarray
    rate_loadings: np.ndarray


@dataclass(frozen=True)
class Draws:
    """The kept draws of all chains.

    presence          None without zero inflation
    log_rate          chain × draw × feature: log r, all 0 in the `original` model
    log_auxiliary     chain × draw × sample: log u
    either_inclusion  chain × feature × `Design.candidate_names`: in at one level or both
    scalars           chain × draw each: `log_density`, `abundance_terms` and `presence_terms`
                      (how many candidates are in), and the survey's value of each hyperparameter
    warmup, thin      sweeps before the first kept draw, and between two kept draws
    group_effects     None without random effects, and in a posterior read from disk
    gradients         None where the model has none, and in a posterior read from disk
    """

    abundance: LevelDraws
    presence: LevelDraws | None
    log_rate: np.ndarray
    log_auxiliary: np.ndarray
    either_inclusion: np.ndarray
    scalars: dict[str, np.ndarray]
    warmup: int
    thin: int
    group_effects: GroupEffects | None = None
    gradients: Gradients | None = None
