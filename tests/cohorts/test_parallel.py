"""`meta-analyze` in parsl's worker processes, which QIIME 2 2022.11 does not have."""

import pandas as pd

from tests.cohorts.studies import four, pooled
from tests.plugin.conftest import zidm as zidm
from tests.resampling.test_parallel import (
    programs_of_this_environment as programs_of_this_environment,
)
from tests.resampling.test_parallel import qiime2, workers


def test_workers_give_what_the_function_does(zidm, tmp_path):
    table, frame = four()
    counts = qiime2.Artifact.import_data("FeatureTable[Frequency]", table)
    with workers(2, tmp_path):
        future = zidm.actions["meta_analyze"].parallel(counts, qiime2.Metadata(frame), "dx", "site")
        found = future._result().meta_analysis.view(pd.DataFrame)
    pd.testing.assert_frame_equal(found, pooled().table, check_dtype=False)
