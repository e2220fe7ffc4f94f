"""The survey from start to end: the baseline, the community, the reference and the pilot."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from q2_zidm.design.types import LEVELS, Study
from q2_zidm.sampler.chains import Target
from q2_zidm.sampler.crew import Crew
from q2_zidm.sampler.model import Model, build_model
from q2_zidm.sampler.plan import MODELLED_GRADIENTS
from q2_zidm.sampler.priors import Priors, original_priors
from q2_zidm.sampler.start import climb_features
from q2_zidm.sampler.sweep import Chain
from q2_zidm.settings import Settings
from q2_zidm.survey import pools, reference
from q2_zidm.survey.baseline import SEED, Baseline, first_priors
from q2_zidm.survey.community import Community, lean_features, survey_community
from q2_zidm.survey.pilot import run_pilot
from q2_zidm.survey.slabs import Slabs
from q2_zidm.survey.strata import Stratum, find_strata

# A slope that is in the model, but has yet to be fitted.
_JUST_IN = 1e-3
_SURE, _FEW = 0.9, 0.25


class Survey(NamedTuple):
    """
    target      What the sampler is to draw from
    references  By term of abundance, what its effects are measured against
    community   Of the candidates; None in the `original` model
    """

    target: Target
    references: dict[str, str]
    community: Community | None = None


def survey(study: Study, settings: Settings, threads: int = 1) -> Survey:
    model = build_model(study, settings.zero_inflation, has_rate=settings.model == "adaptive")
    with threadpool_limits(1), Crew(model, threads) as crew:
        if settings.model == "adaptive":
            return _adaptive(study, settings, Baseline(model, first_priors(model), crew), threads)
        return _original(study, Baseline(model, original_priors(model, settings), crew))


def _original(study: Study, baseline: Baseline) -> Survey:
    """The paper's priors stay. Loads and random effects, which it lacks, are as in `adaptive`."""
    baseline.add_forced_terms()
    chain, references = baseline.chain, {}
    if study.loads is not None:
        chain.sums = chain.visit(baseline.tuning, chain.state)
        references = {term.name: "absolute" for term in study.design.abundance.terms}
        _set_reference(chain, study, references, find_strata(study.design))
    steps = [partial(pools.learn_group_scales, chain)] if study.design.groupings else []
    run_pilot(chain, steps, brief=not steps)
    return Survey(Target(chain.model, chain.priors, chain.state), references)


def _adaptive(study: Study, settings: Settings, baseline: Baseline, threads: int) -> Survey:
    design, strata = study.design, find_strata(study.design)
    shifting = survey_community(baseline, strata, forced=True).shifting
    baseline.add_forced_terms()
    if len(design.candidate_names) > 1:
        _add_sure_effects(baseline, settings)
    community = survey_community(baseline, strata, forced=False)
    shifting += community.shifting
    names = [term.name for term in design.abundance.terms]
    references = {name: "proportion" if name in shifting else "typical" for name in names}
    if study.loads is not None:
        references = dict.fromkeys(names, "absolute")
    gradients = community.unshifted(design, community.findings.gradients[:, :MODELLED_GRADIENTS])
    if len(community.shifting) == len(design.candidate_names):
        gradients = gradients[:, :0]
    model = build_model(study, settings.zero_inflation, True, gradients)
    with Crew(model, threads) as crew:
        chain = _carry_over(baseline, model, crew)
        for loadings in (model.gradients, model.rate_gradients) if gradients.size else ():
            chain.priors.precision[loadings] = 1 / community.findings.spread[:MODELLED_GRADIENTS]
        # With loads, a feature that gains in share may be the one that did not change.
        leans = lean_features(baseline, community) if study.loads is None else {}
        slabs = Slabs(chain, settings, leans, absolute=study.loads is not None)
        for name, columns in _abundance_columns(model).items():
            if references[name] == "typical" and name in community.terms.places:
                trend = community.findings.trend[community.terms.places[name]]
                reference.move_auxiliary(chain, columns, trend)
        _set_reference(chain, study, references, strata)
        run_pilot(chain, _m_steps(chain, slabs, references, shifting), brief=False)
    constants = _hyperparameters(model, chain.priors, settings)
    return Survey(Target(model, chain.priors, chain.state, constants), references, community)


def _add_sure_effects(baseline: Baseline, settings: Settings) -> None:
    """Put into the baseline what a brief pilot is sure of, for the terms that act on few features.

    The scores are linear, and would take several large effects on a few features for a gradient.
    """
    model = baseline.chain.model
    chain = _carry_over(baseline, model, baseline.chain.crew)
    slabs = Slabs(chain, settings, {}, absolute=False)
    run_pilot(chain, [slabs.learn], brief=True)
    sure = (slabs.inclusion > _SURE) & (slabs.inclusion.mean(axis=0) < _FEW)
    slopes = chain.state.coefficients[:, model.layout.forced :]
    baseline.add_slopes(slopes * np.repeat(sure, np.diff(model.layout.term_start), axis=1))


def _carry_over(baseline: Baseline, model: Model, crew: Crew) -> Chain:
    """A chain at the baseline's mode, in a model that may have gradients as well."""
    old, priors = baseline.chain, first_priors(model)
    coefficients, shared = np.zeros_like(priors.mean), np.r_[: model.gradients.start]
    shared = np.r_[shared, model.rate_gradients.stop : coefficients.shape[1]]
    coefficients[:, shared] = old.state.coefficients
    priors.mean[:, shared] = old.priors.mean
    state = old.state.copy()._replace(coefficients=coefficients)
    chain = Chain(model, priors, state, np.random.SeedSequence(SEED), crew)
    chain.sums = old.visit(baseline.tuning, old.state)
    return chain


def _abundance_columns(model: Model) -> dict[str, np.ndarray]:
    level = model.levels[0]
    columns = np.r_[level.forced, level.candidates]
    return {term.name: columns[term.start : term.stop] for term in model.design.abundance.terms}


def _columns_with(model: Model, references: dict[str, str], *kinds: str) -> np.ndarray:
    found = [c for name, c in _abundance_columns(model).items() if references[name] in kinds]
    return np.concatenate([np.zeros(0, np.int64), *found])


def _set_reference(
    chain: Chain, study: Study, references: dict[str, str], strata: list[Stratum]
) -> None:
    model, level = chain.model, chain.model.levels[0]
    anchored = _columns_with(model, references, "proportion", "absolute")
    pinned = np.union1d(np.r_[level.forced, model.gradients], anchored)
    candidates = anchored[anchored >= model.layout.forced]
    if len(candidates) < model.samples / 4:
        chain.state.coefficients[:, candidates] = _JUST_IN
    precision = None
    if study.loads is not None:
        precision = reference.follow_loads(chain, pinned, study.loads, strata)
    elif len(anchored):
        reference.follow_depth(chain, pinned, anchored)
    pinned = pinned if model.rate is None else np.r_[level.intercept, pinned]
    chain.priors = chain.priors._replace(reference=reference.pin(chain, pinned, precision))
    chain.state = chain.state._replace(
        trend_error=np.zeros(0 if precision is None else len(precision))
    )
    climb_features(chain)


def _m_steps(
    chain: Chain, slabs: Slabs, references: dict[str, str], shifting: list[str]
) -> list[Callable[[], None]]:
    typical = _columns_with(chain.model, references, "typical")
    return [
        reference.Evenness(chain, shifting).learn,
        partial(reference.centre_on_typical, chain, typical[typical < chain.model.layout.forced]),
        partial(pools.learn_intercepts, chain, pools.informative_features(chain)),
        partial(pools.learn_group_scales, chain),
        slabs.learn,
    ]


def _hyperparameters(model: Model, priors: Priors, settings: Settings) -> dict[str, float]:
    """Under the names that they have in a saved posterior. Variances are means over the columns."""
    variance = 1 / priors.precision
    values = {}
    chosen = settings.abundance_prior_variance, settings.presence_prior_variance
    for name, level, fixed in zip(LEVELS, model.levels, chosen, strict=False):
        values[f"{name}_intercept_mean"] = priors.mean[0, level.intercept]
        values[f"{name}_intercept_scale"] = variance[level.intercept] ** 0.5
        for kind, columns in ("forced", level.forced), ("slab", level.candidates):
            if variance[columns].size and not fixed:
                values[f"{name}_{kind}_variance"] = variance[columns].mean()
    return values | {"log_rate_scale": variance[model.rate] ** 0.5}
