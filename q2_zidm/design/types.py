"""What the design layer hands on: counts, coded covariates and the account of the run."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from q2_zidm.design.recipe import Recipe

LEVELS = ("abundance", "presence")


@dataclass(frozen=True)
class Contrast:
    """A reported effect: `weights` times a term's coefficients, in the user's units.

    `label` reads "tongue vs gut", and is empty for a numeric term.
    """

    label: str
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Curve:
    """The contrasts of a term with a spline or polynomial of `variable`, as points to draw.

    Contrast k is the change from `base` to `values[k]`, in the user's units, on the line named
    `lines[k]`. A main effect has one line, named ""; an interaction has one for each comparison
    of its other variables, such as "drug vs placebo". Every line is 0 at `base`.
    """

    variable: str
    base: float
    values: tuple[float, ...]
    lines: tuple[str, ...]


@dataclass(frozen=True)
class Term:
    """Columns `start:stop` of a level's matrix, which enter or leave the model together.

    `contrasts` compare each level with the reference, or in an ordered term with the one before.
    `levels` and `coding` are filled for a categorical main effect: row k of `coding` is level k's
    values in the term's columns, so the difference of two rows is the weights of that pair's
    contrast. The contrasts of a term with a number, and no curve, are `per_unit` of it. Older
    artifacts have no `recipe`.
    """

    name: str
    start: int
    stop: int
    forced: bool
    contrasts: tuple[Contrast, ...]
    levels: tuple[str, ...] = ()
    coding: tuple[tuple[float, ...], ...] = ()
    curve: Curve | None = None
    per_unit: bool = False
    recipe: Recipe | None = None

    def all_pairs(self) -> "Term":
        """With a contrast for every two `levels`. The reference comes first, so the pairs that
        have it read as they do in the fit.
        """
        rows = dict(zip(self.levels, np.array(self.coding), strict=True))
        contrasts = tuple(
            Contrast(f"{other} vs {base}", tuple(rows[other] - rows[base]))
            for base, other in combinations(self.levels, 2)
        )
        return replace(self, contrasts=contrasts)


@dataclass(frozen=True)
class Covariates:
    """One level's samples × columns matrix, with no intercept, and its terms, forced ones first.

    Columns are centred, and the mean variance of each term's columns is 1.
    """

    matrix: np.ndarray
    terms: tuple[Term, ...]

    @property
    def candidates(self) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if not term.forced)

    @property
    def forced_columns(self) -> int:
        return sum(term.stop - term.start for term in self.terms if term.forced)

    def level_codes(self, term: Term) -> np.ndarray:
        """Each sample's place in the `levels` of a categorical main effect."""
        values, coding = self.matrix[:, term.start : term.stop], np.array(term.coding)
        return np.argmin((coding**2).sum(axis=1) - 2 * values @ coding.T, axis=1)


@dataclass(frozen=True)
class Grouping:
    """A random effect: sample i belongs to the group `labels[codes[i]]`.

    A group's effect is an intercept or, with `values`, the slope of that standardised covariate.
    A slope is named as in lme4: `month|subject`.
    """

    name: str
    labels: tuple[str, ...]
    codes: np.ndarray
    values: np.ndarray | None = None


@dataclass(frozen=True)
class LeftOut:
    """Everything of one `kind` (sample, feature or column) that was left out for one reason."""

    kind: str
    reason: str
    names: tuple[str, ...]


@dataclass(frozen=True)
class ColumnUse:
    """How a column was read: by its `levels`, or as numbers with a `centre` and a `scale`.

    Ordered levels have no `reference`. Numbers are `curved` in a spline or polynomial.
    """

    name: str
    levels: tuple[str, ...] = ()
    reference: str | None = None
    centre: float | None = None
    scale: float | None = None
    curved: bool = False


@dataclass(frozen=True)
class Account:
    """What a run used, and what it left out and why.

    `absolute_from` names the total load or the spike-ins that put effects on abundance on an
    absolute scale. It is empty where they are relative. `reading` says what was done to the table
    before the filters, and which rare features they spared.
    """

    samples_in: int = 0
    samples_used: int = 0
    features_in: int = 0
    features_used: int = 0
    left_out: tuple[LeftOut, ...] = ()
    columns: tuple[ColumnUse, ...] = ()
    abundance_terms: tuple[str, ...] = ()
    presence_terms: tuple[str, ...] = ()
    forced_terms: tuple[str, ...] = ()
    group_counts: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    absolute_from: str = ""
    reading: tuple[str, ...] = ()


@dataclass(frozen=True)
class Design:
    """Everything about a study but its counts.

    Without zero inflation `presence` has no terms.
    """

    sample_ids: tuple[str, ...]
    feature_ids: tuple[str, ...]
    abundance: Covariates
    presence: Covariates
    groupings: tuple[Grouping, ...] = ()
    account: Account = field(default_factory=Account)

    @property
    def levels(self) -> tuple[Covariates, Covariates]:
        return self.abundance, self.presence

    @property
    def candidate_names(self) -> tuple[str, ...]:
        """The terms open to selection at either level, each once."""
        return tuple(dict.fromkeys(t.name for level in self.levels for t in level.candidates))


@dataclass(frozen=True)
class Loads:
    """By sample: the total amount of the features that are modelled, and the variance that counting
    a spike-in's reads gives its logarithm (0 for a `total_load`).
    """

    totals: np.ndarray
    counting_variance: np.ndarray


@dataclass(frozen=True)
class Study:
    """A design with its samples × features counts (float64), of which no row or column is empty.

    `rare_reads` are each sample's reads of the features that the prevalence filter left out. For
    shares, or counts with a floor, all are in units of the sample's detection limit.
    """

    counts: np.ndarray
    design: Design
    loads: Loads | None = None
    rare_reads: np.ndarray | None = None

    @property
    def depths(self) -> np.ndarray:
        """Each sample's reads, with those of the rare features and without spike-ins."""
        return self.counts.sum(axis=1) + (0 if self.rare_reads is None else self.rare_reads)
