"""Whether a term moves the community, judged on all cohorts together.

Each cohort has its own gradients. Two shifts are taken to be as alike as their gradients' loadings
are, so small shifts add up to evidence where they move the same features the same way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from q2_zidm.summary_statistics import Curves, SummaryStatistics

# The standard deviations of a shift between two equal groups, in those of the strongest gradient.
_SHIFT_SDS = np.array([0.25, 0.5, 1.0, 2.0])


class Aligned(NamedTuple):
    """A cohort's statistics of one contrast, in its unit, for the features of all cohorts.

    Where it lacks a feature, `absent` is NaN and the curves are flat. `loadings` is
    feature × level × gradient.
    """

    own: Curves
    absent: np.ndarray
    loadings: np.ndarray
    shifts: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, study: SummaryStatistics, ids: pd.Index, unit: float) -> "Aligned":
        table = study.table.set_index("feature-id").reindex(ids)
        own = Curves.read(table.select_dtypes("number").fillna(0))
        cells = pd.MultiIndex.from_product([ids, study.shifts["gradient"]])
        loadings = study.loadings.set_index(["feature-id", "gradient"]).reindex(cells).fillna(0)
        return cls(
            Curves(own.score * unit, own.information * unit**2),
            table["prob-absent"].to_numpy(float),
            loadings.to_numpy(float).reshape(len(ids), -1, 2).swapaxes(1, 2),
            study.shifts["shift"].to_numpy() / unit,
            study.shifts["variance"].to_numpy() / unit**2 + 1e-12,
        )

    @property
    def whole(self) -> Curves:
        covariance = self.loadings * self.variances @ self.loadings.swapaxes(1, 2)
        return self.own.moved(self.loadings @ self.shifts, covariance)


def chance_of_shift(cohorts: Sequence[Aligned], rivals: int, absolute: bool) -> float:
    """At odds of 1 to the number of `rivals`. If effects are `absolute`, so that the reference is
    the load, a change of that is a shift too.
    """
    patterns, errors, shifts = [], [], []
    for cohort in cohorts:
        weights = np.sqrt(cohort.own.information[:, [0, 1], [0, 1], None].clip(0))
        pattern = (cohort.loadings * weights).reshape(-1, len(cohort.shifts))
        sizes = np.linalg.norm(pattern, axis=0) + 1e-12
        sizes[:-1] = sizes[:-1].max(initial=0)
        kept = np.s_[: len(sizes) - (not absolute)]
        patterns.append((pattern / sizes)[:, kept])
        errors.append(cohort.variances[kept] ** 0.5)
        shifts.append(cohort.shifts[kept])
    if not len(error := np.concatenate(errors)):
        return 0.0
    scaled = np.hstack(patterns) / error
    strengths, axes = np.linalg.eigh(scaled.T @ scaled)
    squares = (np.concatenate(shifts) / error @ axes) ** 2
    ratios = _SHIFT_SDS[:, None] ** 2 * strengths.clip(0)
    factors = 0.5 * (squares * ratios / (1 + ratios) - np.log1p(ratios)).sum(axis=1)
    return float(expit(logsumexp(factors) - np.log(len(factors) * rivals)))
