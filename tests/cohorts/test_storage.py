"""Summary statistics and meta-analyses on disk, and through QIIME 2."""

from pathlib import Path

import pandas as pd
import pytest

import q2_zidm
from q2_zidm.cohorts.analysis import summarise
from q2_zidm.cohorts.splitting import split
from q2_zidm.resampling.checks import selection_settings
from q2_zidm.storage import cohorts
from q2_zidm.storage.errors import FormatError
from tests.cohorts.studies import DOWN, UP, four, pooled
from tests.plugin.conftest import zidm as zidm
from tests.plugin.support import SHORT
from tests.storage.results import assert_same


@pytest.fixture(scope="module")
def stores():
    parts = split(*four(), "site", selection_settings(formula="dx + age"), only=["a", "d"])
    return {
        "summary": (summarise(*parts, 1), cohorts.write_summaries, cohorts.read_summaries),
        "pooled": (pooled(), cohorts.write_meta_analysis, cohorts.read_meta_analysis),
    }


@pytest.mark.parametrize("kind", ["summary", "pooled"])
def test_a_result_comes_back_whole(stores, kind, tmp_path):
    result, write, read = stores[kind]
    write(tmp_path, result)
    assert_same(read(tmp_path), result)


@pytest.mark.parametrize(
    "kind, name, old, new, message",
    [
        (
            "summary",
            "summary-loadings.tsv",
            "\tf03\t",
            "\tf04\t",
            "a row for each feature-id, gradient",
        ),
        ("summary", "summary-shifts.tsv", "\n2\t", "\n3\t", "each cohort from 1 to 2"),
        ("summary", "summary-shifts.tsv", "reference", "7", "a row for each"),
        ("pooled", "by-study.tsv", "\tb\t", "\ta\t", "a row for each of the studies-tested"),
        ("pooled", "by-study.tsv", "\tb\t", "\tz\t", "studies.tsv lacks a study"),
        ("pooled", "pooled.tsv", "\tup\t", "\tleft\t", "'left' is not one of up, down"),
    ],
)
def test_a_damaged_result_is_refused(stores, kind, name, old, new, message, tmp_path):
    result, write, read = stores[kind]
    write(tmp_path, result)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(FormatError, match=message):
        read(tmp_path)


def test_the_pipelines_give_what_the_function_does(zidm):
    import qiime2

    def artifact(counts):
        return qiime2.Artifact.import_data("FeatureTable[Frequency]", counts)

    table, frame = four()
    asked = {"metadata": qiime2.Metadata(frame), "formula": "dx"}
    whole = zidm.actions["meta_analyze"](artifact(table), **asked, study="site", num_threads=3)
    last = zidm.actions["select_covariates"](
        artifact(table[frame["site"] == "d"]), **asked, **SHORT
    )
    others = zidm.actions["summarize_studies"](
        artifact(table), **asked, study="site", cohorts=[*"abc"]
    )
    apart = zidm.actions["combine_studies"]([last.mppi, others.summaries], names=[*"dabc"])
    for result in whole.meta_analysis, apart.meta_analysis:
        result.validate()
        assert_same(result.view(q2_zidm.MetaAnalysis).by_study, pooled().by_study)
        assert_same(result.view(pd.DataFrame), pooled().table)
    assert whole.meta_analysis.view(qiime2.Metadata).get_ids("selected='True'") == {UP, DOWN}

    older = qiime2.Artifact.load(str(Path(__file__).parents[1] / "stored" / "version2_mppi.qza"))
    with pytest.raises(ValueError, match="study of 24 samples has no summary statistics"):
        zidm.actions["combine_studies"]([last.mppi, older])
