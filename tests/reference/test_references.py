"""The two references against each other, and against what can be worked out exactly."""

import functools

import numpy as np
import pytest

from benchmarks.reference import algorithm1
from benchmarks.reference.model import Level, Problem
from tests.reference.cases import CHAINS, DOSE, TINY, disagreements, exact, flatten
from tests.reference.quadrature import integrate

pytestmark = pytest.mark.long


@functools.cache
def chains(name):
    thin = 3 if TINY[name].presence else 30
    return [
        algorithm1.run_chain(TINY[name], warmup=300, draws=600, thin=thin, seed=seed).means
        for seed in range(CHAINS)
    ]


@pytest.mark.parametrize("name", TINY)
def test_algorithm_1_agrees_with_quadrature(name):
    assert not disagreements(chains(name), exact(name))


def test_the_comparison_notices_a_slightly_different_prior():
    problem = TINY["presence candidate"]
    other = problem._replace(presence=problem.presence._replace(inclusion=0.5))
    assert disagreements(chains("presence candidate"), integrate(other))


def test_the_grid_is_fine_enough():
    name = "candidate at both levels"
    finer = integrate(TINY[name], spacing=0.45)
    np.testing.assert_allclose(flatten(exact(name)), flatten(finer), atol=1e-4)


def test_quadrature_returns_the_prior_where_the_data_say_nothing():
    """A covariate that is 0 throughout stays unknown, and mirrored features stay alike."""
    level = Level(np.zeros_like(DOSE), 0, 1.0, 0.3)
    means = integrate(Problem(np.tile([[1, 0], [0, 1]], (4, 1)), level), spacing=0.8)
    np.testing.assert_allclose(means.abundance_mppi, 0.3, atol=1e-4)
    np.testing.assert_allclose(means.abundance[0], means.abundance[1], atol=1e-9)
    np.testing.assert_allclose(means.shares.sum(axis=1), 1)
