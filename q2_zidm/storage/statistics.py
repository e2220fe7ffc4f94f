"""Summary statistics, as three tables. Several cohorts share them, each with its number."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from q2_zidm.storage.columns import ID, PROBABILITY, REAL, Count, Number, Text
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import Manifest, Outline
from q2_zidm.storage.tsv import Schema
from q2_zidm.summary_statistics import REFERENCE, Curves, SummaryStatistics

CONTRAST = {"term": ID, "contrast": Text(optional=True)}
_SIZE = Number(0)

STATISTICS_TABLE = Schema(
    "summary-statistics.tsv",
    {
        "cohort": Count(),
        "feature-id": ID,
        **CONTRAST,
        "prob-absent": PROBABILITY,
        "score-abundance": REAL,
        "score-presence": REAL,
        "information-abundance": _SIZE,
        "information-both": REAL,
        "information-presence": _SIZE,
    },
)
LOADINGS_TABLE = Schema(
    "summary-loadings.tsv",
    {"cohort": Count(), "feature-id": ID, "gradient": ID, "abundance": REAL, "presence": REAL},
)
SHIFTS_TABLE = Schema(
    "summary-shifts.tsv",
    {
        "cohort": Count(),
        **CONTRAST,
        "gradient": ID,
        "shift": REAL,
        "variance": _SIZE,
        "unit": _SIZE,
    },
)
_TABLES = {"table": STATISTICS_TABLE, "loadings": LOADINGS_TABLE, "shifts": SHIFTS_TABLE}


def write_statistics(folder: Path, cohorts: Sequence[SummaryStatistics]) -> dict[str, Outline]:
    outlines: dict[str, Outline] = {}
    for part, table in _TABLES.items():
        frames = (getattr(x, part).assign(cohort=k) for k, x in enumerate(cohorts, 1))
        outlines |= table.write(folder, pd.concat(frames))
    return outlines


def read_statistics(folder: Path, manifest: Manifest, cohorts: int) -> list[SummaryStatistics]:
    parts = []
    for table in _TABLES.values():
        frame = table.read(folder, manifest)
        numbers = frame.pop("cohort")
        if set(numbers) != set(range(1, cohorts + 1)):
            raise FormatError(f"{table.name} must have rows of each cohort from 1 to {cohorts}.")
        parts.append([rows.reset_index(drop=True) for _, rows in frame.groupby(numbers)])
    return [_checked(SummaryStatistics(*frames)) for frames in zip(*parts, strict=True)]


def _checked(statistics: SummaryStatistics) -> SummaryStatistics:
    features = statistics.table[["feature-id"]].drop_duplicates()
    contrasts = statistics.table[list(CONTRAST)].drop_duplicates()
    names = [*statistics.shifts["gradient"].unique()[:-1], REFERENCE]
    gradients = pd.DataFrame({"gradient": names})
    crossed = (features, contrasts), (features, gradients), (contrasts, gradients)
    for (part, table), (outer, inner) in zip(_TABLES.items(), crossed, strict=True):
        wanted = outer.merge(inner, "cross")
        if not np.array_equal(getattr(statistics, part)[list(wanted)], wanted):
            raise FormatError(
                f"{table.name} must have a row for each {', '.join(wanted)} of a cohort, in the "
                "order of the other summary tables."
            )
    information = Curves.read(statistics.table).information
    if (information[:, 0, 1] ** 2 > 1.001 * information[:, 0, 0] * information[:, 1, 1]).any():
        raise FormatError(f"{STATISTICS_TABLE.name}: an information-both is too large to be one.")
    if not statistics.shifts["unit"].all():
        raise FormatError(f"{SHIFTS_TABLE.name}: a unit is 0.")
    return statistics
