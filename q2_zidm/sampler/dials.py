"""The learnt means and log scales of the coefficients' priors, listed as dials."""

import math
from typing import NamedTuple

import numpy as np

from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.terms import INTERCEPTS, NONE, RATE, Terms

MEAN, SCALE = range(2)
# With more candidates few features share a term, and Gibbs draws of the slab means do well enough.
_MOST_SLAB_MEANS = 40


class Dials(NamedTuple):
    """
    kind, column  By dial: MEAN or SCALE, and one of the columns whose prior it sets
    precision     Of a mean's normal prior, or of a scale's half-normal one; 0 if log-uniform
    low, high     The bounds of a log scale that is log-uniform, and otherwise infinite
    of_column     kind × column: the dial, or NONE
    """

    kind: np.ndarray
    column: np.ndarray
    precision: np.ndarray
    low: np.ndarray
    high: np.ndarray
    of_column: np.ndarray


def list_dials(terms: Terms, column_term: np.ndarray, priors: Priors) -> Dials:
    free = (-math.inf, math.inf)
    listed: list[tuple[int, np.ndarray, float, float, float]] = []
    for level in terms.forced[terms.forced < INTERCEPTS] if priors.adaptive else ():
        listed.append((SCALE, np.array([level]), priors.pool_scale**-2, *free))
        if level != RATE:
            listed.append((MEAN, np.array([level]), 1 / priors.pool_mean_variance, *free))
    is_open = terms.is_candidate[column_term]
    for level in range(2):
        slopes = (terms.level[column_term] == level) & (column_term >= INTERCEPTS)
        ceiling = priors.slab_ceiling[level]
        for members, floors in ((is_open, priors.slab_floor), (~is_open, priors.forced_floor)):
            if (slopes & members).any() and floors[level] < ceiling:
                bounds = math.log(floors[level]) / 2, math.log(ceiling) / 2
                listed.append((SCALE, np.flatnonzero(slopes & members), 0.0, *bounds))
        if (variance := priors.slab_mean_variance[level]) and is_open.sum() <= _MOST_SLAB_MEANS:
            listed += [(MEAN, one, 1 / variance, *free) for one in np.argwhere(slopes & is_open)]
    of_column = np.full((2, len(column_term)), NONE)
    for dial, (kind, columns, *_) in enumerate(listed):
        of_column[kind, columns] = dial
    return Dials(
        np.array([entry[0] for entry in listed], dtype=np.int64),
        np.array([entry[1][0] for entry in listed], dtype=np.int64),
        np.array([entry[2] for entry in listed], dtype=float),
        np.array([entry[3] for entry in listed], dtype=float),
        np.array([entry[4] for entry in listed], dtype=float),
        of_column,
    )
