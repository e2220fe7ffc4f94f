"""Several fits at once, on threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from q2_zidm.cores import available_cores

Job = TypeVar("Job")
Result = TypeVar("Result")


def side_by_side(
    fit: Callable[[Job, int], Result], jobs: Sequence[Job], num_threads: int
) -> list[Result]:
    """`fit` takes a job and its share of the threads. With 0 threads, every core is used."""
    threads = num_threads or available_cores()
    at_once = min(threads, len(jobs))
    if at_once < 2:
        return [fit(job, threads) for job in jobs]
    # The limit is the process's, so a fit that ends would otherwise lift it under the others.
    with threadpool_limits(1), ThreadPoolExecutor(at_once) as team:
        return list(team.map(lambda job: fit(job, threads // at_once), jobs))
