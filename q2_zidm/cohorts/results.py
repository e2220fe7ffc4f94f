"""What each cohort gives, and what they give together."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from q2_zidm.results import Inclusion, Notes
from q2_zidm.summary_statistics import SummaryStatistics

POOLED_COLUMNS = (
    "feature-id", "term", "contrast", "certainty", "direction", "q-value", "selected",
    "mean", "lower", "upper", "prob-heterogeneous", "studies-agreeing", "studies-tested",
)  # fmt: skip
BY_STUDY_COLUMNS = ("feature-id", "term", "contrast", "study", "mean", "lower", "upper")


@dataclass(frozen=True)
class Cohort:
    """A study that was fitted alone. Its `name` is empty until it is given one."""

    name: str
    statistics: SummaryStatistics
    notes: Notes


@dataclass(frozen=True)
class Summaries:
    """Some cohorts of one table. The `notes` have the samples that are in no cohort."""

    cohorts: tuple[Cohort, ...]
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True)
class MetaAnalysis:
    """Effects are on the log of a feature's mean share, or with loads of its mean amount.

    table      POOLED_COLUMNS. `mean`, `lower` and `upper` are given that there is a pooled effect.
               A feature that one cohort alone tested has a certainty of 0
    by_study   BY_STUDY_COLUMNS: the unshrunk estimate in each cohort that tested the feature
    studies    `study`, its `samples` and `features`, whether it had `counts` or `shares` as its
               `table`, the terms that it `adjusted-for`, and the `excess-sd` by which its log fold
               changes depart from the others' throughout, beyond noise
    contrasts  `term`, `contrast`, `prob-shift`, and the `unit` of `SummaryStatistics`
    """

    table: pd.DataFrame
    by_study: pd.DataFrame
    studies: pd.DataFrame
    contrasts: pd.DataFrame
    fdr: float
    min_fold_change: float
    notes: Notes


def as_summaries(study: Any, name: str) -> Summaries:
    """What can be pooled of a result, which goes by this `name` in an error."""
    if isinstance(study, Summaries):
        return study
    inclusion = study.mppi if isinstance(study, tuple) and hasattr(study, "mppi") else study
    if not isinstance(inclusion, Inclusion):
        raise ValueError(
            f"{name} is a {type(study).__name__}. Give the result of select_covariates, or "
            "its mppi."
        )
    if inclusion.statistics is None:
        raise ValueError(
            f"{name} has no summary statistics, as it was saved by an earlier q2-zidm. Its "
            "MPPIs and effects are already shrunk, so they cannot be pooled. Run select-covariates "
            "on it again."
        )
    return Summaries((Cohort("", inclusion.statistics, inclusion.notes),))
