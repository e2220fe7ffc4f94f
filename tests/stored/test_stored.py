"""Artifacts that QIIME 2 2022.11 wrote open whole, under this q2-zidm and this framework."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import q2_zidm
from q2_zidm.cohorts.results import Summaries
from q2_zidm.resampling.results import Replicate
from tests import synthetic
from tests.plugin.support import SHORT

qiime2 = pytest.importorskip("qiime2")

FOLDER = Path(__file__).parent
VIEWS = {
    "mppi": q2_zidm.Inclusion,
    "effects": q2_zidm.Effects,
    "abundances": q2_zidm.Abundances,
    "tuyl_abundances": q2_zidm.Abundances,
    "posterior": q2_zidm.Posterior,
    "covariates": pd.DataFrame,
    "truth": q2_zidm.Simulation,
    "replicate": Replicate,
    "stability": q2_zidm.Stability,
    "null_calls": q2_zidm.NullCalls,
    "sensitivity": q2_zidm.Sensitivity,
    "course_mppi": q2_zidm.Inclusion,
    "course_effects": q2_zidm.Effects,
    "course_abundances": q2_zidm.Abundances,
    "course_posterior": q2_zidm.Posterior,
    "cohort_mppi": q2_zidm.Inclusion,
    "cohort_posterior": q2_zidm.Posterior,
    "cohort_contrast": q2_zidm.Effects,
    "summaries": Summaries,
    "meta_analysis": q2_zidm.MetaAnalysis,
    "scan": q2_zidm.RankScan,
    "version2_abundances": q2_zidm.Abundances,
    "version2_stability": q2_zidm.Stability,
    "version2_null_calls": q2_zidm.NullCalls,
    "version2_sensitivity": q2_zidm.Sensitivity,
    **{f"version{k}_mppi": q2_zidm.Inclusion for k in (1, 2)},
    **{f"version{k}_{x}": q2_zidm.Effects for k in (1, 2) for x in ("effects", "contrast")},
    **{f"version{k}_posterior": q2_zidm.Posterior for k in (1, 2)},
}


@pytest.fixture(scope="module")
def stored():
    return {name: qiime2.Artifact.load(str(FOLDER / f"{name}.qza")) for name in VIEWS}


def content(path):
    """What a file holds, as nested dictionaries, read without any code of ours."""
    if path.suffix == ".json":
        return {k: v for k, v in json.loads(path.read_bytes()).items() if k != "format_version"}
    if path.suffix == ".tsv":
        with path.open(encoding="utf-8", newline="") as lines:
            columns = zip(*csv.reader(lines, delimiter="\t"), strict=True)
            return {name: cells for name, *cells in columns}
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def assert_holds(new, old, where):
    """All of `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{where} has lost {key}"
            assert_holds(new[key], old[key], f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for k, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{where}/{k}")
    else:
        np.testing.assert_array_equal(new, old, err_msg=where)


def test_every_type_has_a_stored_artifact(stored):
    ours = qiime2.sdk.PluginManager().plugins["zidm"].artifact_classes
    assert {str(artifact.type) for artifact in stored.values()} == set(ours)


@pytest.mark.parametrize("name", VIEWS)
def test_reading_and_writing_again_loses_nothing(stored, name, tmp_path):
    artifact = stored[name]
    artifact.validate("max")
    artifact.export_data(str(tmp_path / "old"))
    again = qiime2.Artifact.import_data(artifact.type, artifact.view(VIEWS[name]))
    again.export_data(str(tmp_path / "new"))
    for old in (tmp_path / "old").iterdir():
        assert_holds(content(tmp_path / "new" / old.name), content(old), old.name)


def test_a_stored_posterior_gives_its_stored_effects(stored):
    """So the draws still mean what they did."""
    keys = ["feature-id", "level", "contrast"]
    expected = stored["effects"].view(pd.DataFrame).query("term == 'site'").set_index(keys)
    found = q2_zidm.contrast(stored["posterior"].view(q2_zidm.Posterior), "site").table
    assert expected["mean"].notna().any()
    np.testing.assert_allclose(
        found.set_index(keys).loc[expected.index, "mean"], expected["mean"], atol=1e-5
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_posterior_gives_its_stored_contrasts(stored, version):
    posterior = stored[f"version{version}_posterior"].view(q2_zidm.Posterior)
    expected = stored[f"version{version}_contrast"].view(pd.DataFrame)
    found = q2_zidm.contrast(posterior, "site").table
    numbers = ["mean", "lower", "upper", "prob-positive", *["certainty"] * (version > 1)]
    np.testing.assert_allclose(found[numbers], expected[numbers], atol=1e-4)
    assert (posterior.draws.abundance.shared is None) == (version == 1)


def test_a_stored_posterior_gives_its_stored_contrast_at_a_value(stored):
    found = q2_zidm.contrast(stored["cohort_posterior"].view(q2_zidm.Posterior), "dx", "age::55")
    expected, numbers = stored["cohort_contrast"].view(pd.DataFrame), ["mean", "certainty"]
    np.testing.assert_allclose(found.table[numbers], expected[numbers], atol=1e-4)


def test_stored_statistics_give_their_stored_meta_analysis(stored):
    found = q2_zidm.combine_studies(
        [stored[x].view(Summaries) for x in ("cohort_mppi", "summaries")]
    )
    expected = stored["meta_analysis"].view(pd.DataFrame)
    assert expected["selected"].any() and list(found.table["selected"]) == list(
        expected["selected"]
    )
    np.testing.assert_allclose(
        found.by_study["mean"],
        stored["meta_analysis"].view(q2_zidm.MetaAnalysis).by_study["mean"],
        atol=0.05,
    )


def test_older_tables_gain_the_columns_that_can_be_derived(stored):
    mppi, effects = (stored[name].view(pd.DataFrame) for name in ("mppi", "effects"))
    assert mppi[["certainty", "specific"]].isna().all(axis=None)
    forced = effects["term"] == "x2"
    np.testing.assert_allclose(
        effects["certainty"][forced], abs(2 * effects["prob-positive"][forced] - 1)
    )
    assert (effects["q-value"].notna() == forced).all()


def test_new_mppis_and_effects_still_merge_as_metadata():
    result = synthetic.selection()
    mppi, effects = (
        qiime2.Artifact.import_data(f"FeatureData[{kind}]", part).view(qiime2.Metadata)
        for kind, part in (("MPPI", result.mppi), ("ZIDMEffect", result.effects))
    )
    wanted = {"certainty:abundance:age", "direction:either:age", "effect-certainty:abundance:age"}
    assert wanted <= set(mppi.merge(effects).columns)


def test_a_stored_course_has_its_community_loads_slope_and_curve(stored):
    mppi = stored["course_mppi"].view(q2_zidm.Inclusion)
    terms = ["arm", "x1", "spline(month)"]
    assert sorted(mppi.community.table["term"]) == sorted(terms)
    assert mppi.community.gradients.shape[1] > 0 and list(mppi.community.values) == ["arm", "x1"]
    assert mppi.notes.references == dict.fromkeys(terms, "absolute")
    assert len(stored["course_abundances"].view(q2_zidm.Abundances).loads) == 24
    design = stored["course_posterior"].view(q2_zidm.Posterior).design
    assert [grouping.name for grouping in design.groupings] == ["group", "month|group"]
    assert len(set(design.groupings[1].values)) == 4
    assert [term.name for term in design.abundance.terms if term.curve] == ["spline(month)"]


def variables(posterior, folder):
    """The dimensions of each variable of `posterior.nc`, by its path."""
    posterior.export_data(str(folder))
    with h5py.File(folder / "posterior.nc") as file:
        return {
            array.name: [axis[0].name for axis in array.dims if len(axis)]
            for group in file.values()
            for array in group.values()
        }


@pytest.mark.parametrize("model", ["adaptive", "original"])
def test_a_new_posterior_has_the_variables_of_a_stored_one(stored, model, tmp_path):
    """The stored one is adaptive. The paper's model has no hyperparameters to learn."""
    truth, covariates = stored["truth"].view(q2_zidm.Simulation), stored["covariates"]
    frame = covariates.view(pd.DataFrame).assign(site=["gut", "côlon", "left palm"] * 6)
    asked = {"forced_terms": ["x2"], "random_effects": ["group"], "model": model, **SHORT}
    result = q2_zidm.select_covariates(truth.table, frame, "x1 + x2 + site", **asked)
    posterior = qiime2.Artifact.import_data("ZIDMPosterior", result.posterior)
    old = variables(stored["posterior"], tmp_path / "old")
    if model == "original":
        scalar = ["/posterior/chain", "/posterior/draw"]
        old = {name: axes for name, axes in old.items() if axes != scalar}
    assert len(old) > 40
    assert_holds(variables(posterior, tmp_path / "new"), old, "posterior.nc")


@pytest.mark.parametrize(
    ("action", "inputs", "words"),
    [
        ("plot_associations", ["effects", "mppi"], "relative to the typical feature"),
        ("plot_abundances", ["abundances"], "The population"),
        ("plot_abundances", ["version2_abundances"], "The population"),
        ("diagnose", ["posterior"], "R-hat"),
        ("plot_associations", ["course_effects", "course_mppi"], "changes in absolute amount"),
        ("plot_abundances", ["course_abundances"], "amounts.tsv"),
        ("diagnose", ["course_posterior"], "month|group"),
        (
            "plot_associations",
            ["version1_effects", "version1_mppi"],
            "marginal posterior probability",
        ),
        ("plot_associations", ["version2_effects", "version2_mppi"], "The certainty"),
    ],
)
def test_stored_artifacts_make_their_reports(stored, action, inputs, words, tmp_path):
    run = qiime2.sdk.PluginManager().plugins["zidm"].actions[action]
    given = {name.split("_")[-1]: stored[name] for name in inputs}
    run(**given).visualization.export_data(str(tmp_path))
    assert words in (tmp_path / "index.html").read_text()
