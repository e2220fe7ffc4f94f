"""The terms of both levels, each once."""

from typing import NamedTuple

import numpy as np

from q2_zidm.design.types import Covariates, Design


class Terms(NamedTuple):
    """`places` slice the `columns`, which are sample × column. `forced` names some of them."""

    columns: np.ndarray
    places: dict[str, slice]
    forced: frozenset[str]

    @classmethod
    def of(cls, design: Design) -> "Terms":
        """A term that the levels code differently has the columns of abundance."""
        return cls.of_levels(*design.levels)

    @classmethod
    def of_levels(cls, *levels: Covariates) -> "Terms":
        blocks: dict[str, np.ndarray] = {}
        for level in levels:
            for term in level.terms:
                blocks.setdefault(term.name, level.matrix[:, term.start : term.stop])
        ends = np.cumsum([0, *(block.shape[1] for block in blocks.values())]).tolist()
        places = {name: slice(*ends[k : k + 2]) for k, name in enumerate(blocks)}
        forced = frozenset(term.name for level in levels for term in level.terms if term.forced)
        return cls(np.hstack([levels[0].matrix[:, :0], *blocks.values()]), places, forced)
