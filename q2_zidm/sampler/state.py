"""What a chain holds: its parameters, what warm-up has taught it, and scratch space."""

from typing import NamedTuple

import numpy as np

from q2_zidm.numerics.packs import LANES, aligned
from q2_zidm.numerics.rising import WORK_ROWS
from q2_zidm.sampler.model import Model

MOST_NODES = 48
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

    information  feature × pair of levels × row: each cell's mean Fisher information
    by_feature   feature × pair of levels: its sums over rows
    by_row       pair of levels × row: its sums over features
    by_slot      The information on each deviation
    by_column    feature × column: the information on each coefficient
    attention    feature × term: the share of sweeps in which adding the term is considered
    by_theta     feature × 2: the sums of the information between log θ and log γ, and log r
    feature_step  Without and with a tether × feature
    tether_chance  By feature: the share of sweeps in which it has a visit with u tethered
    trend_factor The Cholesky factor of the curvature in δ
    pool_curvature  That in the dials, and `pool_factor` its Cholesky factor
    ridges       ridge × (kind, index): the joint moves that suit this model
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

    count, nodes  By row: how many are in use, which may be 0, and their deviations
    clearance     By row: how far from the real line a singularity must be for them to suffice
    spread        By row: the standard deviation of the deviations
    basis         slot × node: the Lagrange polynomials; `totals` has their sums by row
    weights       feature × kind × node, with row g's from start[g]
    """

    start: np.ndarray
    count: np.ndarray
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


class Point(NamedTuple):
    """One feature's cells at some value of its coefficients.

    predictors, scores  level × row; a score is the derivative of `values` in that predictor
    values              By row: ℓ
    effects             level × group: the group effects
    pull                level × group: the gradient of the log posterior in them, in standard units
    log_density         Σℓ, plus the log prior of the effects that move
    """

    predictors: np.ndarray
    scores: np.ndarray
    values: np.ndarray
    effects: np.ndarray
    pull: np.ndarray
    log_density: np.ndarray


class Cells(NamedTuple):
    """The steps from predictors to likelihood, by sample. Rows are reused once they are spent.

    shape                     γ
    rate_tail, presence_tail  e^−|x| of log(r/u) and of logit θ
    excess                    log(1 + rate_tail)
    decay, unseen             γ s, and exp(−γ s)
    """

    shape: np.ndarray
    rate_tail: np.ndarray
    presence_tail: np.ndarray
    excess: np.ndarray
    decay: np.ndarray
    unseen: np.ndarray


class Points(NamedTuple):
    """The same steps for merged rows. The first four are by row, and the rest by point.

    start               Row g has the points start[g] : start[g + 1]
    zeros, seen, reads  How many zeros, positive counts and reads a point stands for
    present, log_chance  For a zero: the chance that the feature is present, and ℓ
    """

    shape: np.ndarray
    theta: np.ndarray
    absent: np.ndarray
    log_theta: np.ndarray
    start: np.ndarray
    zeros: np.ndarray
    seen: np.ndarray
    reads: np.ndarray
    log_ratio: np.ndarray
    tail: np.ndarray
    excess: np.ndarray
    decay: np.ndarray
    present: np.ndarray
    log_chance: np.ndarray


class Block(NamedTuple):
    """The coefficients of one feature that a move changes. Vectors are by rank in `columns`.

    position, mean, precision  The current values and their normal priors
    information                Of the likelihood, with the group effects eliminated
    factor                     The Cholesky factor of `information` plus `precision`
    loadings                   rank × level × group: how the group effects follow each coefficient
    """

    columns: np.ndarray
    position: np.ndarray
    mean: np.ndarray
    precision: np.ndarray
    information: np.ndarray
    factor: np.ndarray
    loadings: np.ndarray
    step: np.ndarray
    gradient: np.ndarray
    momentum: np.ndarray


class Batch(NamedTuple):
    """Many independent units, samples or groups, with a parameter at each level. Rows are by unit.

    `precision` is each level's normal prior round `mean`, and `free` is 0 for a fixed level.
    The caller fills `gradient` and `log_likelihood` at `position`.
    """

    position: np.ndarray
    mean: np.ndarray
    precision: np.ndarray
    free: np.ndarray
    information: np.ndarray
    factor: np.ndarray
    gradient: np.ndarray
    log_likelihood: np.ndarray
    origin: np.ndarray
    origin_log_likelihood: np.ndarray
    momentum: np.ndarray
    step: np.ndarray
    log_ratio: np.ndarray
    accepted: np.ndarray


class Tether(NamedTuple):
    """By row, for a visit in which u follows the feature.

    seen         The share of the samples that have it
    start, rest  Σ γ/r of the features seen, when the visit began, and without this one
    share        This feature's part of that sum, at the point last evaluated
    shift, pull  The change in −log u there, and the derivative of the table's ℓ in it
    """

    seen: np.ndarray
    start: np.ndarray
    rest: np.ndarray
    share: np.ndarray
    shift: np.ndarray
    pull: np.ndarray


class Scratch(NamedTuple):
    """One thread's working memory, so that a sweep allocates nothing."""

    current: Point
    proposed: Point
    other: Point
    tether: Tether
    cells: Cells
    points: Points
    rising: np.ndarray
    information: np.ndarray
    block: Block
    batch: Batch
    rows: np.ndarray
    order: np.ndarray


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
        count=np.zeros(rows, dtype=np.int64),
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


def new_scratch(model: Model) -> Scratch:
    columns, rows = model.columns.shape
    groups, slots = model.groups.start[-1], model.counts.shape[1]
    units = max(slots, groups, 2 * MOST_NODES)

    def point() -> Point:
        shapes = [(3, rows), (3, rows), (rows,), (2, groups), (2, groups), (1,)]
        return Point(*(aligned(*shape) for shape in shapes))

    square = (columns, columns)
    shapes = {"information": square, "factor": square, "loadings": (columns, 2, groups)}
    block = Block(*(aligned(*shapes.get(name, (columns,))) for name in Block._fields))
    by_level = dict.fromkeys(("position", "mean", "gradient", "origin", "momentum"), (3, units))
    shapes = {"information": (6, units), "factor": (6, units), **by_level}
    batch = Batch(*(aligned(*shapes.get(name, (units,))) for name in Batch._fields))
    points = Points(*(aligned(model.merging.start[-1] + LANES) for _ in Points._fields))
    return Scratch(
        point(),
        point(),
        point(),
        Tether(*(aligned(rows) for _ in Tether._fields)),
        Cells(*(aligned(rows) for _ in Cells._fields)),
        points._replace(start=np.zeros(len(model.merging.start), dtype=np.int64)),
        aligned(WORK_ROWS, slots),
        np.zeros((8, rows), dtype=np.float32),
        block._replace(columns=np.zeros(columns, dtype=np.int64)),
        batch,
        rows=aligned(2, units),
        order=np.zeros((2, len(model.terms.level)), dtype=np.int64),
    )
