"""Rare features that mark a small group, which the prevalence filter would leave out."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse, stats

_FALSE_ALARMS = 0.05


def markers(counts: sparse.csr_matrix, partitions: Iterable[np.ndarray]) -> np.ndarray:
    """Which features are in half or more of some group's samples, and far rarer in the others.

    Choosing features by the labels would favour findings, were it not that under shuffled labels
    only one table in twenty keeps any. `partitions` have a label for each sample.
    """
    seen = sparse.csr_matrix(counts > 0, dtype=np.float64)
    samples, totals = seen.shape[0], seen.getnnz(axis=0)
    features, chances, tried = [], [], 0
    for labels in partitions:
        _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        members = sparse.csr_matrix((np.ones(samples), (codes, np.arange(samples))))
        within = (members @ seen).tocoo()
        most = (2 * within.data >= sizes[within.row]) & (within.data >= 3)
        group, feature = within.row[most], within.col[most]
        features.append(feature)
        chances.append(
            stats.hypergeom.sf(within.data[most] - 1, samples, totals[feature], sizes[group])
        )
        tried += sum((totals >= max(3, size / 2)).sum() for size in sizes if size >= 3)
    found = np.zeros(len(totals), dtype=bool)
    for feature, chance in zip(features, chances, strict=True):
        found[feature[chance * tried < _FALSE_ALARMS]] = True
    return found
