"""Short names for features, and their groups at each taxonomic rank."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.table.lineages import BELOW_SPECIES, Path, is_lineage, named_part, parse
from q2_zidm.design.table.ranks import UNASSIGNED
from q2_zidm.reports.wording import count, shorten

LABEL_WIDTH = 40
_ID_WIDTH = 10


class Rank(NamedTuple):
    """Features grouped at one rank: feature j belongs to row `codes[j]` of `groups`."""

    name: str
    codes: np.ndarray
    groups: pd.DataFrame


def describe_features(feature_ids: Sequence[str], taxonomy: pd.Series | None) -> pd.DataFrame:
    """A `label` that no other feature shares, and the full `lineage`, indexed by feature ID."""
    lineages = _lineages(feature_ids, taxonomy)
    labels, hints = [], []
    for feature, lineage in zip(feature_ids, lineages, strict=True):
        whole = named_part(parse(lineage))
        path = named_part(tuple(step for step in whole if step.rank not in BELOW_SPECIES)) or whole
        labels.append(_short_name(path) if path else shorten(feature, LABEL_WIDTH))
        if feature != lineage:
            hints.append(_short_id(feature))
        else:
            hints.append(_parent_name(path) if path == whole else _lowest_name(whole))
    index = pd.Index(feature_ids, name="feature-id", dtype=object)
    return pd.DataFrame({"label": _told_apart(labels, hints), "lineage": lineages}, index=index)


def taxonomy_warnings(feature_ids: Sequence[str], taxonomy: pd.Series | None) -> list[str]:
    """A sentence on the features that a given taxonomy lacks, if there are any."""
    if taxonomy is None:
        return []
    missing = sum(
        not is_lineage(name) and name != UNASSIGNED
        for name in set(feature_ids) - set(taxonomy.dropna().index)
    )
    if not missing:
        return []
    return [
        f"The taxonomy lacks {missing:,} of the {count(len(feature_ids), 'feature')}. "
        "Those go by their IDs."
    ]


def ranks(features: pd.DataFrame) -> list[Rank]:
    """The ranks that the lineages name, broadest first, and then the features themselves."""
    parsed = [parse(lineage) for lineage in features["lineage"]]
    found = []
    for depth in range(max(map(len, parsed))):
        named = [taxa[depth].rank for taxa in parsed if depth < len(taxa) and taxa[depth].name]
        if named:
            name = Counter(named).most_common(1)[0][0] or f"level {depth + 1}"
            found.append(_collapse(name, parsed, depth))
    return [*found, Rank("feature", np.arange(len(features)), features.reset_index(drop=True))]


def _collapse(name: str, parsed: list[Path], depth: int) -> Rank:
    paths = [named_part(taxa[: depth + 1]) for taxa in parsed]
    codes = {path: code for code, path in enumerate(dict.fromkeys(paths))}
    labels = [_group_name(path, complete=len(path) > depth) for path in codes]
    lineages = ["; ".join(taxon.name for taxon in path if taxon.name) for path in codes]
    labels = _told_apart(labels, [_parent_name(path) for path in codes])
    groups = pd.DataFrame({"label": labels, "lineage": lineages})
    return Rank(name, np.array([codes[path] for path in paths]), groups)


def _lineages(feature_ids: Sequence[str], taxonomy: pd.Series | None) -> list[str]:
    """Each feature's lineage, or "". The IDs of a collapsed table are lineages themselves."""
    known = {} if taxonomy is None else taxonomy.dropna().to_dict()
    return [
        str(known.get(feature, feature if is_lineage(feature) else "")) for feature in feature_ids
    ]


def _lowest_name(path: Path) -> str:
    return shorten(path[-1].name, LABEL_WIDTH)


def _parent_name(path: Path) -> str:
    parents = named_part(path[:-1])
    return shorten(parents[-1].name, LABEL_WIDTH) if parents else ""


def _short_name(path: Path) -> str:
    rank, name = path[-1].rank, _lowest_name(path)
    return name if rank in ("", "genus", "species", *BELOW_SPECIES) else f"{name} ({rank})"


def _group_name(path: Path, complete: bool) -> str:
    if not path:
        return "Unassigned"
    return _lowest_name(path) if complete else f"Unclassified {_lowest_name(path)}"


def _short_id(feature: str) -> str:
    """Enough of an ID to find it by: the start of a hash, or both ends of anything else."""
    return feature[:6] if re.fullmatch("[0-9a-f]{32}", feature) else shorten(feature, _ID_WIDTH)


def _told_apart(labels: list[str], hints: list[str]) -> list[str]:
    """Labels that are shared get their hints, and numbers if that is not enough."""
    uses = Counter(labels)
    return _number_repeats(
        [
            f"{label} · {hint}" if hint and uses[label] > 1 else label
            for label, hint in zip(labels, hints, strict=True)
        ]
    )


def _number_repeats(labels: list[str]) -> list[str]:
    """Add a number to the second and later uses of a label."""
    taken = set(labels)
    uses: Counter[str] = Counter()
    distinct = []
    for label in labels:
        uses[label] += 1
        if uses[label] == 1:
            distinct.append(label)
            continue
        while (numbered := f"{label} #{uses[label]}") in taken:
            uses[label] += 1
        taken.add(numbered)
        distinct.append(numbered)
    return distinct
