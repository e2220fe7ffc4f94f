"""The second step: which samples and features are used."""

import numpy as np

from q2_zidm.design.formula.request import Request
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.steps.reading import Inputs
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.wording import counted, quoted

_MOST_GROUPS = 100


def filter_study(inputs: Inputs) -> Sieve:
    table, metadata = inputs.reading.table, inputs.metadata
    request, settings, needed = inputs.request, inputs.settings, inputs.needed
    gaps: dict[str, np.ndarray] = {}
    for variable in needed:
        if metadata.column(variable).gaps.all():
            raise ValueError(
                f"The column {quoted(variable.column)} is empty: it has no value for any of the "
                f"table's {counted(len(table.sample_ids), 'sample')}. Fill it in, or leave it out."
            )
        gaps[variable.column] = metadata.column(variable).gaps | gaps.get(variable.column, False)
    sieve = Sieve(table)
    sieve.drop_spike_ins(inputs.spiked)
    sieve.drop_shallow_samples(settings.min_depth)
    sieve.drop_gaps(gaps)
    sieve.drop_rare_features(settings.prevalence_cutoff, _partitions(request, metadata))
    sieve.require(samples=2 if needed or request.has_dot else 1)
    return sieve


def _partitions(request: Request, metadata: Metadata) -> list[np.ndarray]:
    """The labels of each column that may be a term of a few groups."""
    offered = [Variable(name) for name in metadata.names if request.has_dot]
    columns = {x.column: metadata.column(x) for x in (*offered, *request.named_variables)}
    return [
        column.text
        for column in columns.values()
        if len(set(column.text[~column.gaps])) <= (_MOST_GROUPS if column.numbers is None else 2)
    ]
