"""The pipelines that check a selection by refitting it, and the actions that they are made of.

Each fit is an action of its own, which QIIME 2 can send to another core or machine and can take
from a recycle pool. So a pipeline submits all of its fits before it waits for any. Without
`--parallel` the actions run in turn, and take their fits from a schedule that works ahead of them.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import biom
import pandas as pd
from q2_types.feature_data import FeatureData
from qiime2 import Artifact, Metadata
from qiime2.plugin import Choices, Int, List, Range, Str, Visualization

from q2_zidm.plugin import arguments, examples, semantic_types
from q2_zidm.plugin.arguments import COUNT, OPEN_SHARE, POSITIVE, POSITIVE_COUNT, TAXONOMY
from q2_zidm.plugin.messages import raise_warnings, shown_to_user
from q2_zidm.plugin.registry import Argument, method, pipeline, visualizer
from q2_zidm.plugin.steps import finished, is_future
from q2_zidm.resampling.results import CHECKS, Check, NullCalls, Replicate, Sensitivity, Stability

_SCHEDULE: ContextVar[Any] = ContextVar("schedule", default=None)
_STABILITY = Argument(
    "stability",
    FeatureData[semantic_types.ZIDMStability],
    "How often each feature and term were selected in the resamples, and the stability Φ.",
    view=Stability,
)
_NULL_CALLS = Argument(
    "null_calls",
    semantic_types.ZIDMNullCalls,
    "The number of calls on real and on shuffled data at each MPPI threshold, with the false "
    "discovery rate that this implies.",
    view=NullCalls,
)
_SENSITIVITY = Argument(
    "sensitivity",
    FeatureData[semantic_types.ZIDMSensitivity],
    "Each feature and term's MPPI under each prior, and whether it is selected under all.",
    view=Sensitivity,
)
_FIT = Argument(
    "fit", semantic_types.ZIDMReplicate, "What the check needs of this fit.", view=Replicate
)
_FITS = Argument(
    "fits",
    List[semantic_types.ZIDMReplicate],
    "The outputs of `fit-replicate`, in any order. Replicate 0 must be among them.",
    view=Replicate,
)
_REPORT = Argument("visualization", Visualization, "The report.")
_SUBSAMPLE = Argument(
    "subsample",
    OPEN_SHARE,
    "Draw this share of the samples (or groups), each at most once, in place of a bootstrap; 0.8 "
    "is a fair choice. A bootstrap repeats samples, which the model takes for extra evidence.",
    default=None,
)
_MANY_FITS = (
    " Each fit takes about as long as `select-covariates`, and `num-threads` of them run at once. "
    "On the command line of a recent QIIME 2, --parallel spreads them over a cluster, with the "
    "same result, and a run that was interrupted resumes."
)
_A_STEP = " You need this action only to schedule the fits yourself."
_STABILITY_CITATIONS = ("nogueira2018",)


@pipeline(
    "Check how often each finding recurs in resampled data",
    "Run the selection on the real data, then on resamples of the samples, or of whole groups if "
    "there are random effects. Report how often each association is selected, and how alike the "
    "selections are (Nogueira's Φ)." + _MANY_FITS,
    takes=(
        *arguments.SELECTION_ARGUMENTS,
        TAXONOMY,
        Argument("replicates", Int % Range(2, None), "How many resamples to fit.", default=100),
        _SUBSAMPLE,
        *arguments.LAST_ARGUMENTS,
    ),
    gives=(_STABILITY, _REPORT),
    cites=(*arguments.SELECTION_CITATIONS, *_STABILITY_CITATIONS),
    examples=[
        examples.resample_the_subjects,
        *examples.on_a_trial("bootstrap_stability", replicates=2, subsample=0.8),
    ],
)
def bootstrap_stability(
    ctx: Any, taxonomy: Artifact | None, replicates: int, subsample: float | None, **selection: Any
) -> tuple:
    fits = _fit_all(ctx, Check("bootstrap", subsample), [{}] * replicates, taxonomy, **selection)
    return _conclude(ctx, "stability", fits, taxonomy=taxonomy)


@pipeline(
    "Check how many findings shuffled data give",
    "Run the selection on the real data, then with the candidate terms shuffled, so that every "
    "call is false. The shuffles respect forced terms and random effects. Report both numbers of "
    "calls, and the false discovery rate that they imply at each MPPI threshold." + _MANY_FITS,
    takes=(
        *arguments.SELECTION_ARGUMENTS,
        Argument("replicates", POSITIVE_COUNT, "How many shuffles to fit.", default=100),
        *arguments.LAST_ARGUMENTS,
        TAXONOMY,
    ),
    gives=(_NULL_CALLS, _REPORT),
    cites=arguments.SELECTION_CITATIONS,
    examples=[
        examples.shuffle_the_candidates,
        *examples.on_a_trial("permutation_check", replicates=2),
    ],
)
def permutation_check(ctx: Any, replicates: int, **selection: Any) -> tuple:
    fits = _fit_all(ctx, Check("permutation"), [{}] * replicates, **selection)
    return _conclude(ctx, "null_calls", fits, taxonomy=selection["taxonomy"])


@pipeline(
    "Check which findings hold under other priors",
    "Run the selection as given, then with each prior inclusion and each prior variance that you "
    "list. Report which associations are selected throughout." + _MANY_FITS,
    takes=(
        *arguments.SELECTION_ARGUMENTS,
        TAXONOMY,
        Argument(
            "prior_inclusions",
            List[OPEN_SHARE],
            "The prior probabilities of an association to try, for abundance and presence alike. "
            "By default they are the paper's: 0.5, 0.1 and 0.01.",
            default=None,
        ),
        Argument(
            "prior_variances",
            List[POSITIVE],
            "The prior variances of an effect to try with each of those. By default the variance "
            "is not changed.",
            default=None,
        ),
        *arguments.LAST_ARGUMENTS,
    ),
    gives=(_SENSITIVITY, _REPORT),
    cites=arguments.SELECTION_CITATIONS,
    examples=[
        examples.try_other_priors,
        *examples.on_a_trial("prior_sensitivity", prior_inclusions=[0.01]),
    ],
)
def prior_sensitivity(
    ctx: Any,
    taxonomy: Artifact | None,
    prior_inclusions: list[float] | None,
    prior_variances: list[float] | None,
    table: Artifact,
    metadata: Metadata,
    **parameters: Any,
) -> tuple:
    from q2_zidm.resampling.checks import selection_settings
    from q2_zidm.resampling.priors import prior_grid

    grid = prior_grid(selection_settings(**parameters), prior_inclusions, prior_variances)
    fits = _fit_all(ctx, Check("priors"), grid, taxonomy, table, metadata, **parameters)
    return _conclude(ctx, "sensitivity", fits, taxonomy=taxonomy)


def _fit_all(
    ctx: Any,
    check: Check,
    changes: Sequence[Mapping[str, float]],
    taxonomy: Artifact | None,
    table: Artifact,
    metadata: Metadata,
    **parameters: Any,
) -> list[Artifact]:
    """Check the input once, then submit the real fit and a replicate for each of `changes`."""
    from q2_zidm.resampling.checks import prepare, selection_settings
    from q2_zidm.resampling.schedule import Progress, Schedule

    settings = selection_settings(**parameters)
    taxonomy = taxonomy if settings.rank else None
    lineages = None if taxonomy is None else taxonomy.view(pd.Series)
    with shown_to_user():
        real = prepare(table.view(biom.Table), metadata.to_dataframe(), settings, check, lineages)
    fit = ctx.get_action("zidm", "fit_replicate")
    shared = {"table": table, "metadata": metadata, "taxonomy": taxonomy, **parameters}
    shared |= {"check": check.kind, "subsample": check.subsample}
    with Schedule([real, *map(real.with_priors, changes)]) as schedule:
        before = _SCHEDULE.set(schedule)
        try:
            fits = [fit(**{**shared, **x}, replicate=k)[0] for k, x in enumerate([{}, *changes])]
        finally:
            _SCHEDULE.reset(before)
    if waiting := list(filter(is_future, fits)):
        with shown_to_user(), closing(Progress(len(fits))) as progress:
            for done, future in enumerate(waiting, len(fits) - len(waiting) + 1):
                finished(future)
                progress.reach(done)
    return fits


def _conclude(ctx: Any, name: str, fits: list[Artifact], **labels: Artifact | None) -> tuple:
    (result,) = ctx.get_action("zidm", f"collate_{name}")(fits=fits)
    (report,) = ctx.get_action("zidm", f"plot_{name}")(**{name: result}, **labels)
    return result, report


@method(
    "Fit one replicate of a check",
    "One of the fits that `bootstrap-stability`, `permutation-check` and `prior-sensitivity` are "
    "made of. Its data and its seed follow from the random seed and its number." + _A_STEP,
    takes=(
        *arguments.SELECTION_ARGUMENTS,
        Argument(
            "check",
            Str % Choices(CHECKS),
            "'bootstrap' resamples the data, 'permutation' shuffles the candidate terms, and "
            "'priors' leaves the data as they are.",
        ),
        Argument("replicate", COUNT, "The replicate's number. 0 is the fit to the real data."),
        _SUBSAMPLE,
        *arguments.LAST_ARGUMENTS,
        TAXONOMY,
    ),
    gives=(_FIT,),
    cites=arguments.SELECTION_CITATIONS,
    examples=[examples.fit_one_resample],
)
def fit_replicate(
    table: biom.Table,
    metadata: Metadata,
    check: str,
    replicate: int,
    subsample: float | None,
    taxonomy: pd.Series | None,
    **parameters: Any,
) -> Replicate:
    from q2_zidm.resampling.checks import selection_settings
    from q2_zidm.resampling.replicates import Replicator

    if schedule := _SCHEDULE.get():
        with shown_to_user():
            return schedule.fit(replicate)
    settings = selection_settings(**parameters)
    scheme = Check(check, subsample)
    return Replicator(table, metadata.to_dataframe(), settings, scheme, taxonomy).fit(replicate)


def _collate(name: str, fits: Sequence[Replicate]) -> Any:
    from q2_zidm.resampling import collate
    from q2_zidm.resampling.checks import warn

    result = getattr(collate, f"collate_{name}")(fits)
    with shown_to_user():
        warn(result.notes)
    raise_warnings(result.notes)
    return result


@method(
    "Combine the replicates of a bootstrap",
    "The step of `bootstrap-stability` that follows the fits." + _A_STEP,
    takes=(_FITS,),
    gives=(_STABILITY,),
    cites=_STABILITY_CITATIONS,
    examples=[examples.combine_resamples],
)
def collate_stability(fits: list[Replicate]) -> Stability:
    return _collate("stability", fits)


@method(
    "Combine the replicates of a permutation check",
    "The step of `permutation-check` that follows the fits." + _A_STEP,
    takes=(_FITS,),
    gives=(_NULL_CALLS,),
    examples=[examples.combine_shuffles],
)
def collate_null_calls(fits: list[Replicate]) -> NullCalls:
    return _collate("null_calls", fits)


@method(
    "Combine fits with different priors",
    "The step of `prior-sensitivity` that follows the fits." + _A_STEP,
    takes=(_FITS,),
    gives=(_SENSITIVITY,),
    examples=[examples.combine_priors],
)
def collate_sensitivity(fits: list[Replicate]) -> Sensitivity:
    return _collate("sensitivity", fits)


@visualizer(
    "Show how often each finding recurs",
    "The report of `bootstrap-stability`, from its stored result.",
    takes=(_STABILITY, TAXONOMY),
    cites=_STABILITY_CITATIONS,
    examples=[examples.show_stability],
)
def plot_stability(output_dir: str, stability: Stability, taxonomy: pd.Series | None) -> None:
    from q2_zidm.reports.stability import write_stability

    write_stability(output_dir, stability, taxonomy)


@visualizer(
    "Show the calls on real and on shuffled data",
    "The report of `permutation-check`, from its stored result.",
    takes=(_NULL_CALLS, TAXONOMY),
    examples=[examples.show_null_calls],
)
def plot_null_calls(output_dir: str, null_calls: NullCalls, taxonomy: pd.Series | None) -> None:
    from q2_zidm.reports.null_calls import write_null_calls

    write_null_calls(output_dir, null_calls, taxonomy)


@visualizer(
    "Show which findings hold under other priors",
    "The report of `prior-sensitivity`, from its stored result.",
    takes=(_SENSITIVITY, TAXONOMY),
    examples=[examples.show_sensitivity],
)
def plot_sensitivity(output_dir: str, sensitivity: Sensitivity, taxonomy: pd.Series | None) -> None:
    from q2_zidm.reports.sensitivity import write_sensitivity

    write_sensitivity(output_dir, sensitivity, taxonomy)


@visualizer(
    "Test whether two methods select equally stably",
    "Compare the stability Φ of two runs of `bootstrap-stability` on one study, such as with and "
    "without zero inflation, by the two-sided test of Nogueira et al. (2018).",
    takes=(
        replace(_STABILITY, name="first", help="One method's stability."),
        replace(_STABILITY, name="second", help="The other method's stability."),
    ),
    cites=_STABILITY_CITATIONS,
    examples=[examples.compare_two_models],
)
def compare_stability(output_dir: str, first: Stability, second: Stability) -> None:
    from q2_zidm.reports.comparison import write_comparison

    write_comparison(output_dir, first, second)
