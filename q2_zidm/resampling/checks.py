"""The three checks on pandas DataFrames, without QIIME 2."""

import sys
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import pandas as pd

from q2_zidm.design.account import describe
from q2_zidm.design.limits import MOST_REPLICATES
from q2_zidm.design.table.counts import AnyTable
from q2_zidm.resampling import collate
from q2_zidm.resampling.priors import prior_grid
from q2_zidm.resampling.replicates import Replicator
from q2_zidm.resampling.results import Check, NullCalls, Replicate, Sensitivity, Stability
from q2_zidm.resampling.schedule import Schedule
from q2_zidm.results import Notes
from q2_zidm.settings import Settings, offered_defaults


def bootstrap_stability(
    table: AnyTable,
    metadata: pd.DataFrame,
    formula: str,
    *,
    replicates: int = 100,
    subsample: float | None = None,
    taxonomy: pd.Series | None = None,
    **parameters: Any,
) -> Stability:
    """How often each pair is selected when the samples, or their groups, are drawn again.

    `subsample` draws that share of them without replacement, in place of a bootstrap. The other
    parameters are those of `select_covariates`.
    """
    settings = selection_settings(formula=formula, **parameters)
    fits = _repeat(table, metadata, settings, Check("bootstrap", subsample), replicates, taxonomy)
    result = collate.collate_stability(fits)
    warn(result.notes)
    return result


def permutation_check(
    table: AnyTable,
    metadata: pd.DataFrame,
    formula: str,
    *,
    replicates: int = 100,
    taxonomy: pd.Series | None = None,
    **parameters: Any,
) -> NullCalls:
    """How many pairs are called when the candidate terms are shuffled, and the FDR this implies.

    The other parameters are those of `select_covariates`.
    """
    settings = selection_settings(formula=formula, **parameters)
    fits = _repeat(table, metadata, settings, Check("permutation"), replicates, taxonomy)
    result = collate.collate_null_calls(fits)
    warn(result.notes)
    return result


def prior_sensitivity(
    table: AnyTable,
    metadata: pd.DataFrame,
    formula: str,
    *,
    prior_inclusions: Iterable[float] | None = None,
    prior_variances: Iterable[float] | None = None,
    taxonomy: pd.Series | None = None,
    **parameters: Any,
) -> Sensitivity:
    """Which pairs are selected with every one of `prior_inclusions` and of `prior_variances`.

    By default the inclusions are 0.5, 0.1 and 0.01, and the variance is not changed. The other
    parameters are those of `select_covariates`.
    """
    settings = selection_settings(formula=formula, **parameters)
    grid: Sequence[dict[str, Any]] = prior_grid(settings, prior_inclusions, prior_variances)
    replicator = prepare(table, metadata, settings, Check("priors"), taxonomy)
    with Schedule([replicator, *map(replicator.with_priors, grid)]) as fits:
        result = collate.collate_sensitivity(list(fits))
    warn(result.notes)
    return result


def selection_settings(**parameters: Any) -> Settings:
    """The settings that `select_covariates` makes of these parameters."""
    return Settings(select=True, **{**offered_defaults(select=True), **parameters})


def prepare(
    table: AnyTable,
    metadata: pd.DataFrame,
    settings: Settings,
    check: Check,
    taxonomy: pd.Series | None = None,
) -> Replicator:
    """Check the input, and print what is used and what is left out."""
    replicator = Replicator(table, metadata, settings, check, taxonomy)
    print(describe(replicator.account), file=sys.stderr, flush=True)
    return replicator


def warn(notes: Notes) -> None:
    for warning in notes.warnings:
        print(f"Warning: {warning}", file=sys.stderr, flush=True)


def _repeat(
    table: AnyTable,
    metadata: pd.DataFrame,
    settings: Settings,
    check: Check,
    replicates: int,
    taxonomy: pd.Series | None,
) -> list[Replicate]:
    fewest = collate.FEWEST_REPLICATES[check.kind]
    if isinstance(replicates, bool) or not isinstance(replicates, Integral) or replicates < fewest:
        raise ValueError(
            f"replicates must be a whole number, {fewest} or more, not {replicates!r}."
        )
    if replicates > MOST_REPLICATES:
        raise ValueError(f"replicates must be at most {MOST_REPLICATES:,}.")
    replicator = prepare(table, metadata, settings, check, taxonomy)
    with Schedule([replicator] * (replicates + 1)) as fits:
        return list(fits)
