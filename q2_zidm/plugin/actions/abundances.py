"""Abundances without a regression, and abundances as a feature table."""

from typing import Any

import biom
import numpy as np
from q2_types.feature_table import FeatureTable, RelativeFrequency
from qiime2.plugin import Int, Range

from q2_zidm import tuyl
from q2_zidm.plugin import examples
from q2_zidm.plugin.arguments import ABUNDANCES, NUM_THREADS, PROPORTIONS, RANDOM_SEED, TABLE
from q2_zidm.plugin.messages import relay
from q2_zidm.plugin.registry import Argument, method
from q2_zidm.results import Abundances

_DRAWS = Argument(
    "draws",
    Int % Range(tuyl.MIN_DRAWS, tuyl.MAX_DRAWS, inclusive_end=True),
    "How many random draws the intervals are worked out from. The means are exact.",
    default=tuyl.DEFAULT_DRAWS,
)
_RELATIVE_TABLE = Argument(
    "table",
    FeatureTable[RelativeFrequency],
    "Each feature's estimated share of each sample. A sample's shares sum to 1.",
    view=biom.Table,
)


@method(
    "Estimate each sample's composition by Tuyl's method",
    "Estimate relative abundances from each sample's own counts, allowing that a zero may be a "
    "true absence. It is quick and needs no metadata, but it learns nothing from the other samples "
    "and says nothing about the population. `fit-zidm` does both.",
    takes=(TABLE, _DRAWS, RANDOM_SEED, NUM_THREADS, PROPORTIONS),
    gives=(ABUNDANCES,),
    cites=["tuyl2019"],
    examples=[examples.estimate_each_sample],
)
def estimate_tuyl(table: biom.Table, **parameters: Any) -> Abundances:
    abundances = tuyl.estimate_tuyl(table, **parameters)
    relay(abundances.notes)
    return abundances


@method(
    "Turn estimated abundances into a feature table",
    "Make a relative-frequency table of the posterior means, for use in other plugins. Where a "
    "feature was not seen but may have been missed, its share is small and not zero, so the table "
    "does not suit metrics that count which features are present.",
    takes=(ABUNDANCES,),
    gives=(_RELATIVE_TABLE,),
    examples=[examples.make_a_feature_table],
)
def tabulate_abundances(abundances: Abundances) -> biom.Table:
    shares = abundances.cells["mean"].astype(np.float64)
    shares /= shares.sum(axis=1, keepdims=True)
    return biom.Table(shares.T, list(abundances.feature_ids), list(abundances.sample_ids))
