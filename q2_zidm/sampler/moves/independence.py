"""An independence sampler (Tierney 1994) for a feature's model and coefficients together.

The proposal q is the feature's mixture of t distributions, and takes no account of where it is:

    ratio = w(θ′) / w(θ),      w = π(θ) · prior odds of its terms / q(θ)

So one pass over the cells can reach any mode or model that the mixture has.
"""

import math

from q2_zidm.numerics.jit import routine
from q2_zidm.numerics.packs import LANES
from q2_zidm.numerics.random import acceptance, below, normal, uniform
from q2_zidm.sampler.feature import Feature, accept, evaluate, gather, list_model, log_prior_odds
from q2_zidm.sampler.mixture import (
    FREEDOM,
    find_drift,
    first_entry,
    follow_auxiliary,
    mixture_density,
)
from q2_zidm.sampler.state import Mixture

_TRIES = 2


@routine
def independence(feature: Feature, mixture: Mixture, index: int) -> None:
    """It leaves the block to be listed again."""
    work = feature.work
    find_drift(feature)
    list_model(feature)
    gather(feature, feature.coefficients, work.position)
    held = _log_weight(feature, mixture, index, work.log_density[0])
    for _ in range(_TRIES if held < math.inf else 0):
        if not _propose(feature, mixture, index):
            continue
        log_density = evaluate(feature, work.position, work.proposed)
        proposed = _log_weight(feature, mixture, index, log_density)
        if proposed < math.inf and uniform(feature.stream) < acceptance(proposed - held):
            for column in range(len(feature.coefficients)):
                feature.coefficients[column] = 0.0
            accept(feature, work.position, log_density)
            held = proposed


@routine
def _propose(feature: Feature, mixture: Mixture, index: int) -> bool:
    """Make the block and the position a draw from a random component, unless that is empty."""
    work, stream, size, product = feature.work, feature.stream, 0, 1.0
    slot = below(stream, mixture.columns.shape[1])
    for _ in range(FREEDOM // 2):
        product *= uniform(stream)
    stretch = math.sqrt(FREEDOM / (-2 * math.log(product)))
    while mixture.columns[index, slot, size] >= 0:
        work.block.columns[size] = mixture.columns[index, slot, size]
        size += 1
    entries, work.block.size[0] = mixture.whitening[index, slot // LANES], size
    for rank in range(size - 1, -1, -1):
        first = first_entry(slot, rank, size)
        left = entries[first] + stretch * normal(stream)
        for later in range(rank + 1, size):
            left -= entries[first + LANES * (later + 1 - rank)] * work.position[later]
        work.position[rank] = left / entries[first + LANES]
    follow_auxiliary(feature, -1.0)
    return size > 0


@routine
def _log_weight(feature: Feature, mixture: Mixture, index: int, log_density: float) -> float:
    """At the workspace's position; infinite where q is 0. The block has its columns in order."""
    block, starts, term = feature.work.block, feature.layout.term_start, 0
    log_weight = log_density - math.log(mixture_density(feature, mixture, index))
    for column in block.columns[feature.layout.forced : block.size[0]]:
        while starts[term] < column:
            term += 1
        if starts[term] == column:
            log_weight += log_prior_odds(feature, term)
    return log_weight
