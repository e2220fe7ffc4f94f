"""What the user asked of a fit. Each option is declared here, once."""

from dataclasses import dataclass, fields
from typing import Any

from q2_zidm.options import (
    Between,
    ColumnLevels,
    CoreCount,
    OneOf,
    Option,
    Phrase,
    Phrases,
    Switch,
    TaxonomicRank,
    Trait,
    WholeNumber,
    option,
)

MODELS = ("adaptive", "original")
RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")

_FORMULA = Phrase("text such as 'body-site + age'")
_COLUMN = Phrase("the name of a metadata column")
_VARIANCE = Between("a finite number above 0", 0)
_INCLUSION = Between("a probability above 0 and below 1", 0, 1)


@dataclass(frozen=True)
class Settings:
    """The parameters of `fit_zidm` and `select_covariates`; None leaves the choice to us.

    A value out of range raises ValueError. The tuple fields also take a list or one string, and
    `reference_levels` a mapping from column to level.
    """

    # The actions take these in this order, and callers may go by position: a new one goes last.
    select: bool = option(False, Switch(), "Whether terms are candidates, or always in the model.")
    formula: str | None = option(
        None,
        _FORMULA,
        "The metadata columns that may affect abundance, such as 'body-site + age'. 'a:b' is an "
        "interaction, 'a*b' is 'a + b + a:b', and 'log(x)' a logarithm. '.' stands for every "
        "usable column, and '. - x' for all but x. 'ordered(stage)' compares each level with the "
        "one before, and 'spline(month)' fits a curve. '(1|subject)' and '(month|subject)' are "
        "random effects, as in lme4.",
        Trait.COLUMNS,
    )
    presence_formula: str | None = option(
        None,
        _FORMULA,
        "The columns that may affect whether a feature is present at all. By default they are "
        "those of the formula; '1' means none.",
        Trait.COLUMNS,
        Trait.PRESENCE,
    )
    forced_terms: tuple[str, ...] = option(
        (),
        Phrases(),
        "Terms to adjust for, such as batch or age. They are always in the model, and get an "
        "effect but no MPPI.",
        Trait.SELECTION,
        Trait.COLUMNS,
    )
    random_effects: tuple[str, ...] = option(
        (),
        Phrases(),
        "Columns that group related samples, such as subject or cage. Name them whenever one "
        "individual or place was sampled more than once, or the findings will look too certain. "
        "'month|subject' also gives each subject its own slope of month: use it to compare time "
        "courses.",
        Trait.COLUMNS,
    )
    reference_levels: tuple[str, ...] = option(
        (),
        ColumnLevels(),
        "The level that a column's other levels are compared with, as 'column::value'. By default "
        "it is the first in sorted order.",
        Trait.COLUMNS,
    )
    model: str = option(
        "adaptive",
        OneOf(MODELS),
        "'adaptive' first fits its priors to the counts, then samples with those fixed. 'original' "
        "is the published model with its priors: use it to reproduce the paper. It makes no "
        "allowance for how many associations are tested.",
    )
    zero_inflation: bool = option(
        True,
        Switch(),
        "Whether a feature can be truly absent from a sample, and not just missed. Without this "
        "the model is a Dirichlet-multinomial regression, with no effects on presence.",
    )
    abundance_prior_variance: float | None = option(
        None,
        _VARIANCE,
        "The prior variance of an effect on abundance; a larger one expects larger effects. By "
        "default 'adaptive' fits it to the counts, and 'original' uses 10.",
        Trait.PRIOR,
    )
    presence_prior_variance: float | None = option(
        None,
        _VARIANCE,
        "The prior variance of an effect on presence; a larger one expects larger effects. By "
        "default 'adaptive' fits it to the counts, and 'original' uses 10.",
        Trait.PRIOR,
        Trait.PRESENCE,
    )
    abundance_prior_inclusion: float | None = option(
        None,
        _INCLUSION,
        "The probability, before seeing the data, that a term affects a feature's abundance. By "
        "default 'adaptive' fits it to the counts, and 'original' uses 0.5.",
        Trait.SELECTION,
        Trait.PRIOR,
        Trait.UNPOOLED,
    )
    presence_prior_inclusion: float | None = option(
        None,
        _INCLUSION,
        "The probability, before seeing the data, that a term affects a feature's presence. By "
        "default 'adaptive' fits it to the counts, and 'original' uses 0.5.",
        Trait.SELECTION,
        Trait.PRIOR,
        Trait.PRESENCE,
        Trait.UNPOOLED,
    )
    fdr: float = option(
        0.1,
        Between("a share above 0 and at most 1 (0.1 is 10%)", 0, 1, with_high=True),
        "The share of false findings that you accept. An association is selected if its q-value is "
        "at most this and its certainty is at least 0.5. With 1, only the certainty counts. In the "
        "'original' model the MPPI takes the certainty's place.",
        Trait.SELECTION,
    )
    prevalence_cutoff: float = option(
        0.0,
        Between("a share from 0 to 1 (0.1 is 10%)", 0, 1, with_low=True, with_high=True),
        "Leave out features that are seen in a smaller share of the samples than this.",
        in_selection=0.1,
    )
    min_depth: int = option(1, WholeNumber(0), "Leave out samples with fewer reads than this.")
    chains: int = option(
        4,
        WholeNumber(1),
        "How many independent runs of the sampler to make. Whether they agree is the test of "
        "convergence.",
        Trait.UNPOOLED,
    )
    warmup: int | None = option(
        None,
        WholeNumber(0),
        "The steps that each chain takes before any is kept. By default it is chosen for you.",
        Trait.UNPOOLED,
    )
    draws: int | None = option(
        None,
        WholeNumber(1),
        "The draws to keep from each chain. By default it is chosen for you.",
        Trait.UNPOOLED,
    )
    thin: int | None = option(
        None,
        WholeNumber(1),
        "The steps between two kept draws. Raising it makes the run longer and the result more "
        "precise, in no more memory. By default it is chosen for you.",
        Trait.UNPOOLED,
    )
    random_seed: int = option(
        0,
        WholeNumber(0, float("inf")),
        "The same seed and inputs give the same result every time.",
        Trait.UNPOOLED,
    )
    num_threads: int = option(
        1,
        CoreCount(0),
        "How many cores to use; 0 means all of them. It changes the speed, never the result.",
        Trait.SPEED,
    )
    total_load: str | None = option(
        None,
        _COLUMN,
        "A numeric metadata column with each sample's total amount, such as cells or copies per "
        "gram by flow cytometry or qPCR, and not its logarithm. Effects on abundance are then "
        "changes in absolute amount.",
        Trait.COLUMNS,
    )
    spike_in: tuple[str, ...] = option(
        (),
        Phrases(),
        "The IDs of features that were added to every sample in equal amounts. Effects on "
        "abundance are then changes in absolute amount, and these features are not reported.",
    )
    min_fold_change: float = option(
        1.0,
        Between("a finite number, 1 or more (2 is twice or half)", 1, with_low=True),
        "An effect on abundance counts towards a certainty only where it is at least this large: 2 "
        "is twice or half. For a numeric column it is the change over two standard deviations.",
    )
    detection_limit: float = option(
        1e-4,
        Between("a share above 0 and below 1 (1e-4 is 0.01%)", 0, 1),
        "The share of a sample over which a feature counts towards its prevalence, and so towards "
        "the core microbiome: 0.0001 is 0.01%. It changes no other result.",
        Trait.UNPOOLED,
    )
    proportions: bool = option(
        False,
        Switch(),
        "The table holds shares or percentages, as MetaPhlAn writes, and not counts. A zero then "
        "means 'under this sample's detection limit'. Pipelines set this for a RelativeFrequency "
        "table.",
    )
    read_depth: str | None = option(
        None,
        _COLUMN,
        "For a table of shares: a metadata column with each sample's number of reads, which makes "
        "its detection limit more exact.",
        Trait.COLUMNS,
    )
    rank: str | None = option(
        None,
        TaxonomicRank(RANKS),
        "Sum the features to this rank first: genus, family and so on, or a level's number. It "
        "needs a taxonomy, unless the IDs are lineages. Features with no name at that rank are "
        "kept under their nearest named ancestor.",
    )

    def __post_init__(self) -> None:
        for name, declared in OPTIONS.items():
            object.__setattr__(self, name, declared.check(name, getattr(self, name)))


OPTIONS: dict[str, Option] = {field.name: field.metadata["option"] for field in fields(Settings)}


def options_with(trait: Trait) -> list[str]:
    return [name for name, declared in OPTIONS.items() if trait in declared.traits]


def offered_defaults(select: bool) -> dict[str, Any]:
    """The options that a selection takes, or else a plain fit, each with its default there."""
    return {
        name: declared.offered_default(select)
        for name, declared in OPTIONS.items()
        if name != "select" and (select or Trait.SELECTION not in declared.traits)
    }
