"""Moves to be tested alone, since in a sweep the others would repair most of their faults."""

import numba

from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.corners import step_in_corner
from q2_zidm.sampler.feature import evaluate, plain_visit
from q2_zidm.sampler.landmarks import jump_to_landmark
from q2_zidm.sampler.predictors import predict


@numba.njit(_nrt=False)
def _repeat(whole, in_corner, times):
    chain = by_reference(whole)
    for feature in range(len(chain.model.counts)):
        predict(chain, feature, chain.scratch.current.predictors)
        evaluate(chain, plain_visit(feature), chain.scratch.current, True)
        for _ in range(times):
            if in_corner:
                step_in_corner(chain, feature)
            else:
                jump_to_landmark(chain, feature, chain.guide.landmarks[feature])


def corner_steps(chain):
    """With a mean information of 0, most points are corners."""
    chain.tuning.by_column[:] = 0
    _repeat(chain, True, 8)


def landmark_jumps(chain):
    _repeat(chain, False, 20)
