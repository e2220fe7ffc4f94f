"""From the table as it was given to the table that the filters see."""

from dataclasses import dataclass

import pandas as pd

from q2_zidm.design.loads import load_variable
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.counts import AnyTable, Table, read_table
from q2_zidm.design.table.floors import with_floor
from q2_zidm.design.table.ranks import sum_to_rank
from q2_zidm.design.table.rescaling import Rescaling, find_rescaling
from q2_zidm.design.table.shares import from_shares
from q2_zidm.design.table.sums import without_sums
from q2_zidm.design.wording import quoted, suggestion
from q2_zidm.settings import Settings


@dataclass(frozen=True)
class Reading:
    """The `table` that the filters see, and its `metadata`.

    given      The table as it came
    stacked    Whether that had several ranks, whose reads are now counted once
    rescaling  What suggests that its counts are not raw. None for shares
    unranked   The table before it was summed to a rank
    """

    table: Table
    metadata: Metadata
    given: Table
    stacked: bool
    rescaling: Rescaling | None
    unranked: Table


def read_inputs(
    given: AnyTable | Table,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None = None,
) -> Reading:
    """Detection limits are found before features are summed, since sums hide them."""
    checked = read_table(given, settings.proportions)
    columns = Metadata(
        pd.DataFrame(index=checked.sample_ids) if metadata is None else metadata, checked
    )
    table = without_sums(checked)
    stacked, rescaling = table is not checked, None
    depths = depth_column(columns, settings)
    if settings.proportions:
        table = from_shares(table, depths)
    elif not any(rescaling := find_rescaling(table)):
        table = with_floor(table)
    unranked = table
    if settings.rank:
        table = sum_to_rank(table, taxonomy, settings.rank, settings.spike_in)
    return Reading(table, columns, checked, stacked, rescaling, unranked)


def depth_column(metadata: Metadata, settings: Settings) -> Column | None:
    name = settings.read_depth
    if name is None:
        if settings.proportions and settings.min_depth > 1:
            raise ValueError(
                "min_depth needs each sample's reads, which shares do not give. Name their "
                "metadata column in read_depth."
            )
        return None
    if not settings.proportions:
        raise ValueError(
            "read_depth is for a table of shares: set proportions too. Counts give their own depth."
        )
    if name not in metadata.names:
        raise ValueError(
            f"read_depth names {quoted(name)}, but the metadata has no such column. "
            f"{suggestion(name, metadata.names)}"
        )
    return metadata.column(load_variable(name))
