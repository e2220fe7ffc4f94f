"""A study's summary statistics, from the fit with its priors and no candidate in.

Each feature's scores in that fit are regressed on the terms. Their variance is that among the
samples, so the test of no effect holds even where the model does not, as a rank test's would. A
second fit, with every candidate in, sets the scale: a score levels off as an effect grows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from threadpoolctl import threadpool_limits

from q2_zidm.design.types import Contrast, Design, Study, Term
from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.fit import Fitted
from q2_zidm.empirical.laplace import cell_scores, find_mode
from q2_zidm.empirical.strata import Whitening, find_strata
from q2_zidm.empirical.terms import Terms
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State
from q2_zidm.sampler.workers import Workers
from q2_zidm.summary_statistics import REFERENCE, Curves, SummaryStatistics

_ROUNDS = 3
# Multiples of the variance between groups that the features have on average.
_GROUP_FACTORS = 2.0 ** np.arange(-3, 6)
# A precision that holds a coefficient still, and a slope that only marks its term as in.
_HELD, _BARELY = 1e6, 1e-3


class _Scores(NamedTuple):
    """The fit with no candidate.

    values    sample × feature × level, centred
    stretch   By feature: its fitted effects, over those that a straight line from its scores gives
    loadings  feature × level × gradient
    """

    values: np.ndarray
    stretch: np.ndarray
    loadings: np.ndarray
    absent: np.ndarray
    log_auxiliary: np.ndarray


def summary_statistics(study: Study, fitted: Fitted, threads: int = 1) -> SummaryStatistics:
    with threadpool_limits(1), Workers(fitted.target.model, threads) as workers:
        return _tabulate(study, fitted.gradients, _fit(workers, fitted))


def _fit(workers: Workers, fitted: Fitted) -> _Scores:
    """Group effects are left in the scores, where the regression allows for them."""
    model, priors, state = workers.model, fitted.target.priors, fitted.target.start.copy()
    forced, levels = model.layout.forced, model.levels
    state.coefficients[:, forced:], state.group_effects[:] = 0, 0
    for _ in range(_ROUNDS):
        state = find_mode(workers, priors, state).state
    state = _given_auxiliary(workers, priors, state)

    mean, precision, start = priors.mean.copy(), priors.precision.copy(), state.copy()
    mean[:, forced:], start.coefficients[:, forced:] = 0, _BARELY
    precision[:, forced:] = len(model.twins) / hyperprior.SLOPE_VARIANCE
    loadings = np.zeros((model.features, 2, fitted.gradients.shape[1]))
    for k, level in enumerate(levels):
        loadings[:, k] = mean[:, level.loadings] = state.coefficients[:, level.loadings]
        precision[:, level.loadings] = _HELD
    full = _given_auxiliary(workers, priors._replace(mean=mean, precision=precision), start)

    before, after = (
        cell_scores(workers, priors, at, np.arange(model.features)).transpose(1, 2, 0)
        for at in (state, full)
    )
    before -= before.mean(axis=0)
    change, steps = np.zeros_like(before), full.coefficients - state.coefficients
    for k, level in enumerate(levels):
        columns = np.r_[level.forced, level.candidates]
        change[..., k] = model.column_values(columns) @ steps[:, columns].T
    expected = (_covariance(change) * _covariance(before)).sum(axis=(1, 2)) * model.samples
    found = np.einsum("ijl,ijl->j", change, before - after).clip(0)
    absent = np.zeros(model.features)
    for level in levels[1:]:
        absent = expit(-state.coefficients[:, level.intercept].astype(float))
    # Both are chi-squares, and their ratio is noise while they are under their degrees of freedom.
    freedom = len(model.layout.columns) - forced
    stretch = (expected + freedom) / (found + freedom)
    return _Scores(before, stretch, loadings, absent, state.log_auxiliary.astype(float))


def _given_auxiliary(workers: Workers, priors: Priors, start: State) -> State:
    return find_mode(workers, priors, start).state._replace(log_auxiliary=start.log_auxiliary)


def _covariance(values: np.ndarray) -> np.ndarray:
    """Feature × level × level, over the samples."""
    return np.einsum("ijl,ijm->jlm", values, values) / (len(values) - 1)


def _tabulate(study: Study, gradients: np.ndarray, scores: _Scores) -> SummaryStatistics:
    design = study.design
    compared = _contrasts(design)
    slopes, factors = _regress(design, compared, scores.values)
    having = [[term.name in _names(x.candidates) for x in design.levels] for term, _ in compared]
    has, stretch = np.array(having)[:, None], scores.stretch[:, None]
    own = Curves(
        has * slopes / (factors[..., None] * stretch),
        has[..., None]
        * has[..., None, :]
        * (_covariance(scores.values) / stretch[..., None] ** 2)
        / factors[..., None, None],
    )
    shared, loadings = _shared(study, gradients, scores)
    shifts, errors = _regress(design, compared, shared[..., None])
    gradient_names = [*map(str, range(1, gradients.shape[1] + 1)), REFERENCE]
    units = [np.linalg.norm(x.weights) / 2 if term.per_unit else 1.0 for term, x in compared]
    features = pd.DataFrame({"feature-id": design.feature_ids})
    contrasts = pd.DataFrame([(t.name, x.label) for t, x in compared], columns=["term", "contrast"])
    along = pd.DataFrame({"gradient": gradient_names})
    table = features.assign(**{"prob-absent": scores.absent}).merge(contrasts, "cross")
    by_feature = Curves(own.score.swapaxes(0, 1), own.information.swapaxes(0, 1))
    return SummaryStatistics(
        table[["feature-id", *contrasts, "prob-absent"]].assign(**by_feature.columns()),
        features.merge(along, "cross").assign(
            abundance=loadings[:, 0].ravel(), presence=loadings[:, 1].ravel()
        ),
        contrasts.merge(along, "cross").assign(
            shift=shifts.ravel(),
            variance=(errors * shared.var(axis=0, ddof=1)).ravel(),
            unit=np.repeat(np.array(units), len(along)),
        ),
    )


def _names(terms: tuple[Term, ...]) -> list[str]:
    return [term.name for term in terms]


def _contrasts(design: Design) -> list[tuple[Term, Contrast]]:
    """Those of the candidates, as coded at the first level that has each."""
    first: dict[str, Term] = {}
    for term in (*design.abundance.candidates, *design.presence.candidates):
        first.setdefault(term.name, term)
    # The weights' last digits show the order of the samples.
    return [
        (term, replace(x, weights=tuple(np.array(x.weights, np.float32).tolist())))
        for term in first.values()
        for x in term.contrasts
    ]


def _shared(study: Study, gradients: np.ndarray, scores: _Scores) -> tuple[np.ndarray, np.ndarray]:
    """The gradients, and last what they leave of the reference; and their loadings."""
    totals = study.counts.sum(axis=1) / study.loads.totals if study.loads else study.depths
    reference = scores.log_auxiliary - np.log(totals)
    reference -= reference.mean()
    along = np.linalg.pinv(gradients) @ reference if gradients.size else np.zeros(0)
    loadings = np.dstack([scores.loadings, np.zeros((len(scores.loadings), 2, 1))])
    loadings[:, 0] += np.r_[along, 1]
    return np.c_[gradients, reference - gradients @ along], loadings


def _regress(
    design: Design, compared: list[tuple[Term, Contrast]], responses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each contrast in the centred `responses`, sample × response × level; and its variance over
    theirs, contrast × response. Each response's correlation within groups is integrated out.
    """
    terms, samples = Terms.of(design), len(responses)
    guide = responses.sum(axis=2)
    guide /= guide.std(axis=0, ddof=1).clip(1e-12)
    whitening = Whitening.of(find_strata(design), guide)
    tried = [whitening.scaled(x) for x in (_GROUP_FACTORS if whitening.parts else (1.0,))]
    noise = np.array([(x.apply(guide) ** 2).sum(axis=0) / (samples - 1) for x in tried]).clip(1e-12)
    sizes = np.array([np.log1p(x.excess()).sum() for x in tried])[:, None]
    chances = softmax(-0.5 * ((samples - 1) * np.log(noise) + sizes), axis=0)
    slopes = np.zeros((len(compared), *responses.shape[1:]))
    factors = np.zeros(slopes.shape[:2])
    for each, chance, variance in zip(tried, chances, noise, strict=True):
        rows = _estimators(terms, compared, each)
        slopes += chance[:, None] * np.tensordot(each.apply(rows.T).T, responses, 1)
        factors += chance * variance * (rows**2).sum(axis=1, keepdims=True)
    return slopes, factors


def _estimators(
    terms: Terms, compared: list[tuple[Term, Contrast]], whitening: Whitening
) -> np.ndarray:
    """Contrast × sample. A term's own slopes are not shrunk. Those of the other candidates are, as
    there may be more of them than samples.
    """
    columns = whitening.apply(terms.columns - terms.columns.mean(axis=0))
    ridge = np.full(columns.shape[1], len(terms.places.keys() - terms.forced), float)
    for name in terms.forced:
        ridge[terms.places[name]] = 1e-6
    shrunk = np.linalg.solve(
        columns.T @ columns + np.diag(ridge / hyperprior.SLOPE_VARIANCE), columns.T
    )
    unshrunk = {
        name: np.linalg.pinv(shrunk[place] @ columns[:, place]) @ shrunk[place]
        for name, place in terms.places.items()
    }
    return np.array([contrast.weights @ unshrunk[term.name] for term, contrast in compared])
