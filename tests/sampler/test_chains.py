import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from polyagamma import random_polyagamma
from scipy.special import expit

from q2_zidm.design.build import build_study
from q2_zidm.sampler import plan, polya_gamma
from q2_zidm.sampler.chains import sample
from q2_zidm.sampler.guidance import learn_guide, make_guide, no_guide
from q2_zidm.sampler.model import build_model
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.runner import Runner
from q2_zidm.settings import Settings
from q2_zidm.simulate import simulate


def prepare(sizes, categorical=False, **parameters):
    study = simulate(covariates=3, **sizes)
    covariates = np.sign(study.covariates) if categorical else study.covariates
    settings = Settings(select=True, formula="x1 + x2 + x3", **parameters)
    return build_study(study.table, covariates, settings), settings


def arrays(draws):
    for level in (draws.abundance, draws.presence):
        yield from (level.intercept, level.offset, level.selected.toarray(), level.inclusion)
    yield from (draws.log_rate, draws.log_auxiliary, *draws.scalars.values())


@pytest.mark.parametrize("random_effects, merged", [((), False), (("group",), False), ((), True)])
def test_threads_within_a_chain_give_the_result_of_one(random_effects, merged):
    sizes = {"samples": 300, "features": 250, "groups": 0 if merged else 30}
    study, settings = prepare(
        sizes, merged, chains=1, warmup=6, draws=4, thin=1, random_effects=random_effects
    )
    shared = dataclasses.replace(settings, num_threads=3)
    assert plan.make_plan(study, shared).team == 3
    assert plan.make_plan(study, shared).merged == merged
    alone, together = (sample(study, s, progress=False) for s in (settings, shared))
    assert alone.abundance.selected.nnz > 0
    for one, many in zip(arrays(alone), arrays(together), strict=True):
        np.testing.assert_array_equal(one, many)


def test_threads_that_follow_a_guide_give_the_result_of_one():
    study, settings = prepare({"samples": 30, "features": 12}, warmup=20)
    model = build_model(study, Priors(), True)
    extra_visits = np.arange(12) % 4
    shape = (np.count_nonzero(extra_visits), 200, len(model.columns))
    generator = np.random.default_rng(0)
    landmarks = generator.normal(size=shape) * (generator.random(shape) < 0.5)
    states = []
    for team in (1, 3):
        shared = dataclasses.replace(plan.make_plan(study, settings), team=team)
        runner = Runner(model, shared, np.random.SeedSequence(0))
        with ThreadPoolExecutor(team) as pool:
            runner.advance(20, pool, lambda sweeps: None)
            runner.follow(make_guide(model, extra_visits, landmarks))
            runner.chain.tuning.tether_chance[:2] = 1
            runner.advance(40, pool, lambda sweeps: None)
        states.append(runner.chain.state)
    for one, many in zip(*states, strict=True):
        np.testing.assert_array_equal(one, many)


def test_a_feature_on_which_chains_disagree_gets_extra_visits_and_the_places_of_all():
    study, settings = prepare({"samples": 30, "features": 12}, draws=200, thin=1)
    model, draws = build_model(study, Priors(), True), sample(study, settings, progress=False)
    draws.abundance.intercept[0, :, 5] += 50
    guide = learn_guide(model, draws, no_guide(model))
    assert np.bincount(guide.schedule).argmax() == 5
    np.testing.assert_array_equal(guide.schedule[-12:], np.arange(12))
    landmarks = guide.landmarks[guide.place[5]]
    assert (landmarks[:, 0] > 25).mean() == 1 / settings.chains
    slopes = [
        lv.selected.toarray().reshape(-1, 12, 3)[:, 5] for lv in (draws.abundance, draws.presence)
    ]
    intercepts = draws.abundance.intercept, draws.presence.intercept, draws.log_rate
    drawn = np.column_stack([*(values[..., 5].ravel() for values in intercepts), *slopes])
    assert set(map(tuple, landmarks)) <= set(map(tuple, drawn))


def test_later_rounds_stop_at_the_cap():
    study, settings = prepare({"samples": 8, "features": 4}, chains=1)
    thins = []

    def shortfall(draws):
        thins.append(draws.thin)
        return 100.0

    thins.append(sample(study, settings, shortfall, progress=False).thin)
    assert thins == sorted(thins) and len(thins) > 2
    assert sum(thins[1:]) == plan.make_plan(study, settings).later_thin


def test_inclusion_is_the_share_of_draws_with_the_term_in():
    study, settings = prepare({"samples": 12, "features": 6}, model="original", draws=60, thin=1)
    draws = sample(study, settings, progress=False)
    shape = (settings.chains, 60, -1, 3)
    included = [
        lv.selected.toarray().reshape(shape) != 0 for lv in (draws.abundance, draws.presence)
    ]
    np.testing.assert_allclose(draws.abundance.inclusion, included[0].mean(axis=1))
    np.testing.assert_allclose(draws.presence.inclusion, included[1].mean(axis=1))
    np.testing.assert_allclose(draws.either_inclusion, (included[0] | included[1]).mean(axis=1))
    assert 0 < draws.either_inclusion.mean() < 1


def test_a_run_that_falls_short_becomes_the_warm_up_of_a_longer_one():
    study, settings = prepare({"samples": 8, "features": 4}, chains=2)
    seen = []

    def shortfall(draws):
        seen.append(draws)
        return 1.1 if len(seen) == 1 else 0.9

    last = sample(study, settings, shortfall, progress=False)
    first = seen[0]
    assert last is seen[1]
    assert last.thin == 2 * first.thin
    retuning = plan.make_plan(study, settings).retuning
    assert last.warmup == first.warmup + first.thin * first.log_rate.shape[1] + retuning


@pytest.mark.parametrize("warmup, pilots", [(7, 0), (1000, 2), (1303, 2)])
def test_lengths_that_the_user_set_are_kept(warmup, pilots):
    sizes, lengths = {"samples": 8, "features": 4, "groups": 4}, {"draws": 9, "thin": 2}
    study, settings = prepare(sizes, warmup=warmup, random_effects=("group",), **lengths)
    assert len(plan.make_plan(study, settings).pilot_thins) == pilots
    draws = sample(study, settings, lambda draws: 100.0, progress=False)
    assert (draws.warmup, draws.thin, draws.log_rate.shape[:2]) == (warmup, 2, (4, 9))


@pytest.mark.parametrize("tilt", [0.5, 20.0, polya_gamma.LARGEST_LOGIT])
def test_polya_gamma_draws_have_the_right_mean_over_the_range_we_use(tilt):
    draws = random_polyagamma(1, np.full(20_000, tilt), random_state=np.random.default_rng(0))
    error = draws.std() / np.sqrt(len(draws))
    assert draws.mean() == pytest.approx(np.tanh(tilt / 2) / (2 * tilt), abs=4 * error)


def test_chains_start_with_rare_features_both_absent_and_missed():
    table = simulate(samples=200, features=60).table
    table.iloc[4:, 20:], table.iloc[:4, 20:], table.iloc[:, 0] = 0, 5, 50
    settings = Settings(chains=3, warmup=0, draws=1, thin=1)
    draws = sample(build_study(table, None, settings), settings, progress=False)
    midway, missed, absent = expit(draws.presence.intercept[:, 0, 20:]).mean(axis=1)
    assert absent < 0.1 and absent < midway < missed and missed > 0.5
