"""The first step: what the table, the metadata and the settings say."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from q2_zidm.design.covariates.variables import has_too_many_levels
from q2_zidm.design.formula.request import Request, read_request
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.loads import load_variable, spike_mask
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.counts import AnyTable, Table
from q2_zidm.design.table.reading import Reading, read_inputs
from q2_zidm.options import Trait
from q2_zidm.settings import Settings, options_with


@dataclass(frozen=True)
class Inputs:
    """The table and metadata as read, the model that was asked for, and the mask of spike-ins."""

    settings: Settings
    reading: Reading
    request: Request
    spiked: np.ndarray

    @property
    def metadata(self) -> Metadata:
        return self.reading.metadata

    @property
    def needed(self) -> list[Variable]:
        """The variables in which a sample must have a value."""
        request, amounts = self.request, (self.request.total_load, self.settings.read_depth)
        return [
            *request.named_variables,
            *request.slope_variables,
            *(Variable(name, "C") for name in request.grouped_columns),
            *(load_variable(name) for name in amounts if name),
        ]


def read_study(
    table: AnyTable | Table,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None,
) -> Inputs:
    if metadata is None:
        _check_needs_no_metadata(settings)
    reading = read_inputs(table, metadata, settings, taxonomy)
    request = read_request(settings, reading.metadata.names)
    inputs = Inputs(settings, reading, request, spike_mask(reading.table, settings))
    _find_measurements(inputs)
    return inputs


def _check_needs_no_metadata(settings: Settings) -> None:
    for name in options_with(Trait.COLUMNS):
        value = getattr(settings, name)
        if value and str(value).strip(" ~") != "1":
            raise ValueError(f"{name} names metadata columns, but no metadata was given.")


def _find_measurements(inputs: Inputs) -> None:
    """A named column that could not serve as levels is read as dates, or numbers with a unit.

    That is judged on the samples that have enough reads, and every value that the model needs.
    """
    metadata, request = inputs.metadata, inputs.request
    usable = ~inputs.reading.table.is_shallow(~inputs.spiked, inputs.settings.min_depth)
    for variable in inputs.needed:
        usable &= ~metadata.column(variable).gaps
    for variable in request.named_variables + request.slope_variables:
        column = metadata.column(variable).take(usable)
        if not variable.kind and column.numbers is None and has_too_many_levels(column):
            metadata.read_as_measurements(column.name)
