"""One chain, and a sweep of it: every feature given u, and then u."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from q2_zidm.numerics.random import streams
from q2_zidm.sampler.feature import FeatureSet
from q2_zidm.sampler.mixture import fit_components
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.moves.auxiliary import update_auxiliary
from q2_zidm.sampler.moves.dominant import draw_others, move_dominant
from q2_zidm.sampler.moves.polya_gamma import update_presence
from q2_zidm.sampler.moves.translation import translate
from q2_zidm.sampler.noncentred import new_noncentred
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import Mixture, State, Tuning, new_tally, sample_offsets
from q2_zidm.sampler.sums import SUMS
from q2_zidm.sampler.update import update_features
from q2_zidm.sampler.workers import Workers

# A Pólya-Gamma draw costs as much as several sweeps of its cell.
_POLYA_GAMMA_INTERVAL = 64


class Chain:
    """`sums` are the samples' sums at the end of the last sweep."""

    def __init__(
        self,
        model: Model,
        priors: Priors,
        state: State,
        seed: np.random.SeedSequence,
        workers: Workers,
    ) -> None:
        self.model, self.priors, self.state, self.workers = model, priors, state, workers
        of_features, of_samples = seed.spawn(2)
        self.streams = streams(of_features, model.features)
        self.generator = np.random.default_rng(of_samples)
        self.tally, self.sweeps = new_tally(model), 0
        self.sums = np.zeros((SUMS, model.samples))

    def on_blocks(self, work: Callable[[FeatureSet, np.ndarray], Any], state: State) -> list[Any]:
        """`work` on the table at `state`, for each block of features."""
        return self.workers.on_blocks(work, self.priors, state, self.streams)

    def update(self, tuning: Tuning, state: State, updates: int = 0) -> np.ndarray:
        """Update every feature, and return the samples' sums."""
        times = np.full(self.model.features, updates)

        def work(table: FeatureSet, block: np.ndarray) -> np.ndarray:
            sums = np.zeros((SUMS, table.counts.shape[1]))
            update_features(table, tuning, self.tally, block, block[0], times, sums)
            return sums

        first, *rest = self.on_blocks(work, state)
        return sum(rest, first)[:, : self.model.samples]

    def sweep(self, tuning: Tuning) -> None:
        model, state, generator = self.model, self.state, self.generator
        self.sweeps += 1
        if len(model.levels) > 1 and self.sweeps % _POLYA_GAMMA_INTERVAL == 0:
            self.update_presence()
        for index in np.flatnonzero(tuning.dominant_rate):
            for _ in range(math.ceil(tuning.dominant_rate[index] - generator.random())):
                self.update_dominant(tuning, index)
        translate(model, self.priors, state, generator)
        self.sums = self.update(tuning, state, 1)
        update_auxiliary(state, self.sums, partial(self.update, tuning), generator)

    def fit_component(self, mixture: Mixture, slot: int) -> None:
        """Of every feature, where it now is."""
        self.on_blocks(
            lambda table, block: fit_components(table, mixture, block, block[0], np.array([slot])),
            self.state,
        )

    def update_dominant(self, tuning: Tuning, index: int) -> None:
        model, priors, state = self.model, self.priors, self.state
        offsets = sample_offsets(model, priors, state.log_auxiliary)
        table = self.workers.table(priors, state, offsets, self.streams)
        parts = [draw_others(table, block[block != index]) for block in self.workers.blocks]
        noncentred = new_noncentred(*np.sum(parts, axis=0))
        table = table._replace(work=table.work._replace(noncentred=noncentred))
        move_dominant(table, tuning, index, np.empty_like(table.work.information))

    def update_presence(self) -> None:
        entropy = int(self.generator.integers(2**63))
        self.on_blocks(
            lambda table, block: update_presence(
                table, block, np.random.default_rng([entropy, block[0]])
            ),
            self.state,
        )
