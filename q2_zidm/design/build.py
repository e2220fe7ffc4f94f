"""From a table, its metadata and the settings to a Study."""

import pandas as pd

from q2_zidm.design.cautions.study import with_cautions
from q2_zidm.design.steps.coding import code_study
from q2_zidm.design.steps.filtering import filter_study
from q2_zidm.design.steps.reading import read_study
from q2_zidm.design.table.counts import AnyTable, Table
from q2_zidm.design.types import Study
from q2_zidm.settings import Settings


def build_study(
    table: AnyTable | Table,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None = None,
) -> Study:
    """Check, filter and code a samples × features table of counts and its metadata.

    Raises ValueError, with the cause and the remedy, for input that cannot be fitted.
    """
    inputs = read_study(table, metadata, settings, taxonomy)
    sieve = filter_study(inputs)
    coded = code_study(inputs, sieve)
    return with_cautions(inputs, sieve, coded)
