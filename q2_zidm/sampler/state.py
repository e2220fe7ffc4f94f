"""What a chain holds: its parameters, what it has been taught, and what its threads share."""

from typing import NamedTuple

import numpy as np

from q2_zidm.numerics.packs import LANES, aligned
from q2_zidm.sampler.merging import MOST_NODES
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.scratch import Scratch

_MOST_HANDS = 32


class State(NamedTuple):
    """The parameters.

    coefficients   feature × column: α, κ, log r, β and ζ; 0 where the term is out
    included       feature × term: whether the term is in
    offsets        level × row: x'δ, 0 and −log u
    deviations     By slot, if rows are merged: a sample's −log u, less its row's offset
    group_effects  feature × level × group
    group_scale    feature × level × grouping: the log standard deviation of those
    group_centre   level × grouping: the typical `group_scale`
    pool_mean,     The normal prior of each intercept
    pool_scale
    slab_mean      By column: μ, the mean of the slopes that are in; 0 for a forced term
    slab_variance, By level: the variance of the candidates' slopes round that, and of the forced
    forced_variance  slopes round 0
    trend          By column, up to the last abundance one: δ, the slope that all features share

    Two fields are derived from `included`, and kept in step with it:

    active         feature × rank: the columns that are in, forced ones first, then NONE
    members        By term: how many features have it in
    """

    coefficients: np.ndarray
    included: np.ndarray
    offsets: np.ndarray
    deviations: np.ndarray
    group_effects: np.ndarray
    group_scale: np.ndarray
    group_centre: np.ndarray
    pool_mean: np.ndarray
    pool_scale: np.ndarray
    slab_mean: np.ndarray
    slab_variance: np.ndarray
    forced_variance: np.ndarray
    trend: np.ndarray
    active: np.ndarray
    members: np.ndarray


class Tuning(NamedTuple):
    """What shapes the proposals. It is learnt in warm-up and fixed after, so it cannot bias a run.

    information     feature × pair of levels × row: each cell's mean Fisher information
    by_feature      feature × pair of levels: its sums over rows
    by_row          pair of levels × row: its sums over features
    by_slot         The information on each deviation
    by_column       feature × column: the information on each coefficient
    attention       feature × term: the share of sweeps in which adding the term is considered
    by_theta        feature × 2: the summed information between log θ and log γ, and log r
    feature_step    Without and with a tether × feature
    tether_chance   By feature: the share of sweeps in which it has a visit with u tethered
    trend_factor    The Cholesky factor of the curvature in δ
    pool_curvature  That in the dials, and `pool_factor` its Cholesky factor
    ridges          ridge × (kind, index): the joint moves that suit this model
    """

    information: np.ndarray
    by_feature: np.ndarray
    by_row: np.ndarray
    by_slot: np.ndarray
    by_column: np.ndarray
    attention: np.ndarray
    by_theta: np.ndarray
    feature_step: np.ndarray
    tether_chance: np.ndarray
    row_step: np.ndarray
    slot_step: np.ndarray
    trend_factor: np.ndarray
    trend_step: np.ndarray
    pool_curvature: np.ndarray
    pool_factor: np.ndarray
    pool_step: np.ndarray
    ridges: np.ndarray
    ridge_step: np.ndarray
    ridge_tries: np.ndarray


class Guide(NamedTuple):
    """
    schedule   The features to visit in a sweep: the extra visits, and then each feature once
    place      By feature, if it has extra visits: its row of `landmarks`
    landmarks  row × landmark × column: coefficients that it had in an earlier round
    """

    schedule: np.ndarray
    place: np.ndarray
    landmarks: np.ndarray


class Streams(NamedTuple):
    """Random streams: one a feature, and one for all else."""

    features: np.ndarray
    shared: np.ndarray


class Grid(NamedTuple):
    """The nodes of the merged rows, which are kept in step with the deviations.

    used, nodes   By row: how many are in use, which may be 0, and their deviations
    clearance     By row: how far from the real line a singularity must be for them to suffice
    spread        By row: the standard deviation of the deviations
    basis         slot × node: the Lagrange polynomials; `totals` has their sums by row
    weights       feature × kind × node, with row g's from start[g]
    """

    start: np.ndarray
    used: np.ndarray
    nodes: np.ndarray
    clearance: np.ndarray
    spread: np.ndarray
    basis: np.ndarray
    totals: np.ndarray
    weights: np.ndarray


class Trajectory(NamedTuple):
    """A move of the dials. Vectors are by dial, but for `log_jacobian`, which is by feature.

    start, value     Where they began, and where they are
    change, stretch  Their last step, and its exponential
    pace             A factor on each one's velocity
    origin           feature × column: where the coefficients began
    terms            By feature: its force on each dial, its log density and its log likelihood
    force            The sums of `terms`, with the dials' own priors
    """

    start: np.ndarray
    value: np.ndarray
    change: np.ndarray
    stretch: np.ndarray
    pace: np.ndarray
    momentum: np.ndarray
    origin: np.ndarray
    log_jacobian: np.ndarray
    terms: np.ndarray
    force: np.ndarray


class Board(NamedTuple):
    """What the threads of one chain leave for each other.

    pairs           pair × 2: this sweep's pairing of the candidates; the second may be NONE
    pair_count      How many rows of `pairs` are in use
    turns           By visit in the schedule: how many pairs it has been through
    arrivals        The barrier's counter
    sums            Four sums over the features, by row or by slot; `earlier` is a copy
    hands           hand × the same: their parts
    log_density     Of the counts and the continuous parameters, at the end of the last sweep
    tally           feature × term: sweeps with the term in; `tally_both`, with its twin in too
    """

    pairs: np.ndarray
    pair_count: np.ndarray
    turns: np.ndarray
    arrivals: np.ndarray
    sums: np.ndarray
    earlier: np.ndarray
    hands: np.ndarray
    trajectory: Trajectory
    log_density: np.ndarray
    tally: np.ndarray
    tally_both: np.ndarray


class Chain(NamedTuple):
    """One thread's view of a chain; the threads of a chain differ only in `scratch`."""

    model: Model
    state: State
    grid: Grid
    tuning: Tuning
    guide: Guide
    streams: Streams
    board: Board
    scratch: Scratch


def new_grid(model: Model) -> Grid:
    """A row has room for fewer nodes than it has slots."""
    start = np.cumsum([0, *np.minimum(MOST_NODES, np.diff(model.merging.start) - LANES)])
    rows = len(start) - 1
    return Grid(
        start=start,
        used=np.zeros(rows, dtype=np.int64),
        nodes=aligned(rows, MOST_NODES),
        clearance=np.zeros(rows),
        spread=aligned(model.columns.shape[1]),
        basis=aligned(model.merging.start[-1], MOST_NODES),
        totals=aligned(rows, MOST_NODES),
        weights=aligned(len(model.counts), 3, start[-1]),
    )


def new_board(model: Model) -> Board:
    features, width = model.counts.shape
    terms, dials = len(model.terms.level), len(model.dials.kind)
    shapes = {
        "origin": (features, len(model.columns)),
        "log_jacobian": (features,),
        "terms": (features, dials + 2),
        "force": (dials + 2,),
    }
    return Board(
        pairs=np.zeros((terms, 2), dtype=np.int64),
        pair_count=np.zeros(1, dtype=np.int64),
        turns=np.zeros(features, dtype=np.int64),
        arrivals=np.zeros(1, dtype=np.int64),
        sums=aligned(4, width),
        earlier=aligned(4, width),
        hands=aligned(min(_MOST_HANDS, -(-features // 8)), 4, width),
        trajectory=Trajectory(*(np.zeros(shapes.get(k, (dials,))) for k in Trajectory._fields)),
        log_density=np.zeros(1),
        tally=np.zeros((features, terms), dtype=np.int32),
        tally_both=np.zeros((features, terms), dtype=np.int32),
    )
