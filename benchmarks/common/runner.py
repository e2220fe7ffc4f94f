"""Run methods on trials, in worker processes, and keep what has finished."""

import argparse
import hashlib
import multiprocessing
import os
import pickle
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import peers
from benchmarks.common.options import LENGTHS, fit_parameters
from benchmarks.common.trial import Result, Runs, Trial

_NO_ZERO_INFLATION = {
    "zero_inflation": False, "presence_formula": None, "presence_prior_variance": None,
}  # fmt: skip
MODELS = {
    "adaptive": {"model": "adaptive"},
    "original": {"model": "original"},
    "dm": {"model": "original", **_NO_ZERO_INFLATION},
    "dmbvs": {"model": "original", **_NO_ZERO_INFLATION, "presence_prior_inclusion": None},
}
# Another program is started once for this many trials.
BATCH = 20

Task = Callable[[Trial, dict[str, Any]], Result]


class Job(NamedTuple):
    method: str
    task: Task
    trial: Trial
    parameters: dict[str, Any]

    def path(self, out: Path) -> Path:
        asked = repr((self.trial.digest, sorted(self.parameters.items())))
        lengths = [f"{name}{self.parameters[name]}" for name in LENGTHS if name in self.parameters]
        digest = hashlib.sha256(asked.encode()).hexdigest()[:12]
        task = [self.task.__name__] if self.method in MODELS else []
        stem = "-".join([*task, f"seed{self.trial.seed}", *lengths, digest])
        return out / self.method / self.trial.name.replace(" ", "-") / f"{stem}.pickle"


def run(
    task: Task, trials: Sequence[Trial], options: argparse.Namespace, fresh: bool = False
) -> dict[tuple[str, str], Runs]:
    """Apply each of `options.methods` to each trial: our models by `task`, a peer by its own code.

    The answer has the replicates of each (trial name, method). It lacks a peer that has work left
    and is not installed. With `fresh`, no process runs twice.
    """
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    jobs = [_job(method, task, trial, options) for trial in trials for method in options.methods]
    results = {k: _stored(job, options.out) for k, job in enumerate(jobs)}
    # Seed by seed, so that a run cut short has finished the first replicates of every row.
    left = sorted((k for k in results if results[k] is None), key=lambda k: jobs[k].trial.seed)
    skipped = _absent({jobs[k].method for k in left}, options)
    waiting = {k: jobs[k] for k in left if jobs[k].method not in skipped}
    for count, (k, result) in enumerate(_compute(waiting, options, fresh), 1):
        results[k] = result
        _store(jobs[k], options.out, result)
        print(f"[{count}/{len(waiting)}] {_outcome(jobs[k], result)}", file=sys.stderr)
    runs = defaultdict(list)
    for k, job in enumerate(jobs):
        if job.method not in skipped:
            runs[job.trial.name, job.method].append((job.trial, results[k]))
    return dict(runs)


def pool(found: dict[tuple[str, str], Runs], *words: str) -> dict[str, Runs]:
    """For each method, the runs of the trials whose names have all of `words`."""
    pooled = defaultdict(list)
    for (name, method), runs in found.items():
        if set(words) <= set(name.split()):
            pooled[method] += runs
    return dict(pooled)


def _job(method: str, task: Task, trial: Trial, options: argparse.Namespace) -> Job:
    if method not in MODELS:
        own = {"wilcoxon": peers.wilcoxon, "tuyl": peers.tuyl}.get(method, task)
        return Job(method, own, trial, {"forced_terms": trial.forced})
    asked = {**trial.parameters, **fit_parameters(options), **MODELS[method]}
    return Job(method, task, trial, {"random_seed": trial.seed, **asked})


def _absent(methods: set[str], options: argparse.Namespace) -> list[str]:
    absent = [m for m in peers.NEEDS if m in methods and not peers.is_installed(m, options)]
    for method in absent:
        print(f"Skipped {peers.NAMES[method]}, which needs {peers.NEEDS[method]}.\n")
    return absent


def _outcome(job: Job, result: Result) -> str:
    ending = f"failed: {result['error']}" if "error" in result else f"{result['cpu']:.1f} s"
    doubt = "" if result.get("converged", True) else ", not converged"
    return f"{job.method} on {job.trial.name}, seed {job.trial.seed}: {ending}{doubt}"


def _compute(
    jobs: dict[int, Job], options: argparse.Namespace, fresh: bool
) -> Iterator[tuple[int, Result]]:
    for method in peers.NEEDS:
        own = [k for k, job in jobs.items() if job.method == method]
        for batch in _batches(own, BATCH):
            program, trials = peers.command(method, options), [jobs[k].trial for k in batch]
            yield from zip(batch, peers.run_program(program, trials), strict=True)
    rest = [k for k, job in jobs.items() if job.method not in peers.NEEDS]
    for batch in _batches(rest, options.workers if fresh else max(len(rest), 1)):
        yield from _in_pool({k: jobs[k] for k in batch}, options.workers)


def _batches(items: list[int], size: int) -> list[list[int]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _in_pool(jobs: dict[int, Job], workers: int) -> Iterator[tuple[int, Result]]:
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as executor:
        futures = {
            executor.submit(job.task, job.trial, job.parameters): k for k, job in jobs.items()
        }
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            executor.shutdown(cancel_futures=True)


def _stored(job: Job, out: Path | None) -> Result | None:
    if out and job.path(out).exists():
        return pickle.loads(job.path(out).read_bytes())
    return None


def _store(job: Job, out: Path | None, result: Result) -> None:
    if out:
        path = job.path(out)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(result))
        partial.replace(path)
