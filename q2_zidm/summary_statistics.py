"""What a study says of each effect before any shrinkage, which is all that pooling needs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

PARTS = ("own", "whole")
_SCORES = ("score-abundance", "score-presence")
_INFORMATION = ("information-abundance", "information-both", "information-presence")
CURVE_COLUMNS = tuple(f"{part}-{name}" for part in PARTS for name in (*_SCORES, *_INFORMATION))


@dataclass(frozen=True)
class SummaryStatistics:
    """
    table      A row for each feature and contrast of a candidate: `feature-id`, `term`, `contrast`,
               the feature's `prob-absent`, and CURVE_COLUMNS. Those are the `Curves` of the
               feature's `own` effect, and of the `whole` one with the community's shift
    contrasts  `term`, `contrast`, its `unit`, which is the effect that a fold change of e between
               two equal groups makes, and the `shift-log-factor`: the log Bayes factor of a shift
    """

    table: pd.DataFrame
    contrasts: pd.DataFrame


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
    def read(cls, table: pd.DataFrame, part: str) -> "Curves":
        score, cells = (
            table[[f"{part}-{name}" for name in names]].to_numpy(float)
            for names in (_SCORES, _INFORMATION)
        )
        return cls(score, cells[:, [[0, 1], [1, 2]]])

    def columns(self, part: str) -> dict[str, np.ndarray]:
        values = *self.score.reshape(-1, 2).T, *self.information.reshape(-1, 4).T[[0, 1, 3]]
        names = (f"{part}-{name}" for name in (*_SCORES, *_INFORMATION))
        return dict(zip(names, values, strict=True))

    def moved(self, by: np.ndarray, covariance: np.ndarray) -> "Curves":
        """For the sum of β and an independent estimate, `by`, with this `covariance`."""
        damping = np.linalg.inv(np.eye(2) + self.information @ covariance)
        score = self.score[..., None] + self.information @ by[..., None]
        return Curves((damping @ score)[..., 0], damping @ self.information)
