"""From a study to its priors: the gradients, what the features share, and the terms' slopes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from q2_zidm.design.types import Covariates, Study
from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.gradients import find_gradients
from q2_zidm.empirical.laplace import cell_scores, weigh_terms
from q2_zidm.empirical.likelihood import (
    Estimate,
    dirichlet_likeness,
    fit_family,
    maximise,
    rate_variance,
    with_family,
)
from q2_zidm.empirical.moments import Evidence
from q2_zidm.empirical.pilot import run_pilot
from q2_zidm.empirical.pools import first_priors, fit_group_scales, fit_pools
from q2_zidm.empirical.shifts import Shifts, find_shifts
from q2_zidm.empirical.slopes import fit_slopes
from q2_zidm.empirical.strata import Whitening, find_strata
from q2_zidm.empirical.terms import Terms
from q2_zidm.sampler.chains import Target
from q2_zidm.sampler.model import Model, build_model
from q2_zidm.sampler.priors import Priors, chosen_priors, original_priors
from q2_zidm.sampler.start import moment_state, rough_mode
from q2_zidm.sampler.workers import Workers
from q2_zidm.settings import Settings

# The gradients are found in this many of the commonest features.
_MOST_FEATURES = 1000
# Rounds of `maximise` from a fresh start and from a near one.
_FIRST_ROUNDS, _LATER_ROUNDS = 6, 3
# How often the terms are weighed again under the paper's family, and under the fitted one.
_DIRICHLET_FITS, _FAMILY_FITS = 3, 2
# Short runs of the sampler to settle the groups, and the pools at the end; and the runs' sweeps.
_PILOTS, _LAST_PILOTS = 2, 3
_SHORT_PILOT, _LAST_PILOT = 12, 100


class Fitted(NamedTuple):
    """What the sampler is to draw from, and the terms' `shifts` along the `gradients`."""

    target: Target
    gradients: np.ndarray
    shifts: Shifts


def fit_priors(study: Study, settings: Settings, threads: int = 1) -> Fitted:
    with threadpool_limits(1):
        if settings.model == "original":
            return _original(study, settings, threads)
        return _adaptive(study, settings, threads)


def _original(study: Study, settings: Settings, threads: int) -> Fitted:
    """The paper's priors stay. It has no random effects, whose scales are as in `adaptive`."""
    model, terms = build_model(study, settings.zero_inflation, False), Terms.of(study.design)
    priors = original_priors(model, settings)
    with Workers(model, threads) as workers:
        state = rough_mode(workers, priors)
        for _ in range(_PILOTS * (1 + bool(study.design.groupings))):
            pilot = run_pilot(workers, priors, state, _SHORT_PILOT)
            priors, state = fit_group_scales(priors, pilot.group_scales), pilot.state
    none = terms.columns[:, :0]
    shifts = find_shifts(none, np.zeros(0), 0.0, terms, Whitening(()))
    return Fitted(Target(model, priors, state), none, shifts)


def _adaptive(study: Study, settings: Settings, threads: int) -> Fitted:
    terms, strata = Terms.of(study.design), find_strata(study.design)
    baseline, scores = _baseline(study, settings, threads)
    gradients, whitening = find_gradients(scores, terms, strata)
    model = build_model(study, settings.zero_inflation, True, gradients.values)
    with Workers(model, threads) as workers:
        start = _widened(baseline, model)
        start = maximise(workers, start, gradients.clarity, _FIRST_ROUNDS)
        (priors, state, _), evidence = _refine(workers, start, gradients.clarity)
    clarity = gradients.clarity.max(initial=0)
    # Features that move together are not so many independent witnesses.
    power = 1 - (1 - hyperprior.POWER) * clarity
    reach = gradients.spread / gradients.spread.max(initial=1e-12)
    return Fitted(
        Target(model, _with_slopes(model, priors, evidence, settings, power), state),
        gradients.values,
        find_shifts(gradients.values, reach**2, hyperprior.SHIFT_ODDS * clarity, terms, whitening),
    )


def _baseline(study: Study, settings: Settings, threads: int) -> tuple[Estimate, np.ndarray]:
    """The fit with no term, gradient or group, and the commonest features' scores in it."""
    none = Covariates(np.zeros((len(study.counts), 0)), ())
    bare = replace(study, design=replace(study.design, abundance=none, presence=none, groupings=()))
    model = build_model(bare, settings.zero_inflation, True)
    priors = first_priors(model)
    commonest = np.argsort(-np.count_nonzero(model.counts, axis=1), kind="stable")[:_MOST_FEATURES]
    with Workers(model, threads) as workers:
        start = Estimate(priors, moment_state(model, priors))
        found = maximise(workers, start, np.zeros(0), _FIRST_ROUNDS)
        return found, cell_scores(workers, found.priors, found.state, commonest)


def _widened(baseline: Estimate, model: Model) -> Estimate:
    """The baseline in the whole model, whose columns start with the baseline's."""
    old, priors = baseline.priors, first_priors(model)
    state, shared = moment_state(model, priors), np.s_[:, : old.mean.shape[1]]
    priors.mean[shared], priors.precision[shared] = old.mean, old.precision
    state.coefficients[shared] = baseline.state.coefficients
    state.log_auxiliary[:] = baseline.state.log_auxiliary
    return Estimate(priors._replace(family=old.family), state)


def _refine(workers: Workers, start: Estimate, clarity: np.ndarray) -> tuple[Estimate, Evidence]:
    """Bring in the candidates and the groups, and try the paper's family."""

    def settled(estimate: Estimate) -> Estimate:
        if workers.model.design.groupings:
            return _sampled(workers, estimate, clarity, _PILOTS, _SHORT_PILOT)[0]
        state, _ = weigh_terms(workers, estimate.priors, estimate.state)
        return maximise(workers, estimate._replace(state=state), clarity, _LATER_ROUNDS)

    found = settled(start)
    dirichlet = maximise(workers, with_family(workers, found, 0.0, 1.0), clarity, _FIRST_ROUNDS)
    for left in reversed(range(1 if workers.model.design.groupings else _DIRICHLET_FITS)):
        before, dirichlet = dirichlet, maximise(workers, settled(dirichlet), clarity, _LATER_ROUNDS)
        # At the present pace it would not come near enough.
        old, new = (rate_variance(workers, each) for each in (before, dirichlet))
        if new - left * abs(old - new) > hyperprior.MOST_RATE_VARIANCE:
            break
    if likeness := dirichlet_likeness(workers, dirichlet):
        found = dirichlet
        for _ in range(_FAMILY_FITS):
            found = settled(fit_family(workers, found, clarity, likeness))
    if workers.model.design.groupings:
        # The terms must be in often enough to show their evidence.
        log_odds = np.full_like(found.priors.log_odds, -np.log(2 + len(workers.model.twins)))
        found = found._replace(priors=found.priors._replace(log_odds=log_odds))
        return _sampled(workers, found, clarity, 1, _LAST_PILOT)
    # A joint mode understates the noise that is left, which in a small study narrows the pools.
    sampled = _sampled(workers, found, clarity, _LAST_PILOTS, _SHORT_PILOT)[0]
    state, evidence = weigh_terms(workers, sampled.priors, found.state)
    return sampled._replace(state=state), evidence


def _sampled(
    workers: Workers, start: Estimate, clarity: np.ndarray, steps: int, sweeps: int
) -> tuple[Estimate, Evidence]:
    """Steps of Monte Carlo EM."""
    priors, state, tuner = start.priors, start.state, None
    for _ in range(steps):
        state, forced, scales, evidence, tuner = run_pilot(workers, priors, state, sweeps, tuner)
        priors = fit_group_scales(fit_pools(workers.model, priors, forced, clarity), scales)
    return Estimate(priors, state), evidence


def _with_slopes(
    model: Model, priors: Priors, evidence: Evidence, settings: Settings, power: float
) -> Priors:
    mean, precision, log_odds = priors.mean.copy(), priors.precision.copy(), priors.log_odds.copy()
    chosen, starts, twins = chosen_priors(settings), model.layout.term_start, model.twins
    for name, slabs in fit_slopes(evidence, chosen, power).items():
        for level, slab in slabs.items():
            term = twins[name][level]
            columns = np.s_[:, starts[term] : starts[term + 1]]
            mean[columns], precision[columns] = slab.mean[:, None], 1 / slab.variance[:, None]
            log_odds[:, term] = slab.log_odds
    for place, (variance, _) in zip(model.levels, chosen, strict=False):
        if variance:
            precision[:, place.forced] = 1 / variance
    return priors._replace(mean=mean, precision=precision, log_odds=log_odds)
