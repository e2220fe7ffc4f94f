"""From a cell's three linear predictors to the parameters of its likelihood, and back.

Coefficients add to the predictors of abundance e, of presence, and of dispersion d. With ρ the
share of a slope that acts on the shape, and o the sample's evenness,

    log γ = ρ·e + d + o,      size = log(u / r) = (1 − ρ)·e − d + log u

so e moves the mean alone and d leaves it alone, whatever ρ is.
"""

import numpy as np

from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import LANES, load_single, maximum, store

# The rows of a point. The predictors' scores follow them, in the same order, from the row SCORES.
ABUNDANCE, PRESENCE, DISPERSION = range(3)
PREDICTORS = SCORES = 3
LOG_LIKELIHOOD, SIZE_SCORE, SIZE_INFORMATION = range(6, 9)
RESULT_ROWS = 9
LOG_SHAPE, SIZE, SHAPE_SCORE, BLOOM_CHANCE = range(RESULT_ROWS, RESULT_ROWS + 4)
ROWS = RESULT_ROWS + 4
# The rows of the samples' offsets, after one for each predictor.
EVENNESS, LOG_AUXILIARY = PREDICTORS, PREDICTORS + 1
OFFSET_ROWS = PREDICTORS + 2
# The information on the predictors a and b is in row a + b + (a and b), of this many.
INFORMATION_ROWS = 6
# A logit that makes a cell surely present. Its negative makes padding count for nothing.
SURE = 1e30


@inline
def information_row(first: int, second: int) -> int:
    return first + second + (first > 0 and second > 0)


@routine
def set_parameters(point: np.ndarray, offsets: np.ndarray, share: float) -> None:
    for i in range(0, point.shape[1], LANES):
        abundance, dispersion = load_single(point[ABUNDANCE], i), load_single(point[DISPERSION], i)
        log_shape = share * abundance + dispersion + load_single(offsets[EVENNESS], i)
        size = (1 - share) * abundance - dispersion + load_single(offsets[LOG_AUXILIARY], i)
        store(point[LOG_SHAPE], i, log_shape)
        store(point[SIZE], i, size)


@routine
def set_scores(point: np.ndarray, share: float) -> None:
    for i in range(0, point.shape[1], LANES):
        shape, size = load_single(point[SHAPE_SCORE], i), load_single(point[SIZE_SCORE], i)
        store(point[SCORES + ABUNDANCE], i, share * shape + (1 - share) * size)
        store(point[SCORES + DISPERSION], i, shape - size)


@routine
def set_information(cells: np.ndarray, share: float) -> None:
    """Turn that on log γ, logit θ and the size into that on the predictors."""
    rest = 1 - share
    for i in range(0, cells.shape[1], LANES):
        shape, both, size = (
            load_single(cells[0], i),
            load_single(cells[2], i),
            load_single(cells[5], i),
        )
        with_shape, with_size = load_single(cells[1], i), load_single(cells[4], i)
        store(cells[0], i, share * share * shape + rest * (2 * share * both + rest * size))
        store(cells[1], i, share * with_shape + rest * with_size)
        store(cells[2], i, share * (shape - both) + rest * (both - size))
        store(cells[4], i, with_shape - with_size)
        # A difference of large numbers, which rounding must not make too small.
        store(cells[5], i, maximum((shape - both) - (both - size), 0.0) + 1e-6 * (shape + size))
