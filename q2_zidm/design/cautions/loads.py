"""Warn of total loads and spike-ins that may not measure the samples' amounts."""

from collections.abc import Iterator

import numpy as np

from q2_zidm.design.formula.request import Request
from q2_zidm.design.loads import NARROW, logarithm_advice, may_be_logarithms
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.wording import cell_listing, counted, listing, quoted

_WIDEST_GAP = 1_000


def spike_cautions(sieve: Sieve, spiked: np.ndarray) -> Iterator[str]:
    sample_ids, names = sieve.table.sample_ids[sieve.samples], sieve.table.feature_ids[spiked]
    each = sieve.table.counts[:, spiked][sieve.samples].toarray().T
    return (
        f"The spike-in {quoted(name)} is absent from {counted(int((own == 0).sum()), 'sample')}: "
        f"{listing(sample_ids[own == 0])}. If it was not added to them, their amounts are too "
        "high: take it out of spike_in and of the table."
        for name, own in zip(names, each, strict=True)
        if not own.all()
    )


def load_cautions(column: Column | None, request: Request) -> Iterator[str]:
    if column is None or column.numbers is None:
        return
    name, loads = f"The total load {quoted(column.name)}", column.numbers
    if column.note:
        yield column.note
    if may_be_logarithms(loads, NARROW):
        yield f"{name} may be {logarithm_advice(column, loads)}"
    if not np.ptp(loads):
        yield f"{name} is the same in every sample, so the effects are those on shares."
        return
    ordered = np.sort(loads)
    gaps = np.diff(np.log(ordered))
    if gaps.max() > np.log(_WIDEST_GAP):
        below = loads <= ordered[gaps.argmax()]
        odd = below if 2 * below.sum() <= len(loads) else ~below
        yield (
            f"{name} is over {_WIDEST_GAP:,} times apart from all the others in "
            f"{counted(int(odd.sum()), 'sample')}: "
            f"{cell_listing(column.text[odd], column.sample_ids[odd], 10)}. Check that none is a "
            "logarithm, a code for a missing value, or in another unit."
        )
    if any(variable.column == column.name for variable in request.named_variables):
        yield f"{name} is also a term of the model, and most features will rise with it."
