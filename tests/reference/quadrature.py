"""The posterior means of a tiny problem, by numerical integration. It shares no sampler's code.

The unnormalised posterior is priors × Π_i Σ_η P(η_i) DM(z_i | γ_i η_i). For one pattern η of the
whole table it factorises into an integral over all abundance coefficients, and one over each
feature's presence coefficients. The patterns are enumerated, and the integrals taken on an even
grid, whose error falls faster than any power of the spacing for a smooth integrand like this one.
"""

import itertools

import numpy as np
from scipy.special import gammaln, log_expit, logsumexp

from benchmarks.reference.model import Means

PRIOR_RADIUS = 5.5


def integrate(problem, spacing=0.55):
    """The `Means` of a `Problem` with up to about four abundance coefficients and six zeros."""
    counts = np.asarray(problem.counts, dtype=float)
    features = counts.shape[1]
    patterns = presence_patterns(counts, problem.presence is not None)
    nodes, log_prior = prior_grid(problem.abundance, features, spacing)
    shapes = [np.exp(nodes @ row) for row in with_intercept(problem.abundance)]

    log_weight = np.tile(log_prior, (len(patterns), 1))  # pattern × node
    for i, present, rows in sample_patterns(patterns):
        log_weight[rows] += log_dirichlet_multinomial(counts[i, present], shapes[i][:, present])
    if problem.presence is not None:
        log_evidence, presence, presence_mppi = integrate_presence(
            problem.presence, patterns, spacing / 2
        )
        log_weight += log_evidence[:, None]
    weight = np.exp(log_weight - logsumexp(log_weight))

    shares = np.zeros(counts.shape)
    for i, present, rows in sample_patterns(patterns):
        updated = counts[i, present] + shapes[i][:, present]
        shares[i, present] += (rows @ weight / updated.sum(axis=1)) @ updated

    abundance, abundance_mppi = moments(weight.sum(axis=0), nodes, problem.abundance)
    if problem.presence is None:
        return Means(abundance, None, abundance_mppi, None, shares)
    presence, presence_mppi = (
        np.tensordot(weight.sum(axis=1), given_pattern, 1)
        for given_pattern in (presence, presence_mppi)
    )
    return Means(abundance, presence, abundance_mppi, presence_mppi, shares)


def with_intercept(level):
    return np.column_stack([np.ones(len(level.matrix)), level.matrix])


def presence_patterns(counts, inflated):
    """Every η that the counts allow: pattern × sample × feature."""
    choices = [(False, True) if inflated and z == 0 else (True,) for z in counts.ravel()]
    return np.array(list(itertools.product(*choices))).reshape(-1, *counts.shape)


def sample_patterns(patterns):
    """Each sample, each η that it can have, and which of the table's patterns give it that η."""
    for i in range(patterns.shape[1]):
        for present in np.unique(patterns[:, i], axis=0):
            yield i, present, (patterns[:, i] == present).all(axis=1)


def prior_grid(level, features, spacing):
    """Nodes (node × feature × coefficient) and their log prior masses.

    The even grid straddles 0, which leaves 0 itself as one more node for a candidate's spike.
    """
    reach = PRIOR_RADIUS * np.sqrt(level.variance)
    half = np.arange(spacing / 2, reach, spacing)
    slab = np.concatenate([-half[::-1], half])
    slab_mass = np.exp(-(slab**2) / (2 * level.variance))
    slab_mass /= slab_mass.sum()
    always = (slab, slab_mass)
    candidate = (np.append(slab, 0.0), np.append(level.inclusion * slab_mass, 1 - level.inclusion))
    candidates = level.matrix.shape[1] - level.forced

    nodes, log_mass = np.zeros((1, 0)), np.zeros(1)
    for values, mass in ([always] * (1 + level.forced) + [candidate] * candidates) * features:
        old, new = np.nonzero((nodes**2).sum(axis=1)[:, None] + values**2 < reach**2)
        nodes = np.column_stack([nodes[old], values[new]])
        log_mass = log_mass[old] + np.log(mass[new])
    return nodes.reshape(len(nodes), features, -1), log_mass


def log_dirichlet_multinomial(counts, shapes):
    """At each node, less the multinomial coefficient, which no parameter or pattern changes."""
    total = shapes.sum(axis=1)
    rising = gammaln(counts + shapes) - gammaln(shapes)
    return rising.sum(axis=1) - gammaln(counts.sum() + total) + gammaln(total)


def integrate_presence(level, patterns, spacing):
    """For each pattern: log P(η), and the coefficients' means and MPPIs given η."""
    nodes, log_prior = prior_grid(level, 1, spacing)
    logit = with_intercept(level) @ nodes[:, 0].T
    eta = patterns.transpose(0, 2, 1)
    log_weight = log_prior + eta @ log_expit(logit) + ~eta @ log_expit(-logit)
    log_evidence = logsumexp(log_weight, axis=-1, keepdims=True)
    means, mppi = moments(np.exp(log_weight - log_evidence), nodes[:, 0], level)
    return log_evidence.sum(axis=(1, 2)), means, mppi


def moments(weight, nodes, level):
    included = nodes[..., 1 + level.forced :] != 0
    return np.tensordot(weight, nodes, 1), np.tensordot(weight, included, 1)
