"""The views of each artifact: the result itself, a DataFrame, and Metadata."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from qiime2 import Metadata

from q2_zidm.cohorts.results import MetaAnalysis, Summaries, as_summaries
from q2_zidm.plugin import formats, metadata_views
from q2_zidm.plugin.formats import path_of
from q2_zidm.plugin.registry import plugin
from q2_zidm.ranks.results import RankScan
from q2_zidm.resampling.results import NullCalls, Replicate, Sensitivity, Stability
from q2_zidm.results import Abundances, Effects, Inclusion, Posterior
from q2_zidm.simulate import Simulation
from q2_zidm.storage import abundances, associations, checks, cohorts, posterior, ranks, simulation


def _register(source: type, target: type, transform: Callable[[Any], Any]) -> None:
    transform.__annotations__ = {"data": source, "return": target}
    plugin.register_transformer(transform)


def register_storage(
    result: type,
    directory: type,
    write: Callable[[Path, Any], None],
    read: Callable[[Path], Any],
    views: dict[type, Callable[[Any], Any]],
) -> None:
    """Keep a `result` in a `directory` format, and offer `views`, each made from the result."""

    def to_directory(data: Any) -> Any:
        folder = directory()
        write(path_of(folder), data)
        return folder

    def from_directory(make: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda data: make(read(path_of(data)))

    _register(result, directory, to_directory)
    for view, make in {result: lambda same: same, **views}.items():
        _register(directory, view, from_directory(make))


def _summaries(result: Inclusion) -> Summaries:
    return as_summaries(result, f"The study of {result.notes.account.samples_used:,} samples")


def _export_cells(result: Abundances) -> formats.PosteriorAbundanceTSVFormat:
    file = formats.PosteriorAbundanceTSVFormat()
    abundances.export_cells(path_of(file), result)
    return file


register_storage(
    Inclusion,
    formats.MPPIDirFmt,
    associations.write_inclusion,
    associations.read_inclusion,
    {
        pd.DataFrame: lambda result: result.table,
        Metadata: metadata_views.of_inclusion,
        Summaries: _summaries,
    },
)
register_storage(
    Effects,
    formats.ZIDMEffectDirFmt,
    associations.write_effects,
    associations.read_effects,
    {pd.DataFrame: lambda result: result.table, Metadata: metadata_views.of_effects},
)
register_storage(
    Abundances,
    formats.PosteriorAbundanceDirFmt,
    abundances.write_abundances,
    abundances.read_abundances,
    {
        pd.DataFrame: Abundances.to_frame,
        Metadata: metadata_views.of_population,
        formats.PosteriorAbundanceTSVFormat: _export_cells,
    },
)
register_storage(
    Posterior,
    formats.ZIDMPosteriorDirFmt,
    posterior.write_posterior,
    posterior.read_posterior,
    {},
)
register_storage(
    pd.DataFrame,
    formats.ZIDMCovariatesDirFmt,
    simulation.write_covariates,
    simulation.read_covariates,
    {Metadata: Metadata},
)
register_storage(
    Simulation,
    formats.ZIDMTruthDirFmt,
    simulation.write_truth,
    simulation.read_truth,
    {pd.DataFrame: lambda study: study.truth},
)
register_storage(
    Replicate,
    formats.ZIDMReplicateDirFmt,
    checks.write_replicate,
    checks.read_replicate,
    {pd.DataFrame: lambda result: result.table},
)
register_storage(
    Stability,
    formats.ZIDMStabilityDirFmt,
    checks.write_stability,
    checks.read_stability,
    {pd.DataFrame: lambda result: result.table, Metadata: metadata_views.of_stability},
)
register_storage(
    NullCalls,
    formats.ZIDMNullCallsDirFmt,
    checks.write_null_calls,
    checks.read_null_calls,
    {pd.DataFrame: lambda result: result.table},
)
register_storage(
    Sensitivity,
    formats.ZIDMSensitivityDirFmt,
    checks.write_sensitivity,
    checks.read_sensitivity,
    {pd.DataFrame: lambda result: result.table, Metadata: metadata_views.of_sensitivity},
)
register_storage(
    Summaries, formats.ZIDMSummariesDirFmt, cohorts.write_summaries, cohorts.read_summaries, {}
)
register_storage(
    MetaAnalysis,
    formats.ZIDMMetaAnalysisDirFmt,
    cohorts.write_meta_analysis,
    cohorts.read_meta_analysis,
    {pd.DataFrame: lambda result: result.table, Metadata: metadata_views.of_meta_analysis},
)
register_storage(
    RankScan,
    formats.ZIDMRankScanDirFmt,
    ranks.write_rank_scan,
    ranks.read_rank_scan,
    {pd.DataFrame: lambda result: result.table},
)
