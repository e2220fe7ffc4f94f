"""Algorithm 1 of Koslovsky (2023), with nothing integrated out. It shares no code with q2_zidm.

With T_i = Σ_j c_ij, the chain's target is the priors times

    Π_i u_i^(n_i − 1) e^(−u_i T_i) Π_j c_ij^z_ij Gamma(c_ij | γ_ij, 1)^η_ij P(η_ij) p(ω_ij)

where ω is PG(1, τ) and τ = logit θ. It is also the baseline for speed, so it is compiled, keeps T
and the linear predictors up to date as it goes, and tunes its random walks during warm-up.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from polyagamma import random_polyagamma

from benchmarks.reference.model import Level, Means

ADD_PROPOSAL_VARIANCE = 1.0
TARGET_ACCEPTANCE = 0.44


class Regression(NamedTuple):
    """One level's state. Column 0 is the intercept, and the first `forced` are always in."""

    columns: np.ndarray  # column × sample
    coefficients: np.ndarray  # feature × column; exactly 0 while left out
    predictor: np.ndarray  # feature × sample
    step: np.ndarray  # feature × column: the random walk's standard deviation
    times_included: np.ndarray  # feature × column
    forced: int
    variance: float
    log_prior_odds: float


class Cells(NamedTuple):
    """Feature × sample arrays. c is kept in logs as well, since a small shape underflows."""

    counts: np.ndarray
    eta: np.ndarray
    c: np.ndarray
    log_c: np.ndarray
    omega: np.ndarray


class Chain(NamedTuple):
    """Kept draws, draw × feature × (intercept, then slopes), and the chain's posterior means."""

    abundance: np.ndarray
    presence: np.ndarray | None
    means: Means


def run_chain(problem, *, warmup=1000, draws=1000, thin=1, seed=0):
    """Run one chain on a `Problem`. The MPPIs count every sweep after warm-up."""
    rng = np.random.default_rng(seed)
    inflated = problem.presence is not None
    counts = np.ascontiguousarray(np.transpose(problem.counts), dtype=float)
    levels = (problem.abundance, problem.presence or Level(np.zeros((counts.shape[1], 0))))
    abundance, presence = (start_regression(rng, level, len(counts)) for level in levels)
    cells = start_cells(rng, counts, inflated)

    def advance(sweeps, tuning):
        if not inflated:
            return sweep(rng, cells, abundance, presence, False, tuning, sweeps)
        for _ in range(sweeps):
            random_polyagamma(1, presence.predictor, out=cells.omega, random_state=rng)
            sweep(rng, cells, abundance, presence, True, tuning, 1)

    advance(warmup, tuning=True)
    kept = [np.empty((draws, *level.coefficients.shape)) for level in (abundance, presence)]
    shares = np.zeros(counts.shape)
    for draw in range(draws):
        advance(thin, tuning=False)
        kept[0][draw], kept[1][draw] = abundance.coefficients, presence.coefficients
        shares += cells.c / cells.c.sum(axis=0)

    mppi = [r.times_included[:, r.forced :] / (draws * thin) for r in (abundance, presence)]
    means = Means(
        abundance=kept[0].mean(axis=0),
        presence=kept[1].mean(axis=0) if inflated else None,
        abundance_mppi=mppi[0],
        presence_mppi=mppi[1] if inflated else None,
        shares=shares.T / draws,
    )
    return Chain(kept[0], kept[1] if inflated else None, means)


def start_regression(rng, level, features):
    """As in the paper: standard normal intercepts, and slopes of zero."""
    columns = np.ascontiguousarray(np.vstack([np.ones(len(level.matrix)), level.matrix.T]))
    coefficients = np.zeros((features, len(columns)))
    coefficients[:, 0] = rng.standard_normal(features)
    return Regression(
        columns=columns,
        coefficients=coefficients,
        predictor=coefficients @ columns,
        step=np.full(coefficients.shape, 0.3),
        times_included=np.zeros(coefficients.shape),
        forced=1 + level.forced,
        variance=float(level.variance),
        log_prior_odds=math.log(level.inclusion / (1 - level.inclusion)),
    )


def start_cells(rng, counts, inflated):
    """c starts at the observed shares, scaled to the total that the starting shapes expect."""
    eta = (counts > 0) | (rng.random(counts.shape) < (0.5 if inflated else 1.0))
    c = (counts + 0.5) / (counts + 0.5).sum(axis=0) * len(counts)
    return Cells(counts, eta, c * eta, np.log(c), np.ones(counts.shape))


@njit(cache=True)
def sweep(rng, cells, abundance, presence, inflated, tuning, repeats):
    """One iteration. ω is fresh on entry, and stays so: given τ it is independent of η."""
    features, samples = cells.counts.shape
    for _ in range(repeats):
        for i in range(samples):
            update_sample(rng, cells, abundance.predictor, presence.predictor, i, inflated)
        for j in range(features):
            update_abundance(rng, cells, abundance, j, tuning)
            if inflated:
                update_presence(rng, cells, presence, j)
        if not tuning:
            count_inclusions(abundance)
            count_inclusions(presence)


@njit(cache=True)
def draw_log_gamma(rng, shape):
    if shape >= 1.0:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@njit(cache=True)
def accept(rng, log_ratio):
    return -rng.standard_exponential() < log_ratio


@njit(cache=True)
def update_sample(rng, cells, log_shape, logit, i, inflated):
    """Expand/Contract, then u, then c. The first sums u out, so u has to be drawn after it."""
    depth = cells.counts[:, i].sum()
    if inflated:
        expand_or_contract(rng, cells, log_shape, logit, i, depth)
    u = rng.standard_gamma(depth) / cells.c[:, i].sum()
    log_rate = math.log1p(u)
    for j in range(len(log_shape)):
        if cells.eta[j, i]:
            shape = cells.counts[j, i] + math.exp(log_shape[j, i])
            cells.log_c[j, i] = draw_log_gamma(rng, shape) - log_rate
            cells.c[j, i] = math.exp(cells.log_c[j, i])


@njit(cache=True)
def expand_or_contract(rng, cells, log_shape, logit, i, depth):
    """Propose to flip η at each zero of a sample.

    A new c comes from its prior, which cancels, and leaves the prior odds of presence times the
    multinomial ratio (T without c / T with c)^n.
    """
    seen = unseen = 0.0  # T in two parts, so that taking a large c away cannot round T to 0.
    for j in range(len(log_shape)):
        if cells.counts[j, i] > 0:
            seen += cells.c[j, i]
        else:
            unseen += cells.c[j, i]
    for j in range(len(log_shape)):
        if cells.counts[j, i] > 0:
            continue
        present = cells.eta[j, i]
        log_c = cells.log_c[j, i] if present else draw_log_gamma(rng, math.exp(log_shape[j, i]))
        c = math.exp(log_c)
        others = max(0.0, unseen - cells.c[j, i])
        log_expand_ratio = logit[j, i] - depth * math.log1p(c / (seen + others))
        if accept(rng, -log_expand_ratio if present else log_expand_ratio):
            cells.eta[j, i] = not present
            cells.c[j, i] = 0.0 if present else c
            cells.log_c[j, i] = log_c
            unseen = others + cells.c[j, i]


@njit(cache=True)
def log_normal_density(value, variance):
    return -0.5 * (value * value / variance + math.log(2 * math.pi * variance))


@njit(cache=True)
def propose_between(rng, level, j):
    """Pick a candidate at random, to add or delete: its column, its change, and the log ratio.

    The ratio has the priors and the density of the proposed slope, and lacks the likelihood.
    """
    p = level.forced + int(rng.random() * (len(level.columns) - level.forced))
    adding = level.coefficients[j, p] == 0.0
    slope = level.coefficients[j, p]
    if adding:
        slope = math.sqrt(ADD_PROPOSAL_VARIANCE) * rng.standard_normal()
    log_add_ratio = (
        level.log_prior_odds
        + log_normal_density(slope, level.variance)
        - log_normal_density(slope, ADD_PROPOSAL_VARIANCE)
    )
    return (p, slope, log_add_ratio) if adding else (p, -slope, -log_add_ratio)


@njit(cache=True)
def shift(level, j, p, change):
    level.coefficients[j, p] += change
    for i in range(level.columns.shape[1]):
        level.predictor[j, i] += change * level.columns[p, i]


@njit(cache=True)
def gamma_log_likelihood(cells, level, j, p, change):
    """Of feature j's c where it is present, were coefficient p moved by `change`."""
    total = 0.0
    for i in range(level.columns.shape[1]):
        if cells.eta[j, i]:
            shape = math.exp(level.predictor[j, i] + change * level.columns[p, i])
            total += shape * cells.log_c[j, i] - math.lgamma(shape)
    return total


@njit(cache=True)
def update_abundance(rng, cells, level, j, tuning):
    """A Between step, then a random-walk Within step for each coefficient that is in."""
    current = gamma_log_likelihood(cells, level, j, np.int64(0), 0.0)
    if level.forced < len(level.columns):
        p, change, log_ratio = propose_between(rng, level, j)
        proposed = gamma_log_likelihood(cells, level, j, p, change)
        if accept(rng, proposed - current + log_ratio):
            shift(level, j, p, change)
            current = proposed
    for p in range(len(level.columns)):
        value = level.coefficients[j, p]
        if p >= level.forced and value == 0.0:
            continue
        change = level.step[j, p] * rng.standard_normal()
        proposed = gamma_log_likelihood(cells, level, j, p, change)
        log_prior_ratio = (value**2 - (value + change) ** 2) / (2 * level.variance)
        accepted = accept(rng, proposed - current + log_prior_ratio)
        if accepted:
            shift(level, j, p, change)
            current = proposed
        if tuning:
            level.step[j, p] *= math.exp(0.1 * (accepted - TARGET_ACCEPTANCE))


@njit(cache=True)
def presence_quadratic(cells, level, j, p):
    """Given ω, moving coefficient p by d adds score · d − information · d²/2 to the log density."""
    score = information = 0.0
    for i in range(level.columns.shape[1]):
        x, omega = level.columns[p, i], cells.omega[j, i]
        score += x * (cells.eta[j, i] - 0.5 - omega * level.predictor[j, i])
        information += x * x * omega
    return score, information


@njit(cache=True)
def update_presence(rng, cells, level, j):
    """A Between step, then a Within step that draws each coefficient from its conditional."""
    if level.forced < len(level.columns):
        p, change, log_ratio = propose_between(rng, level, j)
        score, information = presence_quadratic(cells, level, j, p)
        if accept(rng, score * change - information * change**2 / 2 + log_ratio):
            shift(level, j, p, change)
    for p in range(len(level.columns)):
        value = level.coefficients[j, p]
        if p >= level.forced and value == 0.0:
            continue
        score, information = presence_quadratic(cells, level, j, p)
        precision = information + 1 / level.variance
        mean_change = (score - value / level.variance) / precision
        shift(level, j, p, mean_change + rng.standard_normal() / math.sqrt(precision))


@njit(cache=True)
def count_inclusions(level):
    for j in range(len(level.coefficients)):
        for p in range(level.forced, len(level.columns)):
            level.times_included[j, p] += level.coefficients[j, p] != 0.0
