"""Warn of features that are sums of others, where only the numbers show it."""

from collections.abc import Iterator

import numpy as np

from q2_zidm.design.table.counts import Table
from q2_zidm.design.table.sums import parts_by_id
from q2_zidm.design.wording import listing, quoted

_LARGEST_TRIED, _PARTS_TRIED, _MOST_SAMPLES = 30, 2_000, 200


def sum_cautions(table: Table) -> Iterator[str]:
    ids, parts = table.feature_ids, parts_by_id(table.feature_ids)
    found = [
        f"{quoted(ids[whole])} is {listing(ids[pieces], 3)}{' together' * (len(pieces) > 1)}"
        for whole, pieces in _sums(table)
    ]
    piped = [(part, whole) for part, whole in np.transpose(parts.nonzero()) if "|" in ids[part]]
    found = found or [f"{quoted(ids[whole])} includes {quoted(ids[part])}" for part, whole in piped]
    if found:
        yield (
            f"Some features look like sums of others, as where a table stacks several ranks or has "
            f"a total: {'; '.join(found[:3])}. Reads then count more than once, and findings can "
            "be false. Keep the features of one rank, and no totals."
        )


def _sums(table: Table) -> Iterator[tuple[int, np.ndarray]]:
    """The large features that are made up of smaller ones, taken largest first. A few parts may
    leave a little over, as reads with no lower name do.
    """
    rows = np.argsort(table.sample_ids, kind="stable")
    counts = table.counts[rows[:: -(-len(rows) // _MOST_SAMPLES)]]
    totals = np.asarray(counts.sum(axis=0)).ravel()
    order = np.lexsort((table.feature_ids, -totals))[: min(_PARTS_TRIED, (totals > 0).sum())]
    values = counts[:, order].toarray().T
    are_counts = (counts.data == np.floor(counts.data)).all()
    for first, whole in enumerate(values[:_LARGEST_TRIED]):
        is_total = len(whole) >= 8 and np.allclose(whole, whole[0], rtol=1e-3, atol=0)
        if len(np.unique(whole)) < 8 and not (is_total and first == 0):
            continue
        left, pieces = whole.copy(), []
        slack = 0 if are_counts else 1e-4 * whole
        for k in first + 1 + np.flatnonzero((values[first + 1 :] <= whole + slack).all(axis=1)):
            if (values[k] <= left + slack).all():
                left -= values[k]
                pieces.append(k)
                if len(pieces) > 1 and _adds_up(whole, values[pieces], (left <= slack).all()):
                    yield order[first], order[pieces]
                    break


def _adds_up(whole: np.ndarray, pieces: np.ndarray, exactly: bool) -> bool:
    """Whether they are nearly all of it in nearly every sample, which no one of them is.

    Enough rare features could fill any few samples, so the samples must outnumber them.
    """
    seen = whole > 0
    if seen.sum() < 12 + 3 * len(pieces) or exactly:
        return bool(exactly and (seen.all() or seen.sum() > 2 * len(pieces)))
    shares = pieces[:, seen] / whole[seen]
    return np.quantile(shares.sum(axis=0), 0.1) > 0.85 and shares[0].std() > 0.1
