"""One data set to be analysed, with what is known to be true of it."""

import functools
import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from q2_zidm.scores import Confusion

FDR = 0.1

Result = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Trial:
    """`parameters` are those of our fit, and the peers use every column of `metadata`.

    Trials of one `name` are replicates. `truth` has a row for each real association: `feature-id`,
    `level`, `term` and `effect`, of which only the sign may be known.
    """

    name: str
    seed: int
    table: pd.DataFrame
    metadata: pd.DataFrame
    parameters: dict[str, Any] = field(default_factory=dict)
    truth: pd.DataFrame | None = None

    @functools.cached_property
    def digest(self) -> str:
        """Changes with the data, so that a stored result is never reused for other data."""
        digest = hashlib.sha256(np.ascontiguousarray(self.table, dtype=float).data)
        digest.update(repr([list(self.table.index), list(self.table.columns)]).encode())
        digest.update(self.metadata.to_csv().encode())
        return digest.hexdigest()

    @property
    def forced(self) -> list[str]:
        return list(self.parameters.get("forced_terms", ()))

    @property
    def tested(self) -> list[str]:
        return [name for name in self.metadata.columns if name not in self.forced]

    def varied(self, word: str, **parameters: Any) -> "Trial":
        """The same data, under other parameters and a longer name."""
        return replace(self, name=f"{self.name} {word}", parameters=self.parameters | parameters)

    def is_real(self, calls: pd.DataFrame, level: str) -> np.ndarray:
        """For each row of `calls`, whether its pair is associated at `level`."""
        real = self.real_pairs(level)
        return np.array([pair in real for pair in pairs(calls)], dtype=bool)

    def real_pairs(self, level: str) -> set[tuple[str, str]]:
        truth = self.truth
        return set(pairs(truth if level == "either" else truth[truth["level"] == level]))

    def score(self, chosen: pd.DataFrame, level: str, terms: int = 1) -> Confusion:
        """Score chosen pairs among all of the table's. One that a method left out is a no."""
        real, called = self.real_pairs(level), set(pairs(chosen))
        hits = len(real & called)
        quiet = self.table.shape[1] * terms - len(real | called)
        return Confusion(hits, len(called) - hits, len(real) - hits, quiet)


Runs = list[tuple[Trial, Result]]


def pairs(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(rows["feature-id"], rows["term"], strict=True))


def selected(calls: pd.DataFrame, level: str = "either") -> pd.DataFrame:
    return calls[calls["selected"] & (calls["level"] == level)]
