"""Make a check's fits side by side, and say how far they have got."""

import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from queue import SimpleQueue

from tqdm import tqdm

from q2_zidm.cores import available_cores
from q2_zidm.design.memory import free_memory
from q2_zidm.processes import Crash, Worker
from q2_zidm.resampling.replicates import Replicator
from q2_zidm.resampling.results import Replicate

_BYTES_A_PROCESS = 2**29


class Progress:
    """A bar at a terminal, and in a log a line for each fit. Both give the time left."""

    def __init__(self, total: int, at_once: int = 1) -> None:
        self._total, self._at_once = total, at_once
        self._bar = tqdm(desc="Fitting", total=total, unit=" fits", disable=None, smoothing=0.1)
        self._times = deque([time.monotonic()], maxlen=20 * at_once + 1)

    def reach(self, done: int) -> None:
        """One more fit has ended. Those before it may have been recycled, and so took no time."""
        self._times.append(time.monotonic())
        if not self._bar.disable:
            self._bar.update(done - self._bar.n)
            return
        # The first fits also load the sampler, or compile it.
        first = self._at_once if len(self._times) > 2 * self._at_once else 0
        pace = (self._times[-1] - self._times[first]) / (len(self._times) - 1 - first)
        left = f"; about {tqdm.format_interval(pace * (self._total - done))} left"
        line = f"Fitted {done:,} of {self._total:,}{left * (done < self._total)}."
        print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()


class Schedule:
    """Fit k is that of `replicators[k]`. Asking for it sets the threads to work on it and on those
    that follow, each in a process of its own: much of a small fit holds Python's lock, and a
    process can be stopped at once. Leaving the context does that.
    """

    def __init__(self, replicators: Sequence[Replicator]) -> None:
        self._replicators = replicators
        threads = replicators[0].settings.num_threads or available_cores()
        self._at_once = min(threads, len(replicators))
        if self._at_once > 1:
            room = free_memory() // (replicators[0].bytes_needed() + _BYTES_A_PROCESS)
            self._at_once = max(1, min(self._at_once, room))
        self._threads = -(-threads // self._at_once)
        self._pool = ThreadPoolExecutor(self._at_once)
        self._workers: list[Worker] = []
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._futures: dict[int, Future[Replicate]] = {}
        self._progress: Progress | None = None

    def __enter__(self) -> "Schedule":
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.stop()
        if self._progress:
            self._progress.close()

    def __iter__(self) -> Iterator[Replicate]:
        return map(self.fit, range(len(self._replicators)))

    def fit(self, number: int) -> Replicate:
        self._progress = self._progress or Progress(len(self._replicators), self._at_once)
        if self._at_once == 1:
            fit = self._replicators[number].fit(number)
        else:
            if not self._workers:
                self._start(number)
            while not wait([self._futures[number]], 0.2).done:  # This hears Ctrl-C on any system.
                pass
            fit = self._futures.pop(number).result()
        self._progress.reach(number + 1)
        return fit

    def _start(self, first: int) -> None:
        for _ in range(self._at_once):
            self._workers.append(Worker())
            self._idle.put(self._workers[-1])
        numbers = range(first, len(self._replicators))
        self._futures = {number: self._pool.submit(self._send, number) for number in numbers}

    def _send(self, number: int) -> Replicate:
        worker = self._idle.get()
        try:
            return worker.call(self._replicators[number].fit, number, self._threads)
        except Crash as crash:
            raise Crash(f"Fit {number} was lost. {crash} Fewer threads need less.") from None
        finally:
            self._idle.put(worker)
