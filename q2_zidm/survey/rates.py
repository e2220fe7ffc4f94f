"""The inclusion rates of the candidates that do not shift the community.

A term's rate r has a Beta(a, b) prior, cut off at a cap. Feature j's prior odds are the posterior
odds given the other features alone, whose Bayes factors B the pilot measures:

    odds_j = E[r] / E[1 − r],      p(r | all but j) ∝ Beta(r; a, b) · Π_{k ≠ j} (1 − r + r·B_k)

So each MPPI is that of the hierarchical model. The others' MPPIs would not do in place of their
Bayes factors: one odd feature raises them all a little, and would so vouch for itself.
"""

from itertools import pairwise

import numpy as np
from scipy.special import betainc, logit

from q2_zidm.sampler.likelihood import ABUNDANCE
from q2_zidm.sampler.model import Model

# With P candidates at a level, P·a is this, plus the number of other terms that surely act, plus
# 1 / P for abundance. Zeros often say nothing of presence, and its prior would then make the call.
_PRIOR_TERMS, _SURE = 0.5, 0.9
# No more of the others count, or each false term that got in would let in the next.
_MOST_OTHERS = 3
_PRIOR_B = 4.0
_FIRST_RATE = 0.05
# A far-out value and an odd count in the same sample look like an effect. So log a falls by this
# times a term's leverage beyond that of normal values.
_LEVERAGE_COST = 10.0
# At a higher rate, features that did not change would be let in, and would widen the slab to fit.
_MOST_RATE = 0.4
_NODES = 16
# The share of the running sums that is kept at each sweep.
_MEMORY = 0.95
_MOST_FACTOR = 1e12


class Rates:
    """Of some of the model's candidate `terms`. Arguments are feature × term, for all of them."""

    def __init__(self, model: Model, terms: np.ndarray) -> None:
        layout = model.layout
        levels = layout.predictor[layout.term_start[:-1]]
        self._terms, self._twins = terms, layout.twin[terms]
        self._candidates = np.bincount(levels)[levels[terms]]
        self._prior_terms = _PRIOR_TERMS + (levels[terms] == ABUNDANCE) / self._candidates
        self._shares = np.exp(-_LEVERAGE_COST * _excess_leverage(model)[terms])
        self._edges = np.r_[0, np.geomspace(0.1 / model.features, _MOST_RATE, _NODES)]
        self._sweeps = 0.0
        self._times_in, self._odds_out = np.zeros((2, model.features, model.terms))

    def begin(self, log_odds: np.ndarray) -> None:
        log_odds[:, self._terms] = logit(_FIRST_RATE * self._shares / self._candidates**0.5)

    def learn(self, inclusion: np.ndarray, log_odds: np.ndarray) -> None:
        """Update `log_odds`, under which a chain had this `inclusion`: P(in) = P(out)·odds·B."""
        if not len(self._terms):
            return
        inclusion = inclusion.clip(0, 1)
        self._sweeps = _MEMORY * self._sweeps + 1
        self._times_in = _MEMORY * self._times_in + inclusion
        self._odds_out = _MEMORY * self._odds_out + (1 - inclusion) * np.exp(log_odds)
        factors = self._times_in / (self._odds_out + self._times_in / _MOST_FACTOR)
        rates, masses = self._nodes()
        logs = np.log1p(rates * (factors[:, self._terms, None] - 1))
        logs = np.log(masses) + logs.sum(axis=0) - logs
        weights = np.exp(logs - logs.max(axis=2, keepdims=True))
        log_odds[:, self._terms] = logit((weights * rates).sum(axis=2) / weights.sum(axis=2))

    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Term × node: the prior's mean and its mass between each two edges."""
        acts = self._times_in.max(axis=0) > _SURE * self._sweeps
        others = acts.sum() - acts[self._terms] - (acts[self._twins] & (self._twins >= 0))
        others = np.minimum(others, _MOST_OTHERS)
        a = (self._shares * (self._prior_terms + others) / self._candidates)[:, None]
        masses, moments = (np.diff(betainc(a + k, _PRIOR_B, self._edges)) for k in range(2))
        return a / (a + _PRIOR_B) * moments / masses, masses


def _excess_leverage(model: Model) -> np.ndarray:
    """By term. The largest square of N standard normal values is about 2 log N."""
    starts, samples = model.layout.term_start, model.samples
    squares = (model.layout.columns**2).max(axis=1)
    largest = np.array([squares[start:stop].max() for start, stop in pairwise(starts)], float)
    return ((largest - 2 * np.log(samples)) / samples).clip(0, 1)
