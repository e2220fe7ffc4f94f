"""A scan of the ranks: each taxon's results, and the tree."""

from pathlib import Path

from q2_zidm.ranks.results import EXTENTS, ROLES, RankScan
from q2_zidm.storage.columns import (
    ID,
    OPTIONAL_PROBABILITY,
    OPTIONAL_REAL,
    PROBABILITY,
    Count,
    Flag,
    Text,
)
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.manifest import Manifest, read_manifest, write_manifest
from q2_zidm.storage.statistics import CONTRAST
from q2_zidm.storage.tsv import Schema

TAXA_TABLE = Schema(
    "taxa.tsv",
    {
        "rank": ID,
        "taxon": ID,
        **CONTRAST,
        "direction": Text(choices=("up", "down")),
        "certainty": PROBABILITY,
        "q-value": PROBABILITY,
        "selected": Flag(),
        "role": Text(choices=ROLES, optional=True),
        "finding": Count(),
        "extent": Text(choices=EXTENTS, optional=True),
        "finding-q-value": OPTIONAL_PROBABILITY,
        "prob-widespread": OPTIONAL_PROBABILITY,
        "mean": OPTIONAL_REAL,
        "lower": OPTIONAL_REAL,
        "upper": OPTIONAL_REAL,
    },
    intervals=(("lower", "upper"),),
)
TREE_TABLE = Schema(
    "tree.tsv",
    {"rank": ID, "taxon": ID, "parent": Text(optional=True), "members": Count(), "lineage": ID},
)


def write_rank_scan(folder: Path, scan: RankScan) -> None:
    tables = TAXA_TABLE.write(folder, scan.table) | TREE_TABLE.write(folder, scan.tree)
    write_manifest(folder, Manifest("rank-scan", scan.notes, tables=tables))


def read_rank_scan(folder: Path) -> RankScan:
    manifest = read_manifest(folder, "rank-scan")
    table, tree = (x.read_by_line(folder, manifest) for x in (TAXA_TABLE, TREE_TABLE))
    above = {""}
    for _, layer in tree.groupby("rank", sort=False):
        if len(bad := layer.index[~layer["parent"].isin(above) | layer["taxon"].duplicated()]):
            raise TREE_TABLE.error(bad[0], "taxon", "it is repeated, or its parent is not above it")
        above = set(layer["taxon"])
    nodes = set(zip(tree["rank"], tree["taxon"], strict=True))
    for line, *node in table[["rank", "taxon"]].itertuples():
        if tuple(node) not in nodes:
            raise TAXA_TABLE.error(line, "taxon", f"it is not in {TREE_TABLE.name}")
    if table.duplicated(["rank", "taxon", "term"]).any():
        raise FormatError(f"{TAXA_TABLE.name} has more than one row for a taxon and term.")
    return RankScan(table.reset_index(drop=True), tree.reset_index(drop=True), manifest.notes)
