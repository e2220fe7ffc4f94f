"""One chain, and a sweep of it: every feature given u, and then u."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from q2_zidm.numerics.random import streams
from q2_zidm.sampler.crew import Crew
from q2_zidm.sampler.feature import Table
from q2_zidm.sampler.mixture import fit_components
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.moves.auxiliary import update_auxiliary
from q2_zidm.sampler.moves.dominant import draw_others, move_dominant
from q2_zidm.sampler.moves.polya_gamma import update_presence
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.shear import new_shear
from q2_zidm.sampler.state import Mixture, State, Tuning, new_tally, sample_offsets
from q2_zidm.sampler.sums import SUMS
from q2_zidm.sampler.visit import visit_features

# A Pólya-Gamma draw costs as much as several sweeps of its cell.
_POLYA_GAMMA_INTERVAL = 64


class Chain:
    """`sums` are the samples' sums at the end of the last sweep."""

    def __init__(
        self, model: Model, priors: Priors, state: State, seed: np.random.SeedSequence, crew: Crew
    ) -> None:
        self.model, self.priors, self.state, self.crew = model, priors, state, crew
        of_features, of_samples = seed.spawn(2)
        self.streams = streams(of_features, model.features)
        self.generator = np.random.default_rng(of_samples)
        self.tally, self.sweeps = new_tally(model), 0
        self.sums = np.zeros((SUMS, model.samples))

    def on_blocks(self, work: Callable[[Table, np.ndarray], Any], state: State) -> list[Any]:
        """`work` on the table at `state`, for each block of features."""
        return self.crew.on_blocks(work, self.priors, state, self.streams)

    def visit(self, tuning: Tuning, state: State, visits: int = 0) -> np.ndarray:
        """Visit every feature, and return the samples' sums."""
        times = np.full(self.model.features, visits)

        def work(table: Table, block: np.ndarray) -> np.ndarray:
            sums = np.zeros((SUMS, table.counts.shape[1]))
            visit_features(table, tuning, self.tally, block, block[0], times, sums)
            return sums

        first, *rest = self.on_blocks(work, state)
        return sum(rest, first)[:, : self.model.samples]

    def sweep(self, tuning: Tuning) -> None:
        model, state, generator = self.model, self.state, self.generator
        self.sweeps += 1
        if len(model.levels) > 1 and self.sweeps % _POLYA_GAMMA_INTERVAL == 0:
            self.update_presence()
        for index in np.flatnonzero(tuning.shear_chance):
            if generator.random() < tuning.shear_chance[index]:
                self.update_dominant(tuning, index)
        self.sums = self.visit(tuning, state, 1)
        update_auxiliary(state, self.sums, partial(self.visit, tuning), generator)

    def fit_component(self, mixture: Mixture, slot: int) -> None:
        """Of every feature, where it now is."""
        self.on_blocks(
            lambda table, block: fit_components(table, mixture, block, block[0], np.array([slot])),
            self.state,
        )

    def update_dominant(self, tuning: Tuning, index: int) -> None:
        model, priors, state = self.model, self.priors, self.state
        offsets = sample_offsets(model, priors, state.log_auxiliary)
        table = self.crew.table(priors, state, offsets, self.streams)
        parts = [draw_others(table, b[b != index], self.generator) for b in self.crew.blocks]
        shear = new_shear(*np.sum(parts, axis=0))
        table = table._replace(work=table.work._replace(shear=shear))
        move_dominant(table, tuning, index, np.empty_like(table.work.information))

    def update_presence(self) -> None:
        entropy = int(self.generator.integers(2**63))
        self.on_blocks(
            lambda table, block: update_presence(
                table, block, np.random.default_rng([entropy, block[0]])
            ),
            self.state,
        )
