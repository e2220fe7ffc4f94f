"""Shuffle the candidate terms, and keep their ties to the forced terms and to the groups.

A candidate varies in tiers: between groups, between the groups within those, and between the
samples of a group. Each tier is shuffled by itself, so a term that is constant in a subject moves
with whole subjects, and one that alternates within subjects is shuffled within them. In a tier,
values move only among units that share their categorical forced terms, and the part that the other
forced terms predict stays where it is. Candidates move together, which keeps their correlations.

Within a group that has a slope of its own, a shuffle would break up the course that the slope is
there to allow for. There, a candidate is kept or mirrored about the group's mean, by a coin's toss.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from q2_zidm.design.types import Covariates, Design, Grouping, Study, Term
from q2_zidm.design.wording import listing, quoted
from q2_zidm.resampling.columns import (
    centred,
    columns_of,
    is_nothing,
    recode,
    unexplained,
)
from q2_zidm.resampling.nesting import combined, hierarchy, is_within, partitions

# A term is barely shuffled if its shuffles explain this share of it, on average over the trials.
# Between n groups a shuffle explains 1 / (n − 1), so this takes in five groups or fewer.
LIKENESS_LIMIT = 0.22
_TRIALS = 200
# A forced term that would leave fewer of the units with a partner is treated as numbers.
_LEAST_MOVABLE = 0.5


@dataclass(frozen=True)
class _Tier:
    """`units` gives each sample's unit, and `blocks` each unit's set of those it may swap with.

    `courses` gives each unit's group, where the tier lies within groups that have slopes.
    """

    units: np.ndarray
    blocks: np.ndarray
    forced: np.ndarray
    strata: tuple[str, ...]
    courses: np.ndarray | None = None

    def loose_part(self, matrix: np.ndarray) -> np.ndarray:
        """For each unit, what neither its block nor the forced terms say of these columns."""
        return unexplained(self._contrasted(matrix), self._contrasted(self.forced))

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each unit, the unit whose loose part it takes, and with which sign."""
        if self.courses is not None:
            signs = rng.choice([-1.0, 1.0], self.courses.max() + 1)
            return np.arange(len(self.blocks)), signs[self.courses]
        order = np.empty(len(self.blocks), dtype=int)
        shuffled = np.lexsort([rng.random(len(order)), self.blocks])
        order[np.argsort(self.blocks, kind="stable")] = shuffled
        return order, np.ones(len(order))

    def _contrasted(self, matrix: np.ndarray) -> np.ndarray:
        values = _means(matrix, self.units)
        return values - _means(values, self.blocks)[self.blocks]


@dataclass(frozen=True)
class _Move:
    """One tier's shuffle: at each level, the loose part of the columns that it moves, else 0."""

    tier: _Tier
    loose: tuple[np.ndarray, ...]


class Permutation:
    """Raises ValueError if the design leaves nothing to shuffle."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._moves = _plan_moves(study.design)
        if all(min(shares) > 0.999 for shares in self._trials()):
            raise ValueError(
                "There is nothing to shuffle: the forced terms and the groups fix the values of "
                f"{listing(study.design.candidate_names)}. Force fewer terms, or use other "
                "candidates."
            )

    @property
    def method(self) -> str:
        design = self._study.design
        strata = dict.fromkeys(name for move in self._moves for name in move.tier.strata)
        others = [t.name for t in design.abundance.terms if t.forced and t.name not in strata]
        sentences = ["The candidates are shuffled among the samples."]
        if groupings := partitions(design.groupings):
            sentences = [
                "A candidate that is constant within the groups of "
                f"{listing(grouping.name for grouping in groupings)} is shuffled between "
                "whole groups, and one that varies within them is also shuffled within them."
            ]
        if sloped := [grouping.name for grouping in groupings if grouping.values is not None]:
            sentences.append(
                f"The groups of {listing(sloped)} have slopes, so within each a candidate's course "
                "is not shuffled, but kept or reversed at random."
            )
        if strata:
            sentences.append(f"Values stay within their level of {listing(strata)}.")
        if others:
            sentences.append(f"The part that {listing(others)} can predict stays in place.")
        return " ".join(sentences)

    @property
    def cautions(self) -> tuple[str, ...]:
        shares = np.mean(list(self._trials()), axis=0)
        likeness = dict(zip(self._study.design.candidate_names, shares, strict=True))
        stuck = [name for name, share in likeness.items() if share > LIKENESS_LIMIT]
        if not stuck:
            return ()
        worst = max(stuck, key=likeness.__getitem__)
        return (
            f"The design leaves little room to shuffle {listing(stuck, 5)}: on average a shuffle "
            f"keeps {likeness[worst]:.0%} of {quoted(worst)}. Real associations will show in "
            "the shuffled data too, and the implied FDR will be too high.",
        )

    def draw(self, rng: np.random.Generator) -> tuple[Study, tuple[str, ...]]:
        """The study with its candidates shuffled, and its lost levels: there are none."""
        design = self._study.design
        shuffled = zip(self.shuffle(rng), design.levels, strict=True)
        abundance, presence = (recode(matrix, level.terms) for matrix, level in shuffled)
        design = replace(design, abundance=abundance, presence=presence)
        return replace(self._study, design=design), ()

    def shuffle(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Each level's matrix."""
        matrices = [level.matrix.copy() for level in self._study.design.levels]
        for move in self._moves:
            order, signs = move.tier.draw(rng)
            for matrix, loose in zip(matrices, move.loose, strict=True):
                matrix += (signs[:, None] * loose[order] - loose)[move.tier.units]
        return matrices

    def _trials(self) -> Iterator[list[float]]:
        """How much each trial shuffle explains of each candidate, beyond the forced terms."""
        design, rng = self._study.design, np.random.default_rng(0)
        forced = _forced_columns(design)
        real = [unexplained(level.matrix, forced) for level in design.levels]
        places = {t.name: (k, t) for k in (1, 0) for t in design.levels[k].candidates}
        for _ in range(_TRIALS):
            shuffled = [unexplained(centred(matrix), forced) for matrix in self.shuffle(rng)]
            yield [
                _share_explained(columns_of(real[k], [term]), columns_of(shuffled[k], [term]))
                for k, term in map(places.__getitem__, design.candidate_names)
            ]


def _share_explained(real: np.ndarray, shuffled: np.ndarray) -> float:
    if is_nothing(real):
        return 1.0
    return float(1 - (unexplained(real, shuffled) ** 2).sum() / (real**2).sum())


def _plan_moves(design: Design) -> list[_Move]:
    """The moves of the first random effect's hierarchy, then of any other that a term follows.

    One with a slope counts as the first.
    """
    groupings = sorted(partitions(design.groupings), key=lambda grouping: grouping.values is None)
    chains = [hierarchy(groupings, grouping) for grouping in groupings] or [[]]
    followed = [[_chain_of(level, t, chains) for t in level.candidates] for level in design.levels]
    moves = []
    for number in sorted({number for level in followed for number in level}):
        masks = [np.zeros(level.matrix.shape[1]) for level in design.levels]
        for mask, level, numbers in zip(masks, design.levels, followed, strict=True):
            for term, its_number in zip(level.candidates, numbers, strict=True):
                mask[term.start : term.stop] = its_number == number
        for tier in _tiers(design, chains[number]):
            parts = zip(design.levels, masks, strict=True)
            moves.append(_Move(tier, tuple(tier.loose_part(x.matrix) * m for x, m in parts)))
    return moves


def _chain_of(level: Covariates, term: Term, chains: Sequence[Sequence[Grouping]]) -> int:
    """The first hierarchy in whose groups the term is constant; failing that, the first of all."""
    values = columns_of(level.matrix, [term])
    for number, chain in enumerate(chains):
        if chain and is_nothing(values - _means(values, chain[-1].codes)[chain[-1].codes]):
            return number
    return 0


def _tiers(design: Design, chain: Sequence[Grouping]) -> list[_Tier]:
    samples = len(design.sample_ids)
    codes = [np.zeros(samples, dtype=int), *(g.codes for g in chain), np.arange(samples)]
    tiers, sloped = [], None
    for k, units in enumerate(codes[1:]):
        tier = _tier(design, codes[k], units)
        first = np.unique(units, return_index=True)[1]
        tiers.append(tier if sloped is None else replace(tier, courses=sloped[first]))
        if sloped is None and k < len(chain) and chain[k].values is not None:
            sloped = units
    return tiers


def _tier(design: Design, parents: np.ndarray, units: np.ndarray) -> _Tier:
    first = np.unique(units, return_index=True)[1]
    blocks, strata = parents[first], []
    movable = _movable(blocks)
    for term in design.abundance.terms:
        if term.forced and term.levels:
            levels = design.abundance.level_codes(term)
            finer = combined(blocks, levels[first])
            if is_within(units, levels) and _movable(finer) >= _LEAST_MOVABLE * movable:
                strata += [term.name] if finer.max() > blocks.max() else []
                blocks = finer
    return _Tier(units, blocks, _forced_columns(design), tuple(strata))


def _forced_columns(design: Design) -> np.ndarray:
    """Every forced term is at the abundance level."""
    return design.abundance.matrix[:, : design.abundance.forced_columns]


def _movable(blocks: np.ndarray) -> int:
    return int((np.bincount(blocks)[blocks] > 1).sum())


def _means(matrix: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return pd.DataFrame(matrix).groupby(codes).mean().to_numpy(dtype=np.float64)
