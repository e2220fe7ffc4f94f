"""Each feature's posterior given u, by Laplace's method. No random number is drawn."""

import math
from typing import NamedTuple

import numpy as np

from q2_zidm.empirical.moments import Evidence, Moments
from q2_zidm.numerics import cholesky
from q2_zidm.numerics.jit import lean_kernel, routine
from q2_zidm.numerics.reference import by_reference
from q2_zidm.numerics.single import copy_rows
from q2_zidm.sampler import predictors
from q2_zidm.sampler.feature import (
    Feature,
    FeatureSet,
    evaluate,
    gather,
    is_in,
    list_model,
    list_term,
    log_prior_odds,
    place_groups,
    scatter,
    take_feature,
)
from q2_zidm.sampler.laplace import climb
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State
from q2_zidm.sampler.workers import Workers

# A climb ends after so many passes, or when its next step would gain less than half of _CLOSE.
_PASSES, _CLOSE = 12, 0.05
_MOST_SCANS = 8
# Keeps a sample that says nothing of its u from taking a long step.
_LEAST_INFORMATION = 1.0


class Mode(NamedTuple):
    """
    state         With every feature at its mode, and log u a Newton step nearer to its own
    moments       Of the forced columns
    log_evidence  Of all features' counts, given the u at the start
    dispersion    By sample: the score of all features' dispersion, and the sum of its squares
    blooms        The expected number of cells that are blooms
    """

    state: State
    moments: Moments
    log_evidence: float
    dispersion: np.ndarray
    blooms: float


def find_mode(workers: Workers, priors: Priors, start: State) -> Mode:
    """Of the terms that are in at the `start`, and given its group effects."""
    state, forced = start.copy(), workers.model.layout.forced
    variance, evidence = (
        np.zeros((workers.model.features, forced)),
        np.zeros(workers.model.features),
    )

    def work(table: FeatureSet, block: np.ndarray) -> np.ndarray:
        cells = _cells(table, block, _PASSES, variance, evidence)
        squares = cells[:, predictors.SCORES + predictors.DISPERSION, None] ** 2
        return np.concatenate([cells, squares], axis=1).sum(axis=0, dtype=np.float64)

    sums = np.sum(workers.on_blocks(work, priors, state), axis=0)
    score, information = sums[predictors.SIZE_SCORE], sums[predictors.SIZE_INFORMATION]
    state.log_auxiliary[:] += score / (information + np.abs(score) + _LEAST_INFORMATION)
    return Mode(
        state,
        Moments(state.coefficients[:, :forced], variance),
        evidence.sum(),
        sums[[predictors.SCORES + predictors.DISPERSION, -1]],
        sums[predictors.BLOOM_CHANCE].sum() * (priors.family.bloom > 0),
    )


def cell_scores(workers: Workers, priors: Priors, state: State, features: np.ndarray) -> np.ndarray:
    """Level × sample × feature: the scores at the `state`, for some features in rising order."""

    def work(table: FeatureSet, block: np.ndarray) -> np.ndarray:
        cells = _cells(table, np.intersect1d(block, features), 0, np.zeros((0, 0)), np.zeros(0))
        return cells[:, predictors.SCORES : predictors.SCORES + 2].astype(np.float64)

    return np.concatenate(workers.on_blocks(work, priors, state)).transpose(1, 2, 0)


def weigh_terms(workers: Workers, priors: Priors, start: State) -> tuple[State, Evidence]:
    """Each feature's likeliest terms, by a greedy search, and every term's evidence given those."""
    model, state = workers.model, start.copy()
    factors = np.zeros((model.features, 2, model.terms))
    moments = np.zeros((model.features, 2, len(model.layout.columns)))
    workers.on_blocks(lambda table, block: _weigh(table, block, factors, moments), priors, state)
    alone, together = factors.swapaxes(0, 1)
    slopes = Moments(*moments.swapaxes(0, 1)[..., model.layout.forced :])
    return state, Evidence.of_candidates(model, priors, slopes, alone, together)


def _cells(
    table: FeatureSet, features: np.ndarray, passes: int, variance: np.ndarray, evidence: np.ndarray
) -> np.ndarray:
    cells = np.empty((len(features), predictors.ROWS, table.counts.shape[1]), np.float32)
    _fit(table, features, passes, variance, evidence, cells)
    return cells[..., : len(table.state.log_auxiliary)]


@lean_kernel
def _fit(
    whole: FeatureSet,
    features: np.ndarray,
    passes: int,
    variance: np.ndarray,
    evidence: np.ndarray,
    cells: np.ndarray,
) -> None:
    table = by_reference(whole)
    work = table.work
    for row, index in enumerate(features):
        feature = by_reference(take_feature(table, index, index, 0))
        place_groups(feature, feature.group_effects)
        list_model(feature)
        gather(feature, feature.coefficients, work.position)
        if passes:
            evidence[index] = climb(feature, work.position, passes, _CLOSE)
            scatter(feature, work.position)
            for rank in range(work.block.size[0]):
                evidence[index] += 0.5 * math.log(feature.precision[work.block.columns[rank]])
            for rank in range(table.layout.forced):
                variance[index, rank] = _variance(feature, rank)
        evaluate(feature, work.position, work.current)
        copy_rows(cells[row], work.current, predictors.ROWS)


@routine
def _variance(feature: Feature, rank: int) -> float:
    block, unit, summed = feature.work.block, feature.work.step, 0.0
    for k in range(block.size[0]):
        unit[k] = k == rank
    cholesky.solve_lower(block.factor, unit, block.size[0])
    for k in range(block.size[0]):
        summed += unit[k] ** 2
    return summed


@lean_kernel
def _weigh(
    whole: FeatureSet, features: np.ndarray, factors: np.ndarray, moments: np.ndarray
) -> None:
    """A scan weighs each pair of twins, and then the one change that gains most is made."""
    table = by_reference(whole)
    twins = table.layout.twin
    for index in features:
        feature = by_reference(take_feature(table, index, index, 0))
        place_groups(feature, feature.group_effects)
        for scans in range(_MOST_SCANS + 1):
            held = _try(feature, -1, 0, moments[index])
            scatter(feature, feature.work.position)
            most, best_term, best_model = _CLOSE, -1, 0
            for term, twin in enumerate(twins):
                if 0 <= twin < term:
                    continue
                now = is_in(feature, term) + 2 * (twin >= 0 and is_in(feature, twin))
                none = _try(feature, term, 0, moments[index]) if now else held
                if none - held > most:
                    most, best_term, best_model = none - held, term, 0
                for model in range(1, 4 if twin >= 0 else 2):
                    tried = _try(feature, term, model, moments[index])
                    if model != now and tried - held > most:
                        most, best_term, best_model = tried - held, term, model
                    odds = (model & 1) * feature.log_odds[term] + (model >> 1) * feature.log_odds[
                        twin
                    ]
                    factors[index, model // 3, twin if model == 2 else term] = tried - none - odds
            if best_term < 0 or scans == _MOST_SCANS:
                break
            _try(feature, best_term, best_model, moments[index])
            for column in range(table.layout.forced, len(feature.coefficients)):
                feature.coefficients[column] = 0.0
            scatter(feature, feature.work.position)


@routine
def _try(feature: Feature, term: int, model: int, moments: np.ndarray) -> float:
    """Climb with the `term` in if `model` has the bit 1, its twin if it has the bit 2, and the
    other terms as they are. Returns the log posterior of those terms, less a constant.
    """
    layout, block, position = feature.layout, feature.work.block, feature.work.position
    block.size[0], log_odds = layout.forced, 0.0
    twin = layout.twin[term] if term >= 0 else -1
    for other in range(len(layout.twin)):
        wanted = model & 1 if other == term else model >> 1 if other == twin else -1
        if wanted > 0 or (wanted < 0 and is_in(feature, other)):
            list_term(feature, other)
            log_odds += log_prior_odds(feature, other)
    gather(feature, feature.coefficients, position)
    log_posterior = log_odds + climb(feature, position, _PASSES, _CLOSE)
    alone = term if model == 1 else twin
    for rank in range(layout.forced, block.size[0] if 0 < model < 3 else 0):
        column = block.columns[rank]
        if layout.term_start[alone] <= column < layout.term_start[alone + 1]:
            moments[0, column], moments[1, column] = position[rank], _variance(feature, rank)
    return log_posterior
