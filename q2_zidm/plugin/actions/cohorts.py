"""The pipelines that pool cohorts, and the actions that they are made of."""

from dataclasses import replace
from typing import Any

import biom
import pandas as pd
from q2_types.feature_data import FeatureData
from qiime2 import Artifact, Metadata
from qiime2.plugin import List, Str, Visualization

from q2_zidm.cohorts.results import MetaAnalysis, Summaries
from q2_zidm.cores import available_cores
from q2_zidm.options import Trait
from q2_zidm.plugin import arguments, examples, semantic_types
from q2_zidm.plugin.arguments import TAXONOMY
from q2_zidm.plugin.messages import raise_warnings, shown_to_user
from q2_zidm.plugin.registry import Argument, method, pipeline, visualizer
from q2_zidm.settings import options_with

_NO_DRAWS = "Pooling needs no draws from the sampler, so this changes nothing here."
_SHARED = [
    replace(x, help=_NO_DRAWS) if x.name in options_with(Trait.UNPOOLED) else x
    for x in arguments.ALL_SELECTION_ARGUMENTS
]
_STUDY = Argument("study", Str, "The metadata column that says which cohort each sample is from.")
_POOL_ARGUMENTS = (
    Argument(
        "studies",
        List[FeatureData[semantic_types.MPPI] | semantic_types.ZIDMSummaries],
        "The mppi of each study's `select-covariates` or `analyze`, or outputs of "
        "`summarize-studies`, in any order. Their candidate terms and reference levels must match.",
        view=Summaries,
    ),
    Argument(
        "names",
        List[Str],
        "A name for each cohort, in the order of the studies. By default they are numbered.",
        default=None,
    ),
    replace(arguments.SELECTING["fdr"], help="The share of false findings that you accept."),
    arguments.SELECTING["min_fold_change"],
)
_POOLED = Argument(
    "meta_analysis",
    FeatureData[semantic_types.ZIDMMetaAnalysis],
    "Each feature's pooled natural-log fold change, its certainty and q-value, the chance that the "
    "cohorts really differ, and the estimate in each cohort that tested it.",
    view=MetaAnalysis,
)
_OUTPUTS = (_POOLED, Argument("visualization", Visualization, "A forest plot of each finding."))
_CITATIONS = ("koslovsky2023", "newton2004")


@pipeline(
    "Find what holds across cohorts",
    "Fit each cohort alone, with its own gradients, depth and priors, and pool their evidence. "
    "Each feature gets a pooled fold change, a certainty, and the chance that the cohorts really "
    "differ. The fits run side by side on threads, or with --parallel on a cluster.",
    takes=arguments.with_own(_SHARED, _STUDY, TAXONOMY),
    gives=_OUTPUTS,
    cites=_CITATIONS,
    examples=[examples.pool_two_sites],
)
def meta_analyze(
    ctx: Any,
    table: Artifact,
    metadata: Metadata,
    study: str,
    taxonomy: Artifact | None,
    **parameters: Any,
) -> tuple:
    from q2_zidm.cohorts.splitting import split
    from q2_zidm.resampling.checks import selection_settings

    settings = selection_settings(**parameters)
    ranked = taxonomy if settings.rank else None
    lineages = None if ranked is None else ranked.view(pd.Series)
    names = list(
        split(table.view(biom.Table), metadata.to_dataframe(), study, settings, lineages)[0]
    )
    # Each step has a cohort for each of its threads.
    at_once, summarize = (
        settings.num_threads or available_cores(),
        ctx.get_action("zidm", "summarize_studies"),
    )
    given = {"table": table, "metadata": metadata, "study": study, "taxonomy": ranked, **parameters}
    steps = [
        summarize(**given, cohorts=names[k : k + at_once]) for k in range(0, len(names), at_once)
    ]
    asked = {"fdr": settings.fdr, "min_fold_change": settings.min_fold_change}
    return _conclude(ctx, taxonomy, studies=[step[0] for step in steps], **asked)


@pipeline(
    "Pool the stored results of separate studies",
    "The second half of `meta-analyze`, for studies that were fitted apart, so that their counts "
    "need never be shared. They may differ in features, depth and forced terms, and some may have "
    "had counts and others shares.",
    takes=(*_POOL_ARGUMENTS, replace(TAXONOMY, help="Taxonomy, to label the features.")),
    gives=_OUTPUTS,
    cites=_CITATIONS,
    examples=[examples.pool_stored_selections],
)
def combine_studies(ctx: Any, taxonomy: Artifact | None, **given: Any) -> tuple:
    return _conclude(ctx, taxonomy, **given)


def _conclude(ctx: Any, taxonomy: Artifact | None, **given: Any) -> tuple:
    (pooled,) = ctx.get_action("zidm", "pool_studies")(**given)
    plot = ctx.get_action("zidm", "plot_meta_analysis")
    return pooled, *plot(meta_analysis=pooled, taxonomy=taxonomy)


@method(
    "Make the summary statistics of cohorts",
    "The fits of `meta-analyze`. The result holds no sample's counts or values, and "
    "`combine-studies` takes it.",
    takes=arguments.with_own(
        _SHARED,
        _STUDY,
        TAXONOMY,
        Argument("cohorts", List[Str], "The cohorts to fit. By default, all.", default=None),
    ),
    gives=(
        Argument(
            "summaries",
            semantic_types.ZIDMSummaries,
            "What each cohort says of each effect, before any shrinkage.",
            view=Summaries,
        ),
    ),
    cites=_CITATIONS,
    examples=[examples.summarize_two_sites],
)
def summarize_studies(
    table: biom.Table,
    metadata: Metadata,
    study: str,
    taxonomy: pd.Series | None,
    cohorts: list[str] | None,
    **parameters: Any,
) -> Summaries:
    from q2_zidm.cohorts.analysis import summarise, tell_of
    from q2_zidm.cohorts.splitting import split
    from q2_zidm.resampling.checks import selection_settings

    settings = selection_settings(**parameters)
    parts, notes = split(table, metadata.to_dataframe(), study, settings, taxonomy, cohorts or None)
    with shown_to_user():
        tell_of(parts, notes)
    return summarise(parts, notes, settings.num_threads)


@method(
    "Pool summary statistics",
    "`combine-studies`, without its report.",
    takes=_POOL_ARGUMENTS,
    gives=(_POOLED,),
    cites=_CITATIONS,
    examples=[examples.pool_summaries],
)
def pool_studies(**given: Any) -> MetaAnalysis:
    from q2_zidm.cohorts.combine import combine_studies

    with shown_to_user():
        result = combine_studies(**given)
    raise_warnings(result.notes)
    return result


@visualizer(
    "Show what holds across cohorts",
    "The report of `meta-analyze` and `combine-studies`, from their stored result.",
    takes=(_POOLED, replace(TAXONOMY, help="Taxonomy, to label the features.")),
    examples=[examples.show_forest_plots],
)
def plot_meta_analysis(
    output_dir: str, meta_analysis: MetaAnalysis, taxonomy: pd.Series | None
) -> None:
    from q2_zidm.reports.cohorts import write_cohorts

    write_cohorts(output_dir, meta_analysis, taxonomy)
