"""The M-step for the priors of the slopes: how often each term acts, and how much.

A candidate is sparse, with one rate and one slab for all features, or it leans: a feature's slab
then has the mean `size · lean`, and its odds rise with its lean.
"""

import numpy as np
from scipy.special import logit

from q2_zidm.sampler.priors import chosen_priors
from q2_zidm.sampler.sweep import Chain
from q2_zidm.settings import Settings
from q2_zidm.survey.baseline import SLOPE_SCALE
from q2_zidm.survey.rates import Rates

# Standard deviations and means below are multiples of a level's SLOPE_SCALE. Each is a first guess
# that counts for as much as _PRIOR_FEATURES features.
_PRIOR_FEATURES = 4
_SPARSE_SD, _LEAST_SD, _LEAST_FORCED_SD, _MOST_SD = 0.7, 0.25, 0.5, 3.0
_LEANING_SIZE, _LEANING_SD = 0.4, 0.3
# The chance that a shifting term acts at some level, for a feature with no lean and a sure one.
_LEANING_CHANCES = (0.3, 0.97)
# Presence gets this share of that chance, for a feature with so many zeros. With fewer it gets
# less: the counts could not speak against it, and the prior alone would make the call.
_PRESENCE_SHARE, _MANY_ZEROS = 0.25, 0.7


class Slabs:
    """`leans` is feature × column, for each candidate that shifts the community, by its index."""

    def __init__(
        self, chain: Chain, settings: Settings, leans: dict[int, np.ndarray], absolute: bool
    ) -> None:
        self._chain, self._leans, self._absolute = chain, leans, absolute
        self._chosen = chosen_priors(settings)
        model, priors = chain.model, chain.priors
        self._starts = model.layout.term_start
        self.inclusion = model.included(chain.state.coefficients).astype(float)
        learnt = ~np.isin(np.arange(model.terms), list(leans))
        for k, level in enumerate(model.levels):
            variance, inclusion = self._chosen[k]
            if inclusion:
                priors.log_odds[:, level.terms] = logit(inclusion)
                learnt[level.terms] = False
            if variance:
                priors.precision[np.r_[level.forced, level.candidates]] = 1 / variance
        self._rates = Rates(model, np.flatnonzero(learnt))
        self._rates.begin(priors.log_odds)
        zeros = 1 - np.count_nonzero(model.counts, axis=1) / (model.samples + 1)
        presence_share = _PRESENCE_SHARE * np.minimum(1, zeros / _MANY_ZEROS) ** 2
        for term, lean in leans.items():
            columns, k = self._columns(term), model.layout.predictor[self._starts[term]]
            variance, inclusion = self._chosen[k]
            if not inclusion:
                either = np.interp(np.linalg.norm(lean, axis=1), (0, 1), _LEANING_CHANCES)
                share = presence_share if k else 1 - presence_share * (model.layout.twin[term] >= 0)
                priors.log_odds[:, term] = logit(1 - (1 - either) ** share)
            if not variance:
                priors.mean[:, columns] = _LEANING_SIZE * SLOPE_SCALE[k] * lean

    def learn(self) -> None:
        """From the chain's state, and its tally of the last sweeps."""
        model, tally = self._chain.model, self._chain.tally
        now = tally.inclusion / tally.visits[:, None]
        self.inclusion += 0.5 * (now - self.inclusion)
        self._rates.learn(now, self._chain.priors.log_odds)
        for k, level in enumerate(model.levels):
            variance, _ = self._chosen[k]
            if variance:
                continue
            terms = np.arange(model.terms)[level.terms]
            sparse = np.array([term for term in terms if term not in self._leans], int)
            self._learn_forced(k)
            self._learn_sparse(sparse, SLOPE_SCALE[k])
            for term in self._leans.keys() & set(terms):
                self._learn_leaning(term, SLOPE_SCALE[k])

    def _columns(self, term: int) -> slice:
        return slice(self._starts[term], self._starts[term + 1])

    def _learn_forced(self, k: int) -> None:
        model, priors, scale = self._chain.model, self._chain.priors, SLOPE_SCALE[k]
        first = model.levels[k].forced.start
        for term in model.design.levels[k].terms:
            if term.forced:
                columns = slice(first + term.start, first + term.stop)
                slopes = self._chain.state.coefficients[:, columns]
                if self._absolute and k == 0:
                    priors.mean[:, columns] = slopes.sum(axis=0) / (len(slopes) + 1)
                variance = _variance(slopes - priors.mean[:, columns], (_SPARSE_SD * scale) ** 2)
                priors.precision[columns] = 1 / _within(variance, _LEAST_FORCED_SD, scale)

    def _learn_sparse(self, terms: np.ndarray, scale: float) -> None:
        """A mean for each column, from the other features, and one variance for the level."""
        if not len(terms):
            return
        priors = self._chain.priors
        columns = np.r_[tuple(self._columns(term) for term in terms)]
        slopes = self._chain.state.coefficients[:, columns]
        is_in = slopes != 0
        mean = (slopes.sum(axis=0) - slopes) / (is_in.sum(axis=0) - is_in + _PRIOR_FEATURES)
        variance = _variance((slopes - mean)[is_in], (_SPARSE_SD * scale) ** 2)
        priors.mean[:, columns] = mean
        priors.precision[columns] = 1 / _within(variance, _LEAST_SD, scale)

    def _learn_leaning(self, term: int, scale: float) -> None:
        priors, columns, lean = self._chain.priors, self._columns(term), self._leans[term]
        slopes = self._chain.state.coefficients[:, columns]
        is_in = slopes[:, 0] != 0
        slopes, leaning = slopes[is_in], lean[is_in]
        size = (slopes * leaning).sum() + _PRIOR_FEATURES * _LEANING_SIZE * scale
        size = max(0.0, size / ((leaning**2).sum() + _PRIOR_FEATURES))
        variance = _variance(slopes - size * leaning, (_LEANING_SD * scale) ** 2)
        priors.mean[:, columns] = size * lean
        priors.precision[columns] = 1 / _within(variance, _LEAST_SD, scale)


def _variance(deviations: np.ndarray, guess: float) -> float:
    return ((deviations**2).sum() + _PRIOR_FEATURES * guess) / (deviations.size + _PRIOR_FEATURES)


def _within(variance: float, least_sd: float, scale: float) -> float:
    return min(max(variance, (least_sd * scale) ** 2), _MOST_SD**2 * scale)
