"""A posterior's diagnostics: three tables, and the traces among the arrays."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from q2_zidm.design.types import LEVELS
from q2_zidm.results import Diagnostics
from q2_zidm.storage.columns import (
    DIAGNOSTIC,
    ID,
    OPTIONAL_PROBABILITY,
    OPTIONAL_REAL,
    Text,
)
from q2_zidm.storage.manifest import Manifest, Outline
from q2_zidm.storage.netcdf import ArrayFile, StoredArray
from q2_zidm.storage.tsv import Schema

TRACES = StoredArray("diagnostics", "traces", ("traced_row", "chain", "draw"), values=OPTIONAL_REAL)

CONVERGENCE_TABLE = Schema(
    "convergence.tsv",
    {
        "feature-id": Text(optional=True),
        "quantity": ID,
        "term": Text(optional=True),
        "contrast": Text(optional=True),
        **dict.fromkeys(("rhat", "ess-bulk", "ess-tail"), DIAGNOSTIC),
    },
)
PREDICTIVE_TABLE = Schema(
    "predictive.tsv",
    {
        "statistic": ID,
        "id": ID,
        **dict.fromkeys(("observed", "mean", "lower", "upper"), OPTIONAL_REAL),
    },
    keys=(("statistic",), ("id",)),
    intervals=(("lower", "upper"),),
)
GROUP_SHARE_TABLE = Schema(
    "group-share.tsv",
    {
        "feature-id": ID,
        "level": Text(choices=LEVELS),
        "grouping": ID,
        **dict.fromkeys(("mean", "lower", "upper"), OPTIONAL_PROBABILITY),
    },
    keys=(("feature-id",), ("level", "grouping")),
    intervals=(("lower", "upper"),),
)


@dataclass(frozen=True)
class DiagnosticValues:
    """The single values of Diagnostics, and how many rows of CONVERGENCE_TABLE have a trace."""

    converged: bool
    chain_gap: float | None
    traced_rows: int

    @classmethod
    def of(cls, diagnostics: Diagnostics) -> "DiagnosticValues":
        gap = None if math.isnan(diagnostics.chain_gap) else diagnostics.chain_gap
        return cls(diagnostics.converged, gap, len(diagnostics.traces))


def write_diagnostic_tables(folder: Path, diagnostics: Diagnostics) -> dict[str, Outline]:
    return (
        CONVERGENCE_TABLE.write(folder, diagnostics.parameters)
        | PREDICTIVE_TABLE.write(folder, diagnostics.predictive)
        | GROUP_SHARE_TABLE.write(folder, diagnostics.group_share)
    )


def read_diagnostics(folder: Path, manifest: Manifest, file: ArrayFile) -> Diagnostics:
    verdict = manifest.detail("verdict", DiagnosticValues)
    return Diagnostics(
        parameters=_read_convergence(folder, manifest),
        traces=file.read(TRACES),
        chain_gap=math.nan if verdict.chain_gap is None else verdict.chain_gap,
        predictive=PREDICTIVE_TABLE.read(folder, manifest),
        group_share=GROUP_SHARE_TABLE.read(folder, manifest),
        converged=verdict.converged,
    )


def _read_convergence(folder: Path, manifest: Manifest) -> pd.DataFrame:
    """The traces belong to the first rows, so the rows must still be in order of R-hat."""
    table = CONVERGENCE_TABLE.read_by_line(folder, manifest)
    rhat = table["rhat"].dropna()
    rising = np.flatnonzero(rhat.to_numpy()[1:] > rhat.to_numpy()[:-1])
    if len(rising):
        raise CONVERGENCE_TABLE.error(
            rhat.index[rising[0] + 1], "rhat", "the rows are out of order"
        )
    return table.reset_index(drop=True)
