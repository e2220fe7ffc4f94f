"""Random-walk Metropolis along a ridge that moves of one feature at a time can only creep along.

In the paper's model, one forced column's coefficient rises by e in every feature, and log u falls
by e·x to match. The step is symmetric and keeps volume, so it is accepted by the ratio of the
posterior densities.
"""

from collections.abc import Callable

import numpy as np

from q2_zidm.sampler.model import Model
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State
from q2_zidm.sampler.sums import LOG_LIKELIHOOD


def translate(
    model: Model,
    priors: Priors,
    state: State,
    column: int,
    sums: np.ndarray,
    sums_at: Callable[[State], np.ndarray],
    generator: np.random.Generator,
) -> np.ndarray:
    """`sums` are those at `state`, which is changed in place. Returns those at the new state."""
    # Only the dispersions resist, and a cell tells about as much on those as half a normal.
    step = model.counts.size**-0.5 * np.exp(generator.uniform(1, 2.5))
    step *= generator.standard_normal()
    proposed = state.copy()
    proposed.log_auxiliary[:] -= step * model.layout.columns[column, : model.samples]
    proposed.coefficients[:, column] += step
    after = sums_at(proposed)
    halfway = state.coefficients[:, column] + step / 2 - priors.mean[:, column]
    log_ratio = (after[LOG_LIKELIHOOD] - sums[LOG_LIKELIHOOD]).sum()
    if not generator.exponential() > step * priors.precision[:, column] @ halfway - log_ratio:
        return sums
    for values, new in zip(state, proposed, strict=True):
        values[:] = new
    return after
