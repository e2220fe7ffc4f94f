"""QIIME 2's formats for our files. The storage layer does the checking.

An artifact records the name of its directory format, so these names can never change.
"""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

import h5py
from qiime2.plugin import ValidationError, model

from q2_zidm.plugin.registry import plugin
from q2_zidm.storage import (
    abundances,
    associations,
    checks,
    cohorts,
    community,
    diagnostics,
    ranks,
    simulation,
    statistics,
)
from q2_zidm.storage.design import DESIGN
from q2_zidm.storage.draws import DRAWS
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import MANIFEST, parse_manifest
from q2_zidm.storage.posterior import validate_posterior
from q2_zidm.storage.records import read_json


def path_of(data: model.DirectoryFormat | model.TextFileFormat) -> Path:
    """A plain path: paths derived from QIIME 2's own would delete their files when collected."""
    return Path(str(data))


@contextlib.contextmanager
def _as_validation_error() -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise ValidationError(str(error)) from error


class ZIDMManifestFormat(model.TextFileFormat):
    """The format version of a result, its settings and its warnings."""

    def _validate_(self, level: str) -> None:
        with _as_validation_error():
            parse_manifest(path_of(self))


class ZIDMDesignFormat(model.TextFileFormat):
    """The samples, features, terms and groups of a fit."""

    def _validate_(self, level: str) -> None:
        with _as_validation_error():
            read_json(path_of(self))


class ZIDMTableFormat(model.TextFileFormat):
    """A TSV file, whose rows its folder checks against the manifest."""

    def _validate_(self, level: str) -> None:
        if not self.path.stat().st_size:
            raise ValidationError("Line 1, column 1: the file is empty.")


class ZIDMArrayFormat(model.BinaryFileFormat):
    """An HDF5 file with netCDF dimensions, whose arrays its folder checks against the manifest."""

    def _validate_(self, level: str) -> None:
        if not h5py.is_hdf5(str(self)):
            raise ValidationError("It is not an HDF5 file.")


class _ResultDirFmt(model.DirectoryFormat):
    """The manifest is checked first, so a newer format is named as such whatever files it has."""

    manifest = model.File(MANIFEST, format=ZIDMManifestFormat)

    def _validate_(self, level: str) -> None:
        with _as_validation_error():
            self.check(path_of(self), thorough=level == "max")

    def check(self, folder: Path, thorough: bool) -> None:
        raise NotImplementedError


class MPPIDirFmt(_ResultDirFmt):
    """Posterior probabilities of inclusion and, in the default model, the community's gradients."""

    mppi = model.File(associations.MPPI_TABLE.name, format=ZIDMTableFormat)
    shifts = model.File(community.COMMUNITY_TABLE.name, format=ZIDMTableFormat, optional=True)
    gradients = model.File(community.GRADIENTS, format=ZIDMTableFormat, optional=True)
    term_values = model.File(community.TERM_VALUES, format=ZIDMTableFormat, optional=True)
    scores = model.File(statistics.STATISTICS_TABLE.name, format=ZIDMTableFormat, optional=True)
    loadings = model.File(statistics.LOADINGS_TABLE.name, format=ZIDMTableFormat, optional=True)
    distances = model.File(statistics.SHIFTS_TABLE.name, format=ZIDMTableFormat, optional=True)

    def check(self, folder: Path, thorough: bool) -> None:
        associations.read_inclusion(folder)


class ZIDMEffectDirFmt(_ResultDirFmt):
    """Effects with their intervals."""

    effects = model.File(associations.EFFECT_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        associations.read_effects(folder)


class PosteriorAbundanceDirFmt(_ResultDirFmt):
    """The estimated abundances of each sample and of the population."""

    matrices = model.File(abundances.MATRICES, format=ZIDMArrayFormat)
    population = model.File(abundances.POPULATION_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        abundances.validate_abundances(folder, thorough)


class PosteriorAbundanceTSVFormat(model.TextFileFormat):
    """For export: the estimated abundances, with a row for each sample and feature."""

    def _validate_(self, level: str) -> None:
        blocks = abundances.CELL_TABLE.read_blocks(path_of(self))
        with _as_validation_error():
            for _ in itertools.islice(blocks, None if level == "max" else 1):
                pass


class ZIDMPosteriorDirFmt(_ResultDirFmt):
    """The draws of a fit, with its design and diagnostics."""

    draws = model.File(DRAWS, format=ZIDMArrayFormat)
    design = model.File(DESIGN, format=ZIDMDesignFormat)
    convergence = model.File(diagnostics.CONVERGENCE_TABLE.name, format=ZIDMTableFormat)
    predictive = model.File(diagnostics.PREDICTIVE_TABLE.name, format=ZIDMTableFormat)
    group_share = model.File(diagnostics.GROUP_SHARE_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        validate_posterior(folder, thorough)


class ZIDMCovariatesDirFmt(_ResultDirFmt):
    """The covariates of a simulated study."""

    covariates = model.File(simulation.COVARIATES, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        simulation.read_covariates(folder)


class ZIDMTruthDirFmt(_ResultDirFmt):
    """A simulated study with the values that it was drawn from."""

    truth = model.File(simulation.TRUTH_TABLE.name, format=ZIDMTableFormat)
    population = model.File(simulation.TRUE_POPULATION_TABLE.name, format=ZIDMTableFormat)
    covariates = model.File(simulation.COVARIATES, format=ZIDMTableFormat)
    matrices = model.File(simulation.TRUE_MATRICES, format=ZIDMArrayFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        simulation.read_truth(folder)


class ZIDMReplicateDirFmt(_ResultDirFmt):
    """What a check needs of one of its fits."""

    mppi = model.File(checks.REPLICATE_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        checks.read_replicate(folder)


class _CheckDirFmt(_ResultDirFmt):
    replicates = model.File(checks.REPLICATES_TABLE.name, format=ZIDMTableFormat)


class ZIDMStabilityDirFmt(_CheckDirFmt):
    """Selection frequencies over resamples, and their stability."""

    stability = model.File(checks.STABILITY_TABLE.name, format=ZIDMTableFormat)
    phi = model.File(checks.PHI_TABLE.name, format=ZIDMTableFormat)
    losses = model.File(checks.LOSSES_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        checks.read_stability(folder)


class ZIDMNullCallsDirFmt(_CheckDirFmt):
    """The numbers of calls on real and on shuffled data."""

    null_calls = model.File(checks.NULL_CALLS_TABLE.name, format=ZIDMTableFormat)
    findings = model.File(checks.FINDINGS_TABLE.name, format=ZIDMTableFormat, optional=True)

    def check(self, folder: Path, thorough: bool) -> None:
        checks.read_null_calls(folder)


class ZIDMSensitivityDirFmt(_CheckDirFmt):
    """Posterior probabilities of inclusion under each of several priors."""

    sensitivity = model.File(checks.SENSITIVITY_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        checks.read_sensitivity(folder)


class ZIDMSummariesDirFmt(_ResultDirFmt):
    """The summary statistics of some cohorts."""

    scores = model.File(statistics.STATISTICS_TABLE.name, format=ZIDMTableFormat)
    loadings = model.File(statistics.LOADINGS_TABLE.name, format=ZIDMTableFormat)
    distances = model.File(statistics.SHIFTS_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        cohorts.read_summaries(folder)


class ZIDMMetaAnalysisDirFmt(_ResultDirFmt):
    """Pooled effects, and those of each cohort."""

    pooled = model.File(cohorts.POOLED_TABLE.name, format=ZIDMTableFormat)
    by_study = model.File(cohorts.BY_STUDY_TABLE.name, format=ZIDMTableFormat)
    studies = model.File(cohorts.STUDIES_TABLE.name, format=ZIDMTableFormat)
    contrasts = model.File(cohorts.CONTRASTS_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        cohorts.read_meta_analysis(folder)


class ZIDMRankScanDirFmt(_ResultDirFmt):
    """The selections at each rank of a taxonomy, and the findings that they come down to."""

    taxa = model.File(ranks.TAXA_TABLE.name, format=ZIDMTableFormat)
    tree = model.File(ranks.TREE_TABLE.name, format=ZIDMTableFormat)

    def check(self, folder: Path, thorough: bool) -> None:
        ranks.read_rank_scan(folder)


plugin.register_formats(
    ZIDMManifestFormat,
    ZIDMDesignFormat,
    ZIDMTableFormat,
    ZIDMArrayFormat,
    MPPIDirFmt,
    ZIDMEffectDirFmt,
    PosteriorAbundanceDirFmt,
    PosteriorAbundanceTSVFormat,
    ZIDMPosteriorDirFmt,
    ZIDMCovariatesDirFmt,
    ZIDMTruthDirFmt,
    ZIDMReplicateDirFmt,
    ZIDMStabilityDirFmt,
    ZIDMNullCallsDirFmt,
    ZIDMSensitivityDirFmt,
    ZIDMSummariesDirFmt,
    ZIDMMetaAnalysisDirFmt,
    ZIDMRankScanDirFmt,
)
