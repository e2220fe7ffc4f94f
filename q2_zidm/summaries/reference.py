"""What effects on abundance are measured against.

A feature's share of a sample is c·u / n, and its amount that times the load. So the slope of
log(u / n), or of log(u · load / n), is added to every feature's slope to give the change in its
share, or in its amount. Without it, slopes are relative to the typical feature.
"""

import numpy as np

from q2_zidm.design.types import Study
from q2_zidm.draws import Draws, Reference
from q2_zidm.empirical import hyperprior
from q2_zidm.empirical.fit import Fitted
from q2_zidm.empirical.shifts import find_shifts
from q2_zidm.empirical.strata import Stratum, Whitening, find_strata
from q2_zidm.empirical.terms import Terms

_LEAST_VARIANCE = 0.02**2
_ROUNDS = 6


def find_reference(study: Study, draws: Draws, fitted: Fitted) -> Reference:
    design, level = study.design, draws.abundance
    matrix, terms, strata = design.abundance.matrix, design.abundance.terms, find_strata(design)
    centre = np.array([np.median(slopes, axis=1) for slopes in level.forced], np.float32)
    # The log of one unit of c, in shares or in amounts: chain × draw × sample.
    units = draws.log_auxiliary + level.offset + centre @ matrix[:, : centre.shape[2]].T
    units -= np.log(study.counts.sum(axis=1) / study.loads.totals if study.loads else study.depths)
    units -= units.mean(axis=2, keepdims=True)
    typical = units.mean(axis=(0, 1))[:, None]

    chances = np.array([fitted.shifts.chances[term.name] for term in terms])
    if study.loads:
        whitening = Whitening.of(strata, typical)
        moved = find_shifts(
            typical, np.ones(1), hyperprior.LOAD_ODDS, Terms.of_levels(design.abundance), whitening
        )
        chances = 1 - (1 - chances) * [1 - moved.chances[term.name] for term in terms]
    # A term is adjusted for as far as it is likely to count. Beyond the gradients, a few own
    # slopes seldom move the total by much.
    wide, narrow = hyperprior.REFERENCE_SDS
    of_candidates = wide if study.loads else narrow
    by_term = [wide if t.forced else of_candidates * p for t, p in zip(terms, chances, strict=True)]
    sds = np.repeat(by_term, [term.stop - term.start for term in terms])
    sds = np.r_[sds, np.full(fitted.gradients.shape[1], wide)]
    known = study.loads.counting_variance if study.loads else np.zeros(len(matrix))
    solver, root = _regress(np.c_[matrix, fitted.gradients] * sds, typical, known, strata)

    slopes, loadings = np.split(units @ solver.T * sds, [matrix.shape[1]], axis=2)
    # Pairs of opposite errors, the same for every seed.
    errors = np.random.default_rng(0).standard_normal((units.shape[0] * units.shape[1], len(sds)))
    errors[1::2] = -errors[:-1:2]
    errors = (errors @ root.T * sds).reshape(*units.shape[:2], -1)
    own, along = np.split(errors, [matrix.shape[1]], axis=2)
    slopes += own + along @ fitted.shifts.draws[:, : matrix.shape[1]].mean(axis=0).T
    return Reference(centre, slopes.astype(np.float32), loadings.astype(np.float32), chances)


def _regress(
    columns: np.ndarray, response: np.ndarray, known: np.ndarray, strata: list[Stratum]
) -> tuple[np.ndarray, np.ndarray]:
    """For standard normal coefficients: the matrix that takes a response to their posterior mean,
    and a root of their covariance. The noise has a `known` variance, and one that is fitted.
    """
    samples, residual = len(columns), response
    variance = max(response.var(), _LEAST_VARIANCE)
    for _ in range(_ROUNDS):
        whiten, weights = Whitening.of(strata, residual).apply, (variance + known[:, None]) ** -0.5
        constant = whiten(weights) / np.linalg.norm(whiten(weights))
        x, y = (whiten(values * weights) for values in (columns, response))
        x, y = (values - constant @ (constant.T @ values) for values in (x, y))
        covariance = np.linalg.inv(x.T @ x + np.eye(x.shape[1]))
        slopes = covariance @ x.T @ y
        # Two degrees of freedom are kept back, to give the normal the variance of Student's t.
        freedom = max(samples - 3 - x.shape[1] + np.trace(covariance), 1.0)
        variance = max(variance * ((y - x @ slopes) ** 2).sum() / freedom, _LEAST_VARIANCE)
        residual = response - columns @ slopes
    return covariance @ (whiten(x) * weights).T, np.linalg.cholesky(covariance)
