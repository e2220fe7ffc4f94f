"""The gradients and the terms' shifts, as three tables beside the MPPIs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from q2_zidm.results import Community
from q2_zidm.storage.columns import ID, OPTIONAL_PROBABILITY, PROBABILITY, REAL, Column
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import Manifest, Outline
from q2_zidm.storage.tsv import Schema

COMMUNITY_TABLE = Schema(
    "community.tsv",
    {"term": ID, "prob-shift": PROBABILITY, "community-share": OPTIONAL_PROBABILITY},
    keys=(("term",),),
    later=(1,),
)
GRADIENTS = "gradients.tsv"
TERM_VALUES = "term-values.tsv"


@dataclass(frozen=True)
class Headings:
    """The columns of GRADIENTS and of TERM_VALUES after the ID, and the terms that hold text."""

    gradients: tuple[str, ...]
    terms: tuple[str, ...]
    categorical: tuple[str, ...]

    @classmethod
    def of(cls, community: Community) -> "Headings":
        values = community.values
        text = (name for name in values if not pd.api.types.is_numeric_dtype(values[name]))
        return cls(tuple(community.gradients), tuple(values), tuple(text))

    def tables(self) -> tuple[Schema, Schema]:
        kinds = {term: ID if term in self.categorical else REAL for term in self.terms}
        return (
            _by_sample(GRADIENTS, dict.fromkeys(self.gradients, REAL)),
            _by_sample(TERM_VALUES, kinds),
        )


def write_community(folder: Path, community: Community) -> dict[str, Outline]:
    outlines = COMMUNITY_TABLE.write(folder, community.table)
    frames = community.gradients, community.values
    for table, frame in zip(Headings.of(community).tables(), frames, strict=True):
        outlines |= table.write(folder, frame.rename_axis(table.keys[0][0]).reset_index())
    return outlines


def read_community(folder: Path, manifest: Manifest) -> Community | None:
    if "community" not in manifest.details:
        return None
    gradients, values = (
        table.read(folder, manifest).set_index(table.keys[0][0]).rename_axis("sample-id")
        for table in manifest.detail("community", Headings).tables()
    )
    if not gradients.index.equals(values.index):
        raise FormatError(f"{GRADIENTS} and {TERM_VALUES} must have the same samples.")
    return Community(COMMUNITY_TABLE.read(folder, manifest), gradients, values)


def _by_sample(name: str, columns: Mapping[str, Column]) -> Schema:
    """A table with a row for each sample. In a DataFrame, a term may be called `sample-id` too."""
    key = "sample-id"
    while key in columns:
        key = f"#{key}"
    return Schema(name, {key: ID, **columns}, keys=((key,),))
