"""The cells' parameters at an evenly spaced subset of the draws, a block of samples at a time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_zidm.design.types import Design
from q2_zidm.draws import Draws, LevelDraws
from q2_zidm.numerics.packs import padded

BLOCK_CELLS = 1 << 19


class Budget(NamedTuple):
    """How many draws to spend on a table: the more cells it has, the fewer."""

    cell_draws: int
    fewest: int
    most: int

    def draws(self, cells: int) -> int:
        return min(max(self.cell_draws // cells, self.fewest), self.most)


class Subset(NamedTuple):
    """Some draws, by `chain` and `draw`; `slot` is each one's place in `GroupEffects.at`."""

    chain: np.ndarray
    draw: np.ndarray
    slot: np.ndarray

    @property
    def size(self) -> int:
        return len(self.chain)

    def take(self, values: np.ndarray, part: slice) -> np.ndarray:
        """The rows of a chain × draw × ... array, for a part of the subset."""
        return values[self.chain[part], self.draw[part]]


def spaced_subset(draws: Draws, wanted: int) -> Subset:
    """Up to `wanted` draws from all chains alike, among those that kept their group effects."""
    chains, length, _ = draws.log_rate.shape
    usable = np.arange(length) if draws.group_effects is None else draws.group_effects.at
    total = chains * len(usable)
    size = min(wanted, total)
    chain, slot = np.divmod((2 * np.arange(size) + 1) * total // (2 * size), len(usable))
    return Subset(chain, np.asarray(usable)[slot], slot)


class Parameters:
    """The parameters of the cells' distributions."""

    def __init__(self, design: Design, draws: Draws, subset: Subset) -> None:
        self._draws, self._subset, self._features = draws, subset, draws.log_rate.shape[2]
        self._abundance = _Predictor(design, draws, 0, draws.abundance, subset)
        self._presence = draws.presence and _Predictor(design, draws, 1, draws.presence, subset)

    def at(self, part: slice, samples: slice) -> np.ndarray:
        """(log γ, logit θ, log r) × draw × sample × feature, float32, padded to whole packs with
        features that are never present. Without zero inflation, logit θ is infinite.
        """
        draws, take, share = self._draws, self._subset.take, self._draws.family.shape_share
        effect = self._abundance.at(part, samples)
        out = np.zeros((3, *effect.shape[:2], padded(self._features)), np.float32)
        out[:2, ..., self._features :] = -np.inf
        log_shape, logit, log_rate = out[..., : self._features]
        log_shape += take(draws.abundance.intercept, part)[:, None] + share * effect
        log_shape += take(draws.abundance.offset[:, :, samples], part)[..., None]
        log_rate += take(draws.log_rate, part)[:, None] - (1 - share) * effect
        if draws.presence and self._presence:
            logit += take(draws.presence.intercept, part)[:, None] + self._presence.at(
                part, samples
            )
        else:
            logit[:] = np.inf
        return out


class _Predictor:
    """What the terms, gradients and groups add at one level."""

    def __init__(
        self, design: Design, draws: Draws, index: int, level: LevelDraws, subset: Subset
    ) -> None:
        self._index, self._level, self._subset = index, level, subset
        self._groups, self._gradients = draws.group_effects, draws.gradients
        _, length, self._features = draws.log_rate.shape
        covariates = design.levels[index]
        matrix, forced = covariates.matrix.astype(np.float32), covariates.forced_columns
        self._forced, self._candidates = matrix[:, :forced], matrix[:, forced:]
        starts = np.cumsum([0, *(len(grouping.labels) for grouping in design.groupings)])
        self._codes = [g.codes + start for g, start in zip(design.groupings, starts, strict=False)]
        self._values = [grouping.values for grouping in design.groupings]
        self._selected = None
        if level.selected.nnz:
            rows = level.selected[subset.chain * length + subset.draw]
            self._selected = _row_for_each_feature(rows, self._features)

    def at(self, part: slice, samples: slice) -> np.ndarray:
        """Draw × sample × feature."""
        subset, level = self._subset, self._level
        out = self._gradients[samples] @ subset.take(level.loadings, part).transpose(0, 2, 1)
        if self._forced.shape[1]:
            out += self._forced[samples] @ subset.take(level.forced, part).transpose(0, 2, 1)
        if self._selected is not None:
            slopes = self._selected[part.start * self._features : part.stop * self._features]
            terms = slopes @ np.ascontiguousarray(self._candidates[samples].T)
            out += terms.reshape(len(out), self._features, -1).transpose(0, 2, 1)
        if self._groups is not None:
            chain, slot = subset.chain[part, None], subset.slot[part, None]
            for codes, values in zip(self._codes, self._values, strict=True):
                effects = self._groups.values[chain, slot, :, self._index, codes[samples]]
                out += effects if values is None else effects * values[samples, None]
        return out


def _row_for_each_feature(rows: sparse.csr_matrix, features: int) -> sparse.csr_matrix:
    """Draw × (feature · column), as (draw · feature) × column. It takes over `rows`."""
    rows.sort_indices()
    columns = rows.shape[1] // features
    firsts = np.arange(features) * columns
    starts = [a + np.searchsorted(rows.indices[a:b], firsts) for a, b in pairwise(rows.indptr)]
    rows.indices %= columns
    return sparse.csr_matrix(
        (rows.data, rows.indices, np.concatenate([*starts, [rows.nnz]])),
        shape=(rows.shape[0] * features, columns),
    )
