"""Where the draws lie in a posterior's netCDF file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from q2_zidm.design.types import LEVELS
from q2_zidm.draws import Draws, LevelDraws, Reference, Shared, SlopePrior
from q2_zidm.storage.columns import PROBABILITY, Number
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.netcdf import ArrayFile, Dimension, StoredArray

DRAWS = "posterior.nc"

_DRAW = ("chain", "draw")
_SAMPLE_STATS = ("log_density", "abundance_terms", "presence_terms")
_SLOPES = "selected_slopes"
_SHARED = {
    "log_rate": StoredArray("posterior", "log_rate", (*_DRAW, "feature")),
    "log_auxiliary": StoredArray("posterior", "log_auxiliary", (*_DRAW, "sample")),
    "either_inclusion": StoredArray(
        "inclusion", "either", ("chain", "feature", "either_term"), np.float64, PROBABILITY
    ),
}
_GRADIENTS = StoredArray("constant_data", "gradients", ("sample", "gradient"))
_REFERENCE = {
    "centre": StoredArray("reference", "centre", (*_DRAW, "abundance_forced_column")),
    "slopes": StoredArray("reference", "slopes", (*_DRAW, "abundance_column")),
    "loadings": StoredArray("reference", "loadings", (*_DRAW, "gradient")),
    "chances": StoredArray(
        "reference", "chances", ("abundance_any_term",), np.float64, PROBABILITY
    ),
}


@dataclass(frozen=True)
class RunSize:
    """The size of a run. The defaults are those of format version 1.

    scalars          The names of `Draws.scalars`
    selected_slopes  For each level of the model, how many selected slopes are stored
    shift_draws      0 where the own slopes are the whole effects
    has_priors       Whether the slopes' priors and the corrections are stored
    """

    chains: int
    draws: int
    warmup: int
    thin: int
    scalars: tuple[str, ...]
    selected_slopes: dict[str, int]
    gradients: int = 0
    shift_draws: int = 0
    has_priors: bool = False

    @classmethod
    def of(cls, draws: Draws) -> "RunSize":
        (chains, kept), first = draws.log_rate.shape[:2], draws.abundance
        stored = {name: int(level.selected.nnz) for name, level in _levels(draws).items()}
        sizes = draws.gradients.shape[1], len(first.shared.shifts) if first.shared else 0
        return cls(
            chains,
            kept,
            draws.warmup,
            draws.thin,
            tuple(draws.scalars),
            stored,
            *sizes,
            bool(first.prior),
        )

    def dimensions(self, columns: dict[str, int]) -> dict[str, Dimension]:
        """`columns` is by level."""
        return {
            "chain": range(self.chains),
            "draw": range(self.draws),
            "row_boundary": self.chains * self.draws + 1,
            "gradient": self.gradients,
            "shift_draw": self.shift_draws,
            **{f"{level}_entry": count for level, count in self.selected_slopes.items()},
            **{f"{level}_coefficient": count + self.gradients for level, count in columns.items()},
        }


class DrawsLayout:
    """The variables of one run. `widths` has each level's features × candidate columns."""

    def __init__(self, run: RunSize, widths: dict[str, int]) -> None:
        if tuple(run.selected_slopes) not in (LEVELS, LEVELS[:1]):
            raise FormatError(f"A run cannot have the levels {list(run.selected_slopes)}.")
        self._run, self._widths, levels = run, widths, run.selected_slopes
        self._scalars = {name: _scalar(name) for name in run.scalars}
        self._common = _SHARED | {"gradients": _GRADIENTS}
        self._reference = _REFERENCE if run.shift_draws else {}
        self._dense = {level: _dense(level, run.has_priors) for level in levels}
        self._sparse = {level: _sparse(level, widths[level]) for level in levels}
        self._shared = {level: _shared(level) if run.shift_draws else {} for level in levels}
        self._priors = {level: _prior(level) if run.has_priors else {} for level in levels}

    def arrays(self, draws: Draws) -> dict[StoredArray, np.ndarray]:
        """The arrays to write, none of them a copy."""
        parts: list[tuple[dict[str, StoredArray], object]] = []
        for name, level in _levels(draws).items():
            parts += [(self._dense[name], level), (self._sparse[name], level.selected)]
            parts += [(self._shared[name], level.shared), (self._priors[name], level.prior)]
        parts += [(self._common, draws), (self._reference, draws.reference)]
        arrays = {
            v: getattr(source, field) for fields, source in parts for field, v in fields.items()
        }
        return arrays | {variable: draws.scalars[name] for name, variable in self._scalars.items()}

    def check(self, file: ArrayFile, thorough: bool) -> None:
        by_level = self._dense, self._sparse, self._shared, self._priors
        parts = [fields for part in by_level for fields in part.values()]
        for fields in (self._common, self._scalars, self._reference, *parts):
            for variable in fields.values():
                file.check(variable, thorough)
        for level in self._sparse:
            self._read_boundaries(file, level)

    def read(self, file: ArrayFile) -> Draws:
        levels = {level: self._read_level(file, level) for level in self._dense}
        return Draws(
            abundance=levels["abundance"],
            presence=levels.get("presence"),
            scalars=_read(file, self._scalars),
            warmup=self._run.warmup,
            thin=self._run.thin,
            reference=Reference(**_read(file, self._reference)) if self._reference else None,
            **_read(file, self._common),
        )

    def _read_level(self, file: ArrayFile, level: str) -> LevelDraws:
        data, indices = (file.read(self._sparse[level][part]) for part in ("data", "indices"))
        boundaries = self._read_boundaries(file, level)
        shape = (len(boundaries) - 1, self._widths[level])
        shared, prior = _read(file, self._shared[level]), _read(file, self._priors[level])
        return LevelDraws(
            selected=sparse.csr_matrix((data, indices, boundaries), shape),
            shared=Shared(**shared) if shared else None,
            prior=SlopePrior(**prior) if prior else None,
            **_read(file, self._dense[level]),
        )

    def _read_boundaries(self, file: ArrayFile, level: str) -> np.ndarray:
        variable, count = self._sparse[level]["indptr"], self._run.selected_slopes[level]
        boundaries = file.read(variable)
        if boundaries[0] != 0 or boundaries[-1] != count or (np.diff(boundaries) < 0).any():
            raise FormatError(f"{DRAWS}, {variable.path}: it should rise from 0 to {count}.")
        return boundaries


def _read(file: ArrayFile, fields: dict[str, StoredArray]) -> dict[str, Any]:
    return {field: file.read(variable) for field, variable in fields.items()}


def _levels(draws: Draws) -> dict[str, LevelDraws]:
    levels = zip(LEVELS, (draws.abundance, draws.presence), strict=True)
    return {name: level for name, level in levels if level is not None}


def _scalar(name: str) -> StoredArray:
    return StoredArray("sample_stats" if name in _SAMPLE_STATS else "posterior", name, _DRAW)


def _dense(level: str, corrected: bool) -> dict[str, StoredArray]:
    """The variable for each dense field of LevelDraws."""

    def drawn(name: str, *dimensions: str) -> StoredArray:
        return StoredArray("posterior", f"{level}_{name}", (*_DRAW, *dimensions))

    shares = ("chain", "feature", f"{level}_term")
    corrections = StoredArray("corrections", level, ("chain", "feature", f"{level}_coefficient"))
    return {
        "intercept": drawn("intercept", "feature"),
        "offset": drawn("offset", "sample"),
        "forced": drawn("forced_slope", "feature", f"{level}_forced_column"),
        "group_scale": drawn("group_scale", "grouping", "feature"),
        "inclusion": StoredArray("inclusion", level, shares, np.float64, PROBABILITY),
        "loadings": drawn("loading", "feature", "gradient"),
        **({"corrections": corrections} if corrected else {}),
    }


def _shared(level: str) -> dict[str, StoredArray]:
    return {
        "shifts": StoredArray(
            "shifts", f"{level}_shifts", ("shift_draw", f"{level}_column", "gradient")
        ),
        "chances": StoredArray(
            "shifts", f"{level}_chances", (f"{level}_any_term",), np.float64, PROBABILITY
        ),
        "seen": StoredArray(
            "constant_data", f"{level}_seen", ("feature", f"{level}_level"), np.int8, PROBABILITY
        ),
    }


def _prior(level: str) -> dict[str, StoredArray]:
    by_column, by_term = ("feature", f"{level}_column"), ("feature", f"{level}_term")
    return {
        "mean": StoredArray("fitted_prior", f"{level}_mean", by_column, np.float64),
        "sd": StoredArray("fitted_prior", f"{level}_sd", by_column, np.float64, Number(0)),
        "inclusion": StoredArray(
            "fitted_prior", f"{level}_inclusion", by_term, np.float64, PROBABILITY
        ),
    }


def _sparse(level: str, width: int) -> dict[str, StoredArray]:
    """The variable for each array of a level's CSR matrix."""
    entry = (f"{level}_entry",)
    return {
        "data": StoredArray(_SLOPES, f"{level}_data", entry),
        "indices": StoredArray(_SLOPES, f"{level}_indices", entry, np.int32, Number(0, width - 1)),
        "indptr": StoredArray(_SLOPES, f"{level}_indptr", ("row_boundary",), np.int64, Number(0)),
    }
