"""Zero-inflated gamma variates, in logs since those of a small shape underflow."""

import math
from typing import NamedTuple

import numpy as np

from q2_zidm.numerics import single
from q2_zidm.numerics.jit import inline, routine
from q2_zidm.numerics.packs import (
    LANES,
    Pack,
    any_lane,
    load,
    load_single,
    maximum,
    minimum,
    padded,
    splat,
    sqrt,
    store,
    where,
    widen,
)
from q2_zidm.numerics.random import normal, uniform
from q2_zidm.numerics.special import exp, log

ABSENT = -math.inf
LEAST_LOG_SHAPE, MOST_LOG_SHAPE = -600.0, 40.0
_UNDECIDED = math.inf
_ROUND = 2.0**52
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(6))
# The rows of the room: three uniforms, and each shape's `_centre`.
_RADIUS, _ANGLE, _TEST, _CENTRE = range(4)


class Gammas(NamedTuple):
    """A row of variates, each Gamma(`shape`) with probability `chance`, and otherwise 0."""

    shape: np.ndarray
    chance: np.ndarray
    log_value: np.ndarray
    uniforms: np.ndarray
    room: np.ndarray


def new_gammas(features: int) -> Gammas:
    width = padded(features)
    shape, chance, log_value, uniforms = np.zeros((4, width))
    return Gammas(shape, chance, log_value, uniforms, np.zeros((_CENTRE + 1, width), np.float32))


@routine
def draw_gammas(stream: np.ndarray, row: Gammas) -> None:
    """Fill `row.log_value`, by the method of Marsaglia and Tsang (2000).

    Its first round is made in packs. It rejects at most one in twenty, and those are drawn afresh,
    one by one. A shape under 1 is raised by 1, and its variate is multiplied by U^(1 / shape).
    """
    room = row.room
    for j in range(len(row.shape)):
        row.log_value[j], row.uniforms[j] = uniform(stream), uniform(stream)
    for j in range(0, len(row.shape), LANES):
        shape, chance, coin = load(row.shape, j), load(row.chance, j), load(row.log_value, j)
        store(room[_RADIUS], j, load(row.uniforms, j))
        store(room[_ANGLE], j, _low_half(load(row.uniforms, j)))
        store(room[_TEST], j, _low_half(coin))
        store(room[_CENTRE], j, _centre(shape))
        log_factor = splat(0.0)
        if any_lane(shape < 1.0):
            # Given that it fell below `chance`, the coin is still uniform.
            log_factor = where(shape < 1.0, log(coin / maximum(chance, coin)) / shape, 0.0)
        store(row.log_value, j, where(coin < chance, log_factor, ABSENT))
    for j in range(0, len(row.shape), LANES):
        log_centre = log(_centre(load(row.shape, j)))
        store(row.uniforms, j, log_centre + widen(_first_round(room, j)))
    for j in range(0, len(row.shape), LANES):
        log_factor = load(row.log_value, j)
        log_value = where(log_factor == ABSENT, 0.0, load(row.uniforms, j))
        if any_lane(log_value == _UNDECIDED):
            for k in range(j, j + LANES):
                if row.uniforms[k] == _UNDECIDED:
                    raised = row.shape[k] + (row.shape[k] < 1)
                    row.uniforms[k] = math.log(_marsaglia_tsang(stream, raised))
            log_value = load(row.uniforms, j)
        store(row.log_value, j, log_factor + log_value)


@inline
def _centre(shape: Pack) -> Pack:
    """The shape less a third, raised by 1 if it was under 1."""
    return shape + where(shape < 1.0, splat(2 / 3), -1 / 3)


@inline
def _low_half(coin: Pack) -> Pack:
    """A uniform has bits enough for two: its low half is as good as a second one, from -½ to ½."""
    high = coin * 2.0**26
    return high - ((high + _ROUND) - _ROUND)


@inline
def _first_round(room: np.ndarray, j: int) -> Pack:
    """The log of a variate over its centre, or _UNDECIDED. The normal is that of Box and Muller."""
    radius, angle = load_single(room[_RADIUS], j), load_single(room[_ANGLE], j)
    centre, square = load_single(room[_CENTRE], j), angle * angle
    high = _SINE[3] + square * (_SINE[4] + square * _SINE[5])
    sine = angle * (_SINE[0] + square * (_SINE[1] + square * (_SINE[2] + square * high)))
    x = sqrt(maximum(-2 * single.log(radius, radius - 1), 0.0)) * sine
    step = maximum(x / sqrt(9 * centre), -0.9999)
    log_root = single.log(1 + step, step)
    # x²/2 + centre·(1 − root³ + log root³), with the terms that cancel taken out.
    far = 3 * (log_root - step) + step * step * (1.5 - step)
    near = step * step * step * step * (step * 0.6 - 0.75)
    log_chance = centre * where(step * step < 1e-4, near, far)
    accepted = load_single(room[_TEST], j) + 0.5 < single.exp(log_chance)
    return where(accepted, 3 * log_root, _UNDECIDED)


@inline
def shape_of(log_shape: Pack) -> Pack:
    """γ, within the bounds that the sampler holds it to."""
    return exp(minimum(maximum(log_shape, LEAST_LOG_SHAPE), MOST_LOG_SHAPE))


@inline
def exp_or_zero(log_value: Pack, least: float) -> Pack:
    return where(log_value > least, exp(log_value), 0.0)


@routine
def _marsaglia_tsang(stream: np.ndarray, shape: float) -> float:
    """A gamma variate of a shape of 1 or more."""
    centre = shape - 1 / 3
    spread = 1 / math.sqrt(9 * centre)
    while True:
        x = normal(stream)
        root = 1 + spread * x
        if root <= 0:
            continue
        cube, test = root * root * root, uniform(stream)
        # Written so that a shape of NaN ends the loop.
        if test < 1 - 0.0331 * (x * x) * (x * x) or not (
            math.log(test) > x * x / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre * cube
