"""Find the floor under which a table's counts were set to 0, as Bracken and many filters do."""

from dataclasses import replace

import numpy as np

from q2_zidm.design.table.counts import Table

# Denoisers drop single reads, and that alone does no harm.
_HARMLESS = 2
_FEWEST_AT_EDGE = 10
_FAR_OVER_ONE = 30
# A gamma amount of shape a is under a floor as often as a Poisson count of it is 0, in units of
# Γ(1 + a)^(-1/a) floors. That is from 1.78 to 1 for the shapes of patchy features, 0 to 1.
_UNIT = 1.4


def with_floor(table: Table) -> Table:
    """Count in units of the floor, so that a zero means "under the floor" at any depth.

    The floor is a number of reads, or a share of the sample, or the higher of the two.
    """
    counts = table.counts
    if not counts.nnz:
        return table
    sizes = counts.getnnz(axis=1)
    depths = np.asarray(counts.sum(axis=1)).ravel()
    shares = counts.data / np.repeat(depths, sizes)
    has_zeros = (counts.getnnz(axis=0) < (sizes > 0).sum())[counts.indices]
    floors, signs = np.ones(len(depths)), []
    least = counts.data.min()
    if least > _HARMLESS and _is_edge(counts.data[has_zeros] / least):
        floors[:] = least
        signs.append(f"{least:,.0f} reads")
    raised = shares.min() * depths
    above = np.repeat(raised > np.maximum(floors, _HARMLESS) * 1.5, sizes)
    if _is_edge(shares[has_zeros & above] / shares.min()):
        floors = np.maximum(floors, raised)
        signs.append(f"{100 * shares.min():.2g}% of its sample")
    if not signs:
        return table
    units = np.where(floors > 1, _UNIT * floors, 1)
    note = (
        f"The table has a floor: no count is under {' or under '.join(signs)}, though many are "
        f"just over, and depths run from {depths[sizes > 0].min():,.0f} to {depths.max():,.0f}. So "
        "a zero is taken to mean 'under the floor', and reads are counted in units of it."
    )
    return replace(table, units=table.units * units, reading=(*table.reading, note))


def hidden_limit(table: Table) -> float:
    """The usual sample's least value, if that is far over its unit though zeros abound; or 0.

    Zeros may also be true absences. So many features must be rare, and either those are the scarce
    ones, or a feature's shares range so widely that reads would have gone down to 1.
    """
    filled = table.take(table.counts.getnnz(axis=1) > 0)
    counts = filled.counts[:, filled.counts.getnnz(axis=0) > 0]
    if counts.shape[1] < 20 or counts.nnz > 0.8 * np.prod(counts.shape):
        return 0.0
    least = np.minimum.reduceat(counts.data, counts.indptr[:-1])
    if np.median(least / filled.units) < _FAR_OVER_ONE:
        return 0.0
    seen = counts.getnnz(axis=0)
    if np.quantile(seen, 0.25) > counts.shape[0] / 3:
        return 0.0
    logs = np.log(counts.data / np.repeat(counts @ np.ones(len(seen)), counts.getnnz(axis=1)))
    sizes = np.bincount(counts.indices, logs) / seen
    follows = np.ptp(seen) and np.ptp(sizes) and np.corrcoef(seen, sizes)[0, 1] > 0.7
    is_wide = (logs - sizes[counts.indices]).std() > 1.6
    return float(np.median(least)) * bool(follows or is_wide)


def _is_edge(ratios: np.ndarray) -> bool:
    """Whether values crowd against their least, given as multiples of it. A tail thins out."""
    near, further = np.histogram(ratios, [0, np.sqrt(2), 2])[0]
    return near >= max(_FEWEST_AT_EDGE, further / 2)
