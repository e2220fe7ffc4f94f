"""The artifact types, and the format in which each is kept."""

from q2_types.feature_data import FeatureData
from q2_types.sample_data import SampleData
from qiime2.plugin import SemanticType

from q2_zidm.plugin import formats
from q2_zidm.plugin.registry import plugin

MPPI = SemanticType("MPPI", variant_of=FeatureData.field["type"])
ZIDMEffect = SemanticType("ZIDMEffect", variant_of=FeatureData.field["type"])
PosteriorAbundance = SemanticType("PosteriorAbundance")
ZIDMPosterior = SemanticType("ZIDMPosterior")
ZIDMCovariates = SemanticType("ZIDMCovariates", variant_of=SampleData.field["type"])
ZIDMTruth = SemanticType("ZIDMTruth")
ZIDMReplicate = SemanticType("ZIDMReplicate")
ZIDMStability = SemanticType("ZIDMStability", variant_of=FeatureData.field["type"])
ZIDMNullCalls = SemanticType("ZIDMNullCalls")
ZIDMSensitivity = SemanticType("ZIDMSensitivity", variant_of=FeatureData.field["type"])
ZIDMSummaries = SemanticType("ZIDMSummaries")
ZIDMMetaAnalysis = SemanticType("ZIDMMetaAnalysis", variant_of=FeatureData.field["type"])
ZIDMRankScan = SemanticType("ZIDMRankScan")

plugin.register_semantic_types(
    MPPI, ZIDMEffect, PosteriorAbundance, ZIDMPosterior, ZIDMCovariates, ZIDMTruth
)
plugin.register_semantic_types(ZIDMReplicate, ZIDMStability, ZIDMNullCalls, ZIDMSensitivity)
plugin.register_semantic_types(ZIDMSummaries, ZIDMMetaAnalysis, ZIDMRankScan)
plugin.register_artifact_class(
    FeatureData[MPPI],
    formats.MPPIDirFmt,
    "For each feature and term, the posterior probability that the two are associated.",
)
plugin.register_artifact_class(
    FeatureData[ZIDMEffect],
    formats.ZIDMEffectDirFmt,
    "Each term's effect on each feature's abundance and presence, with 95% intervals.",
)
plugin.register_artifact_class(
    PosteriorAbundance,
    formats.PosteriorAbundanceDirFmt,
    "Estimated relative abundances with 95% intervals, and which zeros are likely true absences.",
)
plugin.register_artifact_class(
    ZIDMPosterior,
    formats.ZIDMPosteriorDirFmt,
    "The posterior draws of a ZIDM fit, with its design, settings and diagnostics.",
)
plugin.register_artifact_class(
    SampleData[ZIDMCovariates],
    formats.ZIDMCovariatesDirFmt,
    "The covariates of a simulated study, for use as sample metadata.",
)
plugin.register_artifact_class(
    ZIDMTruth,
    formats.ZIDMTruthDirFmt,
    "The true effects and abundances behind a simulated study.",
)
plugin.register_artifact_class(
    ZIDMReplicate,
    formats.ZIDMReplicateDirFmt,
    "One fit of a bootstrap, permutation or prior-sensitivity check.",
)
plugin.register_artifact_class(
    FeatureData[ZIDMStability],
    formats.ZIDMStabilityDirFmt,
    "How often each feature and term are selected in resampled data.",
)
plugin.register_artifact_class(
    ZIDMNullCalls,
    formats.ZIDMNullCallsDirFmt,
    "The number of calls on real and on shuffled data, at each MPPI threshold.",
)
plugin.register_artifact_class(
    FeatureData[ZIDMSensitivity],
    formats.ZIDMSensitivityDirFmt,
    "Each feature and term's probability of association under each of several priors.",
)
plugin.register_artifact_class(
    ZIDMSummaries,
    formats.ZIDMSummariesDirFmt,
    "What some cohorts say of each effect before any shrinkage, with no sample's counts or values.",
)
plugin.register_artifact_class(
    FeatureData[ZIDMMetaAnalysis],
    formats.ZIDMMetaAnalysisDirFmt,
    "Each feature's pooled effect over several cohorts, and the chance that they really differ.",
)
plugin.register_artifact_class(
    ZIDMRankScan,
    formats.ZIDMRankScanDirFmt,
    "The findings at each rank of a taxonomy, with each signal counted once.",
)
