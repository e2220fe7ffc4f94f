"""The public data sets, with formulas that their authors would write, and with "."."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.conftest import SHARED_DATA

from .studies import build, left_out, names, warnings

biom = pytest.importorskip("biom")
qiime2 = pytest.importorskip("qiime2")

pytestmark = pytest.mark.usefixtures("shared_data")


@cache
def load(name):
    table = biom.load_table(str(SHARED_DATA / name / "table.biom")).transpose().to_dataframe()
    return table, qiime2.Metadata.load(str(SHARED_DATA / name / "metadata.tsv")).to_dataframe()


def study(name, formula, **settings):
    table, metadata = load(name)
    return build(metadata, formula, table, **settings)


@pytest.mark.parametrize(
    ("name", "formula", "random_effects", "shape"),
    [
        ("combo", "Catechin, flavan-3-ol + Vitamin E,  Food Fortification", None, (98, 2)),
        ("moving-pictures", "body-site + days-since-experiment-start", "subject", (34, 4)),
        ("crc-baxter", "dx + Age + BMI + log1p(fit_result)", "Site", (489, 5)),
        ("hmp-gingival", "bodysite + sequencecenter", "host_subject_id", (747, 4)),
        ("ibd-gevers-genus", "diagnosis + sample_type + age", "host_subject_id", (1354, 6)),
        ("ecam", "delivery*month + diet", "host_subject_id", (699, 4)),
        ("redsea", "log(Depth) + Latitude (N)", "Station", (45, 2)),
    ],
)
def test_an_authors_formula_and_dot(name, formula, random_effects, shape):
    built = study(name, formula, random_effects=random_effects)
    assert built.design.abundance.matrix.shape == shape
    assert built.counts.any(axis=0).all() and built.counts.any(axis=1).all()
    everything = study(name, ".").design
    matrix = everything.abundance.matrix
    assert len(matrix) == len(load(name)[0])
    assert np.linalg.matrix_rank(matrix) == matrix.shape[1] > 0
    accounted = [*names(everything.abundance), *left_out(everything, "column")]
    assert sorted(accounted) == sorted(load(name)[1].columns)


def test_every_nutrient_of_combo_is_a_candidate():
    built = study("combo", ".", select=True).design
    assert built.candidate_names == tuple(load("combo")[1].columns)
    assert "'Phenylalanine, Aspartame' is collinear with" in warnings(built)


def test_the_words_in_qiita_metadata():
    built = study("ibd-gevers-genus", "diagnosis + disease_duration").design
    metadata = load("ibd-gevers-genus")[1]
    lacking = metadata.index[metadata["disease_duration"] == "missing"]
    assert set(left_out(built, "sample")) == set(lacking)
    assert built.account.columns[1].levels == ()
    assert "one sample: 'control'" in warnings(study("ibd-gevers-genus", "diagnosis").design)


@pytest.mark.parametrize(
    "name",
    [
        "combo",
        "crc-baxter",
        "ecam",
        "hmp-gingival",
        "ibd-gevers-genus",
        "moving-pictures",
        "redsea",
    ],
)
def test_no_public_table_is_taken_for_a_transformed_one(name):
    assert study(name, "1", prevalence_cutoff=0.1).design.account.warnings == ()
    rng, table = np.random.default_rng(0), load(name)[0].to_numpy(dtype=int)
    deep = table[table.sum(axis=1) >= 1_103]
    rarefied = np.array([rng.multivariate_hypergeometric(row, 1_103) for row in deep])
    for least in (0, 2, 10):
        kept = pd.DataFrame(rarefied[:, rarefied.sum(axis=0) >= least])
        assert build(None, table=kept).design.account.warnings == ()


def test_the_course_of_the_infant_gut():
    built = study("ecam", "delivery*spline(month)", random_effects="month|host_subject_id").design
    assert names(built.abundance) == ["delivery", "spline(month)", "delivery:spline(month)"]
    assert list(built.account.group_counts) == ["host_subject_id", "month|host_subject_id"]
    assert built.abundance.terms[1].curve.base == load("ecam")[1]["month"].min()


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("moving-pictures", "body-site"),
        ("hmp-gingival", "bodysite"),
        ("hmp2-shares", "diagnosis"),
        ("ecam", "delivery"),
        ("gastrectomy", "Study.Group"),
    ],
)
def test_a_clean_table_gets_no_warning(name, formula):
    built = study(name, formula, prevalence_cutoff=0.1, proportions=name == "hmp2-shares").design
    assert not warnings(built)


def test_the_mouse_that_looks_like_the_other_donors_is_named():
    assert "'recip.459.WT.HC3.D14' is 'hc_1' but" in warnings(study("pd-mice", "donor").design)
