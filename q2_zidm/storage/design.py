"""A posterior's design: its names in JSON, and its matrices among the arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from q2_zidm.design.types import LEVELS, Account, Covariates, Design, Grouping, Term
from q2_zidm.storage.columns import Number
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.netcdf import ArrayFile, Dimension, StoredArray
from q2_zidm.storage.records import decode, read_json, write_json

DESIGN = "design.json"
_GROUP = "constant_data"


@dataclass(frozen=True)
class DesignNames:
    """The contents of DESIGN. `terms` is by level; `groups` has each grouping's labels.

    `slopes` names the groupings whose effects are slopes.
    """

    sample_ids: tuple[str, ...]
    feature_ids: tuple[str, ...]
    terms: dict[str, tuple[Term, ...]]
    groups: dict[str, tuple[str, ...]]
    slopes: tuple[str, ...] = ()

    @classmethod
    def of(cls, design: Design) -> "DesignNames":
        terms = {name: level.terms for name, level in zip(LEVELS, design.levels, strict=True)}
        groups = {grouping.name: grouping.labels for grouping in design.groupings}
        slopes = tuple(g.name for g in design.groupings if g.values is not None)
        return cls(design.sample_ids, design.feature_ids, terms, groups, slopes)

    def dimensions(self) -> dict[str, Dimension]:
        """The labels of every dimension that the design decides."""
        labels: dict[str, Dimension] = {
            "sample": self.sample_ids,
            "feature": self.feature_ids,
            "grouping": list(self.groups),
        }
        either: dict[str, None] = {}
        for level in LEVELS:
            forced = [term for term in self.terms[level] if term.forced]
            candidates = [term for term in self.terms[level] if not term.forced]
            labels[f"{level}_column"] = _column_labels(self.terms[level])
            labels[f"{level}_forced_column"] = _column_labels(forced)
            labels[f"{level}_candidate_column"] = _column_labels(candidates)
            labels[f"{level}_term"] = [term.name for term in candidates]
            labels[f"{level}_any_term"] = [term.name for term in self.terms[level]]
            labels[f"{level}_level"] = [
                f"{t.name}::{x}" for t in self.terms[level] for x in t.levels
            ]
            either |= dict.fromkeys(term.name for term in candidates)
        return labels | {"either_term": list(either)}


def write_design_names(folder: Path, names: DesignNames) -> None:
    write_json(folder / DESIGN, names)


def read_design_names(folder: Path) -> DesignNames:
    names = decode(DesignNames, read_json(folder / DESIGN), DESIGN)
    if set(names.terms) != set(LEVELS):
        raise FormatError(f"{DESIGN} > terms: expected the keys {' and '.join(LEVELS)}.")
    for level, terms in names.terms.items():
        _check_terms(f"{DESIGN} > terms > {level}", terms)
    return names


def design_arrays(design: Design) -> dict[StoredArray, np.ndarray]:
    levels = zip(LEVELS, design.levels, strict=True)
    arrays = {_matrix(name): level.matrix for name, level in levels}
    for k, grouping in enumerate(design.groupings):
        arrays[_codes(k, grouping.labels)] = grouping.codes
        if grouping.values is not None:
            arrays[_values(k)] = grouping.values
    return arrays


def read_design(file: ArrayFile, names: DesignNames, account: Account) -> Design:
    abundance, presence = (file.read(_matrix(level)) for level in LEVELS)
    groupings = []
    for k, (name, labels) in enumerate(names.groups.items()):
        values = file.read(_values(k)) if name in names.slopes else None
        groupings.append(Grouping(name, labels, file.read(_codes(k, labels)), values))
    return Design(
        sample_ids=names.sample_ids,
        feature_ids=names.feature_ids,
        abundance=Covariates(abundance, names.terms["abundance"]),
        presence=Covariates(presence, names.terms["presence"]),
        groupings=tuple(groupings),
        account=account,
    )


def _matrix(level: str) -> StoredArray:
    return StoredArray(_GROUP, f"{level}_matrix", ("sample", f"{level}_column"), np.float64)


def _codes(k: int, labels: Sequence[str]) -> StoredArray:
    return StoredArray(
        _GROUP, f"group_codes_{k}", ("sample",), np.int64, Number(0, len(labels) - 1)
    )


def _values(k: int) -> StoredArray:
    return StoredArray(_GROUP, f"group_values_{k}", ("sample",), np.float64)


def _column_labels(terms: Sequence[Term]) -> list[str]:
    return [
        term.name if term.stop - term.start == 1 else f"{term.name}[{k}]"
        for term in terms
        for k in range(term.stop - term.start)
    ]


def _check_terms(where: str, terms: Sequence[Term]) -> None:
    stop = 0
    for k, term in enumerate(terms):
        if term.start != stop or term.stop <= term.start:
            raise FormatError(f"{where}[{k}]: the term's columns should start at {stop}.")
        rows = [contrast.weights for contrast in term.contrasts] + list(term.coding)
        if any(len(row) != term.stop - term.start for row in rows):
            raise FormatError(f"{where}[{k}]: expected one weight for each of the term's columns.")
        if len(term.coding) != len(term.levels):
            raise FormatError(f"{where}[{k}]: expected one row of coding for each level.")
        stop = term.stop
