"""Geweke's (2004) idea: a move that keeps the posterior keeps the joint distribution as well.

Each replicate starts from an exact draw of parameters and data, so it needs no warm-up and the
replicates are independent. The mean change of any statistic must then be 0. Proposals are tuned
on another draw of the parameters, so that they know nothing of the start.
"""

import numpy as np

from benchmarks.reference import joint
from q2_zidm.sampler.sweep import Chain
from q2_zidm.sampler.tuning import Tuner
from q2_zidm.sampler.workers import Workers

# A correct move puts a statistic beyond this many standard errors once in 150,000.
LIMIT = 4.5
# Of the mixture. One is left empty, and some models get none.
COMPONENTS = 24


def new_chain(model, priors, state):
    return Chain(model, priors, state, np.random.SeedSequence(0), Workers(model))


def blind_tuning(generator, model, priors, log_auxiliary):
    """For the model's counts. Every rate is uneven."""
    others = joint.draw_parameters(generator, model, priors, COMPONENTS - 1)
    others.log_auxiliary[:] = log_auxiliary
    chains = [new_chain(model, priors, joint.replicate(others, k)) for k in range(COMPONENTS - 1)]
    tuner = Tuner(model, COMPONENTS)
    tuner.learn(chains[:2])
    tuning = tuner.tuning
    for slot, chain in enumerate(chains):
        chain.fit_component(tuning.mixture, slot)
    for rate in tuning.add_chance, tuning.delete_chance, tuning.jump_chance, tuning.step:
        rate[:] = generator.uniform(0.4, 1, rate.shape)
    # Errors that follow the ratio of these two would cancel if it were as often high as low.
    tuning.add_chance[:, ::2] *= 0.4
    tuning.delete_chance[:, 1::2] *= 0.4
    # A path with the right information is nearly exact without its ratio.
    tuning.groups[:] *= generator.uniform(0, 12, tuning.groups.shape)
    tuning.mixture.chance[::2] = 1
    tuning.dominant_rate[:] = np.arange(model.features) % 2 * np.linspace(0.1, 1.3, model.features)
    return tuning


def data_weights(model, counts):
    """Functions of a feature's counts that say which terms it has: ... × feature × column."""
    values = model.column_values(slice(None))
    seen, amounts = (counts > 0) @ values, np.log1p(counts) @ values
    return np.tanh(np.where(model.layout.predictor == 1, seen, amounts) / model.samples * 2)


def term_statistics(model, priors, counts, included):
    """Linear in `included`, so that an unbiased estimate of it has the same means."""
    evidence = data_weights(model, counts)[..., model.layout.term_start[:-1]] ** 2
    return {
        "included": included,
        "included by its odds": included * priors.log_odds,
        "included by the data": included * (evidence - evidence.mean()),
    }


def included_terms(model, state):
    return 1.0 * (state.coefficients[..., model.layout.term_start[:-1]] != 0)


def cell_fits(model, priors, state, counts):
    log_shape, logit, log_rate = joint.predictors(model, priors, state)
    size = state.log_auxiliary[:, None] - log_rate
    return joint.log_probability(counts, log_shape, logit, size, priors.family).clip(-20)


def feature_statistics(model, priors, state, counts):
    """By name: replicate × feature × statistic."""
    included, is_in = included_terms(model, state), state.coefficients != 0
    excess = (state.coefficients - priors.mean) * priors.precision**0.5 * is_in
    first, second = np.triu_indices(model.terms, 1)
    found = term_statistics(model, priors, counts, included) | {
        "both included": included[..., first] * included[..., second],
        "coefficient": excess,
        "coefficient squared": excess**2,
        "coefficient by its prior mean": excess * priors.mean,
        "coefficient by the intercept": excess[..., 1:] * excess[..., :1],
        "coefficient by the data": excess * data_weights(model, counts),
        "coefficients' prior": (excess**2 - is_in).sum(axis=2, keepdims=True),
        "log likelihood": cell_fits(model, priors, state, counts).sum(axis=2, keepdims=True),
    }
    if model.design.groupings:
        levels, starts = len(model.levels), model.layout.group_start[:-1]
        scale = (np.log(state.group_scale) - priors.group_mean) * priors.group_precision**0.5
        effects = state.group_effects / joint.scale_by_group(model, state.group_scale)
        squares = np.add.reduceat(effects**2 - 1, starts, axis=3)
        by_level = {
            "group effect": np.add.reduceat(effects, starts, axis=3),
            "group effect squared": squares,
            "group effect by its scale": squares * scale,
            "group effect by the intercept": effects * excess[..., :2, None],
            "group scale": scale,
            "group scale squared": scale**2,
        }
        found |= {k: v[:, :, :levels].reshape(*excess.shape[:2], -1) for k, v in by_level.items()}
    return found


def table_statistics(model, priors, state, counts):
    """By name: replicate × statistic."""
    found = feature_statistics(model, priors, state, counts)
    found = {name: values.mean(axis=1) for name, values in found.items()}
    mean_excess = found["coefficient"]
    log_shape, _, log_rate = joint.predictors(model, priors, state)
    gap = np.log(counts.sum(axis=1)) - np.logaddexp.reduce(log_shape - log_rate, axis=1)
    gap = np.tanh((state.log_auxiliary - gap) / 2)
    return found | {
        "mean coefficient squared": mean_excess**2,
        "log u": np.tanh(state.log_auxiliary / 3),
        "log u given the rest": np.c_[gap, gap.mean(axis=1)],
        "log u given the rest, squared": np.c_[gap**2, (gap**2).mean(axis=1)],
        "fit of the sample": cell_fits(model, priors, state, counts).sum(axis=1),
    }


def z_scores(before, after):
    """Each statistic's mean change in standard errors, for those that changed.

    All axes but the last are independent replicates.
    """
    scores = {}
    for name, values in before.items():
        for k, change in enumerate(np.moveaxis(after[name] - values, -1, 0)):
            assert np.isfinite(change).all(), name
            if change.std() > 1e-5:
                scores[f"{name} {k}"] = change.mean() / change.std() * np.sqrt(change.size)
    return scores


def beyond_limit(scores):
    assert scores, "nothing moved"
    return {name: round(float(z), 1) for name, z in scores.items() if abs(z) > LIMIT}


class PackedFeatures:
    """Many replicates of one feature, as the features of one table whose u is held.

    Partners get uneven chances, so that a jump is seldom as likely to be picked as its reverse.
    """

    def __init__(self, features, samples=9, family="scale", **options):
        generator = np.random.default_rng(2)
        self.model = model = joint.small_model(samples, features, **options)
        chances = (model.layout.partners > 0) * generator.lognormal(size=(model.terms,) * 2)
        model.layout.partners[:] = 0.9 * chances / chances.sum(axis=1, keepdims=True)
        self.priors = priors = joint.uneven_priors(model, family)
        self.start = joint.draw_parameters(generator, model, priors, 1)
        self.start.log_auxiliary[:] = generator.normal(1, 1, samples)
        self.counts = joint.draw_counts_given_u(generator, model, priors, self.start)
        model.counts[:, :samples] = self.counts[0]
        self.tuning = blind_tuning(generator, model, priors, self.start.log_auxiliary)
        self._before = feature_statistics(model, priors, self.start, self.counts)

    def run(self, move, **wrong):
        """The chain after `move(chain, tuning)`, and the scores. `wrong` replaces some priors."""
        state = self.start.copy()
        chain = new_chain(self.model, self.priors._replace(**wrong), joint.replicate(state, 0))
        move(chain, self.tuning)
        after = feature_statistics(self.model, self.priors, state, self.counts)
        return chain, z_scores(self._before, after)


class Tables:
    """Replicates of a small table, with its u."""

    def __init__(self, replicates, samples=6, features=4, family="scale", **options):
        generator, depth = np.random.default_rng(3), 12
        self.model = model = joint.small_model(samples, features, **options)
        self.priors = priors = joint.uneven_priors(model, family)
        self.start, self.counts = joint.draw_tables(generator, model, priors, depth, replicates)
        other, counts = joint.draw_tables(generator, model, priors, depth, 1)
        model.counts[:, :samples] = counts[0]
        self.tuning = blind_tuning(generator, model, priors, other.log_auxiliary)

    def run(self, move, **wrong):
        """The scores of `move(chain, tuning)`. `wrong` replaces some priors."""
        model, state = self.model, self.start.copy()
        chain = new_chain(model, self.priors._replace(**wrong), None)
        for index, counts in enumerate(self.counts):
            model.counts[:, : model.samples], chain.state = counts, joint.replicate(state, index)
            move(chain, self.tuning)
        before, after = (
            table_statistics(model, self.priors, s, self.counts) for s in (self.start, state)
        )
        return z_scores(before, after)
