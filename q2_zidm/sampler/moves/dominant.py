"""A blocked update of a dominant feature and u: its usual moves, with u `NonCentred`.

The other features' presence η, components and Poisson means λ are first drawn given their counts,
and then forgotten, as in data augmentation (Tanner and Wong 1987). Given the component,

    r·λ / u ~ η · (1 − q) · Gamma(z + γ)
"""

import numpy as np

from q2_zidm.numerics.gammas import Gammas, draw_gammas, exp_or_zero, new_gammas
from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.packs import (
    LANES,
    load,
    load_single,
    maximum,
    minimum,
    splat,
    store,
    where,
    widen,
)
from q2_zidm.numerics.random import uniform
from q2_zidm.numerics.reference import by_reference
from q2_zidm.numerics.single import copy_rows, exp, log1p_near
from q2_zidm.sampler.feature import (
    FeatureSet,
    evaluate,
    factorise,
    gather,
    list_model,
    list_term,
    refresh,
    score_information,
    take_feature,
)
from q2_zidm.sampler.likelihood import draw_component, shape_stride
from q2_zidm.sampler.moves.add_delete import add_delete
from q2_zidm.sampler.moves.hamiltonian import hamiltonian
from q2_zidm.sampler.moves.laplace_jump import laplace_jump
from q2_zidm.sampler.predictors import INFORMATION_ROWS
from q2_zidm.sampler.state import Tuning

_LEAST_STEP, _MOST_STEP, _PATH = 0.15, 0.7, 1.5
_ROUNDS = 2
_LEAST_LOG_AMOUNT = -600.0


def draw_others(table: FeatureSet, features: np.ndarray) -> np.ndarray:
    """The features' part of A and of B, as two rows."""
    sums = np.zeros((2, table.counts.shape[1]))
    _add_others(table, features, new_gammas(sums.shape[1]), sums)
    return sums[:, : len(table.state.log_auxiliary)]


@lean_kernel
def _add_others(whole: FeatureSet, features: np.ndarray, gammas: Gammas, sums: np.ndarray) -> None:
    table = by_reference(whole)
    point, family, room = table.work.current, table.priors.family, table.work.weighted[0]
    for index in features:
        feature = by_reference(take_feature(table, index, index, 0))
        refresh(feature)
        stride = shape_stride(point)
        for i in range(len(room)):
            room[i] = uniform(feature.stream)
        for i in range(0, len(room), LANES):
            shape, size = draw_component(point, i, i * stride, family, load_single(room, i))
            store(sums[0], i, load(sums[0], i) + widen(shape))
            store(gammas.chance, i, where(shape > 0.0, splat(1.0), 0.0))
            store(gammas.shape, i, load(feature.counts, i) + widen(where(shape > 0.0, shape, 1.0)))
            store(room, i, maximum(size, 0.0) + log1p_near(exp(minimum(size, -size))))
        draw_gammas(feature.stream, gammas)
        for i in range(0, len(room), LANES):
            amount = exp_or_zero(load(gammas.log_value, i) - load(room, i), _LEAST_LOG_AMOUNT)
            store(sums[1], i, load(sums[1], i) + amount)


@lean_kernel
def move_dominant(whole: FeatureSet, tuned: Tuning, index: int, cells: np.ndarray) -> None:
    """The table's workspace has u non-centred, and `cells` is room for the information."""
    table, tuning = by_reference(whole), by_reference(tuned)
    feature = by_reference(take_feature(table, index, index, 0))
    work, noncentred, terms = table.work, table.work.noncentred, len(table.layout.twin)
    refresh(feature)
    for i, shift in enumerate(noncentred.shift):
        noncentred.held[i] = -shift

    # The proposals go by the information at the feature's mean, which no move here changes.
    work.block.size[0] = table.layout.forced
    for term in range(terms):
        list_term(feature, term)
    gather(feature, tuning.mean[index], work.position)
    evaluate(feature, work.position, work.proposed)
    score_information(feature, work.proposed)
    copy_rows(cells, work.information, INFORMATION_ROWS)

    refresh(feature)
    if uniform(feature.stream) < tuning.jump_chance[index]:
        laplace_jump(feature, tuning.anchor[index])
    list_model(feature)
    factorise(feature, cells, 0)
    for _ in range(_ROUNDS):
        for term in range(terms):
            chances = tuning.add_chance[index, term], tuning.delete_chance[index, term]
            add_delete(feature, term, cells, *chances)
        step = _LEAST_STEP + (_MOST_STEP - _LEAST_STEP) * uniform(feature.stream)
        hamiltonian(feature, step, _PATH)
    refresh(feature)
    for i, shift in enumerate(noncentred.shift):
        table.state.log_auxiliary[i] += shift
