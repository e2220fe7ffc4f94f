"""Check that a table holds raw counts, or shares, and keep its non-zero cells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from q2_zidm.design import limits
from q2_zidm.design.labels import as_text, is_blank, repeated
from q2_zidm.design.types import LeftOut
from q2_zidm.design.wording import counted, listing, quoted

_BLOCK_CELLS = 1_000_000
_RAW_COUNTS = "The model needs raw counts, or shares, with 0 for a feature not seen."
_FRACTIONS = (
    "If these are shares or percentages, set proportions (--p-proportions, or proportions=True), "
    "and name the column of each sample's reads in read_depth if you have one. If they are "
    "estimated or normalised counts, divide each sample by its total and do the same. Rounding or "
    "multiplying is no cure: it makes a zero mean more, or less, than it does."
)


class BiomTable(Protocol):
    """What is needed of a `biom.Table`, which has features in rows."""

    matrix_data: Any

    def ids(self, axis: str) -> Iterable[Any]: ...


AnyTable: TypeAlias = pd.DataFrame | BiomTable


@dataclass(frozen=True)
class Table:
    """Samples × features reads, sparse so that only what passes the filters is ever dense.

    units        By sample, the reads that the model counts as one: its detection limit
    other_reads  By sample, those of features that were filtered out before we got the table
    reading      What was done to the table, in words
    warnings     The same, where the user may not have wanted it
    """

    counts: sparse.csr_matrix
    sample_ids: np.ndarray
    feature_ids: np.ndarray
    units: np.ndarray = None  # type: ignore[assignment]
    other_reads: np.ndarray = None  # type: ignore[assignment]
    reading: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    def __post_init__(self) -> None:
        for name, default in (("units", 1.0), ("other_reads", 0.0)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self.sample_ids), default))

    def is_shallow(self, features: np.ndarray, min_depth: int) -> np.ndarray:
        """Which samples have no reads in these features, or too few with their `other_reads`."""
        depth = self.counts @ features.astype(np.float64)
        return (depth == 0) | ((depth + self.other_reads).round() < min_depth)

    def take(self, samples: np.ndarray) -> "Table":
        return replace(
            self,
            counts=self.counts[samples],
            sample_ids=self.sample_ids[samples],
            units=self.units[samples],
            other_reads=self.other_reads[samples],
        )


def read_table(given: AnyTable | Table, proportions: bool = False) -> Table:
    """The values as they are given. Fractions are refused, unless they are `proportions`."""
    table = given if isinstance(given, Table) else _as_table(given)
    _check_values(table, proportions)
    return table


def _as_table(given: AnyTable) -> Table:
    if isinstance(given, pd.DataFrame):
        samples, features = list(given.index), list(given.columns)
    elif hasattr(given, "matrix_data"):
        samples, features = list(given.ids("sample")), list(given.ids("observation"))
    else:
        raise ValueError(
            "The table must be a pandas DataFrame with a row for each sample and a column for "
            f"each feature, or a biom.Table, not a {type(given).__name__}."
        )
    if not (samples and features):
        raise ValueError(
            f"The table is empty: it has {counted(len(samples), 'sample')} and "
            f"{counted(len(features), 'feature')} before any filter."
        )
    sample_ids, feature_ids = _ids(samples, "sample"), _ids(features, "feature")
    if isinstance(given, pd.DataFrame):
        counts = sparse.hstack([sparse.csc_matrix(block) for block in _blocks(given)]).tocsr()
    else:
        counts = sparse.csr_matrix(given.matrix_data.T, dtype=np.float64, copy=True)
    counts.eliminate_zeros()
    counts.sort_indices()
    return Table(counts, sample_ids, feature_ids)


def _ids(index: list[Any], kind: str) -> np.ndarray:
    if blank := [str(place) for place, name in enumerate(index, 1) if is_blank(name)]:
        raise ValueError(f"The table's {kind} number {blank[0]} has no ID. Give it one.")
    ids = [as_text(name) for name in index]
    if twice := repeated(ids):
        raise ValueError(
            f"The table has the same {kind} ID more than once: {listing(twice)}. "
            f"Rename these {kind}s, or add up their counts."
        )
    return np.array(ids, dtype=object)


def _blocks(frame: pd.DataFrame) -> Iterator[np.ndarray | sparse.spmatrix]:
    """The table as floats, a few columns at a time."""
    if (stored := _stored_cells(frame)) is not None:
        yield stored
        return
    width = max(1, _BLOCK_CELLS // len(frame))
    for start in range(0, frame.shape[1], width):
        block = frame.iloc[:, start : start + width]
        if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in set(block.dtypes)):
            yield block.to_numpy(dtype=np.float64)
        else:
            yield np.array([_floats(column) for _, column in block.items()]).T


def _stored_cells(frame: pd.DataFrame) -> sparse.csc_matrix | None:
    """The cells of a sparse DataFrame, if those that it does not store are zeros.

    From pandas 3 on, biom's are NaN. They are true gaps only in a frame that stores its zeros.
    """
    kinds = set(frame.dtypes)
    if not all(isinstance(kind, pd.SparseDtype) and kind.subtype.kind in "iuf" for kind in kinds):
        return None
    arrays = [column.array for _, column in frame.items()]
    values = np.concatenate([array.sp_values for array in arrays]).astype(np.float64)
    if not all(x.fill_value == 0 or (pd.isna(x.fill_value) and values.all()) for x in kinds):
        return None
    rows = np.concatenate([array.sp_index.to_int_index().indices for array in arrays])
    starts = np.cumsum([0, *(array.npoints for array in arrays)])
    return sparse.csc_matrix((values, rows, starts), frame.shape)


def _floats(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.SparseDtype) and column.dtype.subtype.kind in "iuf":
        return np.asarray(column.array, dtype=np.float64)
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    values = np.empty(len(column))
    for row, (sample, cell) in enumerate(column.items()):
        try:
            values[row] = np.nan if is_blank(cell) else float(str(cell))
        except ValueError:
            raise ValueError(
                f"The table's column {quoted(as_text(column.name))} holds {quoted(str(cell))} in "
                f"sample {quoted(as_text(sample))}, which is not a count. {_RAW_COUNTS} IDs belong "
                "in the table's index, and other columns in the metadata."
            ) from None
    return values


def _check_values(table: Table, proportions: bool) -> None:
    values = table.counts.data
    transformed = "Use the table from before any normalisation or transformation."
    faults = (
        (np.isnan(values), "a missing value (NaN)", "If these mean no reads, fill them with 0."),
        (values < 0, "a negative number", transformed),
        (values > limits.LARGEST_COUNT, f"more than the limit of {limits.LARGEST_COUNT:.0e}", ""),
        ((values != np.floor(values)) & (not proportions), "a fraction", _FRACTIONS),
    )
    for faulty, fault, remedy in faults:
        if faulty.any():
            first = int(faulty.argmax())
            sample = table.sample_ids[np.searchsorted(table.counts.indptr, first, "right") - 1]
            feature = table.feature_ids[table.counts.indices[first]]
            raise ValueError(
                f"The table holds {fault} in {counted(int(faulty.sum()), 'cell')}, such as "
                f"{float(values[first])!r} for feature {quoted(feature)} in sample "
                f"{quoted(sample)}. {_RAW_COUNTS} {remedy}".strip()
            )
