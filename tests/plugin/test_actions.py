"""The actions through QIIME 2's Python API."""

import contextlib
import dataclasses
import inspect
import os
import pickle
import subprocess
import sys

import pandas as pd
import pytest

import q2_zidm
from q2_zidm.resampling.results import NullCalls, Sensitivity, Stability
from q2_zidm.simulate import Scenario, Simulation
from tests.plugin.support import SHORT, exported_files
from tests.storage.results import assert_same

qiime2 = pytest.importorskip("qiime2")
usage = pytest.importorskip("qiime2.sdk.usage")


OUTPUTS = {
    "fit_zidm": "abundances effects posterior",
    "select_covariates": "mppi abundances effects posterior",
    "estimate_tuyl": "abundances",
    "tabulate_abundances": "table",
    "contrast": "effects",
    "simulate": "table covariates truth",
    "plot_associations": "visualization",
    "plot_abundances": "visualization",
    "diagnose": "visualization",
    "analyze": "mppi abundances effects posterior associations_plot abundances_plot diagnostics",
    "bootstrap_stability": "stability visualization",
    "permutation_check": "null_calls visualization",
    "prior_sensitivity": "sensitivity visualization",
    "fit_replicate": "fit",
    "collate_stability": "stability",
    "collate_null_calls": "null_calls",
    "collate_sensitivity": "sensitivity",
    "plot_stability": "visualization",
    "plot_null_calls": "visualization",
    "plot_sensitivity": "visualization",
    "compare_stability": "visualization",
    "meta_analyze": "meta_analysis visualization",
    "combine_studies": "meta_analysis visualization",
    "summarize_studies": "summaries",
    "pool_studies": "meta_analysis",
    "plot_meta_analysis": "visualization",
    "scan_ranks": "scan visualization",
    "select_at_ranks": "scan",
    "plot_ranks": "visualization",
}

FIRST_RESULTS = {
    "fit_zidm": q2_zidm.Abundances,
    "select_covariates": q2_zidm.Inclusion,
    "analyze": q2_zidm.Inclusion,
    "bootstrap_stability": Stability,
    "permutation_check": NullCalls,
    "prior_sensitivity": Sensitivity,
}


class ShortUsage(usage.ExecutionUsage):
    """Runs an example as it stands, but with short chains. Its model must be the one fitted."""

    def action(self, action, inputs, outputs):
        asked = dict(inputs.items())
        if "chains" in action.get_action().signature.parameters:
            inputs = usage.UsageInputs(**asked, **SHORT)
        results = super().action(action, inputs, outputs)
        if view := FIRST_RESULTS.get(action.action_id):
            used = results[0].execute().view(view).notes.settings
            assert (used.formula, used.total_load) == (asked["formula"], asked.get("total_load"))
            for name in ("random_effects", "spike_in"):
                assert list(getattr(used, name)) == asked.get(name, [])
        return results


@pytest.fixture(scope="module")
def inputs(zidm, study):
    table = qiime2.Artifact.import_data("FeatureTable[Frequency]", study.table)
    return {"table": table, "metadata": qiime2.Metadata(study.covariates)}


def test_the_outputs_are_as_promised(zidm):
    found = {name: " ".join(action.signature.outputs) for name, action in zidm.actions.items()}
    assert found == OUTPUTS


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTPUTS)
def test_the_usage_examples_run(zidm, name, capsys):
    assert zidm.actions[name].examples
    for example in zidm.actions[name].examples.values():
        example(ShortUsage())
    assert " failed (" not in capsys.readouterr().err  # A pipeline outlives its reports.


@pytest.mark.parametrize("name", ["fit_zidm", "select_covariates", "estimate_tuyl", "contrast"])
def test_an_action_has_the_parameters_and_defaults_of_its_function(zidm, name):
    specs = zidm.actions[name].signature.signature_order
    empty = inspect.Parameter.empty
    found = {key: spec.default if spec.has_default() else empty for key, spec in specs.items()}
    parameters = inspect.signature(getattr(q2_zidm, name)).parameters
    assert found == {key: parameter.default for key, parameter in parameters.items()}


def test_simulate_offers_every_number_of_a_scenario(zidm):
    offered = set(zidm.actions["simulate"].signature.parameters) - {"scenario", "random_seed"}
    fields = {field.name for field in dataclasses.fields(Scenario)}
    assert {name.removeprefix("num_") for name in offered} == fields


def test_no_output_has_the_name_of_an_argument(zidm):
    """The command line would show the output's option in place of the argument's."""
    for action in zidm.actions.values():
        assert not set(action.signature.outputs) & set(action.signature.signature_order)


def test_an_action_can_be_sent_to_another_process(zidm):
    for action in zidm.actions.values():
        assert pickle.loads(pickle.dumps(action)).signature == action.signature


def test_an_action_shows_its_source(zidm):
    for name, action in zidm.actions.items():
        assert f"def {name}(" in action.source


def test_loading_the_plugin_imports_nothing_slow():
    code = "import sys, q2_types; before = set(sys.modules); import q2_zidm.plugin_setup; "
    code += "print(*set(sys.modules) - before)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "q2_zidm.plugin.registry" in loaded
    assert not {"numba", "altair", "formulaic", "polyagamma", "vl_convert"} & set(loaded)


@pytest.mark.parametrize("changes", [{"scenario": "1"}, {"groups": 3, "paired": True}])
def test_simulate_gives_the_functions_study(zidm, changes):
    simulate = zidm.actions["simulate"]
    table, covariates, truth = simulate(num_samples=9, num_features=6, random_seed=5, **changes)
    expected = q2_zidm.simulate(samples=9, features=6, random_seed=5, **changes)
    assert_same(truth.view(Simulation), expected)
    assert_same(truth.view(pd.DataFrame), expected.truth)
    assert_same(covariates.view(qiime2.Metadata).to_dataframe(), expected.covariates)
    assert_same(
        table.view(pd.DataFrame),
        expected.table.astype(float).rename_axis(None).rename_axis(columns=None),
    )


def test_a_selection_is_stored_whole(zidm, study, inputs):
    asked = {"formula": "x1 + x2", "forced_terms": ["x2"], "random_effects": ["group"], **SHORT}
    expected = q2_zidm.select_covariates(study.table, study.covariates, **asked)
    found = zidm.actions["select_covariates"](**inputs, **asked)
    for artifact, result in zip(found, expected, strict=True):
        artifact.validate("max")
        assert_same(artifact.view(type(result)), result)


def test_a_seed_gives_the_same_files_on_any_number_of_threads(zidm, inputs, tmp_path):
    def files(name, **asked):
        results = zidm.actions["select_covariates"](**inputs, formula="x1", **SHORT, **asked)
        return [exported_files(x, tmp_path / f"{name}{k}") for k, x in enumerate(results)]

    first = files("first")
    assert files("every core", num_threads=0) == first
    assert files("other seed", random_seed=1)[-1]["posterior.nc"] != first[-1]["posterior.nc"]


def test_fit_needs_no_metadata(zidm, inputs):
    abundances, effects, _ = zidm.actions["fit_zidm"](inputs["table"], **SHORT)
    assert len(abundances.view(pd.DataFrame)) == 24 * 10
    assert effects.view(pd.DataFrame).empty


def test_analyze_labels_its_reports_with_the_taxonomy(zidm, study, inputs, tmp_path):
    ids = study.table.columns.rename("Feature ID")
    lineages = pd.Series([f"k__Bacteria; g__Genus{k}" for k in range(10)], ids, name="Taxon")
    taxonomy = qiime2.Artifact.import_data("FeatureData[Taxonomy]", lineages)
    results = zidm.actions["analyze"](**inputs, formula="x1", taxonomy=taxonomy, fdr=0.3, **SHORT)
    assert results.mppi.view(q2_zidm.Inclusion).notes.settings.fdr == 0.3
    for name in ("associations_plot", "abundances_plot"):
        getattr(results, name).export_data(str(tmp_path / name))
        assert "Genus0" in (tmp_path / name / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "own"), [("analyze", {}), ("permutation_check", {"replicates": 1})]
)
def test_a_report_that_fails_says_why_and_the_results_are_kept(
    zidm, inputs, name, own, monkeypatch, tmp_path
):
    def refuse(*arguments, **keywords):
        raise OSError("<no page>")

    with monkeypatch.context() as patch:
        patch.setattr("q2templates.render", refuse)
        results = zidm.actions[name](**inputs, formula="x1", **SHORT, **own)
    assert len(results[0].view(pd.DataFrame))
    results[-1].export_data(str(tmp_path / "notice"))
    assert "failed (OSError: &lt;no page&gt;)" in (tmp_path / "notice" / "index.html").read_text()

    report, result = (
        ("diagnose", results[3]) if name == "analyze" else ("plot_null_calls", results[0])
    )
    zidm.actions[report](result).visualization.export_data(str(tmp_path / "report"))
    assert "<svg" in (tmp_path / "report" / "index.html").read_text()


def test_a_taxonomy_that_cannot_be_read_is_refused_before_the_fit(zidm, inputs, tmp_path, capsys):
    (tmp_path / "twice.tsv").write_text("Feature ID\tTaxon\na\tk__A\na\tk__B\n")
    taxonomy = qiime2.Artifact.import_data("FeatureData[Taxonomy]", str(tmp_path / "twice.tsv"))
    with pytest.raises(ValueError, match="duplicated"):
        zidm.actions["analyze"](**inputs, formula="x1", taxonomy=taxonomy, **SHORT)
    assert "Using" not in capsys.readouterr().err


def test_doubts_are_raised_as_the_frameworks_visible_warning(zidm, inputs):
    visible = getattr(qiime2.core.exceptions, "RachisWarning", None)
    if visible is None:
        pytest.skip("this QIIME 2 has no visible warning")
    with pytest.warns(visible) as raised:
        mppi = zidm.actions["select_covariates"](**inputs, formula="x1", **SHORT).mppi
    doubts = mppi.view(q2_zidm.Inclusion).notes.warnings
    assert doubts and set(doubts) <= {str(warning.message) for warning in raised}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux makes its reports in forks")
def test_a_killed_report_loses_no_fit_and_its_notice_is_not_recycled(
    zidm, inputs, monkeypatch, tmp_path
):
    def page(name):
        asked = {**inputs, "formula": "x1", "replicates": 1, **SHORT}
        zidm.actions["permutation_check"](**asked)[1].export_data(str(tmp_path / name))
        return (tmp_path / name / "index.html").read_text()

    cache = qiime2.Cache(tmp_path / "cache")
    recycles = hasattr(qiime2.sdk, "ResultCollection")  # As 2022.11 does not.
    with cache, cache.create_pool("recycle") if recycles else contextlib.nullcontext():
        with monkeypatch.context() as patch:
            patch.setattr("q2templates.render", lambda *_, **__: os.kill(os.getpid(), 9))
            assert "plot-null-calls failed (Crash" in page("notice")
        if recycles:
            monkeypatch.setattr("q2_zidm.resampling.schedule.Schedule.fit", None)
        assert "<svg" in page("report")


def test_a_pipeline_sees_shares_and_sums_them_to_a_rank(zidm, study, inputs, tmp_path):
    shares = study.table.div(study.table.sum(axis=1), axis=0)
    ids = study.table.columns.rename("Feature ID")
    lineages = pd.Series([f"k__Bacteria; g__Genus{k // 2}" for k in range(10)], ids, name="Taxon")
    results = zidm.actions["analyze"](
        table=qiime2.Artifact.import_data("FeatureTable[RelativeFrequency]", shares),
        taxonomy=qiime2.Artifact.import_data("FeatureData[Taxonomy]", lineages),
        metadata=qiime2.Metadata(study.covariates.assign(reads=study.table.sum(axis=1))),
        formula="x1",
        read_depth="reads",
        rank="genus",
        **SHORT,
    )
    fitted = results.abundances.view(q2_zidm.Abundances)
    assert fitted.feature_ids == tuple(f"k__Bacteria;g__Genus{k}" for k in range(5))
    assert (fitted.counts[:, 0] == study.table.iloc[:, :2].sum(axis=1)).all()
    results.associations_plot.export_data(str(tmp_path))
    assert "summed to 5" in (tmp_path / "index.html").read_text(encoding="utf-8")
