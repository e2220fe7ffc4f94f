"""The JSON file in every result: what it is, its format version, its notes and its tables."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from q2_zidm.options import Trait
from q2_zidm.results import Notes
from q2_zidm.settings import options_with
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.records import Record, decode, read_json, write_json

MANIFEST = "zidm.json"
# Version 2 has more columns in its tables, and a posterior's own slopes are not its whole effects.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Outline:
    """How many rows a table has, and their order.

    `order` lists the values of each of the table's keys, in one list for each of the key's columns.
    Rows are sorted by their places in these lists, and no two rows have the same places.
    """

    rows: int
    order: dict[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Manifest:
    """The contents of MANIFEST. `details` holds what only one kind of result has."""

    result: str
    notes: Notes
    details: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Outline] = field(default_factory=dict)

    def outline(self, table: str) -> Outline:
        if table not in self.tables:
            raise FormatError(f"{MANIFEST} > tables: the key {table!r} is missing.")
        return self.tables[table]

    def detail(self, key: str, kind: type[Record]) -> Record:
        return decode(kind, self.details.get(key), f"{MANIFEST} > details > {key}")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write MANIFEST, without the number of threads: it changes no result, so no file either."""
    contents = {"format_version": FORMAT_VERSION, **dataclasses.asdict(manifest)}
    if manifest.notes.settings is not None:
        for name in options_with(Trait.SPEED):
            del contents["notes"]["settings"][name]
    write_json(folder / MANIFEST, contents)


def read_manifest(folder: Path, result: str) -> Manifest:
    """Read the manifest of a folder that should hold this kind of result."""
    manifest = parse_manifest(folder / MANIFEST)
    if manifest.result != result:
        raise FormatError(f"{MANIFEST} describes {manifest.result!r}, not {result!r}.")
    return manifest


def parse_manifest(path: Path) -> Manifest:
    """Read a manifest of any kind. The version comes first, since all else may differ with it."""
    contents = read_json(path)
    version = decode(int, contents.get("format_version"), f"{path.name} > format_version")
    if version > FORMAT_VERSION:
        raise FormatError(
            f"This result has format version {version}, and the installed q2-zidm reads up to "
            f"version {FORMAT_VERSION}. Upgrade q2-zidm to open it."
        )
    if version < 1:
        raise FormatError(f"{path.name} > format_version: there is no version {version}.")
    return decode(Manifest, contents, path.name)
