"""The fit on DataFrames, from end to end with the real sampler."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from q2_zidm import Settings, api, contrast, fit_zidm, select_covariates, simulate

SHORT = {"chains": 2, "warmup": 40, "draws": 60, "thin": 1}
PAIR = ["feature-id", "level", "term"]


@pytest.fixture(scope="module")
def study():
    """`up` is 7 times higher on the tongue, `old` grows with age, and `gone` is not on the palm."""
    rng = np.random.default_rng(0)
    site, years = np.resize(["gut", "palm", "tongue"], 45), rng.uniform(20, 60, 45)
    shape = np.full((45, 8), 4.0)
    shape[:, 0] *= np.exp(2 * (site == "tongue"))
    shape[:, 1] *= np.exp(0.06 * (years - 40))
    weights = rng.gamma(shape)
    weights[site == "palm", 2] = 0
    counts = rng.multinomial(1000, weights / weights.sum(axis=1, keepdims=True))
    ids = [f"S{i}" for i in range(45)]
    table = pd.DataFrame(counts, index=ids, columns=["up", "old", "gone", *"abcde"])
    return table, pd.DataFrame({"body-site": site, "age": years}, index=ids)


@pytest.fixture(scope="module")
def selection(study):
    return select_covariates(*study, "body-site + age")


def assert_sound(result):
    cells = result.abundances.cells
    assert all(((values >= 0) & (values <= 1)).all() for values in cells.values())
    np.testing.assert_allclose(cells["mean"].sum(axis=1), 1, rtol=1e-5)
    diagnostics = result.posterior.diagnostics
    for table in result.abundances.population, diagnostics.predictive:
        assert np.isfinite(table.select_dtypes("number").to_numpy()).all()
    effects = result.effects.table
    assert effects[["certainty", "q-value"]].notna().all(axis=None)
    if hasattr(result, "mppi"):
        assert result.mppi.table.notna().all(axis=None)
        effects = effects.dropna(how="all", subset=effects.columns[4:10])
    assert np.isfinite(effects[["mean", "lower", "upper", "prob-positive", "ess"]].to_numpy()).all()
    assert diagnostics.parameters["rhat"].notna().all()
    assert not diagnostics.converged or diagnostics.parameters["rhat"].max() <= 1.05


def assert_same_mppis(first, second):
    assert first.posterior.diagnostics.converged
    assert second.posterior.diagnostics.converged
    first, second = (result.mppi.table.set_index(PAIR)["mppi"] for result in (first, second))
    np.testing.assert_allclose(first, second[first.index], atol=0.1)


def effect(effects, feature, term, label="", level="abundance"):
    return effects.table.set_index([*PAIR, "contrast"]).loc[feature, level, term, label]


def test_planted_effects_are_found_in_the_users_units(selection):
    assert_sound(selection)
    calls = selection.mppi.table.query("level == 'either' and mppi > 0.9")
    assert set(zip(calls["feature-id"], calls["term"], strict=True)) == {
        ("up", "body-site"),
        ("old", "age"),
        ("gone", "body-site"),
    }
    tongue = effect(selection.effects, "up", "body-site", "tongue vs gut")
    assert tongue["mean"] == pytest.approx(2, abs=0.5)
    assert effect(selection.effects, "old", "age")["mean"] == pytest.approx(0.06, abs=0.02)


def test_another_reference_gives_the_same_posterior(study, selection):
    other = select_covariates(*study, "body-site + age", reference_levels={"body-site": "tongue"})
    assert_same_mppis(selection, other)
    expected = effect(
        contrast(selection.posterior, "body-site"), "up", "body-site", "tongue vs palm"
    )
    found = effect(other.effects, "up", "body-site", "palm vs tongue")
    assert found["mean"] == pytest.approx(-expected["mean"], abs=0.05)


def test_another_order_gives_the_same_posterior(study, selection):
    table, metadata = study
    other = select_covariates(table.iloc[::-1, ::-1], metadata, "age + body-site")
    assert_same_mppis(selection, other)
    means = selection.abundances.matrix()
    np.testing.assert_allclose(other.abundances.matrix().reindex_like(means), means, atol=1e-3)


def test_effects_scale_with_the_unit(study, selection):
    table, metadata = study
    in_days = metadata.assign(age=metadata["age"] * 365)
    other = select_covariates(table, in_days, "body-site + age")
    assert_same_mppis(selection, other)
    years, days = (effect(r.effects, "old", "age")["mean"] for r in (selection, other))
    assert days * 365 == pytest.approx(years, rel=0.05)


@pytest.mark.parametrize("model", ["adaptive", "original"])
def test_a_feature_absent_from_a_whole_group_has_a_finite_effect(study, model):
    fit = fit_zidm(*study, "1", presence_formula="body-site", model=model, **SHORT)
    assert_sound(fit)
    assert effect(fit.effects, "gone", "body-site", "palm vs gut", "presence")["upper"] < 0


@pytest.mark.parametrize("function", [fit_zidm, select_covariates])
def test_four_samples_and_two_features_with_ids_that_look_like_numbers(function):
    samples, features = ("007", "1.10", "12E345", "NA"), ("01", "1e3")
    table = pd.DataFrame([[5, 0], [3, 9], [0, 1], [12, 4]], index=samples, columns=features)
    result = function(table, pd.DataFrame({"x": [1, 2, 4, 8]}, index=samples), "x", **SHORT)
    assert_sound(result)
    assert tuple(result.abundances.to_frame()["sample-id"].unique()) == samples
    for found in result.effects.table, result.abundances.population:
        assert tuple(found["feature-id"].unique()) == features


def test_the_seed_decides_the_result_and_the_threads_do_not(study):
    table, metadata = study
    metadata = metadata.assign(cage=np.arange(45) // 5)
    one, three, reseeded = (
        select_covariates(table, metadata, "body-site", random_effects=["cage"], **SHORT, **options)
        for options in ({}, {"num_threads": 3}, {"random_seed": 1})
    )
    for view in (
        lambda result: result.mppi.table,
        lambda result: result.effects.table,
        lambda result: result.abundances.to_frame(),
        lambda result: result.posterior.diagnostics.predictive,
        lambda result: result.posterior.diagnostics.group_share,
    ):
        pd.testing.assert_frame_equal(view(one), view(three), check_exact=True)
        assert not view(one).equals(view(reseeded))


def test_the_account_and_the_warnings_go_to_stderr_and_stay_with_the_results(study, capsys):
    fit = fit_zidm(study[0].assign(empty=0), **SHORT | {"draws": 5})
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "'empty'" in printed.err
    assert "Warning: The run is too short" in printed.err
    assert not fit.posterior.diagnostics.converged
    assert all(part.notes.warnings[0] in printed.err for part in fit)


def test_the_light_fits_are_quiet_and_give_the_same_tables(study, capsys):
    chosen = Settings(select=True, formula="age", **SHORT)
    tables, mppi = api.run_tables(*study, chosen), api.run_inclusion(*study, chosen)
    assert capsys.readouterr() == ("", "")
    full = api.run(*study, chosen)
    pd.testing.assert_frame_equal(mppi.table, full.mppi.table)
    pd.testing.assert_frame_equal(tables.effects.table, full.effects.table)
    assert mppi.notes == full.mppi.notes


def test_a_job_that_cannot_fit_in_memory_is_refused(study):
    with pytest.raises(ValueError, match=r"needs about [\d,.]+ GiB"):
        fit_zidm(study[0], draws=10**12)


@st.composite
def extreme_studies(draw):
    samples, features = draw(st.integers(4, 8)), draw(st.integers(2, 5))
    cells = st.lists(st.sampled_from([0, 0, 0, 1, 30, 10**9]), min_size=features, max_size=features)
    counts = np.array(draw(st.lists(cells, min_size=samples, max_size=samples)))
    group = np.arange(samples) % 2
    if draw(st.booleans()):
        counts[group == 1, 0] = 0
    counts[counts.sum(axis=1) == 0, -1] = 1
    counts[0, counts.sum(axis=0) == 0] = 1
    x = np.arange(samples, dtype=float)
    x[-1] *= draw(st.sampled_from([1, 1e12]))
    ids = [f"S{i}" for i in range(samples)]
    table = pd.DataFrame(counts, index=ids, columns=[f"F{j}" for j in range(features)])
    return table, pd.DataFrame({"group": np.array(["a", "b"])[group], "x": x}, index=ids)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(extreme_studies(), st.booleans(), st.sampled_from(["adaptive", "original"]), st.booleans())
def test_extreme_but_legal_data_give_numbers(study, select, model, zero_inflation):
    chosen = Settings(select, "group + x", model=model, zero_inflation=zero_inflation, **SHORT)
    assert_sound(api.run(*study, chosen))


def test_intervals_cover_the_drawn_composition_in_scenario_1():
    truth = simulate("1")
    fit = fit_zidm(truth.table, chains=2, warmup=200, draws=250, thin=1)
    lower, upper = fit.abundances.matrix("lower"), fit.abundances.matrix("upper")
    drawn = truth.drawn.reindex_like(lower)
    covered = ((lower <= drawn) & (drawn <= upper)).to_numpy()
    assert 0.93 <= covered[fit.abundances.counts > 0].mean() <= 0.97


ENDLESS_FIT = """
import signal, q2_zidm
signal.signal(signal.SIGINT, signal.default_int_handler)
table = q2_zidm.simulate("1").table
q2_zidm.fit_zidm(table, chains=2, warmup=1, draws=1, thin=1)
try:
    print("started", flush=True)
    q2_zidm.fit_zidm(table, warmup=10**8, num_threads=2)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_ends_the_fit_and_all_its_threads():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS_FIT],
        cwd=Path(__file__).parents[1],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[0] == "interrupted\n"
        finally:
            process.kill()
