"""Each sample's total amount, from a measured load or from the reads of spike-ins."""

import re
from dataclasses import dataclass, replace

import numpy as np

from q2_zidm.design.formula.request import Request
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.cells import is_plain_number
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.counts import Table
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.types import Loads
from q2_zidm.design.wording import cell_listing, counted, listing, quoted, suggestion
from q2_zidm.settings import Settings

# The logarithms of real loads lie in this range, in any base, and so do qPCR cycles.
_LOGARITHMS = (2.0, 50.0)
# Standard deviations of log(value). Real loads differ by more than the first from error alone.
_PLAINLY_NARROW, NARROW = 0.12, 0.25
_LOG_NAME = re.compile(
    r"(?<![A-Za-z])(?:(?:[Ll]og|LOG|[Ll]n|[Ll]g)(?![a-z])|(?i:c[tq])(?![A-Za-z]))"
)


@dataclass(frozen=True)
class Scale:
    """Any `loads`, their `source` in words, and the column that `measured` them, if one did."""

    loads: Loads | None = None
    source: str = ""
    measured: Column | None = None


def load_variable(name: str) -> Variable:
    return Variable(name, steps=(("as.numeric", None),))


def spike_mask(table: Table, settings: Settings) -> np.ndarray:
    """Which of the table's features are spike-ins."""
    if settings.spike_in and settings.total_load:
        raise ValueError("total_load and spike_in each set the samples' total amounts. Give one.")
    known = set(table.feature_ids)
    wanted = {name if name in known else name.strip() for name in settings.spike_in}
    if unknown := sorted(wanted - known):
        raise ValueError(
            f"spike_in names {listing(unknown)}, but the table has no such feature. Give each "
            f"feature's ID as an entry of its own. {suggestion(unknown[0], table.feature_ids)}"
        )
    return np.array([name in wanted for name in table.feature_ids])


def read_scale(sieve: Sieve, spiked: np.ndarray, request: Request, metadata: Metadata) -> Scale:
    """The amounts are those of the features that passed the filters, in the samples that did."""
    if spiked.any():
        return _from_spike_ins(sieve, spiked)
    if request.total_load is None:
        return Scale()
    column = metadata.column(load_variable(request.total_load)).take(sieve.samples)
    loads = _checked(column)
    share = _reads(sieve, sieve.features) / (
        _reads(sieve, ~spiked) + sieve.table.other_reads[sieve.samples]
    )
    return Scale(
        Loads(loads * share, np.zeros(len(loads))),
        f"the total load {quoted(column.name)}",
        replace(column, numbers=loads),
    )


def _reads(sieve: Sieve, features: np.ndarray) -> np.ndarray:
    return (sieve.table.counts @ features.astype(np.float64))[sieve.samples]


def _from_spike_ins(sieve: Sieve, spiked: np.ndarray) -> Scale:
    sample_ids, names = sieve.table.sample_ids[sieve.samples], sieve.table.feature_ids[spiked]
    reads = _reads(sieve, spiked)
    source = f"the spike-in{'s' * (len(names) > 1)} {listing(names, 5)}"
    if (lacking := sample_ids[reads == 0]).size:
        raise ValueError(
            f"There are no reads of {source} in {counted(len(lacking), 'sample')}: "
            f"{listing(lacking, 20)}. Their amounts cannot be worked out. Check the IDs in "
            "spike_in, or filter these samples out of the table."
        )
    return Scale(Loads(_reads(sieve, sieve.features) / reads, 1 / reads), source)


def _checked(column: Column) -> np.ndarray:
    name, loads = f"The total load {quoted(column.name)}", column.numbers
    if loads is None:
        loads = np.array([float(x) if is_plain_number(x) else np.nan for x in column.text])
    for bad, fault in (
        (~np.isfinite(loads), "is not a number"),
        (loads <= 0, "is zero or negative"),
    ):
        if bad.any():
            raise ValueError(
                f"{name} {fault} in {counted(int(bad.sum()), 'sample')}: "
                f"{cell_listing(column.text[bad], column.sample_ids[bad], 20)}. A load is an "
                "amount above 0, such as cells per gram, and not its logarithm. Empty a cell to "
                "leave that sample out."
            )
    named_so = _LOG_NAME.search(column.name) and loads.max() <= _LOGARITHMS[1]
    if named_so or may_be_logarithms(loads, _PLAINLY_NARROW):
        raise ValueError(f"{name} looks like {logarithm_advice(column, loads)}")
    return loads


def may_be_logarithms(loads: np.ndarray, narrow: float) -> bool:
    in_range = _LOGARITHMS[0] <= loads.min() < loads.max() <= _LOGARITHMS[1]
    return in_range and bool(np.log(loads).std() < narrow)


def logarithm_advice(column: Column, loads: np.ndarray) -> str:
    return (
        f"a logarithm or a qPCR cycle: it runs only from {loads.min():.3g} to {loads.max():.3g}, "
        f"with {cell_listing(column.text, column.sample_ids)}. Give amounts on a linear scale, "
        "such as 10^x. If these are amounts, multiply them by 1,000 and keep 'log' out of the "
        "column's name: their unit does not matter."
    )
