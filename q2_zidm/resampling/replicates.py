"""Fit one replicate, and keep what its check needs of it."""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from q2_zidm.design.build import build_study
from q2_zidm.design.table.counts import AnyTable
from q2_zidm.design.types import LEVELS, Account, Design, Study
from q2_zidm.resampling.bootstrap import Bootstrap
from q2_zidm.resampling.permutation import Permutation
from q2_zidm.resampling.results import THRESHOLDS, Check, Losses, Outcome, Replicate
from q2_zidm.results import MPPI_COLUMNS, Notes
from q2_zidm.settings import Settings

# Keeps the replicates' random streams apart from those of the real fit's chains.
_STREAM = 2**31
_NO_ROWS = pd.DataFrame(columns=MPPI_COLUMNS).astype(
    dict.fromkeys(MPPI_COLUMNS[3:], float)
    | {"selected": bool, "specific": bool, "direction": object}
)


class _Unchanged:
    """The data of a replicate that differs only in its priors."""

    method = "Each fit is to the real data."
    cautions = ()

    def __init__(self, study: Study) -> None:
        self._study = study

    def draw(self, rng: np.random.Generator) -> tuple[Study, tuple[str, ...]]:
        return self._study, ()


class Replicator:
    """A study that is ready to be refitted. Bad input raises ValueError here, before any fit."""

    def __init__(
        self,
        table: AnyTable,
        metadata: pd.DataFrame,
        settings: Settings,
        check: Check,
        taxonomy: pd.Series | None = None,
    ) -> None:
        self._study = study = build_study(table, metadata, settings, taxonomy)
        self.settings, self._check = settings, check
        self._digest = _digest(study, metadata)
        self._scheme: Bootstrap | Permutation | _Unchanged = _Unchanged(study)
        if check.kind == "bootstrap":
            self._scheme = Bootstrap(study, check.subsample)
        elif check.kind == "permutation":
            self._scheme = Permutation(study)

    @cached_property
    def account(self) -> Account:
        """The study's account, with the warnings on how well it suits this check."""
        account = self._study.design.account
        return replace(account, warnings=account.warnings + self._scheme.cautions)

    def with_priors(self, changes: Mapping[str, Any]) -> "Replicator":
        changed = copy.copy(self)
        changed.settings = replace(self.settings, **changes)
        return changed

    def bytes_needed(self) -> int:
        from q2_zidm.api import bytes_needed

        return bytes_needed(self._study, self.settings)

    def data(self, number: int) -> tuple[Study, tuple[str, ...], int]:
        """A replicate's study, the levels that it lost, and the seed of its chains."""
        seed = self.settings.random_seed
        if number == 0:
            return self._study, (), seed
        for_data, for_chains = np.random.SeedSequence(seed, spawn_key=(_STREAM, number)).spawn(2)
        study, lost_levels = self._scheme.draw(np.random.default_rng(for_data))
        return study, lost_levels, int(for_chains.generate_state(1, np.uint64)[0])

    def fit(self, number: int, threads: int = 0) -> Replicate:
        """Number 0 is the fit that `select_covariates` makes, and keeps every row.

        `threads` is its part of those in the settings, where it shares them.
        """
        from q2_zidm.api import run_study

        study, lost_levels, seed = self.data(number)
        fitted = bool(study.design.candidate_names) and len(study.design.feature_ids) > 1
        rows, converged, notes = _NO_ROWS, False, Notes(self.settings)
        if fitted:
            threads = threads or self.settings.num_threads
            tables = run_study(study, replace(self.settings, random_seed=seed, num_threads=threads))
            rows, converged = tables.mppi.table, tables.converged
            if number == 0:
                notes = replace(tables.mppi.notes, settings=self.settings, account=self.account)
        real, left = self._study.design, study.design
        tested = set(_candidates(left)) if fitted else set()
        outcome = Outcome(
            self._check,
            number,
            self._digest,
            self._scheme.method,
            len(study.counts),
            fitted,
            converged,
            Losses(
                _missing(real.feature_ids, left.feature_ids),
                _missing(_term_names(real), _term_names(left)),
                lost_levels,
            ),
            tuple(pair for pair in _candidates(real) if pair not in tested),
        )
        return Replicate(self._needed(rows, number).reset_index(drop=True), outcome, notes)

    def _needed(self, rows: pd.DataFrame, number: int) -> pd.DataFrame:
        if number == 0 or self._check.kind == "priors":
            return rows
        if self._check.kind == "bootstrap":
            return rows[rows["selected"]]
        return rows[rows["mppi"] >= THRESHOLDS[0]]


def _candidates(design: Design) -> list[tuple[str, str]]:
    by_level = zip(LEVELS, design.levels, strict=True)
    pairs = [(name, term.name) for name, level in by_level for term in level.candidates]
    return pairs + [("either", name) for name in design.candidate_names]


def _term_names(design: Design) -> tuple[str, ...]:
    return tuple(dict.fromkeys(term.name for level in design.levels for term in level.terms))


def _missing(names: tuple[str, ...], left: tuple[str, ...]) -> tuple[str, ...]:
    kept = set(left)
    return tuple(name for name in names if name not in kept)


def _digest(study: Study, metadata: pd.DataFrame) -> str:
    """Of what was read, not of the coded columns, whose last digits may differ between machines."""
    cells = metadata.to_csv(float_format="%.15g")
    names = ascii((study.design.sample_ids, study.design.feature_ids, cells))
    arrays = [study.counts, study.loads.totals] if study.loads else [study.counts]
    numbers = b"".join(array.astype("<f8").tobytes() for array in arrays)
    return hashlib.sha256(names.encode() + numbers).hexdigest()
