"""A meta-analysis on pandas DataFrames, without QIIME 2."""

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd

from q2_zidm.cohorts.combine import combine_studies
from q2_zidm.cohorts.results import Cohort, MetaAnalysis, Summaries
from q2_zidm.cohorts.splitting import Part, split
from q2_zidm.design.account import describe
from q2_zidm.design.table.counts import AnyTable
from q2_zidm.design.wording import counted, listing, quoted
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.empirical.statistics import summary_statistics
from q2_zidm.ordering import in_order
from q2_zidm.resampling.checks import selection_settings
from q2_zidm.results import Notes
from q2_zidm.side_by_side import side_by_side


def meta_analyze(
    table: AnyTable,
    metadata: pd.DataFrame,
    formula: str,
    study: str,
    *,
    taxonomy: pd.Series | None = None,
    **parameters: Any,
) -> MetaAnalysis:
    """Fit each cohort alone, and pool their evidence on each term of `formula`.

    `study` is the metadata column that names the cohorts, and the other parameters are those of
    `select_covariates`. The result is that of `combine_studies` on a selection in each cohort.
    Pooling needs none of a selection's draws, so none are made, and no parameter of the sampler
    changes it.
    """
    settings = selection_settings(formula=formula, **parameters)
    parts, notes = split(table, metadata, study, settings, taxonomy)
    tell_of(parts, notes)
    summaries = summarise(parts, notes, settings.num_threads)
    return combine_studies([summaries], None, settings.fdr, settings.min_fold_change)


def tell_of(parts: Mapping[str, Part], notes: Notes) -> None:
    """Print what each cohort uses and leaves out."""
    for group in notes.account.left_out:
        what = counted(len(group.names), group.kind)
        print(f"Left out {what} ({group.reason}): {listing(group.names)}", file=sys.stderr)
    for name, part in parts.items():
        account = describe(part.study.design.account)
        print(f"Cohort {quoted(name)}:\n{account}", file=sys.stderr, flush=True)


def summarise(parts: Mapping[str, Part], notes: Notes, num_threads: int) -> Summaries:
    def fit(name: str, threads: int) -> Cohort:
        study, settings = in_order(parts[name].study), parts[name].settings
        statistics = summary_statistics(study, fit_priors(study, settings, threads), threads)
        return Cohort(name, statistics, Notes(settings, study.design.account))

    return Summaries(tuple(side_by_side(fit, list(parts), num_threads)), notes)
