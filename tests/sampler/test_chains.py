import dataclasses

import numpy as np
import pytest
from polyagamma import random_polyagamma

from q2_zidm.design.build import build_study
from q2_zidm.sampler import plan, polya_gamma
from q2_zidm.sampler.chains import sample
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
    sizes = {"samples": 300, "features": 210, "groups": 0 if merged else 30}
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


def test_lengths_that_the_user_set_are_kept():
    study, settings = prepare({"samples": 8, "features": 4}, warmup=7, draws=9, thin=2)
    draws = sample(study, settings, lambda draws: 100.0, progress=False)
    assert (draws.warmup, draws.thin, draws.log_rate.shape[:2]) == (7, 2, (4, 9))


@pytest.mark.parametrize("tilt", [0.5, 20.0, polya_gamma.LARGEST_LOGIT])
def test_polya_gamma_draws_have_the_right_mean_over_the_range_we_use(tilt):
    draws = random_polyagamma(1, np.full(20_000, tilt), random_state=np.random.default_rng(0))
    error = draws.std() / np.sqrt(len(draws))
    assert draws.mean() == pytest.approx(np.tanh(tilt / 2) / (2 * tilt), abs=4 * error)
