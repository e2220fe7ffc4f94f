"""Redraw a study's samples, or its whole groups."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from q2_zidm.design.types import Design, Grouping, Loads, Study
from q2_zidm.design.wording import quoted
from q2_zidm.resampling.columns import is_nothing, recode
from q2_zidm.resampling.nesting import combined, hierarchy, is_within, partitions

FEW_UNITS = 10


class Bootstrap:
    """With random effects, what is drawn is the groups of the first, or of one that holds it."""

    def __init__(self, study: Study, subsample: float | None = None) -> None:
        self._study, self._subsample = study, subsample
        groupings = partitions(study.design.groupings)
        outermost = hierarchy(groupings, groupings[0])[0] if groupings else None
        self._codes = outermost.codes if outermost else np.arange(len(study.counts))
        self._noun = f"groups of {quoted(outermost.name)}" if outermost else "samples"
        self._units = int(self._codes.max()) + 1
        self._size = self._units if subsample is None else round(subsample * self._units)
        if subsample is not None and not 2 <= self._size < self._units:
            raise ValueError(
                f"subsample = {subsample:g} takes {self._size:,} of the {self._units:,} "
                f"{self._noun}. It must take two or more, and leave at least one out."
            )

    @property
    def method(self) -> str:
        replacement = "with" if self._subsample is None else "without"
        return (
            f"Each resample draws {self._size:,} of the {self._units:,} {self._noun}, "
            f"{replacement} replacement."
        )

    @property
    def cautions(self) -> tuple[str, ...]:
        if self._units >= FEW_UNITS:
            return ()
        advice = " A column with so few groups may serve better in forced_terms."
        return (
            f"There are only {self._units} {self._noun} to draw from, so the resamples are few in "
            "kind and the frequencies are rough." + advice * bool(self._study.design.groupings),
        )

    def draw(self, rng: np.random.Generator) -> tuple[Study, tuple[str, ...]]:
        """A resample, without the features and terms that it cannot test, and its lost levels."""
        drawn = np.sort(rng.choice(self._units, self._size, replace=self._subsample is None))
        members = [np.flatnonzero(self._codes == unit) for unit in drawn]
        rows = np.concatenate(members)
        copies = np.repeat(np.arange(self._size), [len(samples) for samples in members])
        design, counts = self._study.design, self._study.counts[rows]
        seen = counts.any(axis=0)
        abundance, presence = (recode(level.matrix[rows], level.terms) for level in design.levels)
        groupings = (self._regroup(grouping, rows, copies) for grouping in design.groupings)
        resample = replace(
            design,
            sample_ids=tuple(design.sample_ids[row] for row in rows),
            feature_ids=tuple(design.feature_ids[k] for k in np.flatnonzero(seen)),
            abundance=abundance,
            presence=presence,
            groupings=tuple(grouping for grouping in groupings if grouping),
        )
        lost = tuple(dict.fromkeys(_lost_levels(design, rows)))
        loads = self._study.loads
        loads = loads and Loads(loads.totals[rows], loads.counting_variance[rows])
        rare = self._study.depths[rows] - counts.sum(axis=1)
        return Study(np.ascontiguousarray(counts[:, seen]), resample, loads, rare), lost

    def _regroup(self, grouping: Grouping, rows: np.ndarray, copies: np.ndarray) -> Grouping | None:
        """A group drawn twice becomes two, as do those within it. Crossed groups stay as one.

        None if one group is left, or if the covariate of a slope no longer varies.
        """
        apart = [copies] if is_within(grouping.codes, self._codes) else []
        codes = combined(*apart, grouping.codes[rows]).astype(np.int64)
        values = grouping.values
        if values is not None:
            was_centred, values = is_nothing(values.mean()), values[rows]
            if is_nothing(values - values.mean()):
                return None
            values = values - values.mean() * was_centred
            values /= np.sqrt((values**2).mean())
        labels = tuple(map(str, range(codes.max() + 1)))
        return Grouping(grouping.name, labels, codes, values) if len(labels) > 1 else None


def _lost_levels(design: Design, rows: np.ndarray) -> Iterator[str]:
    for covariates in design.levels:
        for term in covariates.terms:
            if term.levels:
                left = set(covariates.level_codes(term)[rows])
                yield from (f"{term.name}::{x}" for k, x in enumerate(term.levels) if k not in left)
