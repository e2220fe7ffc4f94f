"""Linear predictors at an evenly spaced subset of the draws, a block of samples at a time."""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from q2_zidm.design.types import LEVELS, Design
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


class Predictor:
    """One level's predictor: log γ for `abundance`, logit θ for `presence`."""

    def __init__(self, design: Design, draws: Draws, level: str, subset: Subset) -> None:
        self._index = LEVELS.index(level)
        self._level = (draws.abundance, draws.presence)[self._index]
        self._subset, self._groups = subset, draws.group_effects
        _, length, self._features = draws.log_rate.shape
        covariates = design.levels[self._index]
        matrix, forced = covariates.matrix.astype(np.float32), covariates.forced_columns
        self._forced, self._candidates = matrix[:, :forced], matrix[:, forced:]
        starts = np.cumsum([0, *(len(grouping.labels) for grouping in design.groupings)])
        self._codes = [g.codes + start for g, start in zip(design.groupings, starts, strict=False)]
        self._values = [grouping.values for grouping in design.groupings]
        self._gradients = draws.gradients if level == "abundance" else None
        self._selected = None
        if self._level is not None and self._level.selected.nnz:
            rows = self._level.selected[subset.chain * length + subset.draw]
            self._selected = _row_for_each_feature(rows, self._features)

    def at(self, part: slice, samples: slice) -> np.ndarray:
        """Draw × sample × feature, float32, padded to whole packs with features never present.

        Without zero inflation, logit θ is infinite.
        """
        shape = (part.stop - part.start, samples.stop - samples.start, padded(self._features))
        out = np.empty(shape, np.float32)
        out[:, :, self._features :] = -np.inf
        if self._level is None:
            out[:, :, : self._features] = np.inf
        else:
            self._fill(self._level, part, samples, out[:, :, : self._features])
        return out

    def _fill(self, level: LevelDraws, part: slice, samples: slice, out: np.ndarray) -> None:
        subset, shape = self._subset, out.shape
        offset = subset.take(level.offset[:, :, samples], part)
        np.add(subset.take(level.intercept, part)[:, None, :], offset[:, :, None], out=out)
        if self._forced.shape[1]:
            out += self._forced[samples] @ subset.take(level.forced, part).transpose(0, 2, 1)
        if self._selected is not None:
            slopes = self._selected[part.start * self._features : part.stop * self._features]
            terms = slopes @ np.ascontiguousarray(self._candidates[samples].T)
            out += terms.reshape(shape[0], shape[2], shape[1]).transpose(0, 2, 1)
        if self._groups is not None:
            chain, slot = subset.chain[part, None], subset.slot[part, None]
            for codes, values in zip(self._codes, self._values, strict=True):
                effects = self._groups.values[chain, slot, :, self._index, codes[samples]]
                out += effects if values is None else effects * values[samples, None]
        if self._gradients is not None:
            loadings = subset.take(self._gradients.loadings, part)
            out += self._gradients.values[samples] @ loadings.transpose(0, 2, 1)


def log_rates(draws: Draws, subset: Subset, part: slice, samples: slice) -> np.ndarray:
    """Each cell's log r, laid out as `Predictor.at` does."""
    features = draws.log_rate.shape[2]
    values = pad_features(subset.take(draws.log_rate, part).astype(np.float32), "edge")
    values = values[:, None].repeat(samples.stop - samples.start, axis=1)
    if draws.gradients is not None:
        loadings = subset.take(draws.gradients.rate_loadings, part)
        values[:, :, :features] += draws.gradients.values[samples] @ loadings.transpose(0, 2, 1)
    return values


def pad_features(values: np.ndarray, mode: Literal["constant", "edge"]) -> np.ndarray:
    """The values, with their last axis padded to whole packs."""
    extra = padded(values.shape[-1]) - values.shape[-1]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, extra)], mode)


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
