"""One feature's posterior given u, which is all that most moves see.

A `Block` lists the columns that are in the feature's model, and a `position` has their
coefficients in that order. Densities leave out the priors' normalising constants.
"""

import math
from typing import NamedTuple

import numpy as np

from q2_zidm.family import Family
from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import aligned, padded
from q2_zidm.numerics.single import add_scaled, copy_rows, dot, multiply
from q2_zidm.sampler.information import fisher_information
from q2_zidm.sampler.likelihood import POINT_ROWS, score
from q2_zidm.sampler.model import Layout, Model
from q2_zidm.sampler.noncentred import (
    NonCentred,
    held_u,
    noncentred_information,
    score_others,
    shift_size,
)
from q2_zidm.sampler.predictors import (
    INFORMATION_ROWS,
    PREDICTORS,
    RESULT_ROWS,
    SCORES,
    information_row,
    set_information,
    set_parameters,
    set_scores,
)
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State

# A share of the information's diagonal that outweighs its rounding in single precision.
ROUNDING = 1e-5


class Block(NamedTuple):
    """The first `size[0]` of `columns`, and the Cholesky `factor` of the information on them."""

    size: np.ndarray
    columns: np.ndarray
    factor: np.ndarray


class Workspace(NamedTuple):
    """A thread's room for the feature in hand.

    offsets            The predictors without any column: the samples' part and the group effects
    current, proposed  Points of the likelihood. `log_density[0]` is that of the current one
    information        The cells' Fisher information, and `weighted` a column times it
    drift              What the mixture's coordinates add to the forced coefficients
    group_sums         (score, standard deviation) × level × group
    effect_path        (place, momentum) × level × group, and `scale_path` with a mass, by grouping
    """

    block: Block
    offsets: np.ndarray
    current: np.ndarray
    proposed: np.ndarray
    log_density: np.ndarray
    information: np.ndarray
    weighted: np.ndarray
    position: np.ndarray
    gradient: np.ndarray
    momentum: np.ndarray
    step: np.ndarray
    drift: np.ndarray
    proposed_effects: np.ndarray
    group_sums: np.ndarray
    effect_path: np.ndarray
    scale_path: np.ndarray
    noncentred: NonCentred


class Feature(NamedTuple):
    """One feature's data, prior and state, as in `Priors` and `State`."""

    layout: Layout
    counts: np.ndarray
    sample_offsets: np.ndarray
    mean: np.ndarray
    precision: np.ndarray
    log_odds: np.ndarray
    group_mean: np.ndarray
    group_precision: np.ndarray
    family: Family
    coefficients: np.ndarray
    group_effects: np.ndarray
    group_scale: np.ndarray
    stream: np.ndarray
    work: Workspace


def new_workspace(model: Model) -> Workspace:
    (columns, width), groups = model.layout.columns.shape, model.layout.group_start[-1]

    def rows(count: int) -> np.ndarray:
        return aligned(count, width, dtype=np.float32)

    return Workspace(
        Block(np.zeros(1, np.int64), np.zeros(columns, np.int64), cholesky.new_factor(columns)),
        offsets=rows(PREDICTORS),
        current=rows(POINT_ROWS),
        proposed=rows(POINT_ROWS),
        log_density=np.zeros(1),
        information=rows(INFORMATION_ROWS),
        weighted=rows(PREDICTORS),
        position=aligned(padded(columns)),
        gradient=aligned(padded(columns)),
        momentum=aligned(padded(columns)),
        step=aligned(padded(columns)),
        drift=aligned(padded(columns)),
        proposed_effects=np.zeros((2, groups)),
        group_sums=np.zeros((2, 2, groups)),
        effect_path=np.zeros((2, 2, groups)),
        scale_path=np.zeros((3, 2, len(model.design.groupings))),
        noncentred=held_u(),
    )


class FeatureSet(NamedTuple):
    """What a kernel needs to take up any feature. `streams` has a random stream for each."""

    layout: Layout
    counts: np.ndarray
    priors: Priors
    state: State
    sample_offsets: np.ndarray
    streams: np.ndarray
    work: Workspace


@inline
def take_feature(table: FeatureSet, index: int, row: int, draw: int) -> Feature:
    """Feature `index`, whose state is in `row`, given the samples' offsets of `draw`."""
    priors, state = table.priors, table.state
    return Feature(
        table.layout,
        table.counts[index],
        table.sample_offsets[draw],
        priors.mean[index],
        priors.precision[index],
        priors.log_odds[index],
        priors.group_mean,
        priors.group_precision,
        priors.family,
        state.coefficients[row],
        state.group_effects[row],
        state.group_scale[row],
        table.streams[index],
        table.work,
    )


@inline
def is_in(feature: Feature, term: int) -> bool:
    return feature.coefficients[feature.layout.term_start[term]] != 0


@routine
def log_prior_odds(feature: Feature, term: int) -> float:
    """With the slab's normalising constant, less the 2π that a normal proposal cancels."""
    log_odds = feature.log_odds[term]
    for column in range(feature.layout.term_start[term], feature.layout.term_start[term + 1]):
        log_odds += 0.5 * math.log(feature.precision[column])
    return log_odds


@routine
def list_term(feature: Feature, term: int) -> None:
    """Put a term's columns at the end of the block."""
    block = feature.work.block
    for column in range(feature.layout.term_start[term], feature.layout.term_start[term + 1]):
        block.columns[block.size[0]] = column
        block.size[0] += 1


@routine
def list_model(feature: Feature) -> None:
    """Make the block the forced columns and the terms that are in."""
    block, size = feature.work.block, 0
    for column in range(len(feature.coefficients)):
        if column < feature.layout.forced or feature.coefficients[column] != 0:
            block.columns[size] = column
            size += 1
    block.size[0] = size


@routine
def gather(feature: Feature, by_column: np.ndarray, position: np.ndarray) -> None:
    block = feature.work.block
    for rank in range(block.size[0]):
        position[rank] = by_column[block.columns[rank]]


@routine
def scatter(feature: Feature, position: np.ndarray) -> None:
    block = feature.work.block
    for rank in range(block.size[0]):
        feature.coefficients[block.columns[rank]] = position[rank]


@routine
def evaluate(feature: Feature, position: np.ndarray, point: np.ndarray) -> float:
    """The log density at `position`, in one pass over the cells, which fills in `point`."""
    block, layout, log_prior = feature.work.block, feature.layout, 0.0
    copy_rows(point, feature.work.offsets, PREDICTORS)
    for rank in range(block.size[0]):
        column = block.columns[rank]
        add_scaled(point[layout.predictor[column]], position[rank], layout.columns[column])
        log_prior -= 0.5 * feature.precision[column] * (position[rank] - feature.mean[column]) ** 2
    noncentred, family = feature.work.noncentred, feature.family
    set_parameters(point, feature.sample_offsets, family.shape_share)
    if len(noncentred.held):
        shift_size(noncentred, feature.counts, point)
    log_density = log_prior + score(feature.counts, point, family)
    if len(noncentred.held):
        log_density += score_others(noncentred, point)
    set_scores(point, family.shape_share)
    return log_density


@routine
def score_information(feature: Feature, point: np.ndarray) -> None:
    """Make the workspace's `information` that of a point that was just evaluated."""
    cells = feature.work.information
    fisher_information(feature.counts, point, feature.family, cells)
    noncentred_information(feature.work.noncentred, cells)
    set_information(cells, feature.family.shape_share)


@routine
def whitened_gradient(feature: Feature, position: np.ndarray, point: np.ndarray) -> None:
    """Make the workspace's `gradient` L⁻¹ times that of the log density at an evaluated point."""
    block, layout, gradient = feature.work.block, feature.layout, feature.work.gradient
    for rank in range(block.size[0]):
        column = block.columns[rank]
        pull = feature.precision[column] * (feature.mean[column] - position[rank])
        gradient[rank] = (
            dot(point[SCORES + layout.predictor[column]], layout.columns[column]) + pull
        )
    cholesky.solve_lower(block.factor, gradient, block.size[0])


@routine
def project_information(feature: Feature, cells: np.ndarray, rank: int, out: np.ndarray) -> None:
    """The information that the block's column `rank` shares with itself and each before it."""
    block, layout, weighted = feature.work.block, feature.layout, feature.work.weighted
    column = block.columns[rank]
    for predictor in range(PREDICTORS):
        weights = cells[information_row(predictor, layout.predictor[column])]
        multiply(weighted[predictor], weights, layout.columns[column])
    for earlier in range(rank + 1):
        other = block.columns[earlier]
        out[earlier] = dot(weighted[layout.predictor[other]], layout.columns[other])


@routine
def factorise(feature: Feature, cells: np.ndarray, first: int) -> None:
    """Extend the block's factor from the rank `first`, by the information in `cells`."""
    block = feature.work.block
    for rank in range(first, block.size[0]):
        project_information(feature, cells, rank, block.factor[rank])
        ridge = feature.precision[block.columns[rank]] + ROUNDING * block.factor[rank, rank]
        cholesky.append(block.factor, rank, ridge)


@routine
def place_groups(feature: Feature, effects: np.ndarray) -> None:
    """Make the workspace's offsets those of the samples plus these group effects."""
    layout, offsets = feature.layout, feature.work.offsets
    copy_rows(offsets, feature.sample_offsets, PREDICTORS)
    for grouping in range(len(layout.group_of)):
        groups, values = layout.group_of[grouping], layout.group_values[grouping]
        for level in range(layout.levels):
            row, by_group = offsets[level], effects[level]
            for i in range(np.uint64(len(groups))):
                row[i] += by_group[np.uint64(groups[i])] * values[i]


@routine
def sum_by_group(feature: Feature, grouping: int, point: np.ndarray, out: np.ndarray) -> None:
    """Each level's score, as the rows of `out`."""
    layout, abundance, presence = feature.layout, point[SCORES], point[SCORES + 1]
    groups, values = layout.group_of[grouping], layout.group_values[grouping]
    for g in range(layout.group_start[grouping], layout.group_start[grouping + 1]):
        out[0, g] = out[1, g] = 0.0
    for i in range(np.uint64(len(groups))):
        out[0, np.uint64(groups[i])] += abundance[i] * values[i]
        out[1, np.uint64(groups[i])] += presence[i] * values[i]


@routine
def refresh(feature: Feature) -> None:
    """Make the workspace's current point that of the feature's state."""
    work = feature.work
    place_groups(feature, feature.group_effects)
    list_model(feature)
    gather(feature, feature.coefficients, work.position)
    work.log_density[0] = evaluate(feature, work.position, work.current)


@routine
def accept(feature: Feature, position: np.ndarray, log_density: float) -> None:
    """Move to the proposed point."""
    scatter(feature, position)
    copy_rows(feature.work.current, feature.work.proposed, RESULT_ROWS)
    feature.work.log_density[0] = log_density
