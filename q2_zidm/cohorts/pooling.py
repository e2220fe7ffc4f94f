"""From the cohorts' summary statistics to pooled effects on each feature's mean share.

If a term shifts the community, a feature's whole effect is pooled, with the error of that shift.
If not, the groups' distance along the gradients is chance, and only its own effect is. Each result
is averaged over the two, by the chance of a shift that all cohorts together give.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from q2_zidm.cohorts.hierarchy import DIRECTIONS, PooledPosterior, along, infer
from q2_zidm.cohorts.shifts import Aligned, chance_of_shift
from q2_zidm.summary_statistics import Curves, SummaryStatistics

_TAILS = np.array([0.025, 0.975])
# A part that counts with a smaller chance than this would change no reported digit.
_NEGLIGIBLE = 1e-4
_HALVINGS = 40


class Pooled(NamedTuple):
    """`features` has each feature's `signed` certainty, `mean`, `lower`, `upper` and
    `prob-heterogeneous`. `cohorts` has the unshrunk `mean`, `lower` and `upper` of each feature in
    each `study` that tested it, which goes by its place.
    """

    features: pd.DataFrame
    cohorts: pd.DataFrame
    prob_shift: float
    unit: float
    excess_sds: np.ndarray


def pool(
    studies: Sequence[SummaryStatistics], rivals: int, absolute: bool, min_fold_change: float
) -> Pooled:
    """The `studies` have the rows of one contrast, which is one of so many `rivals`."""
    ids = pd.Index(
        sorted({x for study in studies for x in study.table["feature-id"]}), dtype=object
    )
    unit = float(np.mean([study.shifts["unit"].iloc[0] for study in studies]))
    cohorts = [Aligned.of(study, ids, unit) for study in studies]
    absent = np.array([cohort.absent for cohort in cohorts]).T
    tested = ~np.isnan(absent)
    # What a unit of t adds to the log of the mean share.
    gains = unit * (DIRECTIONS[:, 0] + np.nanmean(absent, axis=1)[:, None] * DIRECTIONS[:, 1])
    shifted = chance_of_shift(cohorts, rivals, absolute)
    chances = {k: x for k, x in enumerate((1 - shifted, shifted)) if x > _NEGLIGIBLE}
    weights = np.array([*chances.values()]) / sum(chances.values())
    fits = [
        infer(
            Curves.stacked([x.whole if k else x.own for x in cohorts]),
            tested,
            rivals,
            absolute and bool(k),
        )
        for k in chances
    ]
    posteriors = [posterior for posterior, *_ in fits]

    features = _describe(posteriors, weights, gains, unit * np.log(min_fold_change))
    by_cohort = np.tensordot(weights, [_by_cohort(*fit[:2], gains) for fit in fits], 1)
    rows, places = np.nonzero(tested)
    mean, error = by_cohort[:, rows, places]
    lower, upper = mean + ndtri(_TAILS)[:, None] * error
    columns = {"feature-id": ids[rows], "study": places, "mean": mean, "lower": lower}
    estimates = pd.DataFrame(columns | {"upper": upper})
    excess = np.sqrt(weights @ [fit[2] for fit in fits])
    return Pooled(features.set_axis(ids.rename("feature-id")), estimates, shifted, unit, excess)


def _describe(
    posteriors: Sequence[PooledPosterior], weights: np.ndarray, gains: np.ndarray, least: float
) -> pd.DataFrame:
    """The pooled effect is a mixture of normals. Its size is given that there is one."""

    def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.hstack([part.reshape(len(gains), -1) for part in parts])

    gain = gains[..., None, None] + 1e-12
    mean = joined([x.mean * gain for x in posteriors])
    sd = joined([x.variance**0.5 * gain for x in posteriors])
    chance = joined([w * x.pooled for w, x in zip(weights, posteriors, strict=True)])
    given = joined([w * np.exp(x.log_given) for w, x in zip(weights, posteriors, strict=True)])
    given = chance + 1e-12 * given
    given /= given.sum(axis=1, keepdims=True)
    signed = np.tensordot(weights, [_signed(x, gain, least) for x in posteriors], 1)
    # The cohort whose loss matters most, and 0 if the sign then turns.
    signed = signed.min(axis=1).clip(0) + signed.max(axis=1).clip(max=0)
    lower, upper = (_quantile(given, mean, sd, tail) for tail in _TAILS)
    return pd.DataFrame(
        {
            "signed": signed.clip(-1, 1),
            "mean": (given * mean).sum(axis=1),
            "lower": lower,
            "upper": upper,
            "prob-heterogeneous": (weights @ [x.heterogeneous for x in posteriors]).clip(0, 1),
        }
    )


def _signed(posterior: PooledPosterior, gain: np.ndarray, least: float) -> np.ndarray:
    """Feature × cohort: P(up) − P(down). Where cohorts vary, it is judged without that cohort, so
    that no one cohort can make a pooled finding.
    """

    def sign(mean: np.ndarray, variance: np.ndarray, gain: np.ndarray) -> np.ndarray:
        sd = variance**0.5
        return ndtr((mean - least / gain) / sd) - ndtr((-mean - least / gain) / sd)

    by_kind = (posterior.pooled * sign(posterior.mean, posterior.variance, gain)).sum(axis=(1, 2))
    varied = sign(posterior.mean_without, posterior.variance_without, gain[:, None, ..., 0])
    varied = (posterior.pooled[:, None, ..., 1] * varied).sum(axis=(2, 3))
    return (by_kind.sum(axis=1) - by_kind[:, 1])[:, None] + varied


def _quantile(weights: np.ndarray, mean: np.ndarray, sd: np.ndarray, tail: float) -> np.ndarray:
    ends = mean + ndtri(tail) * sd
    low, high = ends.min(axis=1), ends.max(axis=1)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_short = (weights * ndtr((middle[:, None] - mean) / sd)).sum(axis=1) < tail
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return (low + high) / 2


def _by_cohort(posterior: PooledPosterior, curves: Curves, gains: np.ndarray) -> np.ndarray:
    """(Estimate, standard error) × feature × cohort, in the feature's mean direction."""
    shares = np.exp(posterior.log_given).sum(axis=(2, 3))
    pull, information = (x[..., 0] for x in along(curves, (shares @ DIRECTIONS)[:, None]))
    gain, information = (shares * gains).sum(axis=1, keepdims=True), information.clip(1e-9)
    return gain * np.array([pull / information, information**-0.5])
