"""Arrays with named dimensions, in HDF5 files that follow the netCDF-4 conventions.

h5py comes with every QIIME 2, and xarray and ArviZ open what it writes here.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from q2_zidm.storage.columns import REAL, BadCell, Number
from q2_zidm.storage.errors import FormatError

# A dimension has labels (text, or a range of numbers), or only a length.
Dimension = Sequence[str] | range | int
Dimensions = Mapping[str, Dimension]

_UNLABELLED = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class StoredArray:
    """An array at `group/name`, and the values that it may hold."""

    group: str
    name: str
    dimensions: tuple[str, ...]
    dtype: type = np.float32
    values: Number = REAL

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}".lstrip("/")

    def shape(self, dimensions: Dimensions) -> tuple[int, ...]:
        return tuple(_length(dimensions[name]) for name in self.dimensions)


def write_arrays(
    path: Path,
    dimensions: Dimensions,
    arrays: Mapping[StoredArray, np.ndarray],
    compress: bool = False,
) -> None:
    """Write each array from where it lies. An empty one is left out, as netCDF has no length 0."""
    with h5py.File(path, "w", locking=False) as file:
        for variable, array in arrays.items():
            shape = variable.shape(dimensions)
            if array.shape != shape:
                raise FormatError(f"{variable.path} has the shape {array.shape}, not {shape}.")
            if array.size:
                group = file.require_group(variable.group or "/")
                options = _compression(shape) if compress else {}
                dataset = group.create_dataset(
                    variable.name, shape, variable.dtype, array, **options
                )
                for axis, name in zip(dataset.dims, variable.dimensions, strict=True):
                    axis.attach_scale(_require_dimension(group, name, dimensions[name]))


def _length(dimension: Dimension) -> int:
    return dimension if isinstance(dimension, int) else len(dimension)


def _block_rows(shape: tuple[int, ...]) -> int:
    return min(shape[0], max(1, _BLOCK_VALUES // math.prod(shape[1:])))


def _compression(shape: tuple[int, ...]) -> dict[str, object]:
    chunks = (_block_rows(shape), *shape[1:])
    return {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": True}


def _require_dimension(group: h5py.Group, name: str, dimension: Dimension) -> h5py.Dataset:
    if name not in group:
        if isinstance(dimension, int):
            group.create_dataset(name, (dimension,), "f4").make_scale(_UNLABELLED.format(dimension))
        else:
            dtype = np.int64 if isinstance(dimension, range) else h5py.string_dtype()
            labels = [label if isinstance(label, int) else str(label) for label in dimension]
            group.create_dataset(name, data=np.array(labels, dtype=dtype)).make_scale(name)
    return group[name]


class ArrayFile:
    """An open file, whose variables must have the dimensions that the caller expects."""

    def __init__(self, file: h5py.File, name: str, dimensions: Dimensions) -> None:
        self._file, self._name, self._dimensions = file, name, dimensions
        self._checked_dimensions: set[tuple[str, str]] = set()

    def check(self, variable: StoredArray, thorough: bool) -> None:
        """Check a variable's shape and labels, and if `thorough` its values, a block at a time."""
        dataset = self._find(variable)
        if thorough and dataset is not None:
            step = _block_rows(dataset.shape)
            for start in range(0, len(dataset), step):
                self._check_values(variable, dataset[start : start + step], start)

    def read(self, variable: StoredArray) -> np.ndarray:
        """Read a variable straight into its array, and check it."""
        dataset = self._find(variable)
        if dataset is None:
            return np.zeros(variable.shape(self._dimensions), variable.dtype)
        array = dataset[...]
        step = _block_rows(array.shape)
        for start in range(0, len(array), step):
            self._check_values(variable, array[start : start + step], start)
        return array

    def _find(self, variable: StoredArray) -> h5py.Dataset | None:
        shape = variable.shape(self._dimensions)
        if not math.prod(shape):
            return None
        dataset = self._dataset(variable.path)
        if (dataset.shape, dataset.dtype) != (shape, variable.dtype):
            raise FormatError(
                f"{self._name}, {variable.path}: expected {np.dtype(variable.dtype)} of the shape "
                f"{shape}, found {dataset.dtype} of the shape {dataset.shape}."
            )
        for name in variable.dimensions:
            self._check_labels(variable.group, name)
        return dataset

    def _dataset(self, path: str) -> h5py.Dataset:
        dataset = self._file.get(path)
        if not isinstance(dataset, h5py.Dataset):
            raise FormatError(f"{self._name}: the variable {path} is missing.")
        return dataset

    def _check_labels(self, group: str, name: str) -> None:
        expected = self._dimensions[name]
        if isinstance(expected, int) or (group, name) in self._checked_dimensions:
            return
        path = f"{group}/{name}".lstrip("/")
        stored = np.ravel(self._dataset(path)[...]).tolist()
        found = [x.decode(errors="replace") if isinstance(x, bytes) else x for x in stored]
        if len(found) != len(expected):
            raise FormatError(f"{self._name}, {path}: {len(found)} labels, not {len(expected)}.")
        for place, (label, wanted) in enumerate(zip(found, expected, strict=True), 1):
            if label != wanted:
                raise FormatError(
                    f"{self._name}, {path}, label {place}: expected {wanted!r}, found {label!r}."
                )
        self._checked_dimensions.add((group, name))

    def _check_values(self, variable: StoredArray, block: np.ndarray, start: int) -> None:
        try:
            variable.values.check(block)
        except BadCell as bad:
            first, *rest = np.unravel_index(bad.row, block.shape)
            places = zip(variable.dimensions, (first + start, *rest), strict=True)
            where = ", ".join(f"{name} {self._label(name, int(k))!r}" for name, k in places)
            raise FormatError(f"{self._name}, {variable.path}, {where}: {bad}.") from None

    def _label(self, name: str, place: int) -> str | int:
        dimension = self._dimensions[name]
        return place if isinstance(dimension, int) else dimension[place]


@contextlib.contextmanager
def open_arrays(path: Path, dimensions: Dimensions) -> Iterator[ArrayFile]:
    """Open a file to read. It is not locked, since network file systems often refuse locks."""
    if not path.is_file():
        raise FormatError(f"{path.name} is missing.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield ArrayFile(file, path.name, dimensions)
    except OSError as error:
        raise FormatError(f"{path.name} is cut short, damaged or not HDF5: {error}") from None
