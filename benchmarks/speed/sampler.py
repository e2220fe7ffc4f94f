"""The sampler's speed: against the paper's Algorithm 1, per cell, on threads, by study
size, and to compile. Run this on an idle machine.

Against Algorithm 1, both samplers are compiled, run the `original` model, and are charged for their
warm-up. Ours is charged for its pilot too.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import fits
from benchmarks.common.datasets import FORMULAS, load
from benchmarks.common.options import add_choice
from benchmarks.common.tables import print_table
from benchmarks.common.trial import Trial
from benchmarks.reference import algorithm1
from benchmarks.reference.model import Level, Problem
from benchmarks.speed.convergence import peak_mebibytes
from q2_zidm.design.build import build_study
from q2_zidm.design.types import Study
from q2_zidm.draws import Draws
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.sampler.chains import sample
from q2_zidm.sampler.plan import make_plan
from q2_zidm.sampler.sweep import Chain
from q2_zidm.sampler.tuning import Tuner
from q2_zidm.sampler.workers import Workers
from q2_zidm.settings import Settings
from q2_zidm.simulate import simulate
from q2_zidm.summaries.convergence import STATISTICS, describe

SEEDS = 4
# Algorithm 1's sweeps and ours, by prior inclusion. A run so short that its indicators hardly move
# would look efficient, since their variance cannot pass 1/4.
MPPI_SWEEPS = {0.5: (5000, 100), 0.01: (10_000, 1000)}


def timed(
    run: Callable[[], Any], clock: Callable[[], float] = time.process_time
) -> tuple[Any, float]:
    start = clock()
    return run(), clock() - start


def plain(
    study: Study, warmup: int, draws: int, thin: int, inclusion: float = 0.5
) -> list[algorithm1.Chain]:
    levels = (Level(level.matrix, inclusion=inclusion) for level in study.design.levels)
    problem = Problem(study.counts, *levels)
    run = partial(algorithm1.run_chain, problem, warmup=warmup, draws=draws, thin=thin)
    return [run(seed=seed) for seed in range(SEEDS)]


def ours(study: Study, warmup: int, draws: int, thin: int, inclusion: float = 0.5) -> Draws:
    settings = Settings(
        select=True, model="original", chains=SEEDS, warmup=warmup, draws=draws, thin=thin,
        abundance_prior_inclusion=inclusion, presence_prior_inclusion=inclusion,
    )  # fmt: skip
    return sample(fit_priors(study, settings).target, make_plan(study, settings), settings)


def effective_draws(options: argparse.Namespace) -> None:
    study = build_study(load(options.data, "combo").table, None, Settings())
    chains, plain_cpu = timed(lambda: plain(study, 500, 1000, 5))
    draws, our_cpu = timed(lambda: ours(study, 100, 1000, 1))
    theirs = np.array([np.hstack([c.abundance[..., 0], c.presence[..., 0]]) for c in chains])
    mine = np.concatenate([draws.abundance.intercept, draws.presence.intercept], axis=2)
    plain_rate, our_rate = (
        describe(np.moveaxis(values, 2, 0))[:, STATISTICS.index("ess-bulk")] / cpu
        for values, cpu in ((theirs, plain_cpu), (mine, our_cpu))
    )
    rows = [
        compared(f"{name} intercept", summary(plain_rate), summary(our_rate))
        for name, summary in (("Median", np.median), ("Worst", np.min))
    ]
    print_table("Effective draws a CPU second, COMBO without covariates", rows)


def compared(name: str, plain_value: float, our_value: float) -> dict[str, str]:
    figures = {"Algorithm 1": plain_value, "q2-zidm": our_value, "Ratio": our_value / plain_value}
    return {"": name, **{column: f"{value:.1f}" for column, value in figures.items()}}


def _mppi_row(study: Study, inclusion: float) -> dict[str, str]:
    plain_sweeps, our_sweeps = MPPI_SWEEPS[inclusion]
    chains, plain_cpu = timed(partial(plain, study, plain_sweeps // 5, 1, plain_sweeps, inclusion))
    draws, our_cpu = timed(partial(ours, study, our_sweeps // 5, 1, our_sweeps, inclusion))
    theirs = np.array([np.hstack([c.means.abundance_mppi, c.means.presence_mppi]) for c in chains])
    mine = np.concatenate([draws.abundance.inclusion, draws.presence.inclusion], axis=2)
    plain_variance, our_variance = (mppi.var(axis=0, ddof=1).mean() for mppi in (theirs, mine))
    rates = SEEDS / (plain_variance * plain_cpu), SEEDS / (our_variance * our_cpu)
    return {
        **compared(f"prior inclusion {inclusion}", *rates),
        "CPU seconds a run": f"{plain_cpu / SEEDS:.1f} and {our_cpu / SEEDS:.1f}",
        "Error of an MPPI": f"{plain_variance**0.5:.4f} and {our_variance**0.5:.4f}",
    }


def mppi_efficiency(options: argparse.Namespace) -> None:
    scenario, rows = simulate("2a"), []
    for name, table, metadata in (
        ("COMBO", *load(options.data, "combo")),
        ("2a", scenario.table, scenario.covariates),
    ):
        study = build_study(table, metadata, Settings(select=True, formula="."))
        rows += [{"Study": name, **_mppi_row(study, inclusion)} for inclusion in MPPI_SWEEPS]
    print_table("MPPI efficiency: 1 / (variance across seeds × CPU seconds)", rows)


def cell_cost(options: argparse.Namespace) -> None:
    rows = []
    for name in ("moving-pictures", "redsea", "crc-baxter"):
        settings = Settings(select=True, formula=FORMULAS[name], prevalence_cutoff=0.1)
        study = build_study(*load(options.data, name), settings)
        target, plan = fit_priors(study, settings).target, make_plan(study, settings)
        model = target.model
        chain = Chain(model, target.priors, target.start, np.random.SeedSequence(0), Workers(model))
        one_pass = partial(chain.update, Tuner(model).tuning, chain.state)
        cost = min(timeit.repeat(one_pass, number=5, repeat=10)) / 5
        draws, cpu = timed(partial(sample, target, plan, settings))
        intercepts = np.moveaxis(draws.abundance.intercept, 2, 0)
        effective = np.median(describe(intercepts)[:, STATISTICS.index("ess-bulk")])
        rows.append(
            {
                "Study": name,
                "ns a cell": f"{cost / study.counts.size * 1e9:.1f}",
                "Passes an effective draw": f"{cpu / cost / effective:.1f}",
            }
        )
    note = "A pass gives the likelihood and scores. Draws are the median intercept's, with warm-up."
    print_table("Passes over the cells", rows, note)


def _selection_seconds(data: str, name: str, **parameters: Any) -> float:
    trial = Trial(name, 0, *load(data, name))
    run = partial(
        fits.whole_action, "select_covariates", trial, {"formula": FORMULAS[name], **parameters}
    )
    return timed(run, time.perf_counter)[1]


def threads(options: argparse.Namespace) -> None:
    rows = []
    for chains in (4, 1):
        lengths = {"chains": chains, "warmup": 80 // chains, "draws": 240 // chains}
        one, two = (
            _selection_seconds(options.data, "crc-baxter", num_threads=n, **lengths) for n in (1, 2)
        )
        rows.append(
            {
                "Chains": chains,
                "One": f"{one:.1f} s",
                "Two": f"{two:.1f} s",
                "Ratio": f"{one / two:.2f}",
            }
        )
    print_table("Two threads against one, in a short selection on crc-baxter", rows)


def compiling(_: argparse.Namespace) -> None:
    command = [sys.executable, "-c", "from benchmarks.common import fits; fits.compile_kernels()"]
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.run, command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
        )
        first, second = (timed(run, time.perf_counter)[1] for _ in range(2))
    print_table("What compiling adds to the first fit", [{"Seconds": f"{first - second:.0f}"}])


def _measure_size(samples: int, features: int) -> tuple[float, float]:
    study = simulate("2a", samples=samples, features=features, covariates=10)
    fits.compile_kernels()
    parameters = {
        "formula": ".",
        "prevalence_cutoff": 0,
        "chains": 2,
        "warmup": 30,
        "draws": 100,
        "thin": 1,
    }
    trial = Trial("size", 0, study.table, study.covariates)
    return timed(partial(fits.whole_action, "select_covariates", trial, parameters))[
        1
    ], peak_mebibytes()


def growth(_: argparse.Namespace) -> None:
    rows, base = [], None
    for size in ((100, 100), (1000, 100), (100, 1000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cpu, memory = pool.submit(_measure_size, *size).result()
        base = base or (cpu, memory)
        cells = {
            "CPU seconds": f"{cpu:.1f}",
            "Times": f"{cpu / base[0]:.1f}",
            "Peak MiB": f"{memory:.0f}",
        }
        rows.append({"Samples": size[0], "Features": size[1], **cells})
    print_table("Growth of a whole selection, at a fixed number of sweeps", rows)


PARTS = {
    "draws": effective_draws,
    "mppi": mppi_efficiency,
    "cell": cell_cost,
    "threads": threads,
    "growth": growth,
    "compile": compiling,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a folder that has a folder for each study")
    add_choice(parser, "--parts", PARTS)
    options = parser.parse_args()
    tiny = simulate(samples=12, features=6, covariates=2)
    study = build_study(tiny.table, tiny.covariates, Settings(select=True, formula="."))
    plain(study, 2, 2, 1), fits.compile_kernels()  # Before anything is timed.
    with threadpool_limits(1):
        for part in options.parts:
            PARTS[part](options)


if __name__ == "__main__":
    main()
