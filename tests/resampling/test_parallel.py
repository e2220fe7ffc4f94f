"""The pipelines in parsl's worker processes, which QIIME 2 2022.11 does not have."""

import os
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from q2_zidm import Inclusion
from tests.plugin.support import break_the_reports
from tests.resampling.studies import SHORT

qiime2 = pytest.importorskip("qiime2")
parallel_config = pytest.importorskip(
    "qiime2.sdk.parallel_config", reason="parallel pipelines need a recent QIIME 2"
)
parsl = pytest.importorskip("parsl")
yaml = pytest.importorskip("yaml")

ASKED = {"formula": "arm + diet", "forced_terms": ["age"], "random_effects": ["subject"], **SHORT}
OWN = {
    "bootstrap_stability": {"replicates": 2},
    "permutation_check": {"replicates": 1},
    "prior_sensitivity": {"prior_inclusions": [0.3]},
}
SLURM = Path(__file__).parents[2] / "docs" / "slurm.toml"


@pytest.fixture(autouse=True)
def programs_of_this_environment(monkeypatch):
    """parsl starts its own programs by name."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@contextmanager
def workers(count, folder):
    """With an address given, parsl listens on it alone and probes no other."""
    executor = parsl.executors.HighThroughputExecutor(
        label="default",
        address="127.0.0.1",
        max_workers_per_node=count,
        cores_per_worker=0.1,
        heartbeat_period=1,
        provider=parsl.providers.LocalProvider(),
    )
    config = parsl.Config([executor], run_dir=str(folder), strategy="none", usage_tracking=0)
    with parallel_config.ParallelConfig(config):
        yield


def files(result, folder):
    result.export_data(str(folder))
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def fits_behind(result):
    """How each fit in a result's provenance was run, by the fit's UUID."""
    records = {
        path.parents[1].name: yaml.load(path.read_text(), yaml.BaseLoader)
        for path in result._archiver.provenance_dir.glob("artifacts/*/action/action.yaml")
    }
    return {
        uuid: record["execution"]["execution_context"].get("parsl_type")
        for uuid, record in records.items()
        if record["action"].get("action") == "fit_replicate"
    }


def watch_what_is_collated(monkeypatch):
    """A list that gathers the fits which pipelines hand to QIIME 2 in a list."""
    from q2_zidm.plugin import steps

    seen, make_steps = [], steps.Steps

    def get_action(context, plugin, name):
        def run(**given):
            seen.extend(given.get("fits", []))
            return context.get_action(plugin, name)(**given)

        return run

    def watched(context):
        return make_steps(SimpleNamespace(get_action=partial(get_action, context)))

    monkeypatch.setattr(steps, "Steps", watched)
    return seen


def test_parallel_runs_give_the_files_of_serial_ones(actions, inputs, tmp_path, monkeypatch):
    serial = {name: actions[name](**inputs, **ASKED, **own) for name, own in OWN.items()}
    collated = watch_what_is_collated(monkeypatch)
    cache = qiime2.Cache(tmp_path / "cache")
    # The command line always has a pool, and QIIME 2 looks for each step in it under a lock.
    with cache, cache.create_pool("recycle"), workers(2, tmp_path / "parsl"):
        for name, own in OWN.items():
            results = actions[name].parallel(**inputs, **ASKED, **own)._result()
            assert set(fits_behind(results[0]).values()) == {"HighThroughputExecutor"}
            for k, (found, expected) in enumerate(zip(results, serial[name], strict=True)):
                folder = tmp_path / f"{name}{k}"
                assert files(found, folder / "parallel") == files(expected, folder / "serial")
    # Later releases forgive a future in a list, but 2024.10 hangs on it.
    assert collated and all(isinstance(fit, qiime2.Artifact) for fit in collated)


def test_a_workers_warnings_are_heard_and_its_failed_report_loses_no_fit(
    actions, inputs, tmp_path, monkeypatch, capsys
):
    break_the_reports(tmp_path, monkeypatch)
    with qiime2.Cache(tmp_path / "cache"), workers(1, tmp_path / "parsl"):
        results = actions["analyze"].parallel(**inputs, **ASKED)._result()
        with pytest.raises(ValueError, match="amr"):
            actions["analyze"].parallel(**inputs, formula="amr")._result()
    said, doubts = capsys.readouterr().err, results.mppi.view(Inclusion).notes.warnings
    assert doubts and all(said.count(f"\nWarning: {doubt}") == 1 for doubt in doubts)
    assert b"no charts" in files(results.diagnostics, tmp_path / "notice")["index.html"]


def kill_a_busy_worker(cache, pool, stop):
    """Once two fits are in the pool, hold the cache's lock, and kill the worker that asks for it.

    So the worker dies within a task, and leaves no lock to time out.
    """
    while len(list(pool.path.iterdir())) < 2:
        if stop.wait(0.02):
            return
    with type(cache.lock)(str(cache.lockfile), timedelta(minutes=1)):
        while not stop.wait(0.02):
            claims = [path.name.split("|") for path in cache.path.iterdir()]
            waiting = {int(claim[2]) for claim in claims if len(claim) == 4} - {os.getpid()}
            for pid in waiting:
                worker = psutil.Process(pid)
                assert str(pool.path.parents[2]) in " ".join(
                    worker.cmdline() + worker.parent().cmdline()
                )
                worker.kill()
                return


def test_a_run_resumes_after_its_worker_is_killed(actions, inputs, tmp_path):
    """The worker may die just after it has stored its fit, and then no fit is lost. So the first
    run has one replicate fewer, and the second always joins recycled fits with a new one.
    """
    pipeline, asked = actions["bootstrap_stability"], {**inputs, **ASKED, "replicates": 5}
    expected = pipeline(**asked).stability
    cache, stop = qiime2.Cache(tmp_path / "cache"), threading.Event()
    pool = cache.create_pool("recycle")
    with cache, pool:
        with workers(1, tmp_path / "first"), ThreadPoolExecutor(1) as watcher:
            killing = watcher.submit(kill_a_busy_worker, cache, pool, stop)
            try:
                with pytest.raises(parsl.executors.high_throughput.errors.WorkerLost):
                    pipeline.parallel(**asked | {"replicates": 4})._result()
            finally:
                stop.set()
            killing.result()
        finished = set(pool.get_data())
        with workers(1, tmp_path / "second"):
            found = pipeline.parallel(**asked)._result().stability
    fits = set(fits_behind(found))
    assert len(fits) == 6 and len(finished) >= 2 and finished < fits
    assert files(found, tmp_path / "resumed") == files(expected, tmp_path / "whole")


def test_the_manuals_slurm_configuration_is_read(tmp_path):
    """It is built and never started."""
    text = SLURM.read_text(encoding="utf-8")
    (tmp_path / "slurm.toml").write_text(re.sub(r'address = ".*"', 'address = "127.0.0.1"', text))
    assert "127.0.0.1" in (tmp_path / "slurm.toml").read_text()
    config, _ = parallel_config.load_config_from_file(tmp_path / "slurm.toml")
    assert isinstance(config.executors[0].provider, parsl.providers.SlurmProvider)
