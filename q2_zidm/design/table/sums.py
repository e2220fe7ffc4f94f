"""Features that are sums of others, as where every rank from kingdom to species has its row."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from q2_zidm.design.table.counts import Table
from q2_zidm.design.types import LeftOut
from q2_zidm.design.wording import counted, listing, quoted

_ROUNDING = 0.01  # Of the usual sample's largest value: how far a sum may fall short of its parts.
_LARGEST_TRIED, _PARTS_TRIED, _MOST_SAMPLES = 30, 2_000, 200


def without_sums(table: Table) -> Table:
    """Where the IDs show what a feature is the sum of, leave it only the reads that are its own.
    Where only the numbers show it, warn.
    """
    parts = _parts(table.feature_ids)
    counts = table.counts
    within = counts @ parts
    own = (counts - within).tocsr()
    rounding = max(-own.min(), 0.0)
    is_sum = parts.getnnz(axis=0) > 0
    in_sums = counts[:, is_sum].sum()
    if not in_sums or within.sum() < in_sums / 2 or rounding > _ROUNDING * _usual_largest(counts):
        return replace(table, warnings=(*table.warnings, *_sum_cautions(table, parts)))
    whole = (counts.data == np.floor(counts.data)).all()
    noise = 2 * rounding + (0 if whole else 1e-12 * counts.max())
    own.data[is_sum[own.indices] & (own.data <= noise)] = 0
    own.eliminate_zeros()
    kept = ~is_sum | (own.getnnz(axis=0) > 0)
    rest = table.feature_ids[is_sum & kept]
    warning = (
        f"The table stacks several ranks: {counted(int(is_sum.sum()), 'feature')} are sums of "
        f"others, such as {listing(table.feature_ids[is_sum], 3)}. Each read was counted once, at "
        "the lowest rank that it reaches"
        + f", so {len(rest):,} of them hold only reads with no lower name" * bool(len(rest))
        + ". To take one rank, set rank to species, genus or another."
    )
    emptied = tuple(table.feature_ids[~kept])
    return replace(
        table,
        counts=own[:, kept].sorted_indices(),
        feature_ids=table.feature_ids[kept],
        left_out=(LeftOut("feature", "a sum of other features", emptied),) * bool(emptied),
        warnings=(*table.warnings, warning),
    )


def _parts(feature_ids: np.ndarray) -> sparse.csr_matrix:
    """Features × features: 1 where the column's ID is the longest that the row's starts with.

    Ranks with no name, as in "k__Bacteria;__;__", do not count.
    """
    paths = [_path(name) for name in feature_ids]
    places = {path: place for place, path in enumerate(paths)}
    pairs = []
    for place, path in enumerate(paths):
        above = (places[path[:k]] for k in range(len(path) - 1, 0, -1) if path[:k] in places)
        if (parent := next(above, None)) is not None:
            pairs.append((place, parent))
    rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
    return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (len(paths), len(paths)))


def _path(feature_id: str) -> tuple[str, ...]:
    steps = [step.strip() for step in re.split("[;|]", feature_id)]
    while len(steps) > 1 and steps[-1] in ("", "__"):
        steps.pop()
    return tuple(steps)


def _usual_largest(counts: sparse.csr_matrix) -> float:
    return float(np.median(counts.max(axis=1).toarray()))


def _sum_cautions(table: Table, parts: sparse.csr_matrix) -> Iterator[str]:
    ids = table.feature_ids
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
