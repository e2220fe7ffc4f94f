"""The models as recipes for drawing parameters and then data, sharing no code with the sampler."""

import numpy as np
from scipy.special import expit

from q2_zidm.design.types import Covariates, Design, Grouping, Study, Term
from q2_zidm.sampler.model import build_model, find_seen
from q2_zidm.sampler.priors import LEARNT
from q2_zidm.sampler.start import derive_from_included


def small_design(terms, samples=4, features=3, groups=(), repeats=1):
    """A design with correlated `terms`, given for each level as (name, columns, forced).

    Each sample's covariates and groups are given to `repeats` samples.
    """
    generator = np.random.default_rng(0)
    common, known = generator.normal(size=(samples, 1)), {}

    def level(listed):
        coded, start = [], 0
        for name, size, forced in listed:
            if name not in known:
                values = common + generator.normal(size=(samples, size))
                known[name] = (values - values.mean(axis=0)) / values.std(axis=0)
            coded.append(Term(name, start, start + size, forced, ()))
            start += size
        matrix = np.hstack([np.empty((samples, 0)), *(known[term.name] for term in coded)])
        return Covariates(np.repeat(matrix, repeats, axis=0), tuple(coded))

    groupings = tuple(
        Grouping(f"g{m}", tuple(map(str, np.unique(codes))), np.repeat(codes, repeats))
        for m, codes in enumerate(groups)
    )
    total = np.broadcast_to(repeats, samples).sum()
    ids = [tuple(map(str, range(count))) for count in (total, features)]
    return Design(*ids, level(terms[0]), level(terms[1]), groupings)


def small_model(priors, terms, zero_inflation=True, merged=False, **sizes):
    design = small_design(terms, **sizes)
    counts = np.ones((len(design.sample_ids), len(design.feature_ids)))
    return build_model(Study(counts, design), priors, zero_inflation, merged)


def _draw_members(generator, model, term):
    level, features = model.terms.level[term], len(model.counts)
    odds = model.priors.inclusion_odds[level]
    if odds != LEARNT:
        return generator.random(features) < odds / (1 + odds)
    k = np.arange(features)
    size, candidates = model.samples / model.priors.ample_samples, model.terms.per_level[level]
    cap = min(1, model.priors.most_terms / candidates)
    steps = min(1, size) * np.minimum(cap, (k + 1 / candidates) / (features - k))
    weights = np.cumprod([1, *(steps * (features - k) / (k + 1))])
    return generator.permutation(features) < generator.choice(
        features + 1, p=weights / weights.sum()
    )


def draw_parameters(generator, chain):
    """Put a draw from the prior into the chain's state."""
    model, state, priors = chain.model, chain.state, chain.model.priors
    features = len(model.counts)
    levels = [0, 1][: 1 + model.zero_inflation]
    for variances, floor in (
        (state.slab_variance, priors.slab_floor),
        (state.forced_variance, priors.forced_floor),
    ):
        variances[:] = np.exp(generator.uniform(np.log(floor), np.log(priors.slab_ceiling)))
    if priors.adaptive:
        state.pool_scale[:] = np.abs(generator.normal(0, priors.pool_scale, 3))
        state.pool_mean[levels] = generator.normal(0, priors.pool_mean_variance**0.5, len(levels))
    for level in levels + [2] * priors.adaptive:
        mean, scale = state.pool_mean[level], state.pool_scale[level]
        state.coefficients[:, level] = generator.normal(mean, scale, features)
    for term in range(3, len(model.terms.level)):
        level, (start, stop) = model.terms.level[term], model.terms.start[term : term + 2]
        forced = term in model.terms.forced
        members = state.included[:, term] = forced or _draw_members(generator, model, term)
        spread = 0 if forced else priors.slab_mean_variance[level] ** 0.5
        means = state.slab_mean[start:stop] = generator.normal(0, spread, stop - start)
        variance = (state.forced_variance if forced else state.slab_variance)[level]
        slopes = generator.normal(means, variance**0.5, (features, len(means)))
        state.coefficients[:, start:stop] = (members * slopes.T).T
    derive_from_included(model, state)
    if priors.adaptive:
        columns = model.columns[3 : model.level_start[1]]
        state.trend[3:] = generator.normal(size=len(columns)) / max(1, len(columns)) ** 0.5
        state.offsets[0] = state.trend[3:] @ columns
    for level in levels:
        for m, (start, size) in enumerate(zip(model.groups.start, model.groups.size, strict=False)):
            centre = generator.normal(priors.group_centre, priors.group_centre_scale)
            scales = generator.normal(centre, priors.group_spread, features)
            state.group_centre[level, m], state.group_scale[:, level, m] = centre, scales
            effects = generator.normal(0, np.exp(scales), (size, features))
            state.group_effects[:, level, start : start + size] = effects.T


def _predictor(chain, level):
    model, state = chain.model, chain.state
    mine = model.terms.level[model.column_term] == level
    value = (state.coefficients[:, mine] @ model.columns[mine] + state.offsets[level])[
        :, : model.samples
    ]
    for codes in model.groups.codes:
        value += state.group_effects[:, level, codes]
    return value


def draw_data(generator, chain, depth):
    """Put counts and u, drawn given the parameters, into the chain.

    Gives False, having changed nothing, if a sample has nothing present and so can have no counts.
    """
    model, state = chain.model, chain.state
    shape = np.exp(_predictor(chain, 0))
    present = generator.random(shape.shape) < (
        expit(_predictor(chain, 1)) if model.zero_inflation else 1
    )
    if not present.any(axis=0).all():
        return False
    log_gamma = np.log(generator.gamma(shape + 1)) - generator.exponential(size=shape.shape) / shape
    log_amount = np.where(present, log_gamma - state.coefficients[:, 2:3], -np.inf)
    log_total = np.logaddexp.reduce(log_amount, axis=0)
    shares = np.exp(log_amount - log_total)
    model.counts[:, : model.samples] = generator.multinomial(
        depth, (shares / shares.sum(axis=0)).T
    ).T
    for kept, found in zip(model.seen, find_seen(model.counts), strict=True):
        kept[:] = found
    state.offsets[2, : model.samples] = log_total - np.log(
        generator.gamma(depth, size=model.samples)
    )
    return True


def draw_joint(generator, chain, depth):
    """Parameters and data together. Redrawing both on failure conditions on there being data."""
    draw_parameters(generator, chain)
    while not draw_data(generator, chain, depth):
        draw_parameters(generator, chain)
