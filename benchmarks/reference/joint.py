"""The model as a recipe for exact draws of parameters, u and counts, given the priors.

It reads the design and not the sampler's matrix, and shares none of its arithmetic. A `State` here
has a leading axis of replicates, and counts are replicate × feature × sample.
"""

import numpy as np
from scipy.special import expit, gammaln, log_expit, logsumexp

from q2_zidm.design.types import Contrast, Covariates, Design, Grouping, Study, Term
from q2_zidm.family import Family
from q2_zidm.sampler.model import build_model
from q2_zidm.sampler.priors import Priors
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
# Blooms are far commoner than in any fit, so that a fault in them shows.
FAMILIES = {"paper": Family(), "scale": Family(0.0, 1.0, 0.05), "between": Family(0.4, 0.6, 0.02)}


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


def uneven_priors(model, family="scale"):
    """Priors that differ by feature, column, grouping and sample, so that any mix-up shows."""
    generator, has_family = np.random.default_rng(1), model.dispersion is not None
    mean = generator.normal(0, 0.3, (model.features, len(model.layout.columns)))
    mean[:, [level.intercept for level in model.levels]] += 0.7
    shape = (2, len(model.design.groupings))
    return Priors(
        mean=mean,
        precision=generator.uniform(1.5, 5, mean.shape),
        log_odds=generator.normal(-0.3, 0.8, (model.features, model.terms)),
        group_mean=generator.uniform(-1.2, -0.4, shape),
        group_precision=generator.uniform(3, 6, shape),
        family=FAMILIES[family if has_family else "paper"],
        evenness=generator.normal(0, 0.4 * has_family, model.samples),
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
    return State(coefficients, effects, scale, np.zeros((replicates, model.samples)))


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
        found.append(
            value + coefficients[..., place.loadings] @ model.column_values(place.loadings).T
        )
    share = priors.family.shape_share
    dispersion = 0.0 if model.dispersion is None else coefficients[..., [model.dispersion]]
    log_shape = share * found[0] + dispersion + priors.evenness
    logit = found[1] if len(found) > 1 else np.full_like(log_shape, np.inf)
    return np.minimum(log_shape, MOST_LOG_SHAPE), logit, dispersion - (1 - share) * found[0]


def components(family, log_shape):
    """The weights of the gammas in the mixture, and each one's shape and change of log scale."""
    shape = np.exp(log_shape)
    step = family.tail * np.sqrt(3 * ((shape + 0.7) ** -2 + 1 / (shape + 0.5)))
    weights = np.r_[np.array([1, 4, 1]) / 6 * (1 - family.bloom), family.bloom]
    return (
        weights,
        np.array([shape, shape, shape, shape**0]),
        np.array([-step, 0 * step, step, log_shape + 6]),
    )


def log_probability(counts, log_shape, logit, size, family=FAMILIES["paper"]):
    """Of the zero-inflated mixture of negative binomials."""
    counts, log_shape, logit, size = np.broadcast_arrays(counts, log_shape, logit, size)
    weights, shapes, steps = components(family, log_shape)
    values = gammaln(counts + shapes) - gammaln(shapes) - gammaln(counts + 1)
    values += counts * log_expit(size + steps) + shapes * log_expit(-size - steps)
    kept = np.moveaxis(values[weights > 0], 0, -1)
    value = logsumexp(kept + np.log(weights[weights > 0]), axis=-1) + log_expit(logit)
    return np.where(counts > 0, value, np.logaddexp(value, log_expit(-logit)))


def draw_log_amounts(generator, model, priors, state):
    """log c, which is −∞ where the feature is absent."""
    log_shape, logit, log_rate = predictors(model, priors, state)
    weights, shapes, steps = components(priors.family, log_shape)
    chosen = generator.choice(len(weights), log_shape.shape, p=weights)
    shape, step = np.choose(chosen, shapes), np.choose(chosen, steps)
    # In logs, since a gamma variate with a small shape underflows.
    log_amount = (
        np.log(generator.gamma(shape + 1)) - generator.exponential(size=shape.shape) / shape
    )
    return np.where(
        generator.random(logit.shape) < expit(logit), log_amount + step - log_rate, -np.inf
    )


def draw_counts_given_u(generator, model, priors, state):
    """Given u the features are independent, so each is a replicate of its own."""
    log_amount = draw_log_amounts(generator, model, priors, state)
    return generator.poisson(np.exp(log_amount + state.log_auxiliary[:, None]))


def draw_tables(generator, model, priors, depth, replicates):
    """States and counts, as in the paper: amounts, multinomial reads, and u given both.

    A draw is kept if every sample has a feature present, which does not change the posterior.
    """
    batches = []
    while sum(len(batch[0]) for batch in batches) < replicates:
        state = draw_parameters(generator, model, priors, replicates)
        log_amount = draw_log_amounts(generator, model, priors, state)
        kept = np.isfinite(log_amount).any(axis=1).all(axis=1)
        log_amount[~kept] = 0
        log_total = np.logaddexp.reduce(log_amount, axis=1)
        state.log_auxiliary[:] = np.log(generator.gamma(depth, size=log_total.shape)) - log_total
        shares = np.exp(log_amount - log_total[:, None])[kept].swapaxes(1, 2)
        counts = generator.multinomial(depth, shares / shares.sum(axis=2, keepdims=True))
        batches.append((counts.swapaxes(1, 2), *(values[kept] for values in state)))
    counts, *state = (np.concatenate(part)[:replicates] for part in zip(*batches, strict=True))
    return State(*state), counts


def replicate(state, index):
    """As the sampler holds it. It shares the arrays."""
    return State(*(values[index] for values in state))


def states_in(model, draws):
    """The states that `Draws` hold, with the chains end to end. All must have group effects."""
    coefficients = np.zeros((*draws.log_rate.shape, len(model.layout.columns)))
    levels = [draws.abundance, draws.presence or draws.abundance]
    for place, level in zip(model.levels, levels, strict=False):
        coefficients[..., place.intercept] = level.intercept
        coefficients[..., place.forced] = level.forced
        slopes = coefficients[..., place.candidates]
        slopes[:] = level.selected.toarray().reshape(slopes.shape)
        coefficients[..., place.loadings] = level.loadings
    if model.dispersion is not None:
        log_shape = draws.abundance.intercept
        coefficients[..., model.levels[0].intercept] = log_mean = log_shape - draws.log_rate
        coefficients[..., model.dispersion] = log_shape - draws.family.shape_share * log_mean
    scale = np.stack([level.group_scale for level in levels], axis=2).transpose(0, 1, 4, 2, 3)
    effects = scale if draws.group_effects is None else draws.group_effects.values
    parts = coefficients, effects, scale, draws.log_auxiliary
    return State(*(np.concatenate(part).astype(float) for part in parts))
