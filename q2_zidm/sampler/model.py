"""A study laid out for the sampler. Nothing here changes during a run.

The design has a row for each sample or, where they are merged, for each set of samples alike.
"""

from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import Design, Study
from q2_zidm.numerics.packs import LANES, aligned, padded
from q2_zidm.sampler.dials import Dials, list_dials
from q2_zidm.sampler.merging import (
    Merging,
    Tallies,
    keep_apart,
    merge_samples,
    number_rows,
    tally_counts,
)
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.terms import INTERCEPTS, Terms, lay_out_terms

PADDING = -1.0
# The shapes of a sample that has so few features may be tiny.
_POOR = 3


class Groups(NamedTuple):
    """
    codes  grouping × row: the group, numbered through all groupings
    start  Grouping m has the groups start[m] : start[m + 1], of which the last may be padding
    size   How many real groups each has
    """

    codes: np.ndarray
    start: np.ndarray
    size: np.ndarray


class Seen(NamedTuple):
    """Each feature's positive counts, at the head of its row, and the `samples` they are in.

    `before[j, k]` is how many of them are in the first k packs of samples.
    """

    counts: np.ndarray
    samples: np.ndarray
    before: np.ndarray


class Model(NamedTuple):
    """
    counts       feature × slot, padded with PADDING. Unless `merged`, a slot is a row
    seen         The positive counts, if the samples are apart; `tallies`, if they are merged
    prevalence   By feature: a little less than the share of the samples that have it
    sizes        By row: how many samples it has, padded with 0
    columns      column × row, padded with 0
    column_term  The term of each column
    level_start  Level l's covariates are the columns level_start[l] : level_start[l + 1]
    """

    samples: int
    rows: int
    merged: bool
    has_poor_sample: bool
    zero_inflation: bool
    merging: Merging
    counts: np.ndarray
    seen: Seen
    tallies: Tallies
    prevalence: np.ndarray
    sizes: np.ndarray
    columns: np.ndarray
    column_term: np.ndarray
    level_start: np.ndarray
    terms: Terms
    groups: Groups
    dials: Dials
    priors: Priors


def build_model(study: Study, priors: Priors, zero_inflation: bool, merged: bool = False) -> Model:
    design = study.design
    samples, features = study.counts.shape
    merging = merge_samples(number_rows(design)) if merged else keep_apart(samples)
    _, examples, sizes = np.unique(merging.row_of, return_index=True, return_counts=True)
    counts = aligned(features, padded(merging.slot_of.max() + 1))
    counts[:] = PADDING
    counts[:, merging.slot_of] = study.counts.T
    matrices = [level.matrix for level in design.levels]
    level_start = np.cumsum([INTERCEPTS, *(matrix.shape[1] for matrix in matrices)])
    by_sample = np.hstack([np.ones((samples, INTERCEPTS)), *matrices]).T
    columns = aligned(level_start[-1], padded(len(sizes)))
    columns[:, : len(sizes)] = by_sample[:, examples]
    terms = lay_out_terms(design, by_sample, level_start, [True, zero_inflation, priors.adaptive])
    column_term = np.repeat(np.arange(len(terms.level)), np.diff(terms.start))
    return Model(
        samples=samples,
        rows=len(sizes),
        merged=bool(merged),
        has_poor_sample=not merged and bool(np.count_nonzero(study.counts, axis=1).min() <= _POOR),
        zero_inflation=bool(zero_inflation),
        merging=merging,
        counts=counts,
        seen=find_seen(counts[:0] if merged else counts),
        tallies=tally_counts(counts, merging),
        prevalence=np.count_nonzero(study.counts, axis=0) / (samples + 2),
        sizes=np.pad(sizes.astype(float), (0, columns.shape[1] - len(sizes))),
        columns=columns,
        column_term=column_term,
        level_start=level_start,
        terms=terms,
        groups=_lay_out_groups(design, examples),
        dials=list_dials(terms, column_term, priors),
        priors=priors,
    )


def find_seen(counts: np.ndarray) -> Seen:
    positive = counts > 0
    before = np.zeros((len(counts), counts.shape[1] // LANES + 1), dtype=np.int32)
    before[:, 1:] = (
        positive.reshape(len(counts), counts.shape[1] // LANES, LANES).sum(axis=2).cumsum(axis=1)
    )
    head = np.arange(counts.shape[1]) < before[:, -1:]
    seen = Seen(np.zeros(counts.shape), np.zeros(counts.shape, dtype=np.uint32), before)
    seen.counts[head], seen.samples[head] = counts[positive], np.nonzero(positive)[1]
    return seen


def _lay_out_groups(design: Design, examples: np.ndarray) -> Groups:
    size = np.array([len(grouping.labels) for grouping in design.groupings], dtype=np.int64)
    start = np.cumsum([0, *(padded(count) for count in size)])
    codes = np.zeros((len(size), len(examples)), dtype=np.uint32)
    for m, grouping in enumerate(design.groupings):
        codes[m] = start[m] + grouping.codes[examples]
    return Groups(codes, start, size)
