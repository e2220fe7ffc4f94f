"""Work in blocks, on threads, with a result that does not depend on how many there are."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from q2_zidm.cores import available_cores
from q2_zidm.settings import Settings

Block = TypeVar("Block")
Result = TypeVar("Result")

_worker = threading.local()


def spans(total: int, size: int) -> list[slice]:
    """Slices that cover `range(total)`, each with `size` items at most and one at least."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def thread_count(settings: Settings) -> int:
    return settings.num_threads or available_cores()


def run_blocks(
    work: Callable[[Block], Result],
    blocks: Sequence[Block],
    threads: int,
    collect: Callable[[Result], None],
) -> None:
    """Pass each block's result to `collect`, in order. Ctrl-C drops the blocks yet to start."""
    if threads == 1 or len(blocks) == 1:
        for block in blocks:
            collect(work(block))
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_worker, "stop", stop))
    try:
        for result in pool.map(work, blocks):
            collect(result)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def checkpoint() -> None:
    """For a long block to call now and then: it ends the block if the run was interrupted."""
    if hasattr(_worker, "stop") and _worker.stop.is_set():
        raise CancelledError


def map_blocks(
    work: Callable[[Block], Result], blocks: Sequence[Block], threads: int
) -> list[Result]:
    results: list[Result] = []
    run_blocks(work, blocks, threads, results.append)
    return results


def block_seed(settings: Settings, purpose: str, index: int) -> np.random.SeedSequence:
    """The seed of one block's random numbers, apart from the sampler's and all other blocks'."""
    return np.random.SeedSequence(settings.random_seed, spawn_key=(*purpose.encode(), index))
