"""What a scan of the ranks gives."""

from dataclasses import dataclass

import pandas as pd

from q2_zidm.results import Notes

FEATURE = "feature"
"""The rank of the table's own features."""
ROLES = ("finding", "within", "echo", "weak")
EXTENTS = ("single", "widespread", "sum")
TAXON_COLUMNS = (
    "rank", "taxon", "term", "contrast", "direction", "certainty", "q-value", "selected",
    "role", "finding", "extent", "finding-q-value", "prob-widespread", "mean", "lower", "upper",
)  # fmt: skip


@dataclass(frozen=True)
class RankScan:
    """`tree` has each tested `taxon` and its ancestors, broadest `rank` first, with its `parent` at
    the rank before, its `lineage`, and how many tested taxa of the last rank are its `members`.

    `table` has TAXON_COLUMNS, for each tested taxon and candidate. `certainty`, `q-value` and
    `selected` are those of that rank's own selection, at `either`. `contrast` is the taxon's
    clearest, and `mean`, `lower` and `upper` its effect on abundance there. One that is selected
    has a role:

    finding  It stands for a signal. Its `extent` is `single` with one member, `widespread` if most
             of what it holds changes alike, and `sum` if only their total is seen to change
    within   It changes as the finding above it does
    echo     It holds a finding, which explains its change
    weak     It would be a finding, but for the `finding-q-value`, which is over those alone

    `finding` numbers the findings, surest first, and gives the others that of theirs; or else 0.
    """

    table: pd.DataFrame
    tree: pd.DataFrame
    notes: Notes

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each signal."""
        rows = self.table[self.table["role"] == "finding"]
        return rows.sort_values("finding").reset_index(drop=True)
