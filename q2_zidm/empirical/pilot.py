"""Posterior moments from a short run of the sampler, which random effects need: Laplace's method
does not integrate them out. The run ignores the user's seed.
"""

from typing import NamedTuple

import numpy as np

from q2_zidm.empirical.moments import Evidence, Moments
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State
from q2_zidm.sampler.sweep import Chain
from q2_zidm.sampler.tuning import Tuner, windows
from q2_zidm.sampler.workers import Workers

_WARMUP = 9


class Pilot(NamedTuple):
    """The last `state`, and the moments of the `forced` columns and of the log `group_scales`."""

    state: State
    forced: Moments
    group_scales: Moments
    evidence: Evidence
    tuner: Tuner


def run_pilot(
    workers: Workers, priors: Priors, start: State, sweeps: int, warm: Tuner | None = None
) -> Pilot:
    """With the tuner of a pilot that ended at the `start`, it needs no warm-up."""
    model, tuner = workers.model, warm or Tuner(workers.model)
    chain = Chain(model, priors, start.copy(), np.random.SeedSequence(0), workers)
    tuner.learn([chain])
    for length in windows(0 if warm else _WARMUP):
        for _ in range(length):
            chain.sweep(tuner.tuning)
        tuner.learn([chain])
    state = chain.state
    sums, scales = np.zeros((3, *priors.mean.shape)), np.zeros((2, *state.group_scale.shape))
    for _ in range(sweeps):
        chain.sweep(tuner.tuning)
        sums += state.coefficients != 0, state.coefficients, state.coefficients**2
        scales += np.log(state.group_scale), np.log(state.group_scale) ** 2
    # A slope that was hardly ever in is given its prior.
    unseen = 1 / (1 + sums[0])
    sums[1:] += unseen * np.array([priors.mean, priors.mean**2 + 1 / priors.precision])
    moments, forced = _moments(*sums[1:] / (sums[0] + unseen)), model.layout.forced
    share = (chain.tally.inclusion / chain.tally.updates[:, None]).clip(0, 1)
    odds, floor = np.exp(priors.log_odds), 0.2 / sweeps
    factors = np.log((share + floor * odds) / (1 - share + floor) / odds)
    return Pilot(
        state,
        Moments(*(part[:, :forced] for part in moments)),
        _moments(*scales / sweeps),
        Evidence.of_candidates(model, priors, Moments(*(x[:, forced:] for x in moments)), factors),
        tuner,
    )


def _moments(mean: np.ndarray, mean_square: np.ndarray) -> Moments:
    return Moments(mean, mean_square - mean**2)
