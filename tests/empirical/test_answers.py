"""The answers of whole default runs, on real counts and on amounts with a known truth."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common.datasets import load
from q2_zidm import contrast, fit_zidm, select_covariates
from tests.empirical.studies import arms, described, log_normal, read, sequenced

FALL = np.log(1 / 4)


def selected(result, term):
    table = result.mppi.table.query("level == 'either' and selected and term == @term")
    return set(table["feature-id"])


def abundance_effects(result):
    return result.effects.table.query("level == 'abundance'").set_index("feature-id")


def test_gut_bacteria_are_not_on_the_tongue(shared_data):
    table, metadata = load(shared_data, "moving-pictures")
    result = select_covariates(table, metadata, "body-site")
    assert result.posterior.diagnostics.converged
    assert not result.mppi.notes.warnings
    seen = (table > 0).groupby(metadata["body-site"]).mean().T
    tongue_only, gut_only = (
        (seen[here] >= 0.75) & (seen[there] == 0)
        for here, there in (("tongue", "gut"), ("gut", "tongue"))
    )
    expected = (tongue_only * 1 - gut_only * 1)[tongue_only | gut_only]
    assert len(expected) == 36
    effects = result.effects.table.query("contrast == 'tongue vs gut'")
    side = (effects["lower"] > 0) * 1 - (effects["upper"] < 0) * 1
    agreement = side * effects["feature-id"].map(expected)
    assert effects["feature-id"][agreement > 0].nunique() >= 34
    assert not (agreement < 0).any()
    assert result.mppi.community.table["prob-shift"].item() > 0.95

    pairs = contrast(result.posterior, "body-site").table
    names = pairs["contrast"].str.split(" vs ")
    unread = pairs[
        [not seen.loc[x, both].any() for x, both in zip(pairs["feature-id"], names, strict=True)]
    ]
    assert len(unread) > 100
    assert (unread["certainty"] == 0).all()
    assert not ((unread["lower"] > 0) | (unread["upper"] < 0)).any()
    favoured = names.str[0].where(pairs["mean"] > 0, names.str[1])
    has_reads = [
        seen.at[x, site] > 0 for x, site in zip(pairs["feature-id"], favoured, strict=True)
    ]
    assert pairs["certainty"][~np.array(has_reads)].max() < 0.5


@pytest.mark.slow
def test_with_loads_most_genera_fall_in_crohns_disease(shared_data):
    table, metadata = load(shared_data, "crohn-loads").where(Cohort="Disease")
    asked = {
        "total_load": "load",
        "reference_levels": ["Health.status::Healthy"],
        "prevalence_cutoff": 0.1,
    }
    selection, fit = (
        run(table, metadata, "Health.status", **asked) for run in (select_covariates, fit_zidm)
    )
    assert selection.posterior.diagnostics.converged and fit.posterior.diagnostics.converged
    found = selection.mppi.table.query("level == 'either' and selected").set_index("feature-id")
    assert len(found) > 50 and (found["direction"] == "down").mean() > 0.9
    assert found["direction"].get("Bacteroides") != "up"
    first, second = map(abundance_effects, (selection, fit))
    assert first.loc["Bacteroides", "lower"] < 0 < first.loc["Bacteroides", "upper"]
    assert first["mean"].between(second["lower"], second["upper"]).mean() > 0.9
    assert second["mean"].between(first["lower"], first["upper"]).mean() > 0.9


@pytest.mark.long
def test_a_random_slope_leaves_the_donors_findings_at_their_levels(shared_data):
    table, metadata = load(shared_data, "pd-mice")
    calls = []
    for effects in ["mouse_id", "cage_id"], ["mouse_id", "days_post_transplant|cage_id"]:
        result = select_covariates(
            table, metadata, "donor + genotype + days_post_transplant", random_effects=effects
        )
        assert result.posterior.diagnostics.converged
        calls.append(result.mppi.table.query("term == 'donor'").groupby("level")["selected"].sum())
    assert calls[0]["either"] > 40
    assert (np.abs(calls[0] - calls[1]) < 0.25 * calls[0]["either"]).all()


def test_when_the_load_falls_to_a_third_so_does_every_feature():
    rng, group = np.random.default_rng(0), np.arange(60) % 2
    table = read(log_normal(np.zeros((60, 30)), rng), rng)
    metadata = described(table, group=arms(group), load=rng.lognormal(20, 0.15, 60) / 3.0**group)
    result = select_covariates(table, metadata, "group", total_load="load")
    assert (
        len(result.mppi.table.query("level == 'either' and selected and direction == 'down'")) >= 28
    )
    assert abundance_effects(result)["mean"].median() == pytest.approx(np.log(1 / 3), abs=0.2)


def two_groups(seed, effects):
    rng, group = np.random.default_rng(seed), np.arange(40) % 2
    amounts = log_normal(np.outer(group, np.r_[effects, np.zeros(30 - len(effects))]), rng)
    return amounts, pd.DataFrame({"group": arms(group)}, [f"s{i}" for i in range(40)]), rng


@pytest.mark.parametrize("seed", range(3))
def test_a_bloom_in_one_control_hides_no_effect(seed):
    amounts, metadata, rng = two_groups(seed, [2, -2])
    amounts[0, 0] = 10 * amounts[0].sum()
    result = select_covariates(read(amounts, rng), metadata, "group")
    found = result.mppi.table.query("level == 'abundance' and selected").set_index("feature-id")
    assert found["direction"][["f0", "f1"]].tolist() == ["up", "down"]


@pytest.mark.slow
def test_fold_changes_of_log_normal_amounts_are_not_understated():
    truth, found = np.array([2, -2, 2, -2]), []
    for seed in range(8):
        amounts, metadata, rng = two_groups(seed, truth)
        result = select_covariates(read(amounts, rng), metadata, "group")
        found.append(abundance_effects(result)[:4].assign(truth=truth))
    effects = pd.concat(found)
    assert (effects["mean"] / effects["truth"]).mean() == pytest.approx(1, abs=0.08)
    assert effects["truth"].between(effects["lower"], effects["upper"]).sum() >= 27


def test_the_order_of_rows_and_columns_changes_nothing():
    amounts, metadata, rng = two_groups(0, [2, -1, 1])
    table = read(amounts, rng)
    metadata = metadata.assign(age=rng.normal(40, 9, 40))
    shuffled = table.iloc[rng.permutation(40), rng.permutation(30)]
    first, second = (
        select_covariates(x, metadata, "group + age", draws=30) for x in (table, shuffled)
    )
    assert second.posterior.design.feature_ids == tuple(shuffled.columns)
    assert tuple(second.mppi.table["feature-id"].unique()) == tuple(shuffled.columns)
    for ours, theirs in (first.mppi, second.mppi), (first.effects, second.effects):
        in_order = (
            x.table.sort_values("feature-id", kind="stable", ignore_index=True)
            for x in (ours, theirs)
        )
        pd.testing.assert_frame_equal(*in_order, rtol=1e-9)
    pd.testing.assert_frame_equal(
        first.abundances.matrix(), second.abundances.matrix(), check_like=True
    )
    again = contrast(second.posterior, "group").table
    expected = second.effects.table.query("term == 'group'")
    np.testing.assert_allclose(
        again[["mean", "certainty"]], expected[["mean", "certainty"]], atol=1e-4
    )


@pytest.fixture(scope="module")
def fallen():
    """The first 24 of 30 features fall to a quarter in group b. Loads are good to 15%."""
    rng = np.random.default_rng(0)
    group = np.arange(60) % 2
    log_shape = rng.uniform(1, 3, 30) + np.outer(group, FALL * (np.arange(30) < 24))
    table, totals = sequenced(log_shape, rng)
    loads = 1e8 * totals * rng.lognormal(0, 0.15, 60)
    return table, described(table, group=arms(group), load=loads)


def test_loads_show_that_most_features_fell(fallen):
    table, metadata = fallen
    result = select_covariates(table, metadata, "group", total_load="load")
    assert result.posterior.diagnostics.converged
    assert result.effects.notes.references == {"group": "absolute"}
    mppi = result.mppi.table.query("level == 'abundance'")["mppi"].to_numpy()
    assert (mppi[:24] > 0.9).all()
    assert (mppi[24:] < 0.5).all()
    assert abundance_effects(result)["mean"][:24].mean() == pytest.approx(FALL, abs=0.15)
    np.testing.assert_allclose(result.abundances.loads, metadata["load"])


@pytest.mark.parametrize("model", ["adaptive", "original"])
def test_a_fit_with_a_spike_in_gives_absolute_changes(fallen, model):
    table, metadata = fallen
    spike = (2e4 * metadata["load"].mean() / metadata["load"] / 100).round()
    result = fit_zidm(table.assign(spike=spike), metadata, "group", spike_in=["spike"], model=model)
    effects = abundance_effects(result)["mean"]
    assert list(effects.index) == list(table.columns)
    assert effects[:24].mean() == pytest.approx(FALL, abs=0.2)
    assert effects[24:].mean() == pytest.approx(0, abs=0.2)


def test_the_error_of_the_loads_widens_the_intervals(fallen):
    table, metadata = fallen
    rough = metadata["load"] * np.random.default_rng(1).lognormal(0, 1.5, 60)
    good, poor = (
        abundance_effects(fit_zidm(table, frame, "group", total_load="load")).eval("upper - lower")
        for frame in (metadata, metadata.assign(load=rough))
    )
    assert poor.median() > 1.5 * good.median()


def test_a_random_slope_tells_subjects_courses_from_the_arms():
    rng = np.random.default_rng(0)
    subject, visit = np.divmod(np.arange(128), 8)
    arm, month = subject % 2, (visit - 3.5) / visit.std()
    baselines, slopes = rng.normal(0, 0.5, (2, 16, 30))[:, subject]
    slopes[:, 0] += 2 * (arm - 0.5)
    table, _ = sequenced(rng.uniform(1, 3, 30) + baselines + slopes * month[:, None], rng)
    metadata = described(table, arm=arms(arm), month=month, subject=[f"p{k}" for k in subject])
    without, with_slope = (
        selected(select_covariates(table, metadata, "arm*month", random_effects=[e]), "arm:month")
        for e in ("subject", "month|subject")
    )
    assert with_slope == {"f0"}
    assert len(without) > 2
