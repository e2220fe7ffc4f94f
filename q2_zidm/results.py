"""The results of a fit, as the summaries make them and the artifacts and reports take them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.types import Account, Design
from q2_zidm.draws import Draws
from q2_zidm.settings import Settings
from q2_zidm.summary_statistics import SummaryStatistics

MPPI_COLUMNS = (
    "feature-id", "level", "term", "mppi", "q-value", "selected", "chain-gap",
    "direction", "certainty", "specific-certainty", "specific-q-value", "specific",
)  # fmt: skip
EFFECT_COLUMNS = (
    "feature-id", "level", "term", "contrast",
    "mean", "lower", "upper", "prob-positive", "rhat", "ess", "certainty", "q-value",
)  # fmt: skip
COMMUNITY_COLUMNS = ("term", "prob-shift", "community-share")
CELL_COLUMNS = (
    "mean", "lower", "upper", "prob-structural-zero", "zero-inflation", "prob-above-limit",
)  # fmt: skip
POPULATION_COLUMNS = (
    "feature-id",
    "abundance", "abundance-lower", "abundance-upper",
    "zero-inflation", "zero-inflation-lower", "zero-inflation-upper",
    "prevalence", "prevalence-lower", "prevalence-upper",
)  # fmt: skip


@dataclass(frozen=True)
class Notes:
    """What travels with every result, so that each report can stand alone.

    `settings` is None where no model was fitted. `warnings` are plain sentences on how far to trust
    the result, such as chains that disagree; those about the input are in the account.

    `references` says what each term's effects on abundance are measured against: the `typical`
    feature, the whole sample (`proportion`), or nothing (`absolute`). Where a shift is uncertain
    it is the likelier one. It is empty for `original` without loads, and in results that were
    saved without it. `evidence` is the column that q-values and selections come from.
    """

    settings: Settings | None = None
    account: Account = field(default_factory=Account)
    warnings: tuple[str, ...] = ()
    references: dict[str, str] = field(default_factory=dict)
    evidence: str = "mppi"


@dataclass(frozen=True)
class Community:
    """The gradients along which features change together, and the terms that shift them.

    table      COMMUNITY_COLUMNS: the chance that each candidate moves the community as a whole,
               and the share of its effects that is that move
    gradients  Indexed by sample ID, with a column for each gradient, strongest first; maybe none
    values     Indexed alike: each sample's level or number, for the terms that have one
    """

    table: pd.DataFrame
    gradients: pd.DataFrame
    values: pd.DataFrame


@dataclass(frozen=True)
class Inclusion:
    """A table of MPPI_COLUMNS. `community` is None in the `original` model.

    The `statistics` are what `combine_studies` pools. Older results and replicates have none.
    """

    table: pd.DataFrame
    notes: Notes = field(default_factory=Notes)
    community: Community | None = None
    statistics: SummaryStatistics | None = None


@dataclass(frozen=True)
class Effects:
    """A table of EFFECT_COLUMNS."""

    table: pd.DataFrame
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True)
class Abundances:
    """What each sample holds, and the population that the samples come from.

    `cells` has a float32 samples × features matrix for each of CELL_COLUMNS, `counts` the observed
    counts in the same shape, and `population` is a table of POPULATION_COLUMNS. `loads` has each
    sample's total amount, if that was measured: a share times it is an amount.
    """

    sample_ids: tuple[str, ...]
    feature_ids: tuple[str, ...]
    cells: dict[str, np.ndarray]
    counts: np.ndarray
    population: pd.DataFrame
    notes: Notes = field(default_factory=Notes)
    loads: np.ndarray | None = None

    def matrix(self, column: str = "mean") -> pd.DataFrame:
        """One of CELL_COLUMNS as a samples × features table."""
        return pd.DataFrame(
            self.cells[column],
            index=pd.Index(self.sample_ids, name="sample-id"),
            columns=pd.Index(self.feature_ids, name="feature-id"),
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample and feature."""
        samples = np.array(self.sample_ids, dtype=object)
        features = np.array(self.feature_ids, dtype=object)
        return pd.DataFrame(
            {
                "sample-id": np.repeat(samples, len(features)),
                "feature-id": np.tile(features, len(samples)),
                **{name: self.cells[name].ravel() for name in CELL_COLUMNS},
            }
        )


@dataclass(frozen=True)
class Diagnostics:
    """The evidence on whether the chains converged and the model fits.

    parameters   A row for each reported quantity: `feature-id`, `quantity` (`abundance`,
                 `zero-inflation`, `abundance effect` or `presence effect`), `term`, `contrast`,
                 `rhat`, `ess-bulk`, `ess-tail`. Worst R-hat first; it is infinite where a chain
                 never moved. An effect that was never included has no row
    traces       row × chain × draw: the draws of the first few rows of `parameters`
    chain_gap    The largest gap between chains in any MPPI; NaN without selection
    predictive   Posterior predictive checks: `statistic` (`zero-share`, `mean` and `variance` of a
                 feature's shares, `richness` of a sample), `id`, `observed`, and the
                 replicates' `mean`, `lower` and `upper`
    group_share  The share of a feature's variation that lies between groups: `feature-id`,
                 `level`, `grouping`, `mean`, `lower`, `upper`. No rows without random effects
    converged    The verdict; where it is False, the notes' warnings say what to change
    """

    parameters: pd.DataFrame
    traces: np.ndarray
    chain_gap: float
    predictive: pd.DataFrame
    group_share: pd.DataFrame
    converged: bool


@dataclass(frozen=True)
class Posterior:
    """The draws, with all that is needed to read them."""

    design: Design
    draws: Draws
    diagnostics: Diagnostics
    notes: Notes


class Fit(NamedTuple):
    """What `fit_zidm` gives."""

    abundances: Abundances
    effects: Effects
    posterior: Posterior


class Selection(NamedTuple):
    """What `select_covariates` gives."""

    mppi: Inclusion
    abundances: Abundances
    effects: Effects
    posterior: Posterior


class Tables(NamedTuple):
    """What `api.run_tables` gives. `mppi` has no rows where nothing is open to selection."""

    mppi: Inclusion
    effects: Effects
    population: pd.DataFrame
    converged: bool
