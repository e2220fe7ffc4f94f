"""The model as a recipe for exact draws of parameters, u and counts, given the priors.

It reads the design and not the sampler's matrix, and shares none of its arithmetic. A `State` here
has a leading axis of replicates, and counts are replicate × feature × sample.
"""

import numpy as np
from scipy.special import expit, gammaln, log_expit

from q2_zidm.design.types import Contrast, Covariates, Design, Grouping, Study, Term
from q2_zidm.sampler.model import build_model
from q2_zidm.sampler.priors import Priors, Reference, free_reference
from q2_zidm.sampler.state import State

# Each level's terms, as (name, columns, forced). The levels share some, in another order.
TERMS = (
    [("f", 1, True), ("a", 1, False), ("b", 2, False), ("c", 1, False)],
    [("g", 1, True), ("b", 2, False), ("a", 1, False)],
)
# With random effects, these are the same in all of a subject's samples.
BETWEEN_SUBJECTS = ("f", "b")
# The model's likelihood is flat above this log γ, which the paper's priors can reach.
MOST_LOG_SHAPE = 30


def small_model(samples, features, *, rate=True, inflated=True, gradients=0, groups=False):
    """A model with correlated `TERMS` and no counts yet. `groups` are subjects, each with an
    intercept and a slope, and batches that cross them.
    """
    generator = np.random.default_rng(0)
    subject = np.arange(samples) // 3
    common, known = generator.normal(size=(samples, 1)), {}

    def level(listed):
        terms, start = [], 0
        for name, size, forced in listed:
            if name not in known:
                values = 1.2 * common + generator.normal(size=(samples, size))
                values = values[3 * subject] if groups and name in BETWEEN_SUBJECTS else values
                known[name] = (values - values.mean(axis=0)) / values.std(axis=0)
            contrasts = tuple(Contrast(str(k), tuple(row)) for k, row in enumerate(np.eye(size)))
            terms.append(Term(name, start, start + size, forced, contrasts))
            start += size
        matrix = np.hstack([np.empty((samples, 0)), *(known[term.name] for term in terms)])
        return Covariates(matrix, tuple(terms))

    def grouping(name, codes, values=None):
        return Grouping(name, tuple(map(str, np.unique(codes))), codes, values)

    levels = level(TERMS[0]), level(TERMS[1] if inflated else [])
    groupings = (
        grouping("subject", subject),
        grouping("a|subject", subject, known["a"][:, 0]),
        grouping("batch", np.arange(samples) % 2),
    )
    ids = [tuple(map(str, range(count))) for count in (samples, features)]
    study = Study(np.zeros((samples, features)), Design(*ids, *levels, groupings * groups))
    return build_model(study, inflated, rate, generator.normal(size=(samples, gradients)))


def uneven_priors(model, pinned=False, loose=False):
    """Priors that differ by feature, column and grouping, so that any mix-up shows.

    `pinned` holds log u along the intercept and the first term, and adds a trend. `loose` gives
    the trend an error along a forced column and two candidates' columns, as loads do.
    """
    generator = np.random.default_rng(1)
    columns, level = len(model.layout.columns), model.levels[0]
    mean = generator.normal(0, 0.3, (model.features, columns))
    mean[:, [level.intercept for level in model.levels]] += 0.7
    shape = (2, len(model.design.groupings))
    reference = free_reference(model.samples)
    if pinned:
        values = np.column_stack([np.ones(model.samples), model.design.abundance.matrix[:, 0]])
        reference = Reference(
            pins=values * 1.5 / np.sqrt(model.samples),
            centre=generator.normal(0.5, 0.3, model.samples),
            trend=generator.normal(0, 0.4, model.samples),
            loose_columns=np.r_[level.forced, level.candidates][: 3 * loose],
            loose_precision=(8 * np.eye(3) + 3)[: 3 * loose, : 3 * loose].copy(),
        )
    return Priors(
        mean=mean,
        precision=generator.uniform(1.5, 5, columns),
        log_odds=generator.normal(-0.3, 0.8, (model.features, model.terms)),
        group_mean=generator.uniform(-1.2, -0.4, shape),
        group_precision=generator.uniform(3, 6, shape),
        reference=reference,
    )


def draw_parameters(generator, model, priors, replicates):
    """From the prior, with log u at 0."""
    shape = (replicates, *priors.mean.shape)
    coefficients = generator.normal(priors.mean, priors.precision**-0.5, shape)
    included = generator.random((*shape[:2], model.terms)) < expit(priors.log_odds)
    sizes = [t.stop - t.start for level in model.design.levels for t in level.candidates]
    coefficients[..., shape[2] - sum(sizes) :] *= np.repeat(included, sizes, axis=2)
    shape = (*shape[:2], *priors.group_mean.shape)
    scale = generator.lognormal(priors.group_mean, priors.group_precision**-0.5, shape)
    effects = generator.normal(0, scale_by_group(model, scale))
    effects[:, :, len(model.levels) :] = 0
    root = np.linalg.cholesky(np.linalg.inv(priors.reference.loose_precision))
    error = generator.normal(size=(replicates, len(root))) @ root.T
    return State(coefficients, effects, scale, np.zeros((replicates, model.samples)), error)


def scale_by_group(model, scale):
    return np.repeat(scale, np.array([len(g.labels) for g in model.design.groupings], int), axis=-1)


def predictors(model, priors, state):
    """log γ, logit θ and log r."""
    coefficients, found = state.coefficients, []
    for k, (place, level) in enumerate(zip(model.levels, model.design.levels, strict=False)):
        slopes = coefficients[..., np.r_[place.forced, place.candidates]]
        value, start = coefficients[..., [place.intercept]] + slopes @ level.matrix.T, 0
        for grouping in model.design.groupings:
            effects = state.group_effects[..., k, start + grouping.codes]
            value += effects if grouping.values is None else effects * grouping.values
            start += len(grouping.labels)
        found.append(value)
    reference = priors.reference
    error = state.trend_error @ model.column_values(reference.loose_columns).T
    log_shape = found[0] + (reference.trend + error)[:, None]
    gradients = model.column_values(model.gradients).T
    log_shape += coefficients[..., model.gradients] @ gradients
    logit = found[1] if len(found) > 1 else np.full_like(log_shape, np.inf)
    log_rate = 0.0 if model.rate is None else coefficients[..., [model.rate]]
    log_rate = log_rate + coefficients[..., model.rate_gradients] @ gradients
    return np.minimum(log_shape, MOST_LOG_SHAPE), logit, log_rate


def log_probability(counts, log_shape, logit, size):
    """Of the zero-inflated negative binomial, whose mean if present is exp(log_shape + size)."""
    shape = np.exp(log_shape)
    value = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
    value += counts * log_expit(size) + shape * log_expit(-size) + log_expit(logit)
    return np.where(counts > 0, value, np.logaddexp(value, log_expit(-logit)))


def draw_counts_given_u(generator, model, priors, state):
    """Given u the features are independent, so each is a replicate of its own."""
    log_shape, logit, log_rate = predictors(model, priors, state)
    means = generator.gamma(np.exp(log_shape)) * np.exp(state.log_auxiliary[:, None] - log_rate)
    return generator.poisson(means * (generator.random(means.shape) < expit(logit)))


def draw_tables(generator, model, priors, depth, replicates):
    """States and counts, as in the paper: gamma amounts, multinomial reads, and u given both.

    A draw is kept if every sample has a feature present, and then by the chance that the pins give
    its u. Neither changes the posterior but for the factor of the pins.
    """
    batches, reference = [], priors.reference
    while sum(len(batch[0]) for batch in batches) < replicates:
        state = draw_parameters(generator, model, priors, replicates)
        log_shape, logit, log_rate = predictors(model, priors, state)
        shape, present = np.exp(log_shape), generator.random(logit.shape) < expit(logit)
        # In logs, since a gamma variate with a small shape underflows.
        log_amount = np.log(generator.gamma(shape + 1)) - log_rate
        log_amount -= generator.exponential(size=shape.shape) / shape
        log_amount[~present] = -np.inf
        kept = present.any(axis=1).all(axis=1)
        log_amount[~kept] = 0
        log_total = np.logaddexp.reduce(log_amount, axis=1)
        state.log_auxiliary[:] = np.log(generator.gamma(depth, size=log_total.shape)) - log_total
        strain = (state.log_auxiliary - reference.centre) @ reference.pins
        kept &= generator.exponential(size=replicates) > 0.5 * (strain**2).sum(axis=1)
        shares = np.exp(log_amount - log_total[:, None])[kept].swapaxes(1, 2)
        counts = generator.multinomial(depth, shares / shares.sum(axis=2, keepdims=True))
        batches.append((counts.swapaxes(1, 2), *(values[kept] for values in state)))
    counts, *state = (np.concatenate(part)[:replicates] for part in zip(*batches, strict=True))
    return State(*state), counts


def replicate(state, index):
    """As the sampler holds it. It shares the arrays."""
    return State(*(values[index] for values in state))


def states_in(model, priors, draws):
    """The states that `Draws` hold, with the chains end to end. All must have group effects."""
    coefficients = np.zeros((*draws.log_rate.shape, len(model.layout.columns)))
    levels = [draws.abundance, draws.presence or draws.abundance]
    for place, level in zip(model.levels, levels, strict=False):
        coefficients[..., place.intercept] = level.intercept
        coefficients[..., place.forced] = level.forced
        slopes = coefficients[..., place.candidates]
        slopes[:] = level.selected.toarray().reshape(slopes.shape)
    if model.rate is not None:
        coefficients[..., model.rate] = draws.log_rate
    if draws.gradients is not None:
        coefficients[..., model.gradients] = draws.gradients.loadings
        coefficients[..., model.rate_gradients] = draws.gradients.rate_loadings
    scale = np.stack([level.group_scale for level in levels], axis=2).transpose(0, 1, 4, 2, 3)
    effects = scale if draws.group_effects is None else draws.group_effects.values
    to_error = np.linalg.pinv(model.column_values(priors.reference.loose_columns))
    error = (draws.abundance.offset - priors.reference.trend) @ to_error.T
    parts = coefficients, effects, scale, draws.log_auxiliary, error
    return State(*(np.concatenate(part).astype(float) for part in parts))
