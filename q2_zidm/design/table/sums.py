"""Features that are sums of others, as where every rank from kingdom to species has its row."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from q2_zidm.design.table.counts import Table
from q2_zidm.design.types import LeftOut
from q2_zidm.design.wording import counted, listing

_ROUNDING = 0.01  # Of the usual sample's largest value: how far a sum may fall short of its parts.


def without_sums(table: Table) -> Table:
    """Where the IDs show what a feature is the sum of, leave it only the reads that are its own.
    Any other table is returned itself.
    """
    parts = parts_by_id(table.feature_ids)
    counts = table.counts
    within = counts @ parts
    own = (counts - within).tocsr()
    rounding = max(-own.min(), 0.0)
    is_sum = parts.getnnz(axis=0) > 0
    in_sums = counts[:, is_sum].sum()
    if not in_sums or within.sum() < in_sums / 2 or rounding > _ROUNDING * _usual_largest(counts):
        return table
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


def parts_by_id(feature_ids: np.ndarray) -> sparse.csr_matrix:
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
