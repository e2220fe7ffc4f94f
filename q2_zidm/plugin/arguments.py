"""The inputs, parameters and outputs that several actions share."""

from dataclasses import replace

import biom
import pandas as pd
import qiime2.plugin
from q2_types.feature_data import FeatureData, Taxonomy
from q2_types.feature_table import FeatureTable, Frequency, RelativeFrequency
from qiime2.plugin import Bool, Choices, Float, Int, List, Metadata, Range, Str

from q2_zidm.plugin import semantic_types
from q2_zidm.plugin.registry import REQUIRED, Argument
from q2_zidm.results import Abundances, Effects, Inclusion, Posterior
from q2_zidm.settings import MODELS, Settings

COUNT = Int % Range(0, None)
POSITIVE_COUNT = Int % Range(1, None)
OPEN_SHARE = Float % Range(0, 1, inclusive_start=False)
POSITIVE = Float % Range(0, None, inclusive_start=False)
_DEFAULTS = Settings()

TABLE = Argument(
    "table",
    FeatureTable[Frequency | RelativeFrequency],
    "Raw counts, or shares with `proportions`. Do not rarefy or normalise counts: the model allows "
    "for each sample's depth.",
    view=biom.Table,
)
TAXONOMY = Argument(
    "taxonomy",
    FeatureData[Taxonomy],
    "Taxonomy, to label the features with short names, and to sum them to a rank.",
    default=None,
    view=pd.Series,
)
METADATA = Argument(
    "metadata",
    Metadata,
    "Sample metadata, with a row for every sample in the table. Samples with a missing value in a "
    "column that the model uses are left out, and named in the reports.",
)

MPPI = Argument(
    "mppi",
    FeatureData[semantic_types.MPPI],
    "For each feature and term, the probability that they are associated (the MPPI), the direction "
    "and its certainty, the q-value, and whether it was selected. With the default model, also "
    "which findings are specific, and each term's probability of moving the community as a whole.",
    view=Inclusion,
)
ABUNDANCES = Argument(
    "abundances",
    semantic_types.PosteriorAbundance,
    "Each feature's estimated share of each sample, with a 95% interval, and the probability that "
    "each zero is a true absence.",
    view=Abundances,
)
EFFECTS = Argument(
    "effects",
    FeatureData[semantic_types.ZIDMEffect],
    "Effects with 95% intervals and certainties: natural-log fold changes in abundance, and log "
    "odds ratios of being present. "
    "Positive means more abundant, or more often present. Abundance is relative to "
    "the other features, unless there are total loads or a spike-in.",
    view=Effects,
)
POSTERIOR = Argument(
    "posterior",
    semantic_types.ZIDMPosterior,
    "The whole fit: its draws, its settings, and what was left out and why.",
    view=Posterior,
)


def _setting(name: str, qiime_type: object, text: str) -> Argument:
    """A field of Settings, with the default that it has there."""
    default = getattr(_DEFAULTS, name)
    return Argument(name, qiime_type, text, None if default == () else default)


FORMULA = _setting(
    "formula",
    Str,
    "The metadata columns that may affect abundance, such as 'body-site + age'. 'a:b' is an "
    "interaction, 'a*b' is 'a + b + a:b', and 'log(x)' a logarithm. '.' stands for every usable "
    "column, and '. - x' for all but x. 'ordered(stage)' compares each level with the one before, "
    "and 'spline(month)' fits a curve. '(1|subject)' and '(month|subject)' are random effects, as "
    "in lme4.",
)
PREVALENCE_CUTOFF = _setting(
    "prevalence_cutoff",
    Float % Range(0, 1, inclusive_end=True),
    "Leave out features that are seen in a smaller share of the samples than this.",
)
RANDOM_SEED = _setting(
    "random_seed", COUNT, "The same seed and inputs give the same result every time."
)
NUM_THREADS = _setting(
    "num_threads",
    getattr(qiime2.plugin, "Threads", COUNT),
    "How many cores to use; 0 means all of them. It changes the speed, never the result.",
)
PROPORTIONS = _setting(
    "proportions",
    Bool,
    "The table holds shares or percentages, as MetaPhlAn writes, and not counts. A zero then means "
    "'under this sample's detection limit'. Pipelines set this for a RelativeFrequency table.",
)

_PRESENCE_FORMULA = _setting(
    "presence_formula",
    Str,
    "The columns that may affect whether a feature is present at all. By default they are those of "
    "the formula; '1' means none.",
)
_FORCED_TERMS = _setting(
    "forced_terms",
    List[Str],
    "Terms to adjust for, such as batch or age. They are always in the model, and get an effect "
    "but no MPPI.",
)
_FDR = _setting(
    "fdr",
    Float % Range(0, 1, inclusive_start=False, inclusive_end=True),
    "The share of false findings that you accept. An association is selected if its q-value is at "
    "most this and its certainty is at least 0.5. With 1, only the certainty counts. In the "
    "'original' model the MPPI takes the certainty's place.",
)
_MODEL = (
    _setting(
        "random_effects",
        List[Str],
        "Columns that group related samples, such as subject or cage. Name them whenever one "
        "individual or place was sampled more than once, or the findings will look too certain. "
        "'month|subject' also gives each subject its own slope of month: use it to compare time "
        "courses.",
    ),
    _setting(
        "reference_levels",
        List[Str],
        "The level that a column's other levels are compared with, as 'column::value'. By default "
        "it is the first in sorted order.",
    ),
    _setting(
        "model",
        Str % Choices(MODELS),
        "'adaptive' first fits its priors to the counts, then samples with those fixed. "
        "'original' is the published model with its priors: use it to reproduce the paper. It "
        "makes no allowance for how many associations are tested.",
    ),
    _setting(
        "zero_inflation",
        Bool,
        "Whether a feature can be truly absent from a sample, and not just missed. Without this "
        "the model is a Dirichlet-multinomial regression, with no effects on presence.",
    ),
    *(
        _setting(
            f"{level}_prior_variance",
            POSITIVE,
            f"The prior variance of an effect on {level}; a larger one expects larger effects. By "
            "default 'adaptive' fits it to the counts, and 'original' uses 10.",
        )
        for level in ("abundance", "presence")
    ),
)
_PRIOR_INCLUSION = tuple(
    _setting(
        f"{level}_prior_inclusion",
        OPEN_SHARE,
        f"The probability, before seeing the data, that a term affects a feature's {level}. By "
        "default 'adaptive' fits it to the counts, and 'original' uses 0.5.",
    )
    for level in ("abundance", "presence")
)
_RUN = (
    _setting("min_depth", COUNT, "Leave out samples with fewer reads than this."),
    _setting(
        "chains",
        POSITIVE_COUNT,
        "How many independent runs of the sampler to make. Whether they agree is the test of "
        "convergence.",
    ),
    _setting(
        "warmup",
        COUNT,
        "The steps that each chain takes before any is kept. By default it is chosen for you.",
    ),
    _setting(
        "draws",
        POSITIVE_COUNT,
        "The draws to keep from each chain. By default it is chosen for you.",
    ),
    _setting(
        "thin",
        POSITIVE_COUNT,
        "The steps between two kept draws. Raising it makes the run longer and the result more "
        "precise, in no more memory. By default it is chosen for you.",
    ),
    RANDOM_SEED,
    NUM_THREADS,
)

# These come last in every action, since Python's callers may pass the others by position.
LAST_ARGUMENTS = (
    _setting(
        "total_load",
        Str,
        "A numeric metadata column with each sample's total amount, such as cells or copies per "
        "gram by flow cytometry or qPCR, and not its logarithm. Effects on abundance are then "
        "changes in absolute amount.",
    ),
    _setting(
        "spike_in",
        List[Str],
        "The IDs of features that were added to every sample in equal amounts. Effects on "
        "abundance are then changes in absolute amount, and these features are not reported.",
    ),
    _setting(
        "min_fold_change",
        Float % Range(1, None),
        "An effect on abundance counts towards a certainty only where it is at least this large: "
        "2 is twice or half. For a numeric column it is the change over two standard deviations.",
    ),
    _setting(
        "detection_limit",
        OPEN_SHARE,
        "The share of a sample over which a feature counts towards its prevalence, and so towards "
        "the core microbiome: 0.0001 is 0.01%. It changes no other result.",
    ),
    PROPORTIONS,
    _setting(
        "read_depth",
        Str,
        "For a table of shares: a metadata column with each sample's number of reads, which makes "
        "its detection limit more exact.",
    ),
    Argument(
        "rank",
        POSITIVE_COUNT | Str,
        "Sum the features to this rank first: genus, family and so on, or a level's number. It "
        "needs a taxonomy, unless the IDs are lineages. Features with no name at that rank are "
        "kept under their nearest named ancestor.",
        default=None,
        view=str,
    ),
)
FIT_ARGUMENTS = (
    TABLE,
    replace(METADATA, default=None),
    FORMULA,
    _PRESENCE_FORMULA,
    *_MODEL,
    PREVALENCE_CUTOFF,
    *_RUN,
    *LAST_ARGUMENTS,
    TAXONOMY,
)
SELECTION_ARGUMENTS = (
    TABLE,
    METADATA,
    replace(FORMULA, default=REQUIRED),
    _PRESENCE_FORMULA,
    _FORCED_TERMS,
    *_MODEL,
    *_PRIOR_INCLUSION,
    _FDR,
    replace(PREVALENCE_CUTOFF, default=0.1),
    *_RUN,
)
SELECTION_OUTPUTS = (MPPI, ABUNDANCES, EFFECTS, POSTERIOR)
FIT_CITATIONS = ("koslovsky2023", "polson2013", "vehtari2021")
SELECTION_CITATIONS = (*FIT_CITATIONS, "newton2004")
