"""What a study says of each effect before any shrinkage, which is all that pooling needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

REFERENCE = "reference"
_SCORES = ("score-abundance", "score-presence")
_INFORMATION = ("information-abundance", "information-both", "information-presence")


@dataclass(frozen=True)
class SummaryStatistics:
    """A whole effect is the feature's own, plus its loadings times the shifts.

    table     A row for each feature and contrast of a candidate: `feature-id`, `term`, `contrast`,
              the feature's `prob-absent`, and the columns of the own effect's `Curves`
    loadings  `feature-id`, `gradient`, `abundance`, `presence`. The last gradient is REFERENCE,
              which makes an effect a change in share or, with loads, in amount
    shifts    `term`, `contrast`, `gradient`, the `shift` along it, and its `variance`. The
              contrast's `unit` is its effect where two equal groups differ by 1
    """

    table: pd.DataFrame
    loadings: pd.DataFrame
    shifts: pd.DataFrame

    def by_contrast(self) -> dict[tuple[str, str], "SummaryStatistics"]:
        """The rows of each term and contrast."""
        shifts = dict(iter(self.shifts.groupby(["term", "contrast"], sort=False)))
        return {
            key: SummaryStatistics(rows, self.loadings, shifts[key])
            for key, rows in self.table.groupby(["term", "contrast"], sort=False)
        }


@dataclass(frozen=True)
class Curves:
    """Normal curves for the likelihoods of effects β on abundance and presence:

        log L(β) = score'β − β'·information·β / 2

    This form holds even where the counts cannot tell the two levels apart, or say nothing.
    `score` is ... × 2, and `information` ... × 2 × 2.
    """

    score: np.ndarray
    information: np.ndarray

    @classmethod
    def read(cls, table: pd.DataFrame) -> "Curves":
        score, cells = (table[list(names)].to_numpy(float) for names in (_SCORES, _INFORMATION))
        return cls(score, cells[:, [[0, 1], [1, 2]]])

    @classmethod
    def stacked(cls, each: Sequence["Curves"]) -> "Curves":
        """Along a new second axis."""
        scores, information = [x.score for x in each], [x.information for x in each]
        return cls(np.stack(scores, axis=1), np.stack(information, axis=1))

    def columns(self) -> dict[str, np.ndarray]:
        values = *self.score.reshape(-1, 2).T, *self.information.reshape(-1, 4).T[[0, 1, 3]]
        return dict(zip((*_SCORES, *_INFORMATION), values, strict=True))

    def moved(self, by: np.ndarray, covariance: np.ndarray) -> "Curves":
        """For the sum of β and an independent estimate, `by`, with this `covariance`."""
        damping = np.linalg.inv(np.eye(2) + self.information @ covariance)
        score = self.score[..., None] + self.information @ by[..., None]
        return Curves((damping @ score)[..., 0], damping @ self.information)
