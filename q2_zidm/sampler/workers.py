"""The threads that take a chain's features in blocks. No result depends on how many there are."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

import numpy as np

from q2_zidm.sampler.feature import FeatureSet, new_workspace
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State, sample_offsets

_BLOCK_CELLS = 100_000


class Workers:
    """Leaving its context, as after Ctrl-C, stops every thread at its next block."""

    def __init__(self, model: Model, threads: int = 1) -> None:
        self.model, self._local, self._stopped = model, threading.local(), False
        self._team = ThreadPoolExecutor(threads) if threads > 1 else None
        count = -(-model.counts.size // _BLOCK_CELLS)
        self.blocks = np.array_split(np.arange(model.features), min(count, model.features))

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        if self._team:
            self._team.shutdown(cancel_futures=True)

    def map(self, work: Callable[[np.ndarray], Any], blocks: list[np.ndarray]) -> list[Any]:
        spread = self._team.map if self._team and len(blocks) > 1 else map
        return list(spread(work, blocks))

    def on_blocks(
        self,
        work: Callable[[FeatureSet, np.ndarray], Any],
        priors: Priors,
        state: State,
        streams: np.ndarray | None = None,
    ) -> list[Any]:
        """`work` on the table at `state`, for each block. It needs `streams` only to draw."""
        offsets = sample_offsets(self.model, priors, state.log_auxiliary)
        given = np.zeros((self.model.features, 4), np.uint64) if streams is None else streams
        return self.map(
            lambda block: work(self.table(priors, state, offsets, given), block), self.blocks
        )

    def table(
        self, priors: Priors, state: State, offsets: np.ndarray, streams: np.ndarray
    ) -> FeatureSet:
        """A table with this thread's workspace."""
        if self._stopped:
            raise CancelledError
        if not hasattr(self._local, "work"):
            self._local.work = new_workspace(self.model)
        model = self.model
        return FeatureSet(
            model.layout, model.counts, priors, state, offsets, streams, self._local.work
        )
