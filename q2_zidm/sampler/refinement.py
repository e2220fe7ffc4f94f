"""More visits for the features that mix slowly, and none for the rest.

A kept draw comes from the posterior, and visiting one of its features again, given the draw's own
u, leaves that so. Doing it to every draw wears down what neighbouring draws have in common.
"""

import numpy as np
from scipy import sparse

from q2_zidm.sampler.mixture import SCOUTS, fit_components
from q2_zidm.sampler.record import Record
from q2_zidm.sampler.state import Mixture, Tuning, sample_offsets
from q2_zidm.sampler.sums import SUMS
from q2_zidm.sampler.visit import visit_features

# Bounds on a batch: the visits to cells, between which Ctrl-C is heard, and the numbers it holds.
_BATCH_WORK, _BATCH_SIZE = 2_000_000, 2_000_000


def refit_mixture(record: Record, index: int, features: np.ndarray, mixture: Mixture) -> None:
    """Fit chain `index`'s share of the components to its draws, which may have found new modes."""
    chain = record.chains[index]
    slots = np.arange(SCOUTS + index, mixture.columns.shape[1], len(record.chains))
    draws = np.linspace(record.length - 1, 0, len(slots), endpoint=False).astype(int)
    offsets = sample_offsets(chain.model, chain.priors, record.log_auxiliary[index, draws])
    for batch in _batches(record, features, 1) if len(slots) else ():
        states = record.states(index, batch, draws)
        table = chain.crew.table(chain.priors, states, offsets, chain.streams)
        fit_components(table, mixture, batch, 0, slots)


def refine(record: Record, index: int, features: np.ndarray, visits: int, tuning: Tuning) -> None:
    """Visit `features` in every draw of chain `index`. Their tallies start afresh."""
    chain = record.chains[index]
    model, priors = chain.model, chain.priors
    offsets = sample_offsets(model, priors, record.log_auxiliary[index])
    for sums in chain.tally:
        sums[features] = 0

    def work(batch: np.ndarray) -> sparse.csc_matrix:
        states = record.states(index, batch)
        table = chain.crew.table(priors, states, offsets, chain.streams)
        unused = np.zeros((SUMS, model.counts.shape[1]))
        visit_features(table, tuning, chain.tally, batch, 0, visits, unused)
        return record.replace(index, batch, states)

    record.replace_slopes(index, features, chain.crew.map(work, _batches(record, features, visits)))


def _batches(record: Record, features: np.ndarray, visits: int) -> list[np.ndarray]:
    chain = record.chains[0]
    size = chain.state.coefficients[0].size + chain.state.group_effects[0].size
    share = record.length * max(visits * chain.model.samples / _BATCH_WORK, size / _BATCH_SIZE)
    return np.array_split(features, min(len(features), int(share * len(features)) + 1))
