"""Whether a taxon's change is shared by most of what it holds.

Each member changes alike, by about one size, or it does not, and the number that do is uniform
from none to all. The evidence is each member's effect before any shrinkage, so many that are each
too weak to be selected still count.
"""

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr, softmax

from q2_zidm.cohorts.hierarchy import DIRECTIONS, along, log_factor, typical
from q2_zidm.cohorts.shifts import Aligned
from q2_zidm.summary_statistics import Curves, SummaryStatistics

_SIZES = np.array([0.5, 1.0, 2.0, 4.0])
# The standard deviation of those that change alike, over their size.
_LIKENESS = 1 / 3
# Of those that do not: the standard deviations of their effects, and the weights of these.
_OTHER_SDS, _OTHER_WEIGHTS = np.array([0.1, 2.0]), np.array([0.9, 0.1])


class RankEffects:
    """One contrast's whole effects at one rank, less the `centre`, which is by default the typical
    taxon's. Before that they are changes in share, and so alike at every rank.

    `pull` and `information` are taxon × direction, and `z` is in the taxon's clearest direction.
    """

    def __init__(self, statistics: SummaryStatistics, centre: float | None) -> None:
        self.ids = pd.Index(statistics.table["feature-id"])
        whole = Aligned.of(statistics, self.ids, statistics.shifts["unit"].iloc[0]).whole
        self.centre = (
            typical(whole.score[:, 0], whole.information[:, 0, 0]) if centre is None else centre
        )
        whole = whole.moved(np.array([-self.centre, 0]), np.zeros((2, 2)))
        self.pull, self.information = (
            x[:, 0] for x in along(Curves.stacked([whole]), DIRECTIONS[None])
        )
        z = self.pull / np.sqrt(self.information + _SIZES[-1] ** -2)
        self.z = pd.Series(z[np.arange(len(z)), np.abs(z).argmax(axis=1)], self.ids)

    def chance_of_change(self, taxon: str, sign: float) -> float:
        """That it changes that way, at even odds against not at all."""
        row = self.ids.get_loc(taxon)
        pull, information = sign * self.pull[row, :, None], self.information[row, :, None]
        factors = log_factor(pull, information, _SIZES**2) - np.log(information.size * len(_SIZES))
        sides = ndtr(pull / np.sqrt(information + _SIZES**-2))
        return float((softmax(np.r_[factors.ravel(), 0])[:-1] * sides.ravel()).sum())

    def chance_of_most(self, members: list[str], sign: float) -> float:
        """That over half of these change alike, and that way."""
        rows = self.ids.get_indexer(members)
        pull, information = sign * self.pull[rows, :, None], self.information[rows, :, None]
        alike = log_factor(pull, information, (_LIKENESS * _SIZES) ** 2, _SIZES)
        other = logsumexp(log_factor(pull, information, _OTHER_SDS**2), 2, _OTHER_WEIGHTS)
        by_number = _log_means(logsumexp(alike, axis=1) - logsumexp(other, axis=1, keepdims=True))
        return float(softmax(logsumexp(by_number, axis=1))[len(rows) // 2 + 1 :].sum().clip(0, 1))


def _log_means(factors: np.ndarray) -> np.ndarray:
    """For each number m, the log of the mean product of m members' factors. Both are by size."""
    means = np.full((len(factors) + 1, factors.shape[1]), -np.inf)
    means[0] = 0
    for count, factor in enumerate(factors, 1):
        share = np.arange(1, count + 1)[:, None] / count
        with np.errstate(divide="ignore"):
            without = means[1 : count + 1] + np.log1p(-share)
        means[1 : count + 1] = np.logaddexp(without, means[:count] + factor + np.log(share))
    return means
