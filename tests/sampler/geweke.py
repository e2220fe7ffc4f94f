"""Geweke's (2004) test: sweeps that alternate with fresh data must keep the joint distribution.

Each replicate starts from an exact draw of parameters and data, so it needs no warm-up and the
replicates are independent. A statistic's mean change over a replicate must then be 0.
"""

import numpy as np

from q2_zidm.sampler.guidance import make_guide
from q2_zidm.sampler.polya_gamma import update_presence
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.start import start_chain
from q2_zidm.sampler.sweep import run_sweeps
from tests.sampler import joint, twins

DEPTH = 6
# Of about 100 statistics a case, a correct sampler puts one beyond this in under 1 run in 1,000.
LIMIT = 4.5

# The models' own priors, with smaller scales: a shape of e^-20 makes data that tell nothing.
ORIGINAL = Priors(
    adaptive=False,
    slab_floor=(0.8, 1.5),
    slab_ceiling=(0.8, 1.5),
    forced_floor=(0.8, 1.5),
    slab_mean_variance=(0.0, 0.0),
    inclusion_odds=(1.0, 0.5),
)
ADAPTIVE = Priors(
    slab_floor=(0.1, 0.3),
    slab_ceiling=(1.5, 3.0),
    forced_floor=(0.3, 0.5),
    slab_mean_variance=(0.5, 1.0),
    pool_mean_variance=0.6,
    pool_scale=0.8,
    ample_samples=5,
    group_centre=-0.5,
    group_centre_scale=0.4,
)
OPEN = [("a", 1, False), ("b", 2, False), ("c", 1, False)]
MIXED = [("f", 1, True), ("a", 1, False), ("b", 2, False)]
CROSSED = [[0, 0, 1, 1, 2, 2], [0, 1, 0, 1, 0, 0]]
CASES = {
    "original": (ORIGINAL, (MIXED, OPEN), {}),
    "adaptive": (ADAPTIVE, (OPEN, MIXED), {}),
    "adaptive with a low cap on the odds": (ADAPTIVE._replace(most_terms=0.4), (OPEN, MIXED), {}),
    "adaptive without zero inflation": (ADAPTIVE, (MIXED, []), {"zero_inflation": False}),
    "adaptive with random effects": (ADAPTIVE, (MIXED, OPEN), {"samples": 6, "groups": CROSSED}),
    "original with random effects": (ORIGINAL, (OPEN, []), {"samples": 6, "groups": CROSSED[:1]}),
    "adaptive with merged rows": (ADAPTIVE, (MIXED, OPEN), {"repeats": [35, 1, 3, 2]}),
    "original with merged rows and random effects": (
        ORIGINAL,
        (MIXED, OPEN),
        {"samples": 6, "groups": CROSSED[:1], "repeats": [2, 1, 34, 1, 1, 3]},
    ),
    "adaptive with tethers": (ADAPTIVE, (MIXED, OPEN), {}),
    "original with tethers and merged rows": (ORIGINAL, (OPEN, MIXED), {"repeats": [35, 1, 3, 2]}),
    "adaptive with landmarks": (ADAPTIVE, (MIXED, MIXED), {}),
}


def with_landmarks(chain, generator, count=12):
    """The chain with extra visits to every feature, and landmarks drawn from the prior."""
    landmarks = []
    for _ in range(count):
        joint.draw_parameters(generator, chain)
        landmarks.append(chain.state.coefficients.copy())
    extra_visits = np.full(len(chain.model.counts), 3)
    return chain._replace(guide=make_guide(chain.model, extra_visits, np.stack(landmarks, axis=1)))


def statistics(chain):
    """Functions of the parameters, and of parameters and data together, by name."""
    model, state = chain.model, chain.state
    offsets = np.tanh(state.offsets[:, : model.samples] / 3)
    seen = model.counts[:, : model.samples] > 0
    slopes, effects = np.tanh(state.coefficients / 2), np.tanh(state.group_effects)
    log_scales = np.log([*state.pool_scale, *state.slab_variance, *state.forced_variance])
    centred = np.tanh((state.coefficients[:, :3] - state.pool_mean) / state.pool_scale)
    return {
        "coefficient": slopes.mean(axis=0),
        "coefficient squared": (slopes**2).mean(axis=0),
        "coefficients of two features": slopes[0] * slopes[1],
        "coefficient by data": (slopes * (seen @ model.columns[:, : model.samples].T)).mean(axis=0),
        "intercept in its pool": (centred**2).mean(axis=0),
        "included": state.included.mean(axis=0),
        "included in several": state.members > 1,
        "slab mean squared": state.slab_mean**2,
        "coefficient by slab mean": (slopes * np.tanh(state.slab_mean)).mean(axis=0),
        "offset": offsets.mean(axis=1),
        "offset squared": (offsets**2).mean(axis=1),
        "offset by data": (offsets * seen.mean(axis=0)).mean(axis=1),
        "trend squared": state.trend**2,
        "trend by coefficient": state.trend * slopes.mean(axis=0)[: len(state.trend)],
        "pool mean": [*state.pool_mean, *state.pool_mean**2],
        "log scale": log_scales,
        "group effect": np.r_[effects.sum(axis=(0, 2)), (effects**2).sum(axis=(0, 2))],
        "group scale": np.r_[state.group_scale.mean(axis=0), state.group_scale.var(axis=0)].ravel(),
        "group centre": np.r_[state.group_centre, state.group_centre**2].ravel(),
    }


def _flat(chain):
    return np.concatenate(list(statistics(chain).values()))


def z_scores(case, replicates, seed=0, sweeps=6, move=None):
    """Each statistic's mean change, in standard errors. A `move` takes the place of the sweeps."""
    priors, terms, options = CASES[case]
    model = joint.small_model(priors, terms, **options)
    chain = start_chain(model, np.random.SeedSequence(seed))
    generator, run, tuning = np.random.default_rng(seed), run_sweeps, chain.tuning
    if "landmarks" in case:
        chain = with_landmarks(chain, generator)
    if "repeats" in options:
        merged = joint.small_model(priors, terms, merged=True, **options)
        twin = twins.MergedTwin(merged, np.random.SeedSequence(seed))
        run, tuning = twin.run_sweeps, twin.chain.tuning
    for sweep in range(200):
        joint.draw_joint(generator, chain, DEPTH)
        run(chain, sweep, sweep + 1, 200, 0, 1)
    if "tethers" in case:
        tuning.tether_chance[:] = 0.8
    changes = []
    for _ in range(replicates):
        joint.draw_joint(generator, chain, DEPTH)
        before = _flat(chain)
        for stretch in range(3):
            while stretch and not joint.draw_data(generator, chain, DEPTH):
                pass
            if move:
                move(chain)
                continue
            run(chain, 1, 1 + sweeps, 0, 0, 1)
            if model.zero_inflation:
                update_presence(chain, generator, 0, len(model.counts))
        changes.append(_flat(chain) - before)
    changes = np.array(changes)
    names = [
        f"{name} {k}" for name, values in statistics(chain).items() for k in range(len(values))
    ]
    errors = changes.std(axis=0) / np.sqrt(replicates)
    return {
        n: c / e for n, c, e in zip(names, changes.mean(axis=0), errors, strict=True) if e > 1e-9
    }
