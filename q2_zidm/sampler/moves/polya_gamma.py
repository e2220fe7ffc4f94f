"""The paper's Gibbs step for the presence coefficients, by Pólya-Gamma augmentation.

Given the presence indicators η and ω ~ PG(1, logit θ), a feature's presence coefficients are normal
(Polson, Scott and Windle 2013). η and ω are drawn afresh here and then forgotten, since every other
move has integrated them out.
"""

import math

import numpy as np
from polyagamma import random_polyagamma

from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import lean_kernel, routine
from q2_zidm.numerics.random import normal, uniform
from q2_zidm.numerics.reference import by_reference
from q2_zidm.numerics.single import add_scaled
from q2_zidm.sampler.feature import (
    Feature,
    FeatureSet,
    factorise,
    gather,
    refresh,
    scatter,
    take_feature,
    whitened_gradient,
)
from q2_zidm.sampler.predictors import PRESENCE, SCORES, information_row

# `polyagamma` is exact and quick up to this tilt. A feature with a larger one would be stuck with
# it, so the step is accepted only between states that are both within it.
LARGEST_LOGIT = 100.0


def update_presence(
    table: FeatureSet, features: np.ndarray, generator: np.random.Generator
) -> None:
    cells = np.zeros((len(features), len(table.state.log_auxiliary)))
    _exchange(table, features, cells, False)
    tilts = cells.clip(-LARGEST_LOGIT, LARGEST_LOGIT)
    random_polyagamma(1, tilts, out=cells, random_state=generator)
    _exchange(table, features, cells, True)


@lean_kernel
def _exchange(whole: FeatureSet, features: np.ndarray, cells: np.ndarray, drawn: bool) -> None:
    """Write each cell's logit θ into `cells` or, once ω is `drawn` there, use it."""
    table = by_reference(whole)
    logits = table.work.current[PRESENCE]
    for row, index in enumerate(features):
        feature = by_reference(take_feature(table, index, index, 0))
        refresh(feature)
        if not drawn:
            for i in range(cells.shape[1]):
                cells[row, i] = logits[i]
        elif _in_range(logits, cells.shape[1]):
            _augment(feature, cells[row])
            _draw_coefficients(feature, cells.shape[1])


@routine
def _in_range(logits: np.ndarray, samples: int) -> bool:
    largest = 0.0
    for i in range(samples):
        largest = max(largest, abs(logits[i]))
    return largest <= LARGEST_LOGIT


@routine
def _augment(feature: Feature, omega: np.ndarray) -> None:
    """Draw η, and make the presence scores and information those of the augmented likelihood."""
    point, weights = feature.work.current, feature.work.information
    for i in range(len(omega)):
        logit = point[PRESENCE, i]
        # The score in logit θ is P(η = 1 | z) − θ.
        chance = point[SCORES + PRESENCE, i] + 1 / (1 + math.exp(-logit))
        present = feature.counts[i] > 0 or uniform(feature.stream) < chance
        point[SCORES + PRESENCE, i] = present - 0.5 - omega[i] * logit
        weights[information_row(PRESENCE, PRESENCE), i] = omega[i]


@routine
def _draw_coefficients(feature: Feature, samples: int) -> None:
    work, block, size = feature.work, feature.work.block, 0
    for rank in range(block.size[0]):
        if feature.layout.predictor[block.columns[rank]] == PRESENCE:
            block.columns[size] = block.columns[rank]
            size += 1
    block.size[0] = size
    gather(feature, feature.coefficients, work.position)
    factorise(feature, work.information, 0)
    whitened_gradient(feature, work.position, work.current)
    for k in range(size):
        work.step[k] = work.gradient[k] + normal(feature.stream)
    cholesky.solve_upper(block.factor, work.step, size)
    for k in range(size):
        work.position[k] += work.step[k]
        add_scaled(work.current[PRESENCE], work.step[k], feature.layout.columns[block.columns[k]])
    if _in_range(work.current[PRESENCE], samples):
        scatter(feature, work.position)
