"""One thread's working memory, so that a sweep allocates nothing."""

from typing import NamedTuple

import numpy as np

from q2_zidm.numerics.packs import LANES, aligned
from q2_zidm.numerics.rising import WORK_ROWS
from q2_zidm.sampler.merging import MOST_NODES
from q2_zidm.sampler.model import Model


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

    start, rest  Σ γ/r of the features seen, when the visit began, and without this one
    share        This feature's part of that sum, at the point last evaluated
    shift, pull  The change in −log u there, and the derivative of the table's ℓ in it
    """

    start: np.ndarray
    rest: np.ndarray
    share: np.ndarray
    shift: np.ndarray
    pull: np.ndarray


class Scratch(NamedTuple):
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
