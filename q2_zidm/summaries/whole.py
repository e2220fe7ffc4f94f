"""The whole effect of a term on a feature: its own slope, its share of the community's shift, and
the reference.

    whole effect = b_j + λ_j's + d

With the chance of a shift all three count, and normal noise stands for what the gradients miss.
With loads, d may count alone. Otherwise the effect is b, relative to the typical feature.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from q2_zidm.numerics.normal import mean_sign

# A part that counts with a smaller chance than this would change no reported digit.
_NEGLIGIBLE = 1e-4
_GOLDEN = (5**0.5 - 1) / 2


class Effect(NamedTuple):
    """Some contrasts of one term in some features, with the chains' draws end to end.

    own         feature × contrast × draw: b
    included    feature × draw: whether the term is in
    loadings    feature × draw × gradient: λ
    shifts      contrast × gradient × its own draws: s
    reference   contrast × draw: d
    missed      feature × contrast: the variance of what the gradients miss
    steadying   (b, λ's) × feature × contrast × chain: the corrections to their means
    shifted     The chance that all parts count
    referenced  The chance that d counts, which is no less
    empty       (the group that a rise favours, the other) × feature × contrast: it has no read
    """

    own: np.ndarray
    included: np.ndarray
    loadings: np.ndarray
    shifts: np.ndarray
    reference: np.ndarray
    missed: np.ndarray
    steadying: np.ndarray
    shifted: float
    referenced: float
    empty: np.ndarray

    @property
    def unread(self) -> np.ndarray:
        """Feature × contrast: whether the effect favours a group with no read of the feature. Only
        the prior and the other features can have put it there.
        """
        if not self.empty.any():
            return self.empty[0]
        mean = self.own.mean(axis=2) + self.referenced * self.reference.mean(axis=1)
        mean += self.shifted * self.loadings.mean(axis=1) @ self.shifts.mean(axis=2).T
        return np.where(mean > 0, self.empty[0], self.empty[1])

    def draws(self) -> np.ndarray:
        """Feature × contrast × draw, with 0 where there is no effect.

        The counts do not back the sign of an unread contrast, so it gets either in turn.
        """
        place, whole = np.arange(self.own.shape[2]), self.own.copy()
        turn = (place + 0.5) * _GOLDEN % 1
        whole += self.reference * (turn < self.referenced)
        if len(on := np.flatnonzero(turn < self.shifted)):
            shifts = self.shifts[..., np.arange(len(on)) % self.shifts.shape[2]]
            noise = np.random.default_rng(0).standard_normal(len(on))
            noise[1::2] = -noise[:-1:2]
            along = np.einsum("jkd,ckd->jcd", self.loadings.swapaxes(1, 2)[..., on], shifts)
            whole[..., on] += along + np.sqrt(self.missed)[..., None] * noise
        whole[self.unread] *= (-1) ** place
        return whole

    def own_signs(self, least: np.ndarray, margin: np.ndarray | float = 0.0) -> np.ndarray:
        """Feature × contrast × draw: b's sign, where it is larger than the contrast's `least`,
        plus a `margin` for each feature.
        """
        least = np.where(self.unread, np.inf, least + margin)[..., None]
        return np.subtract(self.own > least, self.own < -least, dtype=np.float32)

    def shared_signs(self, least: np.ndarray) -> np.ndarray:
        """Likewise for the whole effect, times the chance that more than b counts. The shared
        parts are taken as normal and integrated out, which is much steadier than drawing them.
        """
        signs, least = np.zeros(self.own.shape, np.float32), least[:, None].astype(np.float32)
        if self.referenced < _NEGLIGIBLE:
            return signs
        own, reference, shifts, steadying = (
            x.astype(np.float32) for x in (self.own, self.reference, self.shifts, self.steadying)
        )
        of_own, of_shift = steadying.repeat(signs.shape[2] // steadying.shape[3], axis=3)
        mean = own + of_own * (own != 0) + reference.mean(axis=1, keepdims=True)
        variance = reference.var(axis=1, keepdims=True) + 1e-20
        if self.referenced - self.shifted > _NEGLIGIBLE:
            real = np.where(self.included[:, None], self._chance_changed(mean, variance), 1)
            signs += (self.referenced - self.shifted) * real * _expected_sign(mean, variance, least)
        if self.shifted > _NEGLIGIBLE:
            loadings = self.loadings.swapaxes(1, 2)
            mean += shifts.mean(axis=2) @ loadings + of_shift
            variance = variance + shifts.var(axis=2) @ loadings**2 + self.missed[..., None]
            signs += self.shifted * _expected_sign(mean, variance, least)
        return signs * ~self.unread[..., None]

    def _chance_changed(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Where the load changes, an own slope may only say that the feature's amount did not.

        That has even odds against an effect as large as the load's, by the Savage-Dickey ratio.
        """
        weights = self.included[:, None] / self.included.sum(axis=1).clip(1)[:, None, None]
        centre = (weights * mean).sum(axis=2, keepdims=True)
        error = variance + (weights * (mean - centre) ** 2).sum(axis=2, keepdims=True)
        size = self.reference.mean(axis=1, keepdims=True) ** 2
        return expit(0.5 * (centre**2 / error - np.log1p(size / error)))


def _expected_sign(mean: np.ndarray, variance: np.ndarray, least: np.ndarray) -> np.ndarray:
    sd = np.sqrt(variance)
    if not least.any():
        return mean_sign(mean, sd)
    return (mean_sign(mean - least, sd) + mean_sign(mean + least, sd)) / 2
