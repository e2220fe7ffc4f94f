"""One replicate, and what each check makes of many."""

from dataclasses import dataclass, field

import pandas as pd

from q2_zidm.design.types import LEVELS
from q2_zidm.results import Notes

CHECKS = ("bootstrap", "permutation", "priors")
ALL_LEVELS = (*LEVELS, "either")
PAIR = ["feature-id", "level", "term"]
THRESHOLDS = tuple(step / 100 for step in (*range(5, 100, 5), 99))
AS_GIVEN = "as given"


@dataclass(frozen=True)
class Check:
    """Which of CHECKS is made. A bootstrap with `subsample` draws that share, each at most once."""

    kind: str
    subsample: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in CHECKS:
            raise ValueError(f"check must be one of {', '.join(CHECKS)}, not {self.kind!r}.")
        if self.subsample is None:
            return
        if self.kind != "bootstrap":
            raise ValueError("subsample is only for the bootstrap check.")
        if not isinstance(self.subsample, float) or not 0 < self.subsample < 1:
            raise ValueError(
                "subsample must be a share above 0 and below 1 (0.8 is 80%), not "
                f"{self.subsample!r}."
            )


@dataclass(frozen=True)
class Losses:
    """What a resample could not test. A level is written `term::level`."""

    features: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """How a replicate went. Number 0 is the fit to the real data.

    study        A digest of the counts and the metadata, so that no two studies are mixed
    method       A sentence on how the check's replicates are made
    fitted       False for a resample with too little left to fit; it then selects nothing
    lost_pairs   The [level, term] of each candidate that was not tested
    """

    check: Check
    number: int
    study: str
    method: str
    samples: int
    fitted: bool
    converged: bool
    losses: Losses = field(default_factory=Losses)
    lost_pairs: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Replicate:
    """The rows of one fit's MPPI table that its check needs. Only number 0 has the account."""

    table: pd.DataFrame
    outcome: Outcome
    notes: Notes


@dataclass(frozen=True)
class Stability:
    """What `bootstrap_stability` gives.

    table       A row for each feature, level and term: the real fit's `mppi`, `q-value` and
                `selected`, then `frequency`, `times-selected`, `times-tested` and the real fit's
                `certainty`
    phi         A row a level: `pairs`, `mean-selected`, `phi`, `variance`, `lower`, `upper`
    replicates  A row a fit, the real one first
    losses      `kind`, `name`, and the number of `replicates` that lost it
    """

    table: pd.DataFrame
    phi: pd.DataFrame
    replicates: pd.DataFrame
    losses: pd.DataFrame
    check: Check
    method: str
    notes: Notes


@dataclass(frozen=True)
class NullCalls:
    """What `permutation_check` gives.

    table       A row for each level and each of THRESHOLDS: `real-calls`, the `null-mean`,
                `null-lower` and `null-upper` of the shuffles' calls, `implied-fdr`, `model-fdr`
                and `p-value`
    replicates  A row a fit, the real one first
    findings    A row for each pair and level that the real fit selected: its `mppi`, `q-value` and
                `certainty`; the `null-mean` of the shuffles' pairs that are as sure; its
                `implied-fdr`; and `times-selected`, by the shuffles. None in older results
    """

    table: pd.DataFrame
    replicates: pd.DataFrame
    method: str
    notes: Notes
    findings: pd.DataFrame | None = None


@dataclass(frozen=True)
class Sensitivity:
    """What `prior_sensitivity` gives.

    table       A row for each feature, level, term and `prior`: `prior-inclusion`,
                `prior-variance`, `mppi`, `q-value`, `selected`, `holds-throughout` and `certainty`
    replicates  A row a fit, in the order of the priors; the first has those that were given
    """

    table: pd.DataFrame
    replicates: pd.DataFrame
    notes: Notes
