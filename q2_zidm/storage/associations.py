"""The tables of MPPIs and of effects."""

from pathlib import Path

from q2_zidm.design.types import LEVELS
from q2_zidm.results import Effects, Inclusion
from q2_zidm.storage.columns import (
    DIAGNOSTIC,
    ID,
    OPTIONAL_PROBABILITY,
    OPTIONAL_REAL,
    PROBABILITY,
    Flag,
    Text,
)
from q2_zidm.storage.community import Headings, read_community, write_community
from q2_zidm.storage.manifest import Manifest, read_manifest, write_manifest
from q2_zidm.storage.statistics import STATISTICS_TABLE, read_statistics, write_statistics
from q2_zidm.storage.tsv import Schema
from q2_zidm.summaries.certainty import q_values

MPPI_TABLE = Schema(
    "mppi.tsv",
    {
        "feature-id": ID,
        "level": Text(choices=(*LEVELS, "either")),
        "term": ID,
        "mppi": PROBABILITY,
        "q-value": PROBABILITY,
        "selected": Flag(),
        "chain-gap": OPTIONAL_PROBABILITY,
        "direction": Text(choices=("up", "down"), optional=True),
        "certainty": OPTIONAL_PROBABILITY,
        "specific-certainty": OPTIONAL_PROBABILITY,
        "specific-q-value": OPTIONAL_PROBABILITY,
        "specific": Flag(optional=True),
    },
    keys=(("feature-id",), ("level", "term")),
    later=(5,),
)
EFFECT_TABLE = Schema(
    "effects.tsv",
    {
        "feature-id": ID,
        "level": Text(choices=LEVELS),
        "term": ID,
        "contrast": Text(optional=True),
        "mean": OPTIONAL_REAL,
        "lower": OPTIONAL_REAL,
        "upper": OPTIONAL_REAL,
        "prob-positive": OPTIONAL_PROBABILITY,
        "rhat": DIAGNOSTIC,
        "ess": DIAGNOSTIC,
        "certainty": OPTIONAL_PROBABILITY,
        "q-value": OPTIONAL_PROBABILITY,
    },
    keys=(("feature-id",), ("level", "term", "contrast")),
    intervals=(("lower", "upper"),),
    later=(2,),
)


def write_inclusion(folder: Path, inclusion: Inclusion) -> None:
    tables = MPPI_TABLE.write(folder, inclusion.table)
    details = {}
    if inclusion.community is not None:
        tables |= write_community(folder, inclusion.community)
        details["community"] = Headings.of(inclusion.community)
    if inclusion.statistics is not None:
        tables |= write_statistics(folder, [inclusion.statistics])
    write_manifest(folder, Manifest("mppi", inclusion.notes, details, tables))


def read_inclusion(folder: Path) -> Inclusion:
    manifest = read_manifest(folder, "mppi")
    table = MPPI_TABLE.read(folder, manifest)
    pooled = STATISTICS_TABLE.name in manifest.tables
    statistics = read_statistics(folder, manifest, 1)[0] if pooled else None
    return Inclusion(table, manifest.notes, read_community(folder, manifest), statistics)


def write_effects(folder: Path, effects: Effects) -> None:
    tables = EFFECT_TABLE.write(folder, effects.table)
    write_manifest(folder, Manifest("effects", effects.notes, tables=tables))


def read_effects(folder: Path) -> Effects:
    manifest = read_manifest(folder, "effects")
    table, settings = EFFECT_TABLE.read(folder, manifest), manifest.notes.settings
    if settings and table["certainty"].isna().all():
        # Format version 1. A candidate's certainty would also need its chance of being in.
        always = table["term"].isin(manifest.notes.account.forced_terms) | (not settings.select)
        table["certainty"] = (2 * table["prob-positive"] - 1).abs().where(always)
        by_level = table.dropna(subset=["certainty"]).groupby("level")["certainty"]
        table["q-value"] = by_level.transform(lambda part: q_values(part.to_numpy()))
    return Effects(table, manifest.notes)
