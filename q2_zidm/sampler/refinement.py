"""More updates for the features that mix slowly, and none for the rest.

A kept draw comes from the posterior, and updating one of its features again, given the draw's own
u, leaves that so. Doing it to every draw wears down what neighbouring draws have in common.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_zidm.sampler.mixture import KEPT_STARTS, fit_components
from q2_zidm.sampler.record import Record
from q2_zidm.sampler.state import Mixture, Tuning, sample_offsets
from q2_zidm.sampler.sums import SUMS
from q2_zidm.sampler.update import update_features

# Bounds on a batch: the updates of cells, between which Ctrl-C is heard, and the numbers it holds.
_BATCH_WORK, _BATCH_SIZE = 2_000_000, 2_000_000

# Updates are in multiples of `thin`. A refinement may cost these shares of its round: for the
# features that keep the run from converging, and, the first time, with those that miss the aims.
_TO_CONVERGE, _TO_POLISH = 1.0, 0.25
_MOST_FIRST_UPDATES, _MOST_UPDATES = 4, 128


class Review(NamedTuple):
    """By feature: whether it is `failing` the run, and how many times too short its chains are."""

    converged: bool
    failing: np.ndarray
    shortfall: np.ndarray


def share_out(review: Review, before: np.ndarray) -> np.ndarray:
    """By feature, the updates of the next refinement, given the most that it has had `before`. None
    has any if the run is done, or if a longer round would serve it better.
    """
    wanted = np.maximum(np.rint(review.shortfall.clip(1, _MOST_FIRST_UPDATES)), 4 * before)
    order = np.lexsort([-review.shortfall, ~review.failing])
    costs = np.empty(len(order))
    costs[order] = np.cumsum(wanted[order]) / len(order)
    updates = wanted * review.failing
    if updates.mean() > _TO_CONVERGE or updates.max() > _MOST_UPDATES:
        return np.zeros_like(before)
    polished = (review.shortfall > 1) & (costs <= _TO_POLISH) & (not before.any())
    return np.where(polished, wanted, updates).astype(np.int64)


def refit_mixture(record: Record, index: int, features: np.ndarray, mixture: Mixture) -> None:
    """Fit chain `index`'s share of the components to its draws, which may have found new modes."""
    chain = record.chains[index]
    slots = np.arange(KEPT_STARTS + index, mixture.columns.shape[1], len(record.chains))
    draws = np.linspace(record.length - 1, 0, len(slots), endpoint=False).astype(int)
    offsets = sample_offsets(chain.model, chain.priors, record.log_auxiliary[index, draws])
    for batch in _batches(record, features, 1) if len(slots) else ():
        states = record.states(index, batch, draws)
        table = chain.workers.table(chain.priors, states, offsets, chain.streams)
        fit_components(table, mixture, batch, 0, slots)


def refine(record: Record, index: int, updates: np.ndarray, tuning: Tuning) -> None:
    """Give features their `updates` in every draw of chain `index`. Their tallies start afresh."""
    features = np.flatnonzero(updates)
    chain = record.chains[index]
    model, priors = chain.model, chain.priors
    offsets = sample_offsets(model, priors, record.log_auxiliary[index])
    for sums in chain.tally:
        sums[features] = 0

    def work(batch: np.ndarray) -> sparse.csc_matrix:
        states = record.states(index, batch)
        table = chain.workers.table(priors, states, offsets, chain.streams)
        unused = np.zeros((SUMS, model.counts.shape[1]))
        update_features(table, tuning, chain.tally, batch, 0, updates, unused)
        return record.replace(index, batch, states)

    batches = _batches(record, features, updates.max())
    record.replace_slopes(index, features, chain.workers.map(work, batches))


def _batches(record: Record, features: np.ndarray, updates: int) -> list[np.ndarray]:
    chain = record.chains[0]
    size = chain.state.coefficients[0].size + chain.state.group_effects[0].size
    share = record.length * max(updates * chain.model.samples / _BATCH_WORK, size / _BATCH_SIZE)
    return np.array_split(features, min(len(features), int(share * len(features)) + 1))
