"""One sweep: features, samples, the trend, ridges, hyperparameters."""

from q2_zidm.jit import lean_kernel, routine
from q2_zidm.numerics.reference import by_reference
from q2_zidm.numerics.sync import barrier
from q2_zidm.sampler.adaptation import Gains, gains_at, learn_feature
from q2_zidm.sampler.between import update_terms
from q2_zidm.sampler.densities import log_prior
from q2_zidm.sampler.feature import Visit, evaluate, predict, prepare_groups
from q2_zidm.sampler.groups import update_groups
from q2_zidm.sampler.hyperparameters import update_hyperparameters
from q2_zidm.sampler.plateau import cross_plateau
from q2_zidm.sampler.pools import update_pools
from q2_zidm.sampler.ridges import cross_ridge
from q2_zidm.sampler.samples import update_deviations, update_rows
from q2_zidm.sampler.screening import pair_candidates
from q2_zidm.sampler.state import Chain
from q2_zidm.sampler.table import log_likelihood
from q2_zidm.sampler.terms import INTERCEPTS, NONE
from q2_zidm.sampler.translations import translate
from q2_zidm.sampler.trend import update_trend
from q2_zidm.sampler.within import update_coefficients

_DEVIATIONS_INTERVAL = 4


@routine
def _visit_feature(chain: Chain, feature: int, sweep: int, gains: Gains, in_turn: bool) -> None:
    groups = chain.model.groups
    visit = Visit(feature, NONE, 0, 0)
    predict(chain, feature)
    if gains.information:
        learn_feature(chain, feature, gains.information)
    if len(groups.size):
        moving = sweep % len(groups.size)
        visit = Visit(feature, moving, groups.start[moving], groups.start[moving + 1])
        prepare_groups(chain, visit)
    evaluate(chain, visit, chain.scratch.current, True)
    forced = update_coefficients(chain, visit, gains.step)
    if chain.model.zero_inflation:
        cross_plateau(chain, visit, gains.information)
    update_terms(chain, visit, forced, gains.step, in_turn)
    if visit.moving != NONE:
        update_groups(chain, visit)
    included, twin = chain.state.included[feature], chain.model.terms.twin
    for term in chain.model.terms.candidates:
        if included[term]:
            chain.board.tally[feature, term] += 1
            chain.board.tally_both[feature, term] += twin[term] != NONE and included[twin[term]]


@lean_kernel
def run_sweeps(whole: Chain, first: int, last: int, warmup: int, thread: int, threads: int) -> None:
    """Run the sweeps `first:last`, tuning in those before `warmup`.

    Each of `threads` threads calls this at once, and takes its share of the features and samples.
    The result does not depend on their number.
    """
    chain = by_reference(whole)
    arrivals, adaptive = chain.board.arrivals, chain.model.priors.adaptive
    for sweep in range(first, last):
        gains = gains_at(sweep, warmup)
        if thread == 0:
            pair_candidates(chain)
        barrier(arrivals, threads)
        for feature in range(thread, len(chain.model.counts), threads):
            _visit_feature(chain, feature, sweep, gains, threads > 1)
        barrier(arrivals, threads)
        if chain.model.merged and (gains.information or sweep % _DEVIATIONS_INTERVAL == 0):
            update_deviations(chain, gains, thread, threads)
        pools_turn = len(chain.model.dials.kind) > 0 and sweep % 2 == 1
        if gains.information or not pools_turn or not chain.model.merged:
            update_rows(chain, gains, thread, threads)
        current = log_likelihood(chain)
        if gains.information or not pools_turn:
            if len(chain.state.trend) > INTERCEPTS:
                current = update_trend(chain, gains, thread, threads)
            current = cross_ridge(chain, current, sweep < warmup, thread, threads)
        if pools_turn or (gains.information and len(chain.model.dials.kind)):
            current = update_pools(chain, gains, thread, threads)
        if thread == 0:
            if adaptive:
                translate(chain)
            update_hyperparameters(chain)
            chain.board.log_density[0] = current + log_prior(chain)
