"""A replicate, and the results of the three checks that are made of replicates."""

from pathlib import Path

import pandas as pd

from q2_zidm.resampling.results import (
    ALL_LEVELS,
    Check,
    NullCalls,
    Outcome,
    Replicate,
    Sensitivity,
    Stability,
)
from q2_zidm.storage.associations import MPPI_TABLE
from q2_zidm.storage.columns import (
    ID,
    OPTIONAL_PROBABILITY,
    PROBABILITY,
    Column,
    Count,
    Flag,
    Number,
    Text,
)
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import Manifest, read_manifest, write_manifest
from q2_zidm.storage.tsv import Schema

_LEVEL = Text(choices=ALL_LEVELS)
_PAIR: dict[str, Column] = {"feature-id": ID, "level": _LEVEL, "term": ID}
_VERDICT: dict[str, Column] = {"mppi": PROBABILITY, "q-value": PROBABILITY, "selected": Flag()}
_PHI = Number(high=1, optional=True)

# A replicate keeps some of its rows, in the order of the whole table, so it has no keys to sort by.
REPLICATE_TABLE = Schema(MPPI_TABLE.name, MPPI_TABLE.columns, later=MPPI_TABLE.later)
REPLICATES_TABLE = Schema(
    "replicates.tsv",
    {
        "replicate": Count(),
        "samples": Count(),
        "fitted": Flag(),
        "converged": Flag(),
        "selected": Count(),
        **{f"selected-{level}": Count() for level in ALL_LEVELS},
        **{f"lost-{kind}": Count() for kind in ("features", "terms", "levels")},
    },
)
STABILITY_TABLE = Schema(
    "stability.tsv",
    {
        **_PAIR,
        **_VERDICT,
        "frequency": PROBABILITY,
        "times-selected": Count(),
        "times-tested": Count(),
        "certainty": OPTIONAL_PROBABILITY,
    },
    keys=MPPI_TABLE.keys,
    intervals=(("times-selected", "times-tested"),),
    later=(1,),
)
PHI_TABLE = Schema(
    "phi.tsv",
    {
        "level": _LEVEL,
        "pairs": Count(),
        "mean-selected": Number(0),
        "phi": _PHI,
        "variance": Number(0, optional=True),
        "lower": _PHI,
        "upper": _PHI,
    },
    keys=(("level",),),
    intervals=(("lower", "upper"),),
)
LOSSES_TABLE = Schema(
    "losses.tsv",
    {"kind": Text(choices=("feature", "term", "level")), "name": ID, "replicates": Count()},
)
NULL_CALLS_TABLE = Schema(
    "null-calls.tsv",
    {
        "level": _LEVEL,
        "threshold": PROBABILITY,
        "real-calls": Count(),
        "null-mean": Number(0),
        "null-lower": Number(0),
        "null-upper": Number(0),
        "implied-fdr": OPTIONAL_PROBABILITY,
        "model-fdr": OPTIONAL_PROBABILITY,
        "p-value": PROBABILITY,
    },
    intervals=(("null-lower", "null-upper"),),
)
FINDINGS_TABLE = Schema(
    "findings.tsv",
    {
        **_PAIR,
        "mppi": PROBABILITY,
        "q-value": PROBABILITY,
        "certainty": OPTIONAL_PROBABILITY,
        "null-mean": Number(0),
        "implied-fdr": PROBABILITY,
        "times-selected": Count(),
    },
)
SENSITIVITY_TABLE = Schema(
    "sensitivity.tsv",
    {
        **_PAIR,
        "prior": ID,
        "prior-inclusion": OPTIONAL_PROBABILITY,
        "prior-variance": Number(0, optional=True),
        **_VERDICT,
        "holds-throughout": Flag(),
        "certainty": OPTIONAL_PROBABILITY,
    },
    keys=(*MPPI_TABLE.keys, ("prior",)),
    intervals=(("holds-throughout", "selected"),),
    later=(1,),
)


def write_replicate(folder: Path, replicate: Replicate) -> None:
    tables = REPLICATE_TABLE.write(folder, replicate.table)
    details = {"outcome": replicate.outcome}
    write_manifest(folder, Manifest("replicate", replicate.notes, details, tables))


def read_replicate(folder: Path) -> Replicate:
    manifest = read_manifest(folder, "replicate")
    table = REPLICATE_TABLE.read(folder, manifest)
    return Replicate(table, manifest.detail("outcome", Outcome), manifest.notes)


def write_stability(folder: Path, result: Stability) -> None:
    tables = (
        STABILITY_TABLE.write(folder, result.table)
        | PHI_TABLE.write(folder, result.phi)
        | REPLICATES_TABLE.write(folder, result.replicates)
        | LOSSES_TABLE.write(folder, result.losses)
    )
    details = {"check": result.check, "method": result.method}
    write_manifest(folder, Manifest("stability", result.notes, details, tables))


def read_stability(folder: Path) -> Stability:
    manifest = read_manifest(folder, "stability")
    replicates = _read_replicates(folder, manifest)
    table = STABILITY_TABLE.read_by_line(folder, manifest)
    wrong = (table["frequency"] - table["times-selected"] / (len(replicates) - 1)).abs() > 1e-6
    if wrong.any():
        problem = f"it is not times-selected over the {len(replicates) - 1} replicates"
        raise STABILITY_TABLE.error(wrong.idxmax(), "frequency", problem)
    return Stability(
        table.reset_index(drop=True),
        PHI_TABLE.read(folder, manifest),
        replicates,
        LOSSES_TABLE.read(folder, manifest),
        manifest.detail("check", Check),
        manifest.detail("method", str),
        manifest.notes,
    )


def write_null_calls(folder: Path, result: NullCalls) -> None:
    tables = NULL_CALLS_TABLE.write(folder, result.table)
    tables |= REPLICATES_TABLE.write(folder, result.replicates)
    if result.findings is not None:
        tables |= FINDINGS_TABLE.write(folder, result.findings)
    write_manifest(folder, Manifest("null-calls", result.notes, {"method": result.method}, tables))


def read_null_calls(folder: Path) -> NullCalls:
    manifest = read_manifest(folder, "null-calls")
    table = NULL_CALLS_TABLE.read_by_line(folder, manifest)
    _check_rising(NULL_CALLS_TABLE, "threshold", table.groupby("level")["threshold"].diff())
    replicates = _read_replicates(folder, manifest)
    method = manifest.detail("method", str)
    named = FINDINGS_TABLE.name in manifest.tables
    findings = FINDINGS_TABLE.read(folder, manifest) if named else None
    return NullCalls(table.reset_index(drop=True), replicates, method, manifest.notes, findings)


def write_sensitivity(folder: Path, result: Sensitivity) -> None:
    tables = SENSITIVITY_TABLE.write(folder, result.table)
    tables |= REPLICATES_TABLE.write(folder, result.replicates)
    write_manifest(folder, Manifest("sensitivity", result.notes, tables=tables))


def read_sensitivity(folder: Path) -> Sensitivity:
    manifest = read_manifest(folder, "sensitivity")
    table, replicates = SENSITIVITY_TABLE.read(folder, manifest), _read_replicates(folder, manifest)
    if table["prior"].nunique() != len(replicates):
        raise FormatError(f"{REPLICATES_TABLE.name} must have a row for each prior.")
    return Sensitivity(table, replicates, manifest.notes)


def _read_replicates(folder: Path, manifest: Manifest) -> pd.DataFrame:
    table = REPLICATES_TABLE.read_by_line(folder, manifest)
    if len(table) < 2 or table["replicate"].iloc[0] != 0:
        raise REPLICATES_TABLE.error(2, "replicate", "expected replicate 0, then at least one more")
    _check_rising(REPLICATES_TABLE, "replicate", table["replicate"].diff())
    return table.reset_index(drop=True)


def _check_rising(schema: Schema, column: str, steps: pd.Series) -> None:
    if (steps <= 0).any():
        raise schema.error((steps <= 0).idxmax(), column, "the rows are out of order")
