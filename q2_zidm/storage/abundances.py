"""Each sample's abundances as compressed matrices, and the population's as a table."""

from pathlib import Path

import numpy as np
import pandas as pd

from q2_zidm.results import CELL_COLUMNS, POPULATION_COLUMNS, Abundances
from q2_zidm.storage.columns import ID, OPTIONAL_PROBABILITY, PROBABILITY, Number
from q2_zidm.storage.manifest import Manifest, read_manifest, write_manifest
from q2_zidm.storage.netcdf import ArrayFile, StoredArray, open_arrays, write_arrays
from q2_zidm.storage.tsv import Schema

MATRICES = "abundances.h5"
CELL = ("sample", "feature")
COUNTS = StoredArray("", "counts", CELL, np.int64, Number(0))
LOADS = StoredArray("", "load", ("sample",), np.float64, Number(0))

_CELL_VALUES = dict.fromkeys(CELL_COLUMNS, PROBABILITY) | dict.fromkeys(
    ("zero-inflation", "prob-above-limit"), OPTIONAL_PROBABILITY
)
_CELLS = [StoredArray("", name, CELL, values=values) for name, values in _CELL_VALUES.items()]

POPULATION_TABLE = Schema(
    "population.tsv",
    dict.fromkeys(POPULATION_COLUMNS, OPTIONAL_PROBABILITY) | {"feature-id": ID},
    keys=(("feature-id",),),
    intervals=tuple(
        (f"{x}-lower", f"{x}-upper") for x in ("abundance", "zero-inflation", "prevalence")
    ),
    later=(3,),
)
CELL_TABLE = Schema(
    "abundances.tsv",
    {"sample-id": ID, "feature-id": ID, **_CELL_VALUES},
    intervals=(("lower", "upper"),),
    later=(1,),
)


def write_abundances(folder: Path, abundances: Abundances) -> None:
    ids = {"sample": abundances.sample_ids, "feature": abundances.feature_ids}
    arrays = {cell: abundances.cells[cell.name] for cell in _CELLS} | {COUNTS: abundances.counts}
    details: dict[str, object] = {"sample_ids": abundances.sample_ids, "has_limit": True}
    if abundances.loads is not None:
        arrays[LOADS] = abundances.loads
        details["has_loads"] = True
    write_arrays(folder / MATRICES, ids, arrays, compress=True)
    tables = POPULATION_TABLE.write(folder, abundances.population)
    write_manifest(folder, Manifest("abundances", abundances.notes, details, tables))


def read_abundances(folder: Path) -> Abundances:
    manifest, population, ids = _read_outline(folder)
    with open_arrays(folder / MATRICES, ids) as file:
        cells = {cell.name: file.read(cell) for cell in _stored_cells(manifest)}
        counts = file.read(COUNTS)
        loads = _read_loads(file, manifest)
    cells |= {x: np.full(counts.shape, np.nan, np.float32) for x in CELL_COLUMNS if x not in cells}
    return Abundances(
        ids["sample"], ids["feature"], cells, counts, population, manifest.notes, loads
    )


def read_population(folder: Path) -> pd.DataFrame:
    """The population's table, without the cost of the matrices."""
    return _read_outline(folder)[1]


def validate_abundances(folder: Path, thorough: bool = True) -> None:
    """Make the checks of `read_abundances` in little memory; on the cells only if `thorough`."""
    manifest, _, ids = _read_outline(folder)
    with open_arrays(folder / MATRICES, ids) as file:
        _read_loads(file, manifest)
        for variable in (*_stored_cells(manifest), COUNTS):
            file.check(variable, thorough)


def export_cells(path: Path, abundances: Abundances) -> None:
    """Write CELL_TABLE, with a row for each sample and feature, a sample at a time."""
    features = np.array(abundances.feature_ids, dtype=object)
    blocks = (
        pd.DataFrame(
            {"sample-id": sample, "feature-id": features}
            | {name: abundances.cells[name][row] for name in CELL_COLUMNS}
        )
        for row, sample in enumerate(abundances.sample_ids)
    )
    CELL_TABLE.write_blocks(path, blocks)


def _stored_cells(manifest: Manifest) -> list[StoredArray]:
    """Artifacts from before the detection limit lack the last."""
    return _CELLS if manifest.details.get("has_limit") else _CELLS[:-1]


def _read_loads(file: ArrayFile, manifest: Manifest) -> np.ndarray | None:
    return file.read(LOADS) if manifest.details.get("has_loads") else None


def _read_outline(folder: Path) -> tuple[Manifest, pd.DataFrame, dict[str, tuple[str, ...]]]:
    manifest = read_manifest(folder, "abundances")
    population = POPULATION_TABLE.read(folder, manifest)
    samples = manifest.detail("sample_ids", tuple[str, ...])
    return manifest, population, {"sample": samples, "feature": tuple(population["feature-id"])}
