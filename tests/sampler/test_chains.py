import _thread
import dataclasses
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from polyagamma import random_polyagamma

from benchmarks.reference import joint
from q2_zidm import api
from q2_zidm.design.build import build_study
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.sampler import workers
from q2_zidm.sampler.chains import sample
from q2_zidm.sampler.moves import polya_gamma
from q2_zidm.sampler.plan import make_plan, sampler_bytes
from q2_zidm.sampler.refinement import Review
from q2_zidm.sampler.sweep import Chain
from q2_zidm.sampler.tuning import Tuner, windows
from q2_zidm.settings import Settings
from q2_zidm.simulate import simulate
from tests.sampler.geweke import new_chain


def answer(converged, failing, features=6):
    is_failing = np.isin(range(features), failing)
    return Review(converged, is_failing, 2.0 * is_failing)


def prepare(sizes, **parameters):
    made = simulate(**{"covariates": 3} | sizes)
    terms = [name for name in made.covariates if name != "group"]
    settings = Settings(**{"select": True, "formula": " + ".join(terms)} | parameters)
    return build_study(made.table, made.covariates, settings), settings


@pytest.fixture(scope="module")
def small():
    """A function that samples a small table, with a `review` and changes to the settings."""
    study, usual = prepare({"samples": 12, "features": 6}, model="original", chains=2)
    target = fit_priors(study, usual).target

    def run(review=None, plan=(), **changes):
        settings = dataclasses.replace(usual, **changes)
        return sample(target, make_plan(study, settings)._replace(**dict(plan)), settings, review)

    return run


def as_bytes(result):
    posterior = result.posterior
    draws = dataclasses.asdict(posterior.draws)
    for level in ("abundance", "presence"):
        draws[level]["selected"] = draws[level]["selected"].toarray()
    tables = result.mppi.table, result.effects.table, posterior.diagnostics.predictive
    return pickle.dumps([draws, result.abundances.cells]), [table.to_csv() for table in tables]


@pytest.mark.parametrize(
    "options",
    [
        {"model": "original"},
        pytest.param({"random_effects": ["group"], "total_load": "load"}, marks=pytest.mark.slow),
    ],
    ids=["original", "adaptive with groups and loads"],
)
def test_any_number_of_threads_gives_the_same_bytes(options, monkeypatch):
    """With several blocks, a mixture, a Pólya-Gamma step and a refinement."""
    monkeypatch.setattr(workers, "_BLOCK_CELLS", 150)
    short = {"draws": 40, "snapshots": 40, "early_mixture": True}
    monkeypatch.setattr(api, "make_plan", lambda *given: make_plan(*given)._replace(**short))
    answers, reviews = [answer(False, [0, 7, 8, 19], 20), answer(True, [], 20)] * 3, []
    monkeypatch.setattr(
        api.Monitor, "review", lambda *_: reviews.append(answers.pop(0)) or reviews[-1]
    )
    made = simulate(samples=24, features=20, covariates=2, groups=6)
    metadata = made.covariates.assign(load=np.random.default_rng(0).lognormal(size=24))
    one, two, eight = (
        api.select_covariates(
            made.table, metadata, "x1 + x2", chains=2, warmup=30, num_threads=threads, **options
        )
        for threads in (1, 2, 8)
    )
    assert len(reviews) == 6 and one.posterior.draws.abundance.selected.nnz
    assert as_bytes(one) == as_bytes(two) == as_bytes(eight)


@pytest.fixture
def hearing_ctrl_c():
    """A shell starts its background jobs deaf to it."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.usefixtures("hearing_ctrl_c")
@pytest.mark.parametrize("threads", [1, 2, 8])
def test_ctrl_c_stops_every_thread(small, threads, monkeypatch):
    sweep, sweeps, before = Chain.sweep, [], threading.active_count()

    def interrupted(chain, tuning):
        sweeps.append(chain)
        if chain is sweeps[0] and chain.sweeps == 20:
            _thread.interrupt_main()
        sweep(chain, tuning)

    monkeypatch.setattr(Chain, "sweep", interrupted)
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)  # Or a process's first bar adds a thread.
    with pytest.raises(KeyboardInterrupt):
        small(warmup=0, draws=1, thin=100_000, num_threads=threads)
    assert len(sweeps) < 100_000
    assert threading.active_count() <= before


@pytest.mark.parametrize(("warmup", "draws", "thin"), [(0, 1, 1), (7, 9, 2), (101, 5, 3)])
def test_lengths_that_the_user_set_are_kept(small, warmup, draws, thin, monkeypatch):
    sweep, sweeps = Chain.sweep, []
    monkeypatch.setattr(Chain, "sweep", lambda *given: sweeps.append(sweep(*given)))
    kept = small(lambda draws: answer(False, [0, 1]), warmup=warmup, draws=draws, thin=thin)
    assert (kept.warmup, kept.thin, kept.log_rate.shape[:2]) == (warmup, thin, (2, draws))
    assert len(sweeps) == 2 * (warmup + draws * thin)


def test_thinning_keeps_every_so_many_sweeps(small):
    every, third = small(warmup=5, draws=12, thin=1), small(warmup=5, draws=4, thin=3)
    np.testing.assert_array_equal(third.log_auxiliary, every.log_auxiliary[:, 2::3])
    np.testing.assert_array_equal(third.abundance.inclusion, every.abundance.inclusion)


def test_the_windows_add_up_to_the_warm_up():
    assert [sum(windows(warmup)) for warmup in range(300)] == list(range(300))


def test_a_run_that_falls_short_is_extended_and_then_becomes_warm_up_until_the_cap(small):
    seen, kept = [], []

    def never(draws):
        seen.append((draws.warmup, draws.thin))
        level = draws.abundance
        parts = draws.log_auxiliary, level.intercept, level.selected.toarray().reshape(2, 6, -1)
        kept.append(np.concatenate(parts, axis=2))
        return answer(False, [])

    last = small(never, {"warmup": 4, "draws": 6, "snapshots": 6, "thin": 1, "spare_thin": 12})
    assert seen == [(4, 1), (4, 2), (20, 4), (20, 8)]
    assert (last.warmup, last.thin) == seen[-1]
    for first, extended in kept[:2], kept[2:]:
        np.testing.assert_array_equal(extended[:, :3], first[:, 1::2])
        assert (extended[:, 3:] != first[:, 3:]).any(axis=2).all()


def test_only_unsettled_features_are_refined_and_a_converged_run_ends(small):
    intercepts = []

    def review(draws):
        intercepts.append(draws.abundance.intercept.copy())
        return answer(False, [2]) if len(intercepts) == 1 else answer(True, [])

    last = small(review, {"warmup": 10, "draws": 8, "snapshots": 8})
    first, second = intercepts
    assert (first != second).any(axis=(0, 1)).tolist() == [j == 2 for j in range(6)]
    np.testing.assert_array_equal(last.abundance.intercept, second)
    assert (last.warmup, last.thin) == (10, 1)


def test_inclusion_is_close_to_the_share_of_draws_with_the_term_in(small):
    draws = small(warmup=50, draws=500, thin=1)
    levels = draws.abundance, draws.presence
    included = [level.selected.toarray().reshape(2, 500, -1, 3) != 0 for level in levels]
    for found, rows in [
        (draws.abundance.inclusion, included[0]),
        (draws.presence.inclusion, included[1]),
        (draws.either_inclusion, included[0] | included[1]),
    ]:
        np.testing.assert_allclose(found.mean(axis=0), rows.mean(axis=(0, 1)), atol=0.05)
    assert np.ptp(draws.either_inclusion) > 0.3
    np.testing.assert_array_equal(draws.scalars["presence_terms"], included[1].sum(axis=(2, 3)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ({"samples": 150, "features": 200, "covariates": 5}, {}),
        ({"samples": 20, "features": 100, "covariates": 12}, {"model": "original"}),
        ({"samples": 60, "features": 80, "groups": 30}, {"random_effects": ["group"]}),
    ],
    ids=["many cells", "many slopes", "many groups"],
)
def test_the_plan_bounds_the_memory_without_overstating_it(sizes, options):
    def run(study, settings):
        sample(fit_priors(study, settings).target, make_plan(study, settings), settings)

    run(*prepare({"samples": 12, "features": 6}, warmup=1, draws=1))  # Loading code is not counted.
    study, settings = prepare(sizes, chains=2, warmup=10, draws=100, **options)
    tracemalloc.start()
    run(study, settings)
    lasting, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    # What outlasts the run is the interpreter's, such as code that was compiled on the way.
    assert peak - lasting < sampler_bytes(study, settings) < 4 * peak


@pytest.mark.parametrize("tilt", [0.5, 20.0, polya_gamma.LARGEST_LOGIT])
def test_polya_gamma_draws_have_the_right_mean_over_the_range_we_use(tilt):
    draws = random_polyagamma(1, np.full(20_000, tilt), random_state=np.random.default_rng(0))
    error = draws.std() / np.sqrt(len(draws))
    assert draws.mean() == pytest.approx(np.tanh(tilt / 2) / (2 * tilt), abs=4 * error)


def test_a_longer_run_tries_less_often_only_the_terms_that_flip_with_ease():
    model = joint.small_model(9, 2)
    priors, chances = joint.uneven_priors(model, "scale"), []
    state = joint.draw_parameters(np.random.default_rng(0), model, priors, 1)
    for lengthened in 1, 100:
        chain, tuner = new_chain(model, priors, joint.replicate(state, 0)), Tuner(model)
        tally = chain.tally
        tally.updates[:], tally.inclusion[:], tally.flips[:, 0] = 1000, 500, 800
        tuner.learn([chain], lengthened)
        chances.append(np.array([tuner.tuning.add_chance, tuner.tuning.delete_chance]))
    assert (chances[0] == 1).all() and (chances[1][..., 1:] == 1).all()
    np.testing.assert_allclose(chances[1][..., 0], 0.1 / 0.8)
