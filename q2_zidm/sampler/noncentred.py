"""One feature's likelihood when u follows it, in place of being held.

A feature with most of a sample's shape pins that sample's u, and u pins it. So let x = log u move
with the feature's parameters, by the change in the mode that it would have given the reads:

    x = w + h,      h = log(B + r·z) − log(A + γ) where z > 0, and else 0

w is held, so the Jacobian is 1. The other features' Poisson means λ are held too, which leaves them
the log density −A·x − B·e^−x, with A = Σ η·γ and B = Σ r·λ. Here x and B are relative to the u at
which it was set up. This is a non-centred parameterisation (Papaspiliopoulos, Roberts and
Sköld 2007).
"""

import math
from typing import NamedTuple

import numpy as np

from q2_zidm.numerics.jit import routine
from q2_zidm.sampler.likelihood import MOST_LOG_SHAPE
from q2_zidm.sampler.predictors import LOG_SHAPE, SHAPE_SCORE, SIZE, SIZE_SCORE


class NonCentred(NamedTuple):
    """By sample. With no samples, u is held.

    shapes, amounts    A and B
    held               w
    shift              x, at the last point
    by_shape, by_size  Minus the slopes of h in log γ and in the size
    """

    shapes: np.ndarray
    amounts: np.ndarray
    held: np.ndarray
    shift: np.ndarray
    by_shape: np.ndarray
    by_size: np.ndarray


def new_noncentred(shapes: np.ndarray, amounts: np.ndarray) -> NonCentred:
    return NonCentred(shapes, amounts, *np.zeros((4, len(shapes))))


def held_u() -> NonCentred:
    return new_noncentred(np.zeros(0), np.zeros(0))


@routine
def shift_size(noncentred: NonCentred, counts: np.ndarray, point: np.ndarray) -> None:
    """Add x to the size of a point that is about to be scored."""
    for i, held in enumerate(noncentred.held):
        noncentred.shift[i], noncentred.by_shape[i], noncentred.by_size[i] = held, 0.0, 0.0
        if counts[i] > 0:
            shape = math.exp(min(MOST_LOG_SHAPE, 1.0 * point[LOG_SHAPE, i]))
            amount = counts[i] * math.exp(-1.0 * point[SIZE, i])
            shapes, amounts = noncentred.shapes[i] + shape, noncentred.amounts[i] + amount
            noncentred.shift[i] += math.log(amounts / shapes)
            noncentred.by_shape[i], noncentred.by_size[i] = shape / shapes, amount / amounts
        point[SIZE, i] += noncentred.shift[i]


@routine
def score_others(noncentred: NonCentred, point: np.ndarray) -> float:
    """The other features' log density. The point's scores become those with w held."""
    log_density = 0.0
    for i, shift in enumerate(noncentred.shift):
        amount = noncentred.amounts[i] * math.exp(-shift)
        log_density -= noncentred.shapes[i] * shift + (amount - noncentred.amounts[i])
        force = point[SIZE_SCORE, i] - noncentred.shapes[i] + amount
        point[SHAPE_SCORE, i] -= force * noncentred.by_shape[i]
        point[SIZE_SCORE, i] -= force * noncentred.by_size[i]
    return log_density


@routine
def noncentred_information(noncentred: NonCentred, cells: np.ndarray) -> None:
    """Make the Fisher information of the last point that with w held."""
    for i, others in enumerate(noncentred.shapes):
        k, m, shared, size = noncentred.by_shape[i], noncentred.by_size[i], cells[2, i], cells[5, i]
        cells[0, i] = max(0.0, cells[0, i] - k * (2 * shared - k * size)) + k * k * others
        cells[1, i] -= k * cells[4, i]
        cells[2, i] = (1 - m) * (shared - k * size) + k * m * others
        cells[4, i] *= 1 - m
        cells[5, i] = (1 - m) ** 2 * size + m * m * others
