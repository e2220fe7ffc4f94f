"""Gather the parts of whole effects from the draws: at each level, and on the mean share."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import expit

from q2_zidm.design.types import LEVELS, Contrast, Design, Term
from q2_zidm.draws import Draws
from q2_zidm.empirical import hyperprior
from q2_zidm.summaries.blocks import spans
from q2_zidm.summaries.convergence import BLOCK_DRAWS
from q2_zidm.summaries.whole import Effect


class LevelEffects:
    """The effects at one of LEVELS."""

    def __init__(self, design: Design, draws: Draws, name: str) -> None:
        level = (draws.abundance, draws.presence)[LEVELS.index(name)]
        assert level is not None
        self.name, self.covariates, self.level = name, design.levels[LEVELS.index(name)], level
        self.chains, self.length, self.features = level.intercept.shape
        self._reference = draws.reference if name == "abundance" else None
        self._selected = level.selected.T.tocsr()
        self._places = {term.name: k for k, term in enumerate(self.covariates.terms)}
        self.loadings = _Remembered(self._loadings)
        self._spread = Spread(self.loadings, self.features, self.chains * self.length)
        self.feature_ids = design.feature_ids
        self._gradients = (
            np.linalg.qr(draws.gradients)[0] if draws.gradients.size else draws.gradients
        )

    def blocks(self, term: Term, contrasts: int) -> Iterator[tuple[slice, slice]]:
        """Features and contrasts that are few enough to hold every draw of, in row order."""
        rows = max(1, BLOCK_DRAWS // (self.chains * self.length))
        width = max(contrasts, term.stop - term.start, self.level.loadings.shape[3])
        for features in spans(self.features, rows // width):
            yield from ((features, some) for some in spans(contrasts, rows))

    def of(self, term: Term, contrasts: Sequence[Contrast], features: slice) -> Effect:
        weights = np.array([contrast.weights for contrast in contrasts])
        slopes, shared, reference = self._slopes(term, features), self.level.shared, self._reference
        own, columns = weights @ slopes, slice(term.start, term.stop)
        index = self._places[term.name]
        shifted = float(shared.chances[index]) if shared else 0.0
        effect = Effect(
            own=own,
            included=(slopes[:, 0] != 0) | term.forced,
            loadings=self.loadings(features) if shifted else np.zeros((*own.shape[::2], 0)),
            shifts=(weights @ shared.shifts[:, columns]).transpose(1, 2, 0)
            if shared and shifted
            else np.zeros((len(weights), 0, 1)),
            reference=weights @ _flat(reference.slopes[..., columns]).T
            if reference
            else np.zeros(own.shape[1:], np.float32),
            missed=np.zeros(own.shape[:2], np.float32),
            steadying=self._steadying(weights, columns, features),
            shifted=shifted,
            referenced=float(reference.chances[index]) if reference else shifted,
            empty=self._empty(term, weights, features),
        )
        return self.with_missed(effect, term, weights, self._spread, features)

    def with_missed(
        self, effect: Effect, term: Term, weights: np.ndarray, spread: "Spread", features: slice
    ) -> Effect:
        """What the gradients miss is a share of what they carry, in each feature's standard errors,
        for the part of the contrast that does not lie along them.

        It cannot be many errors, or the feature would have a slope of its own, as a forced term's
        do. A loading's error is about that of a slope, since both columns have the variance 1.
        """
        if term.forced or not effect.shifted:
            return effect
        mean, variance = spread.moments
        carried = effect.shifts.mean(axis=2) @ mean.T
        errors = (weights**2).sum(axis=1, keepdims=True) * variance
        share = hyperprior.MISSED**2 * (carried**2 / errors).mean(axis=1)
        share /= 1 + share / hyperprior.MOST_MISSED**2
        by_sample = weights @ np.linalg.pinv(self.covariates.matrix[:, term.start : term.stop])
        along = ((by_sample @ self._gradients) ** 2).sum(axis=1) / (by_sample**2).sum(axis=1)
        return effect._replace(
            missed=(share * (1 - along) ** 2 * errors[:, features].T).astype(np.float32)
        )

    def _loadings(self, features: slice) -> np.ndarray:
        """Feature × draw × gradient. Those of abundance are in the reference's scale."""
        loadings = np.array(
            _flat(self.level.loadings[:, :, features]).transpose(1, 2, 0), order="C"
        )
        if self._reference:
            loadings += _flat(self._reference.loadings).T
        return loadings.swapaxes(1, 2)

    def chance_absent(self, features: slice) -> np.ndarray:
        """Feature × draw × 1, for the level of presence."""
        return expit(-_flat(self.level.intercept[:, :, features])).T[..., None]

    def inclusion(self, term: Term, features: slice) -> np.ndarray:
        """Chain × feature: the chance that the term is in."""
        if term.forced:
            return np.ones((self.chains, self.features))[:, features]
        forced = len(self._places) - self.level.inclusion.shape[2]
        return self.level.inclusion[:, features, self._places[term.name] - forced]

    def _slopes(self, term: Term, features: slice) -> np.ndarray:
        """Feature × column × draw."""
        if term.forced:
            slopes = self.level.forced[:, :, features, term.start : term.stop]
            if self._reference:
                slopes = slopes - self._reference.centre[:, :, None, term.start : term.stop]
            return _flat(slopes).transpose(1, 2, 0)
        first = self.covariates.forced_columns
        rows = np.r_[features][:, None] * (self.covariates.matrix.shape[1] - first)
        rows = rows + np.arange(term.start, term.stop) - first
        return self._selected[rows.ravel()].toarray().reshape(*rows.shape, -1)

    def _steadying(self, weights: np.ndarray, columns: slice, features: slice) -> np.ndarray:
        shared, corrections = self.level.shared, self.level.corrections
        if shared is None or corrections is None:
            return np.zeros((2, features.stop - features.start, len(weights), self.chains))
        slopes, loadings = np.split(corrections[:, features], [shared.shifts.shape[1]], axis=2)
        parts = slopes[..., columns], loadings @ shared.shifts[:, columns].mean(axis=0).T
        return (np.array(parts) @ weights.T).transpose(0, 2, 3, 1)

    def _empty(self, term: Term, weights: np.ndarray, features: slice) -> np.ndarray:
        if self.level.shared is None or not term.levels:
            return np.zeros((2, features.stop - features.start, len(weights)), bool)
        earlier = self.covariates.terms[: self._places[term.name]]
        first, coding = sum(len(other.levels) for other in earlier), np.array(term.coding)
        seen = self.level.shared.seen[features, first : first + len(coding)]
        sides = np.linalg.pinv(coding - coding.mean(axis=0)).T @ weights.T
        return ~(seen.astype(bool) @ np.array([sides > 0.5, sides < -0.5]))


class _Remembered:
    """A function of some features that keeps its last result, which every term of a small table
    asks for.
    """

    def __init__(self, function: Callable[[slice], np.ndarray]) -> None:
        self._function, self._last = weakref.WeakMethod(function), (slice(0), np.zeros(0))

    def __call__(self, features: slice) -> np.ndarray:
        last, function = self._last, self._function()
        if last[0] != features and function:
            last = self._last = features, function(features)
        return last[1]


class Spread:
    """Each feature's posterior `mean` loadings and their mean `variance`, found when first used."""

    def __init__(self, loadings: Callable[[slice], np.ndarray], features: int, draws: int) -> None:
        self._loadings, self._blocks = loadings, spans(features, BLOCK_DRAWS // (8 * draws))

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        parts = [
            (x.mean(axis=1), x.var(axis=1).mean(axis=1)) for x in map(self._loadings, self._blocks)
        ]
        mean, variance = map(np.concatenate, zip(*parts, strict=True))
        return mean, variance + 1e-12


class ShareEffects:
    """The effects on the mean share: that on abundance, plus 1 − θ times that on presence."""

    def __init__(self, abundance: LevelEffects, presence: LevelEffects) -> None:
        self._abundance, self._presence = abundance, presence
        self._loadings = _Remembered(self._joint_loadings)
        self._spread = Spread(
            self._loadings, abundance.features, abundance.chains * abundance.length
        )

    def of(
        self, term: Term, contrasts: Sequence[Contrast], features: slice, parts: Sequence[Effect]
    ) -> Effect:
        """`parts` are the two levels' effects, for the same comparisons."""
        abundance, presence = parts
        absent = self._presence.chance_absent(features).swapaxes(1, 2)
        effect = abundance._replace(
            own=abundance.own + absent * presence.own,
            steadying=abundance.steadying + absent.mean(axis=2, keepdims=True) * presence.steadying,
            included=abundance.included | presence.included,
            loadings=self._loadings(features) if abundance.shifted else abundance.loadings,
        )
        weights = np.array([contrast.weights for contrast in contrasts])
        return self._abundance.with_missed(effect, term, weights, self._spread, features)

    def _joint_loadings(self, features: slice) -> np.ndarray:
        absent = self._presence.chance_absent(features)
        return self._abundance.loadings(features) + absent * self._presence.loadings(features)


def level_effects(design: Design, draws: Draws) -> list[LevelEffects]:
    """For each level that the model has."""
    return [LevelEffects(design, draws, name) for name in LEVELS[: 1 + bool(draws.presence)]]


def _flat(values: np.ndarray) -> np.ndarray:
    """With the chains end to end."""
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
