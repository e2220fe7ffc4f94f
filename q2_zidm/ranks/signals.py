"""From the selections at all ranks to findings, so that one signal counts once.

From the broadest rank down, a selected taxon stands for its signal if that is widespread in it, or
if nothing that it holds is selected in its direction. Otherwise it only echoes what is.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, cast

import numpy as np
import pandas as pd

from q2_zidm.ranks.breadth import RankEffects
from q2_zidm.ranks.results import TAXON_COLUMNS
from q2_zidm.results import Tables
from q2_zidm.summaries.certainty import q_values
from q2_zidm.summary_statistics import SummaryStatistics

Node = tuple[str, str]
"""A rank, and a taxon at it."""

# With no evidence the chance is up to a half, and a claim about a whole group should need some.
_WIDESPREAD = 0.8
_SIGNS = {"up": 1, "down": -1}
_UNJUDGED: dict[str, Any] = {"role": "", "signal": None, "extent": ""}


def resolve(tree: pd.DataFrame, fits: Mapping[str, Tables], fdr: float) -> pd.DataFrame:
    """The table of a `RankScan`. `fits` is by rank, broadest first."""
    children: dict[Node, list[Node]] = defaultdict(list)
    above = dict(zip(list(fits)[1:], fits, strict=False))
    for rank, taxon, parent in tree.loc[
        tree["rank"].isin(above), ["rank", "taxon", "parent"]
    ].values:
        children[above[rank], parent].append((rank, taxon))
    terms = dict.fromkeys(term for fit in fits.values() for term in fit.mppi.table["term"])
    effects: dict[str, dict[tuple[str, str], RankEffects]] = {term: {} for term in terms}
    centres: dict[tuple[str, str], float] = {}
    for rank, fit in reversed(list(fits.items())):
        absolute = bool(fit.mppi.notes.account.absolute_from)
        for (term, label), part in (
            cast(SummaryStatistics, fit.mppi.statistics).by_contrast().items()
        ):
            effects[term][rank, label] = RankEffects(
                part, 0.0 if absolute else centres.get((term, label))
            )
            centres[term, label] = effects[term][rank, label].centre
    each = [_Term(term, fits, effects[term], children) for term in terms]
    # A finding that is too weak no longer explains the taxa above it, which then stand in for it.
    while True:
        signals = sorted((x for term in each for x in term.signals()), key=lambda x: -x["score"])
        q = q_values(np.array([row["score"] for row in signals]))
        if not (
            weak := [
                x for x, value in zip(signals, q, strict=True) if value > fdr or x["score"] < 0.5
            ]
        ):
            break
        for row in weak:
            row["is_weak"] = True
    numbers = {row["signal"]: k for k, row in enumerate(signals, 1)}
    for row, value in zip(signals, q, strict=True):
        row["finding-q-value"] = value
    table = pd.DataFrame([row for term in each for row in term.rows.values()])
    table["finding"] = np.array([numbers.get(signal, 0) for signal in table["signal"]], np.int64)
    return table[list(TAXON_COLUMNS)]


class _Term:
    """One candidate's results on the tree. Its `effects` are by rank and contrast."""

    def __init__(
        self,
        term: str,
        fits: Mapping[str, Tables],
        effects: Mapping[tuple[str, str], RankEffects],
        children: Mapping[Node, list[Node]],
    ) -> None:
        self._term, self._effects, self._children = term, effects, children
        self.rows: dict[Node, dict[str, Any]] = {}
        for rank, fit in fits.items():
            self._read(rank, fit)
        self._selected = [node for node, row in self.rows.items() if row["selected"]]
        for node in self._selected:
            row = self.rows[node]
            row["prob-widespread"] = self._chance_widespread(node)
            # Among a few broad taxa the typical one may itself have changed. So where its members
            # do not vouch for a taxon, it must also change against the typical one of those.
            if node[0] != list(fits)[-1] and not row["prob-widespread"] >= _WIDESPREAD:
                own = effects[node[0], row["contrast"]]
                row["score"] = min(
                    row["score"], own.chance_of_change(node[1], _SIGNS[row["direction"]])
                )

    def _read(self, rank: str, fit: Tables) -> None:
        z = pd.DataFrame({label: x.z for (at, label), x in self._effects.items() if at == rank})
        clearest, mppi, effects = z.abs().idxmax(axis=1), fit.mppi.table, fit.effects.table
        effects = effects[(effects["level"] == "abundance") & (effects["term"] == self._term)]
        sizes = effects.set_index(["feature-id", "contrast"])[["mean", "lower", "upper"]]
        by_contrast, unknown = sizes.to_dict("index"), dict.fromkeys(sizes, np.nan)
        either = mppi[(mppi["level"] == "either") & (mppi["term"] == self._term)]
        for row in either.to_dict("records"):
            taxon, label = row["feature-id"], clearest[row["feature-id"]]
            self.rows[rank, taxon] = {
                **row,
                **by_contrast.get((taxon, label), unknown),
                "rank": rank,
                "taxon": taxon,
                "contrast": label,
                "direction": row["direction"] or ("up" if z.at[taxon, label] > 0 else "down"),
                "score": row[fit.mppi.notes.evidence],
                **_UNJUDGED,
                "is_weak": False,
                "finding-q-value": np.nan,
                "prob-widespread": np.nan,
            }

    def signals(self) -> list[dict[str, Any]]:
        """Give each selected taxon its role afresh, and return the rows of the findings."""
        for node in self._selected:
            row = self.rows[node]
            row |= _UNJUDGED | {"role": "weak" if row["is_weak"] else ""}
        for node in self._selected:
            if not self.rows[node]["role"]:
                self._judge(node)
        for node in reversed(self._selected):
            if (row := self.rows[node])["role"] == "echo":
                alike = (self.rows[x] for x in self._alike(node) if self.rows[x]["signal"])
                row["signal"] = max(alike, key=lambda other: other["score"])["signal"]
        return [row for node in self._selected if (row := self.rows[node])["role"] == "finding"]

    def _chance_widespread(self, node: Node) -> float:
        """In most of its branches and most of its tips: one big genus or a few tips will not do."""
        row, branched = self.rows[node], [x for x in self._layers(node) if len(x) > 1]
        sign = _SIGNS[row["direction"]]
        chances = (
            self._effects[layer[0][0], row["contrast"]].chance_of_most([x for _, x in layer], sign)
            for layer in branched[:1] + branched[1:][-1:]
        )
        return min(chances, default=np.nan)

    def _judge(self, node: Node) -> None:
        row, alike = self.rows[node], self._alike(node)
        heirs = [x for x in alike if not self.rows[x]["is_weak"]]
        chance = row["prob-widespread"]
        # Of a line of taxa that hold the same, the narrowest gives its name.
        line = takewhile(lambda layer: len(layer) == 1, self._layers(node))
        if heirs and (not chance >= _WIDESPREAD or any(x in heirs for (x,) in line)):
            row["role"] = "echo"
            return
        extent = "widespread" if chance >= _WIDESPREAD else "sum" if chance >= 0 else "single"
        row |= {"role": "finding", "signal": (self._term, *node), "extent": extent}
        for other in alike:
            self.rows[other] |= {"role": "within", "signal": row["signal"]}

    def _layers(self, node: Node) -> Iterator[list[Node]]:
        """The tested taxa that it holds, rank by rank."""
        layer = [node]
        while layer := [child for parent in layer for child in self._children.get(parent, ())]:
            if tested := [x for x in layer if x in self.rows]:
                yield tested

    def _alike(self, node: Node) -> list[Node]:
        """The selected taxa that it holds which go its way, in its clearest contrast."""
        label, direction = (self.rows[node][name] for name in ("contrast", "direction"))

        def goes(other: Node) -> str:
            if self.rows[other]["contrast"] == label:
                return self.rows[other]["direction"]
            return "up" if self._effects[other[0], label].z[other[1]] > 0 else "down"

        held = (other for layer in self._layers(node) for other in layer)
        return [x for x in held if self.rows[x]["selected"] and goes(x) == direction]
