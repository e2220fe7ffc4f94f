"""A mixture of multivariate t distributions that approximates each feature's posterior.

A component is the Laplace approximation, in one model, from a place where a chain has been. So
together they follow curved ridges, and cover every mode and every common model that was found.

All features' coefficients drift together, against u. So the mixture is of their sums with log u's
regression on their columns, which stay put.
"""

import math

import numpy as np

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import inline, lean_kernel, routine
from q2_zidm.numerics.packs import LANES, aligned, load_single, splat_single, store
from q2_zidm.numerics.reference import by_reference
from q2_zidm.numerics.single import dot, exp, log
from q2_zidm.sampler.feature import (
    Block,
    Feature,
    FeatureSet,
    gather,
    list_model,
    place_groups,
    take_feature,
)
from q2_zidm.sampler.laplace import climb
from q2_zidm.sampler.predictors import DISPERSION, LOG_AUXILIARY
from q2_zidm.sampler.state import Mixture

FREEDOM = 8
# The first components are fitted at scattered starts and kept, so that no minor mode is forgotten.
KEPT_STARTS = 12
# A model with more columns than this gets no component.
MOST_COLUMNS = 26
# That an update has the independence move, until the feature is found to be slow.
_CHANCE = 0.3


def new_mixture(features: int, columns: int, components: int) -> Mixture:
    """With every component empty. `components` is a multiple of LANES."""
    size = min(columns, MOST_COLUMNS)
    return Mixture(
        np.full((features, components, size + 1), -1, np.int32),
        aligned(features, components // LANES, LANES * size * (size + 3) // 2, dtype=np.float32),
        np.zeros((features, components)),
        np.zeros((features, components), np.uint64),
        np.zeros(features),
    )


@lean_kernel
def fit_components(
    whole: FeatureSet, mixture: Mixture, features: np.ndarray, first_row: int, slots: np.ndarray
) -> None:
    """Fit component `slots[d]` at draw d, whose states are laid out as for `update_features`."""
    table = by_reference(whole)
    work = table.work
    for k, index in enumerate(features):
        for draw, slot in enumerate(slots):
            row = first_row + draw * len(features) + k
            feature = by_reference(take_feature(table, index, row, draw))
            list_model(feature)
            size, columns = work.block.size[0], mixture.columns[index, slot]
            if size >= len(columns):
                continue
            place_groups(feature, feature.group_effects)
            gather(feature, feature.coefficients, work.position)
            climb(feature, work.position, 1)
            find_drift(feature)
            follow_auxiliary(feature, 1.0)
            entries = mixture.whitening[index, slot // LANES]
            # Lᵀ times the centre, and then times each axis.
            for row in range(-1, size):
                for rank in range(size):
                    columns[rank] = work.block.columns[rank]
                    work.step[rank] = work.position[rank] if row < 0 else rank == row
                cholesky.multiply_upper(work.block.factor, work.step, 0, row + 1 or size)
                for rank in range(row + 1 or size):
                    place = first_entry(slot, rank, size) + LANES * max(0, row + 1 - rank)
                    entries[place] = work.step[rank]
            columns[size], mixture.chance[index] = -1, max(mixture.chance[index], _CHANCE)
            mixture.model[index, slot] = _model_key(work.block)
            log_peak = math.lgamma((FREEDOM + size) / 2) - math.lgamma(FREEDOM / 2)
            log_peak += cholesky.log_determinant(work.block.factor, 0, size)
            mixture.peak[index, slot] = math.exp(log_peak - size / 2 * math.log(FREEDOM / 2))


@inline
def first_entry(slot: int, rank: int, size: int) -> int:
    """Where a component's entries of that rank start, in its row of the whitening."""
    return slot % LANES + LANES * (rank * (2 * size + 3 - rank) // 2)


@routine
def mixture_density(feature: Feature, mixture: Mixture, index: int) -> float:
    """The sum of the components' densities at the workspace's position, in the block's model."""
    work, size, density = feature.work, feature.work.block.size[0], 0.0
    peaks, models, key = mixture.peak[index], mixture.model[index], _model_key(work.block)
    position, heights = work.position, work.weighted[0]
    follow_auxiliary(feature, 1.0)
    for first in range(0, len(peaks) if size < mixture.columns.shape[2] else 0, LANES):
        entries, entry, squares = mixture.whitening[index, first // LANES], 0, splat_single(0.0)
        for rank in range(size):
            whitened = -load_single(entries, entry)
            for later in range(np.uint64(rank), np.uint64(size)):
                entry += LANES
                whitened += load_single(entries, entry) * position[later]
            entry += LANES
            squares += whitened * whitened
        spread = log(1 + squares / FREEDOM, squares / FREEDOM)
        # The square of this, in double precision, reaches further into the tails.
        store(heights, 0, exp(spread * (-(FREEDOM + size) / 4)))
        for k in range(LANES):
            if models[first + k] == key:
                density += peaks[first + k] * heights[k] * heights[k]
    follow_auxiliary(feature, -1.0)
    return density


@routine
def find_drift(feature: Feature) -> None:
    layout, drift = feature.layout, feature.work.drift
    for column in range(layout.forced):
        drift[column] = dot(layout.ridges[column], feature.sample_offsets[LOG_AUXILIARY])
        if layout.predictor[column] == DISPERSION:
            drift[column] -= feature.family.shape_share * drift[0]


@routine
def follow_auxiliary(feature: Feature, sign: float) -> None:
    """Take the workspace's position to the mixture's coordinates or, with the `sign` −1, back."""
    position, drift = feature.work.position, feature.work.drift
    for column in range(feature.layout.forced):
        position[column] += sign * drift[column]


@routine
def _model_key(block: Block) -> np.uint64:
    """A polynomial hash, with the multiplier of Knuth's MMIX generator."""
    key = np.uint64(1)
    for column in block.columns[: block.size[0]]:
        key = key * np.uint64(6364136223846793005) + np.uint64(column)
    return key
