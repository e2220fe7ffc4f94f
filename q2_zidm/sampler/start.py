"""Where chains start: a rough mode, and scattered points around it."""

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.random import normal
from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.feature import (
    Table,
    evaluate,
    gather,
    list_model,
    place_groups,
    scatter,
    take_feature,
)
from q2_zidm.sampler.laplace import climb
from q2_zidm.sampler.likelihood import PRESENCE
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State, Tuning
from q2_zidm.sampler.sums import LOG_LIKELIHOOD, SIZE_INFORMATION, SIZE_SCORE
from q2_zidm.sampler.sweep import Chain

_LOG_TOTAL_SHAPES = np.arange(-1.0, 10.0)
# A climb ends when it is near the mode. From a model that has lost terms, that can take long.
_PASSES, _SCATTERED_PASSES = 4, 40
# Starts are this many posterior standard deviations from their own model's mode.
_SCATTER = 2.0
_HALVINGS = 6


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
        np.zeros(len(priors.reference.loose_columns)),
    )


def choose_total_shape(chain: Chain, tuning: Tuning) -> None:
    """Scale all the shapes of a `moment_state` by the likeliest of a few factors."""

    def scaled(log_factor: float) -> State:
        state = chain.state.copy()
        state.coefficients[:, chain.model.levels[0].intercept] += log_factor
        state.log_auxiliary[:] -= log_factor
        return state

    fits = [chain.visit(tuning, scaled(k))[LOG_LIKELIHOOD].sum() for k in _LOG_TOTAL_SHAPES]
    chain.state = scaled(_LOG_TOTAL_SHAPES[np.argmax(fits)])


def climb_features(chain: Chain) -> None:
    """Fisher scoring for each feature, in the model that it has."""
    chain.on_blocks(lambda table, block: _climb(table, block, _PASSES, 0.0), chain.state)


def approach_mode(chain: Chain, tuning: Tuning) -> None:
    """Fisher scoring for the features, and then for u."""
    climb_features(chain)
    sums = chain.visit(tuning, chain.state)
    information = sums[SIZE_INFORMATION] + np.maximum(sums[SIZE_SCORE], 0) + 1e-3
    chain.state.log_auxiliary[:] += sums[SIZE_SCORE] / information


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
    redrawn[:, [level.intercept for level in model.levels]] = False
    drawn = generator.normal(chain.priors.mean, chain.priors.precision**-0.5)
    state.coefficients[redrawn] = drawn[redrawn]
    stretch = np.exp(0.3 * generator.standard_normal(state.group_scale.shape))
    state.group_scale[:] *= stretch
    state.group_effects[:] *= np.repeat(stretch, np.diff(model.layout.group_start), axis=2)
    chain.on_blocks(lambda table, block: _climb(table, block, _SCATTERED_PASSES, _SCATTER), state)


@lean_kernel
def _climb(whole: Table, features: np.ndarray, passes: int, spread: float) -> None:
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
