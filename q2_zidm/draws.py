"""What the sampler hands on. Draws are float32, with chain and draw as their first two axes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from q2_zidm.family import Family


@dataclass(frozen=True)
class SlopePrior:
    """What was fitted or set for one level. `mean` and `sd` are feature × column, given that the
    term is in, and `inclusion` is feature × candidate term.
    """

    mean: np.ndarray
    sd: np.ndarray
    inclusion: np.ndarray


@dataclass(frozen=True)
class Shared:
    """How one level's terms move the community.

    shifts   Their own draws × column × gradient: s, given that the column's term has a shift
    chances  By term, that it has
    seen     feature × level, for the categorical terms end to end: 1 if it has a read there
    """

    shifts: np.ndarray
    chances: np.ndarray
    seen: np.ndarray


@dataclass(frozen=True)
class Reference:
    """What makes slopes of abundance changes in proportion or, with loads, in amount.

    centre    chain × draw × forced column: the typical feature's slope, which is taken off first
    slopes    chain × draw × column: d, with its error
    loadings  chain × draw × gradient: the same, for the gradients
    chances   By term, that d counts
    """

    centre: np.ndarray
    slopes: np.ndarray
    loadings: np.ndarray
    chances: np.ndarray


@dataclass(frozen=True)
class LevelDraws:
    """The draws of one level. With e what the terms, gradients and groups add to a cell,

        logit θ = κ + e,      log γ = α + offset + ρ·e,      log r = `log_rate` − (1 − ρ)·e

    where ρ is the family's share of the shape. A feature's own slopes are its `forced` ones
    followed by its `selected` ones.

    intercept    chain × draw × feature: α or κ
    offset       chain × draw × sample: the evenness; 0 for presence, and in the `original` model
    forced       chain × draw × feature × forced column
    selected     (chain · draw) × (feature · candidate column), holding only the included slopes
    inclusion    chain × feature × candidate term: the chain's chance that the term is in
    group_scale  chain × draw × grouping × feature: the standard deviation of the group effects
    loadings     chain × draw × feature × gradient
    corrections  chain × feature × (column, then gradient): what makes the mean of a chain's draws
                 steadier, and leaves its expectation as it is. None in format version 1
    shared       None where the own slopes are the whole effects
    prior        None in format version 1
    """

    intercept: np.ndarray
    offset: np.ndarray
    forced: np.ndarray
    selected: sparse.csr_matrix
    inclusion: np.ndarray
    group_scale: np.ndarray
    loadings: np.ndarray
    corrections: np.ndarray | None = None
    shared: Shared | None = None
    prior: SlopePrior | None = None

    def take(self, samples: np.ndarray, features: np.ndarray) -> "LevelDraws":
        columns = np.arange(self.selected.shape[1]).reshape(len(features), -1)[features].ravel()
        return LevelDraws(
            self.intercept[:, :, features],
            self.offset[:, :, samples],
            self.forced[:, :, features],
            self.selected[:, columns].sorted_indices(),
            self.inclusion[:, features],
            self.group_scale[..., features],
            self.loadings[:, :, features],
            None if self.corrections is None else self.corrections[:, features],
            self.shared and replace(self.shared, seen=self.shared.seen[features]),
            self.prior and SlopePrior(*(values[features] for values in vars(self.prior).values())),
        )


@dataclass(frozen=True)
class GroupEffects:
    """Group effects, too many to keep at every draw, and so kept at the draws listed in `at`.

    `values` is float16, chain × len(at) × feature × level × group, with the groups of all
    groupings end to end.
    """

    at: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Draws:
    """The kept draws of all chains.

    presence          None without zero inflation
    log_rate          chain × draw × feature: log r, all 0 in the `original` model
    log_auxiliary     chain × draw × sample: log u
    either_inclusion  chain × feature × `Design.candidate_names`: in at one level or both
    scalars           chain × draw each: `log_density`, `abundance_terms` and `presence_terms`
                      (how many candidates are in), and the value of each fitted hyperparameter
    warmup, thin      sweeps before the first kept draw, and between two kept draws
    gradients         sample × gradient
    group_effects     None without random effects, and in a posterior read from disk
    reference         None where the own slopes are the whole effects
    """

    abundance: LevelDraws
    presence: LevelDraws | None
    log_rate: np.ndarray
    log_auxiliary: np.ndarray
    either_inclusion: np.ndarray
    scalars: dict[str, np.ndarray]
    warmup: int
    thin: int
    gradients: np.ndarray
    group_effects: GroupEffects | None = None
    reference: Reference | None = None

    @property
    def family(self) -> Family:
        """The paper's, unless the scalars have another. So it is in format version 1."""
        fitted = self.scalars.keys() & set(Family._fields)
        return Family(**{name: float(self.scalars[name].flat[0]) for name in fitted})

    def take(self, samples: np.ndarray, features: np.ndarray) -> "Draws":
        """With the samples and the features in another order."""
        groups = self.group_effects
        return replace(
            self,
            abundance=self.abundance.take(samples, features),
            presence=self.presence and self.presence.take(samples, features),
            log_rate=self.log_rate[:, :, features],
            log_auxiliary=self.log_auxiliary[:, :, samples],
            either_inclusion=self.either_inclusion[:, features],
            gradients=self.gradients[samples],
            group_effects=groups and GroupEffects(groups.at, groups.values[:, :, features]),
        )
