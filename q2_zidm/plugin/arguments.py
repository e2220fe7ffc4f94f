"""The inputs, parameters and outputs that several actions share."""

from collections.abc import Sequence
from dataclasses import replace

import biom
import pandas as pd
import qiime2.plugin
from q2_types.feature_data import FeatureData, Taxonomy
from q2_types.feature_table import FeatureTable, Frequency, RelativeFrequency
from qiime2.plugin import Bool, Choices, Float, Int, List, Metadata, Range, Str

from q2_zidm import options
from q2_zidm.plugin import semantic_types
from q2_zidm.plugin.registry import REQUIRED, Argument
from q2_zidm.results import Abundances, Effects, Inclusion, Posterior
from q2_zidm.settings import OPTIONS, offered_defaults

COUNT = Int % Range(0, None)
POSITIVE_COUNT = Int % Range(1, None)
OPEN_SHARE = Float % Range(0, 1, inclusive_start=False)
POSITIVE = Float % Range(0, None, inclusive_start=False)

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


def _qiime_type(kind: options.OptionKind) -> object:
    match kind:
        case options.Switch():
            return Bool
        case options.Phrase():
            return Str
        case options.Phrases():
            return List[Str]
        case options.OneOf(choices):
            return Str % Choices(choices)
        case options.TaxonomicRank():
            return POSITIVE_COUNT | Str
        case options.Between(_, low, high, with_low, with_high):
            return Float % Range(low, high, inclusive_start=with_low, inclusive_end=with_high)
        case options.CoreCount():
            return getattr(qiime2.plugin, "Threads", COUNT)
        case options.WholeNumber(least):
            return Int % Range(least, None)
    raise TypeError(f"Give {type(kind).__name__} a QIIME 2 type here.")


def _parameters(select: bool) -> dict[str, Argument]:
    """The options of settings.py, in their order there."""
    found = {}
    for name, default in offered_defaults(select).items():
        kind = OPTIONS[name].kind
        view = str if isinstance(kind, options.TaxonomicRank) else None
        found[name] = Argument(name, _qiime_type(kind), OPTIONS[name].help, default, view)
    return found


def _cut(arguments: Sequence[Argument], after: str) -> tuple[list[Argument], list[Argument]]:
    place = [argument.name for argument in arguments].index(after) + 1
    return list(arguments[:place]), list(arguments[place:])


def with_own(arguments: Sequence[Argument], *own: Argument) -> tuple[Argument, ...]:
    """An action's `own` arguments follow `rank`, so that a newer option does not move them."""
    older, newer = _cut(arguments, after="rank")
    return (*older, *own, *newer)


_FITTING = _parameters(select=False)
SELECTING = _parameters(select=True) | {"formula": replace(_FITTING["formula"], default=REQUIRED)}
RANDOM_SEED = _FITTING["random_seed"]
NUM_THREADS = _FITTING["num_threads"]
PROPORTIONS = _FITTING["proportions"]

FIT_ARGUMENTS = with_own((TABLE, replace(METADATA, default=None), *_FITTING.values()), TAXONOMY)
ALL_SELECTION_ARGUMENTS = (TABLE, METADATA, *SELECTING.values())
# The older pipelines have their own between these, and Python's callers may go by position.
SELECTION_ARGUMENTS, LAST_ARGUMENTS = _cut(ALL_SELECTION_ARGUMENTS, after="num_threads")
SELECTION_OUTPUTS = (MPPI, ABUNDANCES, EFFECTS, POSTERIOR)
FIT_CITATIONS = ("koslovsky2023", "polson2013", "vehtari2021")
SELECTION_CITATIONS = (*FIT_CITATIONS, "newton2004")
