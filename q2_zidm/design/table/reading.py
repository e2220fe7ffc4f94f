"""From the table as it was given to the table that the filters see."""

from dataclasses import replace

import pandas as pd

from q2_zidm.design.cautions.table import limit_cautions, table_cautions
from q2_zidm.design.loads import load_variable
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.counts import AnyTable, Table, read_table
from q2_zidm.design.table.floors import with_floor
from q2_zidm.design.table.ranks import sum_to_rank
from q2_zidm.design.table.shares import from_shares
from q2_zidm.design.table.sums import without_sums
from q2_zidm.design.wording import quoted, suggestion
from q2_zidm.settings import Settings


def read_inputs(
    given: AnyTable | Table,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None = None,
) -> tuple[Table, Metadata]:
    """Detection limits are found before features are summed, since sums hide them."""
    table = read_table(given, settings.proportions)
    columns = Metadata(
        pd.DataFrame(index=table.sample_ids) if metadata is None else metadata, table
    )
    table = without_sums(table)
    depths = depth_column(columns, settings)
    if settings.proportions:
        table = from_shares(table, depths)
    elif cautions := tuple(table_cautions(table)):
        table = replace(table, warnings=table.warnings + cautions)
    else:
        table = with_floor(table)
        table = replace(table, warnings=table.warnings + tuple(limit_cautions(table)))
    if settings.rank:
        table = sum_to_rank(table, taxonomy, settings.rank, settings.spike_in)
    return table, columns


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
