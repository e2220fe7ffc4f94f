"""One chain, advanced in short stretches by a team of threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from q2_zidm.sampler.model import Model
from q2_zidm.sampler.plan import Plan
from q2_zidm.sampler.polya_gamma import update_presence
from q2_zidm.sampler.scratch import new_scratch
from q2_zidm.sampler.start import start_chain
from q2_zidm.sampler.state import Guide
from q2_zidm.sampler.sweep import run_sweeps

# Compiled code returns to Python after about this much work, to report progress and heed Ctrl-C.
_STRETCH_WORK = 1e6
# A Pólya-Gamma draw costs as much as several sweeps of its cell, so a feature gets one this seldom.
_POLYA_GAMMA_INTERVAL = 64
_POLYA_GAMMA_CELLS = 100_000


class Runner:
    def __init__(self, model: Model, plan: Plan, seed: np.random.SeedSequence, index: int = 0):
        chain_seed, presence_seed = seed.spawn(2)
        self.chain = start_chain(model, chain_seed, index)
        self.sweep = 0
        self._plan = plan
        self._generator = np.random.default_rng(presence_seed)
        self._scratches = [new_scratch(model) for _ in range(plan.team - 1)]
        # Sweeps are numbered from here when they are run, which lets tuning be taken up again.
        self._origin = 0
        # The features are cut into this many parts, which take their Pólya-Gamma step in turn.
        self._parts = 1
        while self._parts < _POLYA_GAMMA_INTERVAL and self._part_size() > _POLYA_GAMMA_CELLS:
            self._parts *= 2

    def _part_size(self) -> float:
        return self.chain.model.counts.size / self._parts

    def follow(self, guide: Guide) -> None:
        """Take a new guide, and tune for it in the next `retuning` sweeps of the plan."""
        board = self.chain.board._replace(turns=np.zeros(len(guide.schedule), dtype=np.int64))
        self.chain = self.chain._replace(guide=guide, board=board)
        self._origin = self.sweep + self._plan.retuning - self._plan.tuning

    def advance(self, sweeps: int, team: ThreadPoolExecutor, report: Callable[[int], None]) -> None:
        """Run `sweeps` sweeps, calling `report` with the length of each stretch."""
        end, period = self.sweep + sweeps, _POLYA_GAMMA_INTERVAL // self._parts
        model = self.chain.model
        longest = max(1, int(_STRETCH_WORK / self._plan.sweep_work))
        while self.sweep < end:
            length = min(end - self.sweep, longest, period - self.sweep % period)
            self._run(length, team)
            if model.zero_inflation and not model.merged and self.sweep % period == 0:
                part, features = self.sweep // period % self._parts, len(model.counts)
                start, stop = (features * k // self._parts for k in (part, part + 1))
                update_presence(self.chain, self._generator, start, stop)
            report(length)

    def _run(self, length: int, team: ThreadPoolExecutor) -> None:
        first, threads = self.sweep - self._origin, self._plan.team
        span = first, first + length, self._plan.tuning
        others = [
            team.submit(run_sweeps, self.chain._replace(scratch=scratch), *span, thread, threads)
            for thread, scratch in enumerate(self._scratches, 1)
        ]
        run_sweeps(self.chain, *span, 0, threads)
        for other in others:
            other.result()
        self.sweep += length
