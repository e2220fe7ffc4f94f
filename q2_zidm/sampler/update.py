"""An update of a feature: each of its moves once, given u."""

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import lean_kernel, routine
from q2_zidm.numerics.packs import LANES, load, store
from q2_zidm.numerics.random import uniform
from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.feature import (
    Feature,
    FeatureSet,
    factorise,
    gather,
    is_in,
    list_model,
    refresh,
    take_feature,
    whitened_gradient,
)
from q2_zidm.sampler.moves.add_delete import add_delete
from q2_zidm.sampler.moves.group_hamiltonian import group_hamiltonian
from q2_zidm.sampler.moves.hamiltonian import hamiltonian
from q2_zidm.sampler.moves.independence import independence
from q2_zidm.sampler.moves.laplace_jump import laplace_jump
from q2_zidm.sampler.moves.recentring import recentre
from q2_zidm.sampler.state import Tally, Tuning
from q2_zidm.sampler.sums import add_to_sums

# The longest Hamiltonian path with group effects, and that of a feature that gets extra updates.
_GROUP_LEAPS, _SLOW_LEAPS = 10, 24


@lean_kernel
def update_features(
    whole: FeatureSet,
    tuned: Tuning,
    tallied: Tally,
    features: np.ndarray,
    first_row: int,
    updates: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Give each feature its `updates`, and then add it to the samples' `sums`.

    Their states are in the rows from `first_row` on, a set for each draw of the samples' offsets.
    """
    table, tuning, tally = by_reference(whole), by_reference(tuned), by_reference(tallied)
    for k, index in enumerate(features):
        for draw in range(len(table.sample_offsets)):
            row = first_row + draw * len(features) + k
            feature = by_reference(take_feature(table, index, row, draw))
            refresh(feature)
            times = updates[index]
            for _ in range(times):
                _update(feature, tuning, tally, index, _GROUP_LEAPS if times == 1 else _SLOW_LEAPS)
            add_to_sums(table.work.current, sums)


@routine
def _update(feature: Feature, tuning: Tuning, tally: Tally, index: int, leaps: int) -> None:
    """Group effects move a feature's coefficients too far for its mixture to be of use."""
    step, groups = tuning.step[index], tuning.groups[index]
    if len(feature.layout.group_of):
        recentre(feature)
        refresh(feature)
        _move_coefficients(feature, tuning, tally, index)
        tally.acceptance[index] += group_hamiltonian(feature, groups, step, leaps)
    else:
        if uniform(feature.stream) < tuning.mixture.chance[index]:
            independence(feature, tuning.mixture, index)
        _move_coefficients(feature, tuning, tally, index)
        tally.acceptance[index] += hamiltonian(feature, step, tuning.path[index])
    tally.updates[index] += 1
    _tally_moments(feature, tally.moments[index])


@routine
def _tally_moments(feature: Feature, moments: np.ndarray) -> None:
    """A Newton step has the mean 0, and takes most of the noise out of a coefficient's mean: a
    zero-variance control variate (Mira, Solgi and Imparato 2013).
    """
    work, size = feature.work, feature.work.block.size[0]
    gather(feature, feature.coefficients, work.position)
    whitened_gradient(feature, work.position, work.current)
    cholesky.solve_upper(work.block.factor, work.gradient, size)
    for rank, column in enumerate(work.block.columns[:size]):
        moments[0, column] += work.position[rank]
        moments[1, column] += work.position[rank] ** 2
        moments[2, column] += work.gradient[rank]


@routine
def _move_coefficients(feature: Feature, tuning: Tuning, tally: Tally, index: int) -> None:
    """It leaves the block listed, with the factor of its mean information."""
    layout, factor = feature.layout, feature.work.block.factor
    if uniform(feature.stream) < tuning.jump_chance[index]:
        laplace_jump(feature, tuning.anchor[index])
    list_model(feature)
    forced, cells = tuning.factor[index], tuning.cells[index]
    for row in range(layout.forced):
        for k in range(0, row + 1, LANES):
            store(factor[row], k, load(forced[row], k))
    factorise(feature, cells, layout.forced)
    for term, twin in enumerate(layout.twin):
        chances = tuning.add_chance[index, term], tuning.delete_chance[index, term]
        was_in = is_in(feature, term)
        estimate = add_delete(feature, term, cells, *chances)
        tally.flips[index, term] += was_in != is_in(feature, term)
        tally.inclusion[index, term] += estimate
        tally.either[index, term] += 1.0 if twin >= 0 and is_in(feature, twin) else estimate
