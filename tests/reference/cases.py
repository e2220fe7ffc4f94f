"""Problems small enough to integrate, and the test of agreement within Monte Carlo error."""

import functools

import numpy as np

from benchmarks.reference.model import Level, Means, Problem
from tests.reference.quadrature import integrate

CHAINS = 16
# With 16 chains, a correct sampler passes 5.5 standard errors in one comparison of 16,000.
LIMIT = 5.5


def standardised(*columns):
    matrix = np.column_stack(columns).astype(float)
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


DOSE = standardised([0, 1, 2, 3, 4, 5, 6, 7])
ARM = standardised([0, 1, 0, 0, 1, 0, 1, 1])
NONE = np.zeros((8, 0))
PAIR = np.array([[2, 7], [5, 0], [0, 9], [4, 5], [8, 0], [6, 3], [11, 0], [9, 1]])
TRIO = np.array(
    [[3, 7, 1], [5, 0, 0], [0, 9, 2], [4, 5, 1], [20, 0, 3], [6, 3, 0], [11, 0, 4], [2, 1, 0]]
)
# With two features, a change in one is nearly the opposite change in the other, and the sampler
# trades the two through u. In a smaller table it does so often enough for a precise MPPI.
FEW, SHORT_DOSE = PAIR[[0, 1, 2, 4, 7]], standardised([0, 1, 2, 3, 4])

# The levels' priors differ from each other and from the defaults, so that a mix-up shows.
TINY = {
    "abundance candidate": Problem(FEW, Level(SHORT_DOSE, 0, 0.8, 0.3)),
    "presence candidate": Problem(TRIO, Level(NONE, 0, 2.0), Level(ARM, 0, 4.0, 0.4)),
    "candidate at both levels": Problem(
        FEW, Level(SHORT_DOSE, 0, 0.5, 0.2), Level(SHORT_DOSE, 0, 3.0, 0.4)
    ),
    "forced terms": Problem(PAIR, Level(DOSE, 1, 1.0), Level(ARM, 1, 3.0)),
}


@functools.cache
def exact(name):
    return integrate(TINY[name])


def flatten(means):
    """All of the `Means` as one vector, in an order that `labels` gives."""
    return np.concatenate([np.ravel(part) for part in means if part is not None])


def labels(means):
    return [
        f"{name}{list(index)}"
        for name, part in zip(Means._fields, means, strict=True)
        if part is not None
        for index in np.ndindex(part.shape)
    ]


def pool(chains):
    """The mean of independent chains' `Means` and its squared standard error, as vectors."""
    values = np.array([flatten(chain) for chain in chains])
    return values.mean(axis=0), values.var(axis=0, ddof=1) / len(values)


def disagreements(chains, others):
    """The quantities on which `chains` differ from exact `Means`, or from other chains."""
    mean, variance = pool(chains)
    other, other_variance = (flatten(others), 0.0) if isinstance(others, Means) else pool(others)
    distance = (mean - other) / np.sqrt(variance + other_variance)
    return {
        label: f"{mean[k]:.4f} against {other[k]:.4f}, {distance[k]:+.1f} standard errors"
        for k, label in enumerate(labels(chains[0]))
        if not abs(distance[k]) < LIMIT
    }
