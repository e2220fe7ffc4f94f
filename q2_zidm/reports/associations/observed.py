"""The table and the metadata that a run was given, read again as the run read them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from q2_zidm.design.covariates.groups import build_groups
from q2_zidm.design.covariates.variables import Categorical, evaluate
from q2_zidm.design.formula.request import read_request
from q2_zidm.design.formula.terms import term_name
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.loads import load_variable, spike_mask
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.counts import AnyTable, Table
from q2_zidm.design.table.reading import read_inputs
from q2_zidm.design.types import Account
from q2_zidm.reports.marks import level_order
from q2_zidm.reports.packing import numbers
from q2_zidm.reports.wording import count, listing
from q2_zidm.results import Notes

_REMEDY = "Give the table and the metadata of the run that made these effects, or leave both out."


class Observed:
    """The samples that a run used. Raises ValueError if these cannot be its inputs.

    counts  sample × feature, by columns, with every feature of the table
    depths  Each sample's reads, without those of spike-ins
    loads   Each sample's total amount; None unless effects are on that scale
    terms   The variables of each term
    """

    def __init__(
        self,
        given: AnyTable,
        metadata: pd.DataFrame,
        notes: Notes,
        taxonomy: pd.Series | None = None,
    ) -> None:
        if notes.settings is None:
            raise ValueError("These effects do not say how they were fitted, so give no table.")
        table = _samples_used(
            read_inputs(given, metadata, notes.settings, taxonomy).table, notes.account
        )
        self.sample_ids = list(table.sample_ids)
        self.places = {feature: place for place, feature in enumerate(table.feature_ids)}
        self.counts = table.counts.tocsc()
        self._uses = {use.name: use for use in notes.account.columns}
        self._metadata = Metadata(metadata, table)
        self._request = request = read_request(notes.settings, self._metadata.names)
        abundance, presence, _ = request.terms([x for x in self._metadata.names if x in self._uses])
        self.terms = {term_name(product): product for product in (*abundance, *presence)}

        spiked = spike_mask(table, notes.settings)
        self.depths = table.counts @ (~spiked).astype(float) + table.other_reads
        self.loads: np.ndarray | None = None
        if spiked.any():
            self.loads = self.depths / (table.counts @ spiked.astype(float))
        elif request.total_load:
            self.loads = self._column(load_variable(request.total_load)).numbers

    def check(self, rows: pd.DataFrame) -> None:
        """Refuse `findings` whose features or terms are not here."""
        if lacking := [name for name in rows["id"].unique() if name not in self.places]:
            raise ValueError(f"The table lacks the features {listing(lacking)}. {_REMEDY}")
        if lacking := [name for name in rows["term"].unique() if name not in self.terms]:
            raise ValueError(f"The metadata lacks the terms {listing(lacking)}. {_REMEDY}")

    def variable(self, variable: Variable) -> dict[str, Any]:
        """A variable's `name` and `values`, which are places in its `levels` if it has any."""
        use = self._uses[variable.name]
        if not use.levels:  # Dates, or numbers with a unit, are text until they are asked for.
            self._metadata.read_as_measurements(variable.column)
        values = evaluate(variable, self._column(variable))
        if isinstance(values, Categorical):
            same = set(values.levels) == set(use.levels)
            order = level_order(use)
            codes = [order.index(values.levels[code]) for code in values.codes] if same else []
            described = {"name": variable.name, "levels": order, "values": codes}
        else:
            slack = 1e-6 * values.scale
            same = use.centre is not None and abs(values.centre - use.centre) <= slack
            name = variable.inner if variable.degree else variable.name
            described = {"name": name, "values": numbers(values.values, 10)}
        if not same:
            raise ValueError(f"The values of “{variable.name}” are not those fitted. {_REMEDY}")
        return described

    def subjects(self) -> list[dict[str, Any]]:
        """The random effects' groups, as variables, the most numerous first."""
        columns = {x: self._column(Variable(x, "C")) for x in self._request.grouped_columns}
        groups = build_groups(self._request.random_effects, columns).values()
        return [
            {"name": group.name, "levels": group.labels, "values": group.codes.tolist()}
            for group in sorted(groups, key=lambda group: -len(group.labels))
        ]

    def _column(self, variable: Variable) -> Column:
        column = self._metadata.column(variable)
        if column.gaps.any():
            raise ValueError(
                f"The metadata has no “{column.name}” for the samples "
                f"{listing(column.sample_ids[column.gaps])}. {_REMEDY}"
            )
        return column


def _samples_used(table: Table, account: Account) -> Table:
    left_out = {
        name for group in account.left_out if group.kind == "sample" for name in group.names
    }
    used = np.array([name not in left_out for name in table.sample_ids])
    if used.sum() != account.samples_used:
        raise ValueError(
            f"The run used {count(account.samples_used, 'sample')}, and the table has "
            f"{used.sum():,} that it did not leave out. {_REMEDY}"
        )
    return table.take(used)
