"""A chain's start: near a mode, by the method of moments, and scattered round it."""

import numpy as np
from scipy.special import logit

from q2_zidm.numerics.packs import aligned
from q2_zidm.numerics.random import streams
from q2_zidm.sampler.grid import fit_grid
from q2_zidm.sampler.guidance import no_guide
from q2_zidm.sampler.model import PADDING, Model
from q2_zidm.sampler.ridges import list_ridges
from q2_zidm.sampler.scratch import new_scratch
from q2_zidm.sampler.state import Chain, State, Streams, Tuning, new_board, new_grid
from q2_zidm.sampler.terms import ABUNDANCE, NONE, PRESENCE, RATE

_SCATTER = 0.5
# Rare features may be absent from most samples, or present in all and missed, and a table with
# thousands of them can have a mode for each. So that the chains would show it, they start with
# presence at these powers of prevalence in turn: midway, and then at either end.
_RARE = 0.1
_PRESENCE_POWERS = (0.5, 0.0, 1.0)


def start_chain(model: Model, seed: np.random.SeedSequence, index: int = 0) -> Chain:
    start_seed, stream_seed = seed.spawn(2)
    pool = streams(stream_seed, 1 + len(model.counts))
    # A cache line each, so that threads do not contend for them.
    spaced = aligned(len(pool), 8).view(np.uint64)
    spaced[:, :4] = pool
    state = blank_state(model)
    rare_power = _PRESENCE_POWERS[index % len(_PRESENCE_POWERS)]
    _scatter_round_mode(model, state, np.random.default_rng(start_seed), rare_power)
    chain = Chain(
        model,
        state,
        new_grid(model),
        _untuned(model),
        no_guide(model),
        Streams(spaced[1:], spaced[0]),
        new_board(model),
        new_scratch(model),
    )
    if model.merged:
        fit_grid(chain)
    return chain


def blank_state(model: Model) -> State:
    """Every coefficient 0, every candidate out, and the hyperparameters at ordinary values."""
    priors, terms = model.priors, len(model.terms.level)
    features, groupings = len(model.counts), len(model.groups.size)
    columns, width = model.columns.shape
    slab_variance = np.sqrt(np.multiply(priors.slab_floor, priors.slab_ceiling))
    state = State(
        coefficients=np.zeros((features, columns)),
        included=np.zeros((features, terms), dtype=bool),
        offsets=aligned(3, width),
        deviations=aligned(model.merging.start[-1]),
        group_effects=aligned(features, 2, model.groups.start[-1]),
        group_scale=np.full((features, 2, groupings), priors.group_centre),
        group_centre=np.full((2, groupings), priors.group_centre),
        pool_mean=np.zeros(3),
        pool_scale=np.ones(3) if priors.adaptive else np.sqrt([*slab_variance, 1.0]),
        slab_mean=np.zeros(columns),
        slab_variance=slab_variance,
        forced_variance=np.sqrt(np.multiply(priors.forced_floor, priors.slab_ceiling)),
        trend=np.zeros(model.level_start[1] if priors.adaptive else 0),
        active=np.zeros((features, columns), dtype=np.int32),
        members=np.zeros(terms, dtype=np.int64),
    )
    state.included[:, model.terms.forced] = True
    derive_from_included(model, state)
    return state


def derive_from_included(model: Model, state: State) -> None:
    """Fill in `active` and `members`."""
    state.members[:] = state.included.sum(axis=0)
    rank = np.where(np.isin(model.column_term, model.terms.forced), 0, 1)
    rank = np.where(state.included[:, model.column_term], rank, 2)
    order = np.argsort(rank, axis=1, kind="stable")
    state.active[:] = np.where(np.take_along_axis(rank, order, axis=1) < 2, order, NONE)


def _scatter_round_mode(
    model: Model, state: State, generator: np.random.Generator, rare_power: float
) -> None:
    counts, slots = model.counts, model.merging.slot_of
    features = len(counts)
    totals = counts.sum(axis=0)
    depth = totals[slots]
    share = counts @ ((totals > 0) / np.maximum(totals, 1e-300)) / model.samples
    prevalence = model.prevalence + 1 / (model.samples + 2)
    guess = np.where(prevalence < _RARE, prevalence**rare_power, np.sqrt(prevalence))
    presence = np.minimum(0.95, guess) if model.zero_inflation else np.ones(features)
    concentration = 30 * np.exp(generator.normal(0, _SCATTER))

    def scatter(centre: np.ndarray) -> np.ndarray:
        return centre + generator.normal(0, _SCATTER, centre.shape)

    intercepts = state.coefficients.T
    log_mean = np.log(concentration * np.maximum(share, 1e-12) / presence)
    if model.priors.adaptive:
        # The shape that gives the feature's share of zeros; its rate then gives its mean.
        exposure = np.log1p(10 * np.exp(log_mean) * np.median(depth) / concentration)
        shape = -np.log1p(-np.minimum(0.99, prevalence / presence)) / np.maximum(exposure, 0.5)
        intercepts[ABUNDANCE] = scatter(np.log(shape))
        intercepts[RATE] = intercepts[ABUNDANCE] - log_mean
    else:
        intercepts[ABUNDANCE] = scatter(log_mean)
    if model.zero_inflation:
        intercepts[PRESENCE] = scatter(logit(presence) + generator.normal(0, _SCATTER))
    typical_rate = intercepts[RATE].mean()
    intercepts[RATE] -= typical_rate
    by_slot = state.deviations if model.merged else state.offsets[RATE]
    by_slot[slots] = np.log(concentration / depth) + typical_rate
    if model.priors.adaptive:
        state.pool_mean[:RATE] = intercepts[:RATE].mean(axis=1)
        state.pool_scale[:] = np.maximum(_SCATTER, intercepts[:3].std(axis=1))


def _untuned(model: Model) -> Tuning:
    features, width, dials = len(model.counts), model.columns.shape[1], len(model.dials.kind)
    ridges, slots = list_ridges(model), model.merging.start[-1]
    return Tuning(
        information=np.zeros((features, 6, width), dtype=np.float32),
        by_feature=np.zeros((features, 6)),
        by_row=aligned(6, width),
        by_slot=aligned(slots),
        by_column=np.zeros((features, len(model.columns))),
        attention=np.ones((features, len(model.terms.level))),
        by_theta=np.zeros((features, 2)),
        feature_step=np.full((2, features), 0.6),
        tether_chance=np.zeros(features),
        row_step=np.where(model.sizes > 0, 0.6, 0.0),
        slot_step=np.where(model.counts[0, :slots] > PADDING, 0.9, 0.0),
        trend_factor=np.zeros((model.level_start[1] * model.priors.adaptive,) * 2),
        trend_step=np.full(1, 0.3),
        pool_curvature=np.zeros((dials, dials)),
        pool_factor=np.zeros((dials, dials)),
        pool_step=np.full(1, 0.5),
        ridges=ridges,
        ridge_step=np.full(len(ridges), 0.5 / np.sqrt(features + model.samples)),
        ridge_tries=np.zeros(len(ridges)),
    )
