"""The fit on pandas DataFrames, without QIIME 2."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import pandas as pd

from q2_zidm.design.account import describe
from q2_zidm.design.build import build_study
from q2_zidm.design.table.counts import AnyTable
from q2_zidm.design.types import Study
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.empirical.statistics import summary_statistics
from q2_zidm.ordering import as_given, in_order, ordering_bytes
from q2_zidm.results import Fit, Inclusion, Selection, Tables
from q2_zidm.sampler.chains import sample
from q2_zidm.sampler.plan import make_plan, sampler_bytes
from q2_zidm.settings import Settings
from q2_zidm.summaries.assemble import Run, summarise, tabulate
from q2_zidm.summaries.contrasts import contrast as contrast
from q2_zidm.summaries.memory import check_memory, summary_bytes
from q2_zidm.summaries.monitor import Monitor
from q2_zidm.summary_statistics import SummaryStatistics


def fit_zidm(
    table: AnyTable,
    metadata: pd.DataFrame | None = None,
    formula: str | None = None,
    *,
    presence_formula: str | None = None,
    random_effects: Sequence[str] | None = None,
    reference_levels: Sequence[str] | Mapping[str, str] | None = None,
    total_load: str | None = None,
    spike_in: Sequence[str] | None = None,
    model: str = "adaptive",
    zero_inflation: bool = True,
    abundance_prior_variance: float | None = None,
    presence_prior_variance: float | None = None,
    prevalence_cutoff: float = 0.0,
    min_depth: int = 1,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    random_seed: int = 0,
    num_threads: int = 1,
    min_fold_change: float = 1.0,
    detection_limit: float = 1e-4,
    proportions: bool = False,
    read_depth: str | None = None,
    rank: str | int | None = None,
    taxonomy: pd.Series | None = None,
) -> Fit:
    """Estimate each sample's composition and the effect of every term in `formula`.

    What was used and left out is printed on stderr, as is any warning. Both stay in each result's
    `notes`.

    Parameters
    ----------
    table
        Raw counts or, with `proportions`, shares. A DataFrame has a row for each sample and a
        column for each feature. A `biom.Table` serves too, and stays sparse.
    metadata
        Covariates, indexed by sample ID. It may have more samples than the table.
    formula
        The terms that may change a feature's abundance, such as ``body-site + age``, ``a*b``,
        ``log(x)``, or ``. - x`` for every usable column but one. By default there are none.
    presence_formula
        The terms that may change whether a feature is present at all; ``1`` for none. By default,
        those of `formula`.
    random_effects
        Columns that group the samples, such as subject or cage. ``month|subject`` also gives each
        subject a slope of its own.
    reference_levels
        The level that a column's others are compared with, as ``["column::level"]`` or
        ``{"column": "level"}``. By default, the first in sorted order.
    total_load
        A numeric column with each sample's total amount, such as cells per gram, on a linear
        scale. Effects on abundance are then changes in absolute amount.
    spike_in
        IDs of features that were added to every sample in equal amounts. They serve as
        `total_load` does, and are not reported.
    model
        ``adaptive`` gives each feature its own dispersion and a heavier tail, allows for the
        community's gradients, and fits the priors to the same counts.
        ``original`` is the model of Koslovsky (2023), with that paper's priors.
    zero_inflation
        False takes every feature to be present in every sample: a plain Dirichlet-multinomial.
    abundance_prior_variance, presence_prior_variance
        The prior variance of a standardised coefficient at each level. By default, the model's.
    prevalence_cutoff
        Features seen in a smaller share of the samples are left out.
    min_depth
        Samples with fewer reads are left out.
    chains
        Independent runs of the sampler, whose agreement is the test of convergence.
    warmup, draws, thin
        For each chain: the sweeps discarded at the start, the draws kept, and the sweeps from one
        kept draw to the next. Unless `draws` or `thin` is given, the run goes on, up to a cap,
        until it converges.
    random_seed
        The same seed gives the same result, whatever `num_threads` is.
    num_threads
        0 uses every core.
    min_fold_change
        An effect on abundance counts towards a certainty only where it is at least this large, up
        or down. For a numeric column it is the change over two standard deviations.
    detection_limit
        The share of a sample over which a feature counts towards its `prevalence`.
    proportions
        Whether the table holds shares, which add up to 1 or 100 or, after a filter, less. A zero
        then means "under this sample's detection limit".
    read_depth
        With `proportions`, a column of each sample's reads, which makes that limit more exact.
    rank
        ``genus``, ``family`` and so on, or a level's number. Features are first summed to it, and
        those with no name there are kept under their nearest named ancestor.
    taxonomy
        For `rank`, each feature's lineage. It is not needed if the IDs are lineages.

    Returns
    -------
    Fit
        ``abundances``, ``effects`` and ``posterior``.

    Raises
    ------
    ValueError
        Before sampling, if the input cannot be fitted or the job cannot fit in memory.
    """
    settings = _settings(locals(), select=False)
    return cast(Fit, run(table, metadata, settings, taxonomy))


def select_covariates(
    table: AnyTable,
    metadata: pd.DataFrame,
    formula: str,
    *,
    presence_formula: str | None = None,
    forced_terms: Sequence[str] | None = None,
    random_effects: Sequence[str] | None = None,
    reference_levels: Sequence[str] | Mapping[str, str] | None = None,
    total_load: str | None = None,
    spike_in: Sequence[str] | None = None,
    model: str = "adaptive",
    zero_inflation: bool = True,
    abundance_prior_variance: float | None = None,
    presence_prior_variance: float | None = None,
    abundance_prior_inclusion: float | None = None,
    presence_prior_inclusion: float | None = None,
    fdr: float = 0.1,
    prevalence_cutoff: float = 0.1,
    min_depth: int = 1,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    random_seed: int = 0,
    num_threads: int = 1,
    min_fold_change: float = 1.0,
    detection_limit: float = 1e-4,
    proportions: bool = False,
    read_depth: str | None = None,
    rank: str | int | None = None,
    taxonomy: pd.Series | None = None,
) -> Selection:
    """Find which terms of `formula` are associated with which features.

    It takes the parameters of `fit_zidm` and those below. The effect of a term open to selection
    is estimated given that it is in the model, and is NaN if it hardly ever was.

    Parameters
    ----------
    formula
        The candidate terms. ``.`` offers every usable column.
    forced_terms
        Terms that are always in the model, such as confounders.
    abundance_prior_inclusion, presence_prior_inclusion
        The prior probability that a term affects a feature at each level. By default it is learnt
        in the ``adaptive`` model, and 0.5 in the ``original``.
    fdr
        A pair is selected if its q-value is at most this and its certainty is at least 0.5. In the
        ``original`` model, the inclusion probability (MPPI) takes the certainty's place.
    prevalence_cutoff
        As in `fit_zidm`, but 0.1 by default, since rarer features say little about covariates.

    Returns
    -------
    Selection
        ``mppi``, ``abundances``, ``effects`` and ``posterior``.
    """
    settings = _settings(locals(), select=True)
    return cast(Selection, run(table, metadata, settings, taxonomy))


def run(
    table: AnyTable,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None = None,
) -> Fit | Selection:
    """`select_covariates` if `settings.select`, and otherwise `fit_zidm`."""
    study = build_study(table, metadata, settings, taxonomy)
    _check_size(study, settings)
    _tell(describe(study.design.account))
    ordered = in_order(study)
    sampled, statistics = _run(ordered, settings, quiet=False)
    result = as_given(summarise(ordered, sampled, settings), study)
    if isinstance(result, Selection):
        result = result._replace(mppi=replace(result.mppi, statistics=statistics))
    for warning in result.posterior.notes.warnings:
        _tell(f"Warning: {warning}")
    return result


def run_tables(
    table: AnyTable,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None = None,
) -> Tables:
    """The MPPIs, effects, population and verdict of `run`, for those who fit many times.

    It skips the samples' compositions and the predictive checks, and prints nothing.
    """
    return run_study(build_study(table, metadata, settings, taxonomy), settings)


def run_study(study: Study, settings: Settings) -> Tables:
    """`run_tables`, on a study that is already filtered and coded."""
    _check_size(study, settings)
    ordered = in_order(study)
    sampled, statistics = _run(ordered, settings, quiet=True)
    tables = as_given(tabulate(ordered.design, sampled, settings), study)
    return tables._replace(mppi=replace(tables.mppi, statistics=statistics))


def run_inclusion(
    table: AnyTable, metadata: pd.DataFrame, settings: Settings, taxonomy: pd.Series | None = None
) -> Inclusion:
    """The MPPIs of `run_tables`. Warnings on convergence are in their notes."""
    if not settings.select:
        raise ValueError("Only a selection has inclusion probabilities: set select=True.")
    return run_tables(table, metadata, settings, taxonomy).mppi


def bytes_needed(study: Study, settings: Settings) -> int:
    return sampler_bytes(study, settings) + summary_bytes(study, settings) + ordering_bytes(study)


def _settings(arguments: Mapping[str, Any], select: bool) -> Settings:
    names = arguments.keys() - {"table", "metadata", "taxonomy"}
    return Settings(select=select, **{name: arguments[name] for name in names})


def _check_size(study: Study, settings: Settings) -> None:
    check_memory(bytes_needed(study, settings), study, settings)


def _run(study: Study, settings: Settings, quiet: bool) -> tuple[Run, SummaryStatistics | None]:
    plan = make_plan(study, settings)
    fitted = fit_priors(study, settings, plan.threads)
    statistics = summary_statistics(study, fitted, plan.threads) if settings.select else None
    monitor = Monitor(study, fitted, settings)
    return monitor.run(sample(fitted.target, plan, settings, monitor.review, quiet)), statistics


def _tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
