"""Run the chains on threads, until they have converged or a cap on the work is reached."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from q2_zidm.draws import Draws
from q2_zidm.sampler.mixture import KEPT_STARTS
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.plan import Plan
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.record import Record
from q2_zidm.sampler.refinement import Review, refine, refit_mixture, share_out
from q2_zidm.sampler.start import scatter_start
from q2_zidm.sampler.state import State
from q2_zidm.sampler.sweep import Chain
from q2_zidm.sampler.tuning import Tuner, windows
from q2_zidm.sampler.workers import Workers
from q2_zidm.settings import Settings

Reviewer = Callable[[Draws], Review]


@dataclass(frozen=True)
class Target:
    """A posterior, with a state in its bulk."""

    model: Model
    priors: Priors
    start: State


def sample(
    target: Target,
    plan: Plan,
    settings: Settings,
    review: Reviewer | None = None,
    quiet: bool = True,
) -> Draws:
    """Draw from the posterior. It takes one round, unless a `review` guides an automatic plan."""
    at_once = min(plan.threads, settings.chains)
    with (
        threadpool_limits(1),
        tqdm(unit=" sweeps", disable=quiet or None, leave=False) as bar,
        ThreadPoolExecutor(at_once) as pool,
        Workers(target.model, plan.threads if plan.threads > at_once else 1) as workers,
    ):
        seeds = np.random.SeedSequence(settings.random_seed).spawn(settings.chains)
        chains = [Chain(target.model, target.priors, target.start, seed, workers) for seed in seeds]
        run = _Run(chains, plan, pool, bar)
        run.scatter(target.start)
        record, thin, spare = None, plan.thin, plan.spare_thin
        while True:
            # A round that falls short is first made twice as long, and then becomes warm-up.
            if record is None:
                run.warm_up(plan.warmup, plan.draws * thin, thin // plan.thin)
                record, warmup, may_extend = Record(run.chains, plan), run.chains[0].sweeps, True
            else:
                record.halve()
            run.fill(record, thin)
            finish = partial(record.draws, warmup, thin)
            if review is None or not plan.automatic:
                return finish()
            draws, converged = run.settle(record, finish, review, thin)
            if may_extend := may_extend and record.has_whole_states:
                spare -= thin
            else:
                record, spare = None, spare - 2 * thin
            if converged or spare < 0:
                return draws
            del draws, finish
            thin, may_extend = 2 * thin, False


class _Run:
    def __init__(
        self, chains: list[Chain], plan: Plan, pool: ThreadPoolExecutor, bar: tqdm
    ) -> None:
        self.chains, self._pool, self._bar = chains, pool, bar
        self._tuner = Tuner(chains[0].model, plan.components)
        slots = range(plan.components if plan.early_mixture else 0)
        self._starts, self._rolling = slots[:KEPT_STARTS], slots[KEPT_STARTS:]

    def scatter(self, start: State) -> None:
        """Start the chains apart, as often as it takes to fit the mixture's first components."""
        self._tuner.learn(self.chains[:1])
        for first in range(0, max(1, len(self._starts)), len(self.chains)):
            for chain in self.chains:
                chain.state = start.copy()
            self._each(lambda index: scatter_start(self.chains[index]))
            self._each(partial(self._fit_component, self._starts[first:]))

    def warm_up(self, sweeps: int, to_follow: int, lengthened: int) -> None:
        self._announce("Warming up", sweeps + to_follow)
        # The components are fitted in the second half.
        ends, firsts = np.cumsum(windows(sweeps)), range(0, len(self._rolling), len(self.chains))
        times = np.linspace(sweeps, sweeps // 2, len(firsts), endpoint=False).round()
        for done in range(1, sweeps + 1):
            self._each(partial(self._sweep, 1))
            for first in np.array(firsts)[times == done]:
                self._each(partial(self._fit_component, self._rolling[first:]))
            if done in ends:
                self._tuner.learn(self.chains, lengthened)

    def fill(self, record: Record, thin: int) -> None:
        def work(index: int) -> None:
            for _ in range(record.missing(index)):
                self._sweep(thin, index)
                record.keep(index)

        self._announce("Sampling", record.missing(0) * thin)
        self._each(work)

    def settle(
        self, record: Record, finish: Callable[[], Draws], review: Reviewer, thin: int
    ) -> tuple[Draws, bool]:
        """Refine the features that the review names, for as long as that is worth its cost."""
        tuning, most = self._tuner.tuning, np.zeros(self.chains[0].model.features, np.int64)
        self._tuner.learn_paths(self.chains)
        while True:
            found = review(draws := finish())
            updates, self._tuner.slow = share_out(found, most), found.shortfall > 1
            if not (record.has_whole_states and updates.any()):
                return draws, found.converged
            del draws
            features, most = np.flatnonzero(updates), np.maximum(most, updates)
            self._bar.set_description(f"Refining {len(features):,} features")
            self._each(partial(refit_mixture, record, features=features, mixture=tuning.mixture))
            tuning.mixture.chance[features] = bool(tuning.mixture.peak.size)
            self._each(partial(refine, record, updates=updates * thin, tuning=tuning))

    def _announce(self, title: str, sweeps: int) -> None:
        self._bar.total = self._bar.n + sweeps * len(self.chains)
        self._bar.set_description(title)

    def _sweep(self, sweeps: int, index: int) -> None:
        for _ in range(sweeps):
            self.chains[index].sweep(self._tuner.tuning)

    def _fit_component(self, slots: Sequence[int], index: int) -> None:
        for slot in slots[index : index + 1]:
            self.chains[index].fit_component(self._tuner.tuning.mixture, slot)

    def _each(self, work: Callable[[int], None]) -> None:
        """`work` on every chain. This thread only waits, and so hears Ctrl-C at once."""
        running = {self._pool.submit(work, index) for index in range(len(self.chains))}
        while running:
            ended, running = wait(running, 0.2, FIRST_EXCEPTION)
            for future in ended:
                future.result()
            self._bar.update(sum(chain.sweeps for chain in self.chains) - self._bar.n)
