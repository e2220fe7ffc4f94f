"""Turn a table of shares into counts, in units of each sample's detection limit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from q2_zidm.design.metadata.cells import is_plain_number
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.table.counts import Table
from q2_zidm.design.table.floors import hidden_limit, with_floor
from q2_zidm.design.table.rescaling import common_steps
from q2_zidm.design.wording import cell_listing, counted, quoted

_ROUNDING = 0.1  # How far rounded shares may add up to more than the whole.
_SMALLEST_VALUES = 40
_MOST_READS_IN_SMALLEST = 10_000
_PRECISIONS = (1e-12, 1e-5)  # Of a double, and of six digits.
_SPACINGS, _SOFTNESS = 4, 0.35
_MOST_SAMPLES = 0.75
_MOST_UNITS = 1e9


def from_shares(table: Table, read_depth: Column | None) -> Table:
    """Shares that were made from counts give those back. Others have their limit estimated."""
    totals = np.asarray(table.counts.sum(axis=1)).ravel()
    wholes = _wholes(totals, table.sample_ids)
    shares = _scaled(table.counts, 1 / wholes)
    rows = np.split(shares.data, shares.indptr[1:-1])
    depths = None if read_depth is None else _depths(read_depth, totals > 0)
    features = (shares.getnnz(axis=0) > 0).sum()
    limits, errors = np.array([_own_limit(values, features) for values in rows]).T
    steps = _steps(rows, depths, _last_digit(table.counts.data) / wholes)
    if steps is not None:
        counts = _scaled(shares, 1 / steps)
        counts.data = counts.data.round()
        counted_table = with_floor(replace(table, counts=counts))
        steps = None if hidden_limit(counted_table) else steps
    if steps is not None:
        table = counted_table
        limits, source = steps * table.units, "the reads that the shares were made from"
    elif read_depth is not None and depths is not None:
        limits = _by_depth(limits, errors, np.where(totals > 0, depths, np.nan))
        source = f"its smallest shares and its reads in {quoted(read_depth.name)}"
    else:
        source = "its smallest shares"
    limits = np.maximum(limits, 1 / _MOST_UNITS)
    reads = 1 / (limits if steps is None else steps)
    reads = reads if depths is None else np.where(np.isnan(depths), reads, depths)
    low, high = np.quantile(limits[totals > 0], [0.05, 0.95]) if totals.any() else (1, 1)
    note = (
        "The table holds shares, and a zero means 'under this sample's detection limit'. That "
        f"limit comes from {source}, and is mostly from {100 * low:.2g}% to {100 * high:.2g}%."
    )
    return replace(
        table,
        counts=_scaled(shares, reads),
        units=limits * reads,
        other_reads=(1 - totals / wholes) * reads * (totals > 0),
        reading=(*table.reading, note),
    )


def _scaled(matrix: sparse.csr_matrix, factors: np.ndarray) -> sparse.csr_matrix:
    scaled = matrix.copy()
    scaled.data *= np.repeat(factors, matrix.getnnz(axis=1))
    return scaled


def _wholes(totals: np.ndarray, sample_ids: np.ndarray) -> np.ndarray:
    """What stands for all of each sample: 1, 100, or for parts per million a million."""
    whole = next((x for x in (1.0, 100.0, 1e6) if totals.max() <= x * (1 + _ROUNDING)), 0.0)
    if whole not in (1, 100) and not np.isclose(totals.max(), whole, rtol=1e-3):
        raise ValueError(
            "With proportions, a sample's shares add up to 1 or 100 or, after a filter, less. But "
            f"those of {quoted(sample_ids[totals.argmax()])} add up to {totals.max():,.6g}. If "
            "these are counts, leave proportions off. Otherwise divide each sample by its total."
        )
    return np.maximum(np.where(np.isclose(totals, 1, rtol=1e-3), 1.0, whole), totals)


def _depths(column: Column, filled: np.ndarray) -> np.ndarray:
    """Each sample's reads, or NaN for a gap."""
    depths = column.numbers
    if depths is None:
        depths = np.array([float(x) if is_plain_number(x) else np.nan for x in column.text])
    usable = np.isfinite(depths) & (depths >= 1)
    bad = filled & ~column.gaps & ~usable
    if not bad.any() and usable.any() and depths[usable].max() < 1000:
        bad = usable & (depths != np.floor(depths))
    if bad.any():
        raise ValueError(
            f"The read depth {quoted(column.name)} is not a number of reads in "
            f"{counted(int(bad.sum()), 'sample')}: "
            f"{cell_listing(column.text[bad], column.sample_ids[bad])}. Give the reads themselves, "
            "not millions or a logarithm. Empty a cell to leave that sample out."
        )
    return np.where(usable, depths, np.nan)


def _own_limit(values: np.ndarray, features: int) -> tuple[float, float]:
    """A sample's limit, and the error of its logarithm.

    The limit is soft, since some features are easier to detect than others. The smallest share is
    that of the easiest, and a limit so low would take the zeros of the rest for absences. So it is
    a low quantile of the shares: the higher, the more zeros there are to explain.
    """
    if len(values) < 2:
        return (values[0] if len(values) else 1.0), np.inf
    logs = np.sort(np.log(values))
    quantile = _SOFTNESS * (1 - len(logs) / features)
    under = quantile * len(logs)
    spacing = np.diff(logs[: int(2 * under) + _SPACINGS + 1]).mean()
    return np.exp(np.quantile(logs, quantile) - spacing), spacing * np.sqrt(1 + under)


def _by_depth(limits: np.ndarray, errors: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Draw each limit towards the line of all of them on depth, as far as it is in doubt."""
    known = np.isfinite(depths)
    sure = known & np.isfinite(errors)
    if not sure.any():
        return limits
    x, y = np.log(depths), np.log(limits)
    x -= x[sure].mean()
    slope = np.clip(x[sure] @ y[sure] / (x[sure] @ x[sure] + 1e-6), -1, 0)
    line = y[sure].mean() + slope * x
    spread = max(np.mean((y - line)[sure] ** 2 - errors[sure] ** 2), 1e-6)
    drawn = np.exp(line + (y - line) * spread / (spread + errors**2))
    return np.where(known, np.clip(drawn, 1 / depths, 1), limits)


def _steps(
    rows: list[np.ndarray], depths: np.ndarray | None, digits: np.ndarray
) -> np.ndarray | None:
    """The share of one read in each sample, if most of them show one.

    Rounded shares show it if it is larger than their last `digits`, which are a step themselves
    only if rounding has spoilt no total, as in a table that was rarefied to 1,000.
    """
    distinct = [np.unique(values)[:_SMALLEST_VALUES] for values in rows]
    telling = np.array([len(values) > 2 for values in distinct])
    steps = np.array([_step(values) for values in distinct])
    if digits.any() and not all(abs(values.sum() - 1) < 1e-12 for values in rows if len(values)):
        whole = [(values / digit).round() for values, digit in zip(distinct, digits, strict=True)]
        rounded = common_steps(whole) * digits
        steps = np.where(steps > 1.5 * digits, steps, np.where(rounded > 0, rounded, np.nan))
    if np.isfinite(steps[telling]).sum() <= _MOST_SAMPLES * telling.sum():
        return None
    least = np.array([values[0] if len(values) else 1.0 for values in distinct])
    steps = np.where(np.isfinite(steps), steps, least)
    if depths is None:
        return steps
    reads = steps * depths  # A sample's few counts may have a common factor.
    return np.where(np.isclose(reads, reads.round(), rtol=1e-5), 1 / depths, steps)


def _last_digit(values: np.ndarray) -> float:
    """The worth of the last decimal that was written, or 0 if the values are not so rounded."""
    for decimals in range(10):
        scaled = values * 10.0**decimals
        if (np.abs(scaled - scaled.round()) < 1e-13 * scaled).all():
            return 10.0**-decimals
    return 0.0


def _step(values: np.ndarray) -> float:
    """The largest number that these are all multiples of, or NaN if that could be chance."""
    for precision in _PRECISIONS if len(values) > 1 else ():
        reads = np.arange(1.0, _MOST_READS_IN_SMALLEST + 1)
        ratios = values[1:] / values[0]
        for ratio in ratios:
            multiples = reads * ratio
            reads = reads[np.abs(multiples - multiples.round()) <= precision * multiples]
        if len(reads):
            log_chance = np.log(np.minimum(2 * precision * reads[0] * ratios, 1)).sum()
            if log_chance + np.log(reads[0]) < np.log(1e-3):
                return values[0] / reads[0]
    return np.nan
