"""The strata of a study with random effects, as in the analysis of variance.

Each grouping spans some directions among the samples. Along one in which Z'Z has the eigenvalue λ,
a quantity has the variance σ²(1 + τλ), so it counts as little as the subjects behind it.
"""

from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import Design
from q2_zidm.sampler.model import group_matrix

_RATIOS = (0.05, 20.0)


class Stratum(NamedTuple):
    """`basis` is sample × direction, and orthonormal. `sizes` are the eigenvalues λ."""

    basis: np.ndarray
    sizes: np.ndarray


def find_strata(design: Design) -> list[Stratum]:
    """By grouping, the coarsest first, each orthogonal to those before it and to a constant."""
    groups, strata = group_matrix(design).tocsc(), list[Stratum]()
    starts = np.cumsum([0, *(len(grouping.labels) for grouping in design.groupings)])
    for k in np.argsort(np.diff(starts), kind="stable"):
        columns = groups[:, starts[k] : starts[k + 1]].toarray()
        columns -= columns.mean(axis=0)
        for basis, _ in strata:
            columns -= basis @ (basis.T @ columns)
        sizes, vectors = np.linalg.eigh(columns.T @ columns)
        if (kept := sizes > 1e-6).any():
            strata.append(Stratum(columns @ (vectors[:, kept] / np.sqrt(sizes[kept])), sizes[kept]))
    return strata


class Whitening(NamedTuple):
    """Evens out the variances. `parts` has each stratum's basis, and τλ along each direction."""

    parts: tuple[tuple[np.ndarray, np.ndarray], ...]

    @classmethod
    def of(cls, strata: list[Stratum], values: np.ndarray) -> "Whitening":
        """With each τ estimated by moments from the centred `values`."""
        squares = [((basis.T @ values) ** 2).sum() for basis, _ in strata]
        freedom = len(values) - 1 - sum(len(sizes) for _, sizes in strata)
        within = ((values**2).sum() - sum(squares)) / freedom if freedom else 0.0
        parts = []
        for (basis, sizes), between in zip(strata, squares, strict=True):
            ratio = (between / within - len(sizes)) / sizes.sum() if within > 1e-12 else 0.0
            parts.append((basis, np.clip(ratio, *_RATIOS) * sizes))
        return cls(tuple(parts))

    def scaled(self, factor: float) -> "Whitening":
        """With every τ times this."""
        return Whitening(tuple((basis, factor * excess) for basis, excess in self.parts))

    def excess(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(excess for _, excess in self.parts)])

    def apply(self, values: np.ndarray, power: int = -1) -> np.ndarray:
        """Sample × column. A `power` of 1 undoes it."""
        for basis, excess in self.parts:
            change = (1 + excess) ** (power / 2) - 1
            values = values + basis @ (change[:, None] * (basis.T @ values))
        return values
