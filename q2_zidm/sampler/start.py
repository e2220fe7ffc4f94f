"""Where chains start: a rough mode, and scattered points around it."""

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.random import normal
from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.feature import (
    FeatureSet,
    evaluate,
    gather,
    list_model,
    place_groups,
    scatter,
    take_feature,
)
from q2_zidm.sampler.laplace import climb
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.predictors import PRESENCE
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State
from q2_zidm.sampler.sums import LOG_LIKELIHOOD, SIZE_INFORMATION, SIZE_SCORE
from q2_zidm.sampler.sweep import Chain
from q2_zidm.sampler.tuning import Tuner
from q2_zidm.sampler.workers import Workers

_LOG_TOTAL_SHAPES = np.arange(-1.0, 10.0)
# A climb ends when it is near the mode. From a model that has lost terms, that can take long.
_PASSES, _SCATTERED_PASSES = 4, 40
# Starts are this many posterior standard deviations from their own model's mode.
_SCATTER = 2.0
_HALVINGS = 6
_STEPS, _HELD = 5, 1e8


def moment_state(model: Model, priors: Priors) -> State:
    """A Dirichlet-multinomial with the features' mean shares, and shapes that add up to 1."""
    counts = model.counts[:, : model.samples]
    depths = counts.sum(axis=0, dtype=np.float64)
    shares = np.einsum("ji,i->j", counts, (1 / depths).astype(np.float32)) / model.samples
    coefficients = np.zeros_like(priors.mean)
    coefficients[:, model.levels[0].intercept] = np.log(shares.clip(1e-12))
    for level in model.levels[1:]:
        coefficients[:, level.intercept] = 1.5
    return State(
        coefficients,
        np.zeros((model.features, 2, model.layout.group_start[-1])),
        np.exp(np.tile(priors.group_mean, (model.features, 1, 1))),
        np.log(depths),
    )


def rough_mode(workers: Workers, priors: Priors) -> State:
    """For the paper's model: the likeliest of a few total shapes, and then Fisher scoring for the
    features and for u in turn, at first with the forced terms held at 0.
    """
    model, start = workers.model, moment_state(workers.model, priors)
    chain, tuning = (
        Chain(model, priors, start, np.random.SeedSequence(0), workers),
        Tuner(model).tuning,
    )

    def scaled(log_factor: float) -> State:
        state = start.copy()
        state.coefficients[:, model.levels[0].intercept] += log_factor
        state.log_auxiliary[:] -= log_factor
        return state

    state = max(
        map(scaled, _LOG_TOTAL_SHAPES), key=lambda x: chain.update(tuning, x)[LOG_LIKELIHOOD].sum()
    )
    held = priors._replace(precision=priors.precision.copy())
    held.precision[:, np.r_[tuple(level.forced for level in model.levels)]] = _HELD
    for given in [held] * _STEPS + [priors] * _STEPS:
        workers.on_blocks(
            lambda table, block: _climb(table, block, _PASSES, 0.0), given, state, chain.streams
        )
        sums = chain.update(tuning, state)
        information = sums[SIZE_INFORMATION] + np.maximum(sums[SIZE_SCORE], 0) + 1e-3
        state.log_auxiliary[:] += sums[SIZE_SCORE] / information
    return state


def scatter_start(chain: Chain) -> None:
    """Drop some terms and add others, climb to a mode, and draw wider than the posterior there."""
    model, state, generator = chain.model, chain.state, chain.generator
    was_in = model.included(state.coefficients)
    flipped = generator.random(was_in.shape) < np.where(was_in, 0.3, 0.5 / max(model.terms, 1))
    flipped = np.repeat(flipped, np.diff(model.layout.term_start), axis=1)
    slopes = state.coefficients[:, model.layout.forced :]
    slopes[flipped] = np.where(slopes[flipped] == 0, 1e-3, 0)
    # A course that rises and falls has a mode for either sign of its slope of presence, so the
    # climb starts from a draw of those slopes' prior.
    redrawn = (model.layout.predictor == PRESENCE) & (state.coefficients != 0)
    for level in model.levels:
        redrawn[:, np.r_[level.intercept, level.loadings]] = False
    drawn = generator.normal(chain.priors.mean, chain.priors.precision**-0.5)
    state.coefficients[redrawn] = drawn[redrawn]
    # Those are held at first, or the climb would undo them before abundance had followed. That
    # also finds modes of no weight, which only the mixture can leave, and random effects have none.
    if not model.design.groupings:
        held = chain.priors._replace(
            mean=np.where(redrawn, drawn, chain.priors.mean),
            precision=np.where(redrawn, _HELD, chain.priors.precision),
        )
        chain.workers.on_blocks(
            lambda table, block: _climb(table, block, _PASSES, 0.0), held, state, chain.streams
        )
    stretch = np.exp(0.3 * generator.standard_normal(state.group_scale.shape))
    state.group_scale[:] *= stretch
    state.group_effects[:] *= np.repeat(stretch, np.diff(model.layout.group_start), axis=2)
    chain.on_blocks(lambda table, block: _climb(table, block, _SCATTERED_PASSES, _SCATTER), state)


@lean_kernel
def _climb(whole: FeatureSet, features: np.ndarray, passes: int, spread: float) -> None:
    table = by_reference(whole)
    work = table.work
    for index in features:
        feature = by_reference(take_feature(table, index, index, 0))
        place_groups(feature, feature.group_effects)
        list_model(feature)
        gather(feature, feature.coefficients, work.position)
        before = evaluate(feature, work.position, work.current)
        climb(feature, work.position, passes)
        top, size = evaluate(feature, work.position, work.current), work.block.size[0]
        if not top >= before:
            continue
        scatter(feature, work.position)
        for k in range(size):
            work.step[k] = spread * normal(feature.stream)
        cholesky.solve_upper(work.block.factor, work.step, size)
        # Where the posterior falls off much faster than a normal, the step is shortened.
        for halvings in range(_HALVINGS if spread else 0):
            gather(feature, feature.coefficients, work.position)
            for k in range(size):
                work.position[k] += work.step[k] / 2**halvings
            if evaluate(feature, work.position, work.current) > top - spread**2 * (size + 3):
                scatter(feature, work.position)
                break
