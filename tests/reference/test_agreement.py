"""The sampler's `original` model against quadrature, and against the paper's Algorithm 1."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest

from benchmarks.reference import algorithm1
from benchmarks.reference.model import Level, Means, Problem
from q2_zidm.design.build import build_study
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.sampler.chains import sample
from q2_zidm.sampler.plan import make_plan
from q2_zidm.settings import Settings
from q2_zidm.simulate import simulate
from q2_zidm.summaries.cells import cell_summaries
from tests.reference.cases import (
    CHAINS,
    DOSE,
    PAIR,
    TINY,
    disagreements,
    exact,
    labels,
    pool,
    standardised,
)
from tests.reference.quadrature import integrate

pytestmark = pytest.mark.slow


def correlated_candidates():
    """Too large to integrate: a forced term, and correlated candidates that the levels share.

    Algorithm 1 crawls where shapes are very large or very small, so their prior is narrow.
    """
    study = simulate(
        samples=20, features=3, covariates=7, correlation=0.7, active_features=2,
        min_effect=0.5, max_effect=0.8, min_depth=30, max_depth=60, overdispersion=0.15,
        min_presence_logit=1.5, max_presence_logit=2.5,
    )  # fmt: skip
    matrix = standardised(*study.covariates.to_numpy().T)
    levels = Level(matrix, 1, 0.25, 0.5), Level(matrix[:, :4], 1, 2.0, 0.3)
    return Problem(study.table.to_numpy(), *levels)


def as_study(problem):
    """The problem as a user would put it. A column that both levels have is one covariate."""
    names, formulas, forced, priors = {}, {}, set(), {}
    for name, level in (("abundance", problem.abundance), ("presence", problem.presence)):
        if level is not None:
            terms = [names.setdefault(tuple(x), f"x{len(names)}") for x in level.matrix.T]
            formulas[name] = " + ".join(terms) or "1"
            forced |= set(terms[: level.forced])
            priors[f"{name}_prior_variance"] = level.variance
            if level.forced < len(terms):
                priors[f"{name}_prior_inclusion"] = level.inclusion
    select = len(forced) < len(names)
    settings = Settings(
        select=select,
        formula=formulas["abundance"],
        presence_formula=formulas.get("presence"),
        forced_terms=forced if select else (),
        model="original",
        zero_inflation=problem.presence is not None,
        **priors,
    )
    metadata = pd.DataFrame({name: column for column, name in names.items()})
    study = build_study(pd.DataFrame(problem.counts), metadata, settings)
    np.testing.assert_array_equal(study.counts, problem.counts)
    for built, level in zip(study.design.levels, problem[1:], strict=True):
        if level is not None:
            np.testing.assert_allclose(built.matrix, level.matrix, atol=1e-12)
    return study, settings


def level_means(level):
    """The coefficients' means and the MPPIs in the `LevelDraws` of one chain."""
    if level is None:
        return None, None
    intercept = level.intercept[0].mean(axis=0, dtype=float)
    selected = level.selected.toarray().mean(axis=0, dtype=float).reshape(len(intercept), -1)
    forced = level.forced[0].mean(axis=0, dtype=float)
    return np.column_stack([intercept, forced, selected]), level.inclusion[0]


def sampler_chains(problem, draws, count=CHAINS):
    study, settings = as_study(problem)
    target, chains = fit_priors(study, settings).target, []
    for seed in range(count):
        one = dataclasses.replace(settings, chains=1, warmup=60, draws=draws, random_seed=seed)
        kept = sample(target, make_plan(study, one), one)
        abundance, abundance_mppi = level_means(kept.abundance)
        presence, presence_mppi = level_means(kept.presence)
        shares = cell_summaries(study, kept, one).matrices["mean"]
        chains.append(Means(abundance, presence, abundance_mppi, presence_mppi, shares))
    return chains


@functools.cache
def tiny_chains(name):
    """MPPIs of abundance are the slowest to settle."""
    level = TINY[name].abundance
    return sampler_chains(TINY[name], 800 if level.matrix.shape[1] > level.forced else 500)


def largest_mppi_error(chains):
    errors = zip(labels(chains[0]), np.sqrt(pool(chains)[1]), strict=True)
    return max((error for label, error in errors if "mppi" in label), default=0.0)


@pytest.mark.parametrize("name", TINY)
def test_the_sampler_agrees_with_quadrature(name):
    assert not disagreements(tiny_chains(name), exact(name))
    assert largest_mppi_error(tiny_chains(name)) < 0.006, "too noisy to show a fault"


def test_two_features_that_trade_a_slope_through_u_agree_with_quadrature():
    problem = Problem(PAIR, Level(DOSE, 0, 2.0, 0.3))
    # Trades are rare, so it takes many chains to know how far their means spread.
    chains = sampler_chains(problem, 800, 3 * CHAINS)
    assert not disagreements(chains, integrate(problem))
    assert largest_mppi_error(chains) < 0.02, "too noisy to show a fault"


@pytest.mark.parametrize(
    ("name", "level", "change"),
    [
        ("abundance candidate", "abundance", {"inclusion": 0.34}),
        ("presence candidate", "presence", {"variance": 5.0}),
    ],
)
def test_the_comparison_notices_a_slightly_different_prior(name, level, change):
    other = TINY[name]._replace(**{level: getattr(TINY[name], level)._replace(**change)})
    assert disagreements(tiny_chains(name), integrate(other))


def test_the_sampler_agrees_with_algorithm_1():
    problem = correlated_candidates()
    ours = sampler_chains(problem, 700)
    plain = [
        algorithm1.run_chain(problem, warmup=500, draws=500, thin=12, seed=seed).means
        for seed in range(CHAINS)
    ]
    assert not disagreements(ours, plain)
    assert max(map(largest_mppi_error, (ours, plain))) < 0.03, "too noisy to show a fault"
