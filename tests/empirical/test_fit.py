"""The priors that are fitted to a study."""

import numpy as np
import pytest

from q2_zidm import fit_zidm, simulate
from tests.empirical.studies import (
    along_gradient,
    arms,
    described,
    fitted,
    log_normal,
    read,
    sequenced,
)


@pytest.fixture(scope="module")
def shifted():
    """`site` moves the samples along the gradient, and `sex` and `age` do not."""
    rng = np.random.default_rng(1)
    site = np.arange(60) % 3
    gradient = rng.normal(size=60) + 2 * (site == 2)
    table, loadings = along_gradient(gradient, rng)
    columns = {"site": np.array(list("abc"))[site], "sex": arms(np.arange(60) % 2)}
    metadata = described(table, **columns, age=rng.normal(size=60))
    return table, metadata, gradient, loadings


def test_the_gradient_and_the_one_term_that_shifts_it_are_found(shifted):
    table, metadata, gradient, _ = shifted
    found = fitted(table, metadata, formula="site + sex + age")
    assert abs(np.corrcoef(found.gradients[:, 0], gradient)[0, 1]) > 0.9
    assert [name for name, chance in found.shifts.chances.items() if chance > 0.5] == ["site"]
    assert found.shifts.chances["site"] > 0.99


def test_a_candidate_is_not_credited_with_a_forced_terms_shift(shifted):
    table, metadata, *_ = shifted
    proxy = (metadata["site"] == "c") + np.random.default_rng(0).normal(0, 0.5, 60)
    metadata = metadata.assign(proxy=proxy)
    assert fitted(table, metadata, formula="proxy").shifts.chances["proxy"] > 0.95
    chances = fitted(table, metadata, formula="proxy", forced_terms=["site"]).shifts.chances
    assert chances["proxy"] < 0.6 < 0.95 < chances["site"]


def test_a_term_of_presence_alone_can_shift_too(shifted):
    table, metadata, *_ = shifted
    found = fitted(table, metadata, formula="age", presence_formula="site")
    assert found.shifts.chances["age"] < 0.5 < 0.99 < found.shifts.chances["site"]


def test_the_seed_changes_nothing(shifted):
    table, metadata, *_ = shifted
    first, second = (fitted(table, metadata, formula="sex", random_seed=k) for k in (0, 1))
    for ours, theirs in zip(first.target.priors[:-1], second.target.priors[:-1], strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_groups_that_share_nothing_are_a_gradient_of_their_own():
    rng, group = np.random.default_rng(2), np.arange(40) % 2
    amounts = log_normal(np.zeros((40, 60)), rng) * (np.arange(60) % 2 == group[:, None])
    table = read(amounts, rng)
    found = fitted(table, described(table, group=arms(group)), formula="group")
    assert abs(np.corrcoef(found.gradients[:, 0], group)[0, 1]) > 0.9
    assert found.shifts.chances["group"] > 0.99


@pytest.mark.parametrize("grouped_as_copied", [False, True])
def test_two_profiles_repeated_five_times_give_finite_priors(grouped_as_copied):
    rng = np.random.default_rng(0)
    table = read(log_normal(np.zeros((2, 40)), rng), rng).iloc[np.arange(10) % 2]
    table = table.set_axis([f"s{i}" for i in range(10)], axis=0)
    group = np.arange(10) % 2 if grouped_as_copied else np.arange(10) >= 5
    found = fitted(table, described(table, group=arms(group)), formula="group")
    for values in (*found.target.priors[:3], found.shifts.draws, found.gradients):
        assert np.isfinite(values).all()


@pytest.mark.parametrize("kind", ["shape", "scale", "log-normal"])
def test_slopes_act_where_they_did_in_the_amounts(kind):
    rng, x = np.random.default_rng(3), np.linspace(-1.7, 1.7, 80)
    changes, log_shape = (
        np.outer(x, np.resize([1, 0, 0, 0, -1, 0, 0, 0], 40)),
        rng.uniform(-1, 2, 40),
    )
    amounts = {
        "shape": rng.gamma(np.exp(log_shape + changes)),
        "scale": rng.gamma(np.exp(log_shape + 0 * changes)) * np.exp(changes),
        "log-normal": log_normal(changes, rng),
    }
    table = read(amounts[kind], rng)
    family = fitted(table, described(table, x=x), formula="x").target.priors.family
    assert family.shape_share == pytest.approx(float(kind == "shape"), abs=0.2)
    assert (family.tail > 0.6) == (kind == "log-normal")


def test_slopes_stay_on_the_scale_where_a_dirichlet_would_need_much_evenness():
    """The simulated shapes add up to the same in every sample, so strong slopes need it."""
    shares = []
    for effect in 0.5, 3.0:
        sizes = {"min_effect": effect, "max_effect": effect}
        study = simulate(samples=80, features=20, covariates=4, **sizes)
        priors = fitted(study.table, study.covariates, formula=".").target.priors
        shares.append(priors.family.shape_share)
    assert shares[0] > 0.5 and shares[1] == 0


def test_a_few_large_effects_are_no_shift():
    rng = np.random.default_rng(2)
    group = np.arange(60) % 2
    own = np.outer(group, 2.0 * (np.arange(60) < 5))
    table, _ = along_gradient(rng.normal(size=60), rng, own=own)
    found = fitted(table, described(table, group=arms(group)), formula="group")
    assert found.gradients.size
    assert found.shifts.chances["group"] < 0.8


def test_a_label_of_subjects_is_judged_against_the_subjects():
    """The arms differ by as much as chance makes eight subjects differ, but over 96 samples."""
    rng = np.random.default_rng(3)
    subject = np.arange(96) // 12
    baselines = np.array([-1.5, -0.9, 0.4, 0.8, -0.7, 0.1, 0.6, 1.6])
    table, _ = along_gradient(baselines[subject] + rng.normal(0, 0.3, 96), rng)
    metadata = described(table, arm=arms(subject >= 4), subject=[f"p{k}" for k in subject])
    assert fitted(table, metadata, formula="arm").shifts.chances["arm"] >= 0.8
    found = fitted(table, metadata, formula="arm", random_effects=["subject"])
    assert found.shifts.chances["arm"] < 0.7


@pytest.mark.parametrize("shape", [(4, 40), (40, 4)])
def test_a_tiny_table_has_no_gradient(shape):
    rng = np.random.default_rng(4)
    table, _ = along_gradient(2 * rng.normal(size=shape[0]), rng, shape[1])
    found = fitted(table, described(table, x=rng.normal(size=shape[0])), formula="x")
    assert found.gradients.shape == (shape[0], 0)
    assert found.shifts.chances == {"x": 0}


def test_the_pools_are_those_that_the_features_came_from():
    rng = np.random.default_rng(5)
    table, _ = sequenced(np.tile(rng.normal(0.5, 0.8, 150), (80, 1)), rng, presence=0.7)
    draws = fit_zidm(table, chains=1, draws=20).posterior.draws
    constants = {name: values[0, 0] for name, values in draws.scalars.items()}
    assert constants["abundance_intercept_mean"] == pytest.approx(0.5, abs=0.25)
    assert constants["abundance_intercept_scale"] == pytest.approx(0.8, abs=0.15)
    assert constants["presence_intercept_mean"] == pytest.approx(np.log(7 / 3), abs=0.2)
    assert constants["log_rate_scale"] < 0.3


def test_priors_that_the_user_sets_are_kept_even_for_a_shifting_term(shifted):
    table, metadata, *_ = shifted
    chosen = {"abundance_prior_variance": 3.0, "presence_prior_inclusion": 0.2}
    target = fitted(table, metadata, formula="site + age", **chosen).target
    abundance, presence = target.model.levels
    np.testing.assert_allclose(target.priors.precision[:, abundance.candidates], 1 / 3)
    np.testing.assert_array_equal(target.priors.mean[:, abundance.candidates], 0)
    np.testing.assert_allclose(target.priors.log_odds[:, presence.terms], np.log(0.25))


def test_the_original_model_keeps_the_papers_priors():
    study = simulate(samples=30, features=12, covariates=3)
    found = fitted(study.table, study.covariates, formula=".", model="original")
    priors = found.target.priors
    np.testing.assert_allclose(priors.precision, 0.1)
    assert not any(map(np.any, (priors.mean, priors.log_odds, priors.evenness)))
    assert priors.family == (1, 0, 0) and not found.gradients.size
