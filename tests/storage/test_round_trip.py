import dataclasses
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from q2_zidm import results
from q2_zidm.simulate import simulate
from q2_zidm.storage import abundances, associations, posterior, simulation
from q2_zidm.tuyl import estimate_tuyl
from tests import synthetic
from tests.storage.results import (
    AWKWARD_IDS,
    HOSTILE_IDS,
    STORES,
    assert_same,
    load,
    selection_with_ids,
    store,
)


def with_loads_and_slopes():
    result = synthetic.fit(random_effects=("subject",))
    design, numbers = result.posterior.design, np.linspace(1, 2, 24)
    slope = dataclasses.replace(design.groupings[0], name="age|subject", values=numbers - 1.5)
    settings = dataclasses.replace(result.effects.notes.settings, total_load="x", spike_in="F1")
    notes = results.Notes(settings, design.account, references={"age": "absolute"})
    return result._replace(
        abundances=dataclasses.replace(result.abundances, loads=1e9 * numbers, notes=notes),
        posterior=dataclasses.replace(
            result.posterior, design=dataclasses.replace(design, groupings=(slope,))
        ),
    )


def with_awkward_terms():
    result = synthetic.with_community(selection_with_ids(AWKWARD_IDS + HOSTILE_IDS))
    values = result.mppi.community.values
    values.columns = ["sample-id", 'a\t"b"', "007"]
    values["007"] = ["1", "2.0"] * 12
    return result


RESULTS = {
    "a community": lambda: synthetic.with_community(synthetic.selection(), ["diet"]),
    "a community without gradients or values": lambda: synthetic.with_community(
        synthetic.selection(formula="age:diet"), gradients=0
    ),
    "a community with awkward terms": with_awkward_terms,
    "loads and slopes": with_loads_and_slopes,
    "awkward IDs": lambda: selection_with_ids(AWKWARD_IDS + HOSTILE_IDS),
    "forced terms and groups": lambda: synthetic.selection(
        forced_terms=("body-site",), random_effects=("subject",), presence_formula="diet + age"
    ),
    "no zero inflation, one chain": lambda: synthetic.selection(zero_inflation=False, chains=1),
    "not converged": lambda: synthetic.fit(converged=False, model="original"),
    "no terms, two draws": lambda: synthetic.fit(formula=None, draws=2),
}


@pytest.mark.parametrize("case", RESULTS)
def test_a_result_reads_back_whole(case, tmp_path):
    result = RESULTS[case]()
    for kind in result._fields:
        assert_same(load(kind, store(kind, result, tmp_path / kind)), getattr(result, kind))
    abundances.validate_abundances(tmp_path / "abundances")
    posterior.validate_posterior(tmp_path / "posterior")


def test_tuyl_abundances_read_back_without_a_population(tmp_path):
    estimate = estimate_tuyl(simulate(samples=4, features=6).table, draws=100)
    abundances.write_abundances(tmp_path, estimate)
    assert_same(abundances.read_abundances(tmp_path), estimate)


@pytest.mark.parametrize("changes", [{"covariates": 0}, {"groups": 3, "separate_covariates": True}])
def test_a_simulation_reads_back_whole(changes, tmp_path):
    study = simulate(**{"samples": 9, "features": 7, "covariates": 5} | changes)
    simulation.write_truth(tmp_path, study)
    found = simulation.read_truth(tmp_path)
    assert_same(found, study)
    simulation.write_covariates(tmp_path, study.covariates)
    assert_same(simulation.read_covariates(tmp_path), study.covariates)


def test_the_tables_have_the_promised_columns():
    assert tuple(associations.MPPI_TABLE.columns) == results.MPPI_COLUMNS
    assert tuple(associations.EFFECT_TABLE.columns) == results.EFFECT_COLUMNS
    assert tuple(abundances.POPULATION_TABLE.columns) == results.POPULATION_COLUMNS


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.dictionaries(
        st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1),
        st.floats(allow_infinity=False),
        max_size=5,
    )
)
def test_any_text_and_any_number_read_back_exactly(tmp_path_factory, means):
    folder = tmp_path_factory.mktemp("effects")
    names = pd.Series(list(means), dtype=object)
    table = pd.DataFrame({"feature-id": names, "level": "presence", "term": names, "contrast": ""})
    table = table.reindex(columns=results.EFFECT_COLUMNS)
    table["mean"] = np.array(list(means.values()), dtype=float)
    associations.write_effects(folder, results.Effects(table))
    assert_same(associations.read_effects(folder).table, table)


def test_the_same_result_gives_the_same_bytes_on_any_number_of_threads(tmp_path):
    def files(threads):
        result = synthetic.selection(random_effects=("subject",), num_threads=threads)
        folders = [store(kind, result, tmp_path / f"{kind}{threads}") for kind in STORES]
        return [path.read_bytes() for folder in folders for path in sorted(folder.iterdir())]

    assert files(1) == files(2)


def test_settings_may_gain_keys(tmp_path):
    result = synthetic.selection(fdr=0.1, chains=2)
    path = store("mppi", result, tmp_path) / "zidm.json"
    manifest = json.loads(path.read_text())
    manifest["notes"]["settings"]["from_a_later_release"] = 3
    del manifest["notes"]["settings"]["fdr"]
    path.write_text(json.dumps(manifest))
    assert load("mppi", tmp_path).notes == result.mppi.notes


def test_scalars_may_gain_keys(tmp_path):
    result = synthetic.fit().posterior
    scalars = result.draws.scalars | {"new_scale": result.draws.log_rate[:, :, 0]}
    result = dataclasses.replace(result, draws=dataclasses.replace(result.draws, scalars=scalars))
    posterior.write_posterior(tmp_path, result)
    assert_same(posterior.read_posterior(tmp_path).draws.scalars, scalars)


def test_the_cell_export_is_the_dataframe(tmp_path):
    result = selection_with_ids(AWKWARD_IDS + HOSTILE_IDS).abundances
    abundances.export_cells(tmp_path / "cells.tsv", result)
    expected = result.to_frame()
    found = pd.read_csv(
        tmp_path / "cells.tsv", sep="\t", dtype=expected.dtypes.to_dict(), keep_default_na=False
    )
    assert_same(found, expected)


def test_draws_are_not_copied_on_the_way(tmp_path):
    result = synthetic.fit(draws=8).posterior
    study, draws, _ = synthetic.run(features=100, draws=2000, select=False)
    traces = np.zeros((1, 4, 2000), np.float32)
    diagnostics = dataclasses.replace(result.diagnostics, traces=traces)
    result = results.Posterior(study.design, draws, diagnostics, result.notes)

    def peak_share(step, *arguments):
        tracemalloc.start()
        step(tmp_path, *arguments)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / (tmp_path / "posterior.nc").stat().st_size

    assert peak_share(posterior.write_posterior, result) < 0.1
    assert peak_share(posterior.validate_posterior) < 0.25
    assert peak_share(posterior.read_posterior) < 1.2
