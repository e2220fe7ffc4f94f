"""A chain's state, what it tallies on the way, and the tuning of its proposals."""

from typing import NamedTuple

import numpy as np

from q2_zidm.numerics.packs import aligned
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.predictors import EVENNESS, LOG_AUXILIARY, OFFSET_ROWS, PRESENCE, SURE
from q2_zidm.sampler.priors import Priors


class State(NamedTuple):
    """
    coefficients   feature × column, and 0 where the term is out
    group_effects  feature × level × group
    group_scale    feature × level × grouping: the effects' standard deviation
    log_auxiliary  log u, by sample
    """

    coefficients: np.ndarray
    group_effects: np.ndarray
    group_scale: np.ndarray
    log_auxiliary: np.ndarray

    def copy(self) -> "State":
        return State(*(values.copy() for values in self))


class Tally(NamedTuple):
    """Sums over a feature's `updates`.

    inclusion   feature × term: an estimate of the chance that the term is in
    either      The same, for the term or its twin
    flips       feature × term: how often it was added or deleted
    acceptance  The acceptance probability of the Hamiltonian move
    moments     feature × 3 × column: the coefficients, their squares, and their Newton steps
    """

    updates: np.ndarray
    inclusion: np.ndarray
    either: np.ndarray
    flips: np.ndarray
    acceptance: np.ndarray
    moments: np.ndarray


class Mixture(NamedTuple):
    """By feature: multivariate t distributions, each in a model of its own.

    columns    component × rank: the model's columns in order, and then −1
    whitening  A row for every LANES components, which take turns in it. With L·Lᵀ the information,
               each has for every rank k the entry k of Lᵀ·centre, and then the column k of L
    peak       By component: its density at the centre, without the 2π that the priors leave out
    model      By component: a hash of its columns
    chance     How often an update has the independence move: never until a component is fitted
    """

    columns: np.ndarray
    whitening: np.ndarray
    peak: np.ndarray
    model: np.ndarray
    chance: np.ndarray


class Tuning(NamedTuple):
    """By feature. It is learnt in warm-up and shared by the chains.

    cells          The mean Fisher information of each cell; empty if there are no candidates
    factor         The inverse Cholesky factor of the forced columns' mean posterior information
    groups         level × group: the mean information on a group's effect
    anchor         A typical value of each coefficient, when it is in
    mean           Its mean, with the times that it is out
    step, path     The Hamiltonian move's step size, and the mean length of its path
    add_chance     By term: how often an update tries to add it, when it is out
    delete_chance  The same, to delete it when it is in
    jump_chance    How often an update tries a Laplace jump
    mixture        The independence move's proposal

    `dominant_rate` is how many times, on average, a sweep moves it together with u.
    """

    cells: np.ndarray
    factor: np.ndarray
    groups: np.ndarray
    anchor: np.ndarray
    mean: np.ndarray
    step: np.ndarray
    path: np.ndarray
    add_chance: np.ndarray
    delete_chance: np.ndarray
    jump_chance: np.ndarray
    mixture: Mixture
    dominant_rate: np.ndarray


def new_tally(model: Model) -> Tally:
    by_term, by_feature = np.zeros((3, model.features, model.terms)), np.zeros((2, model.features))
    moments = np.zeros((model.features, 3, len(model.layout.columns)))
    return Tally(by_feature[0], by_term[0], by_term[1], by_term[2], by_feature[1], moments)


def sample_offsets(model: Model, priors: Priors, log_auxiliary: np.ndarray) -> np.ndarray:
    """Draw × row × padded sample: what all features share of their predictors and parameters."""
    samples, draws = model.samples, log_auxiliary.size // model.samples
    offsets = aligned(draws, OFFSET_ROWS, model.counts.shape[1], dtype=np.float32)
    offsets[:, PRESENCE, :samples] = 0 if len(model.levels) > 1 else SURE
    offsets[:, PRESENCE, samples:] = -SURE
    offsets[:, EVENNESS, :samples] = priors.evenness
    offsets[:, LOG_AUXILIARY, :samples] = log_auxiliary
    return offsets
