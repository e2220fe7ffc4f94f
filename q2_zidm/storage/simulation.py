"""A simulated study: its covariates alone, or the whole of it with the truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from q2_zidm.design.types import LEVELS
from q2_zidm.results import Notes
from q2_zidm.simulate import Scenario, Simulation
from q2_zidm.storage.abundances import CELL, COUNTS
from q2_zidm.storage.columns import ID, PROBABILITY, REAL, Text
from q2_zidm.storage.manifest import Manifest, Outline, read_manifest, write_manifest
from q2_zidm.storage.netcdf import StoredArray, open_arrays, write_arrays
from q2_zidm.storage.tsv import Schema

COVARIATES = "covariates.tsv"
TRUE_MATRICES = "truth.h5"
TRUTH_TABLE = Schema(
    "truth.tsv",
    {"feature-id": ID, "level": Text(choices=LEVELS), "term": ID, "effect": REAL},
    keys=(("feature-id", "level", "term"),),
)
TRUE_POPULATION_TABLE = Schema(
    "population.tsv",
    {"feature-id": ID, "abundance": PROBABILITY, "zero-inflation": PROBABILITY},
    keys=(("feature-id",),),
)

_MATRICES = {
    "table": COUNTS,
    "expected": StoredArray("", "expected", CELL, np.float64, PROBABILITY),
    "drawn": StoredArray("", "drawn", CELL, np.float64, PROBABILITY),
    "present": StoredArray("", "present", CELL, np.uint8, PROBABILITY),
}


@dataclass(frozen=True)
class _Columns:
    """The columns of COVARIATES after the ID, and which of them hold text."""

    names: tuple[str, ...]
    categorical: tuple[str, ...]

    @classmethod
    def of(cls, covariates: pd.DataFrame) -> "_Columns":
        return cls(tuple(covariates), tuple(covariates.select_dtypes(exclude="number")))

    def table(self) -> Schema:
        columns = {name: ID if name in self.categorical else REAL for name in self.names}
        return Schema(COVARIATES, {"sample-id": ID, **columns}, keys=(("sample-id",),))


def write_covariates(folder: Path, covariates: pd.DataFrame) -> None:
    details = {"columns": _Columns.of(covariates)}
    tables = _write_covariate_table(folder, covariates)
    write_manifest(folder, Manifest("covariates", Notes(), details, tables))


def read_covariates(folder: Path) -> pd.DataFrame:
    """The covariates, indexed by sample."""
    return _read_covariate_table(folder, read_manifest(folder, "covariates"))


def write_truth(folder: Path, study: Simulation) -> None:
    ids = {"sample": list(study.table.index), "feature": list(study.table.columns)}
    arrays = {variable: getattr(study, field).to_numpy() for field, variable in _MATRICES.items()}
    write_arrays(folder / TRUE_MATRICES, ids, arrays, compress=True)
    population = pd.DataFrame(
        {"abundance": study.abundance, "zero-inflation": study.zero_inflation}
    )
    tables = (
        TRUTH_TABLE.write(folder, study.truth)
        | TRUE_POPULATION_TABLE.write(folder, population.rename_axis("feature-id").reset_index())
        | _write_covariate_table(folder, study.covariates)
    )
    details = {
        "scenario": study.scenario,
        "columns": _Columns.of(study.covariates),
        "abundance_terms": study.abundance_terms,
        "presence_terms": study.presence_terms,
    }
    write_manifest(folder, Manifest("truth", Notes(), details, tables))


def read_truth(folder: Path) -> Simulation:
    manifest = read_manifest(folder, "truth")
    covariates = _read_covariate_table(folder, manifest)
    population = TRUE_POPULATION_TABLE.read(folder, manifest).set_index("feature-id")
    ids = {"sample": list(covariates.index), "feature": list(population.index)}
    with open_arrays(folder / TRUE_MATRICES, ids) as file:
        matrices = {
            field: pd.DataFrame(file.read(variable), covariates.index, population.index)
            for field, variable in _MATRICES.items()
        }
    return Simulation(
        table=matrices["table"],
        covariates=covariates,
        truth=TRUTH_TABLE.read(folder, manifest),
        zero_inflation=population["zero-inflation"].rename(None),
        abundance=population["abundance"].rename(None),
        expected=matrices["expected"],
        drawn=matrices["drawn"],
        present=matrices["present"].astype(bool),
        abundance_terms=manifest.detail("abundance_terms", tuple[str, ...]),
        presence_terms=manifest.detail("presence_terms", tuple[str, ...]),
        scenario=manifest.detail("scenario", Scenario),
    )


def _write_covariate_table(folder: Path, covariates: pd.DataFrame) -> dict[str, Outline]:
    rows = covariates.rename_axis("sample-id").reset_index()
    return _Columns.of(covariates).table().write(folder, rows)


def _read_covariate_table(folder: Path, manifest: Manifest) -> pd.DataFrame:
    table = manifest.detail("columns", _Columns).table()
    return table.read(folder, manifest).set_index("sample-id")
