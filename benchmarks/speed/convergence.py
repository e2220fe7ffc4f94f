"""Do the default settings converge on every study, and at what cost?

Each run is a whole `fit_zidm` or `select_covariates` on the unfiltered table, in a new process, on
two threads by default. Its seconds include loading the compiled code, but not compiling it, and
its memory includes the table. COMBO is fitted without covariates, as it has one for each sample.

Beside a selection stand ANCOM-BC and LinDA, if installed, on the same features. They get the
samples with 1,000 reads, since LinDA fails on one that is nearly empty.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import fits, peers, scoring
from benchmarks.common.datasets import FORMULAS, load
from benchmarks.common.options import (
    add_choice,
    add_peer_programs,
    describe_run,
    make_parser,
    seeds,
)
from benchmarks.common.runner import run
from benchmarks.common.tables import mean_and_error, print_table
from benchmarks.common.trial import Result, Trial

ACTIONS = ("fit_zidm", "select_covariates")
STYLES = {
    "Seconds": ".1f",
    "Peak MiB": ".0f",
    "Sweeps a chain": ".0f",
    "Worst R-hat": ".3f",
    "R-hats over 1.05": ".2%",
    "Largest chain gap": ".3f",
    "99th percentile gap": ".3f",
}


def peak_mebibytes() -> float:
    """On Linux `getrusage` would report the parent's peak where that is higher."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(trial: Trial, parameters: dict[str, Any]) -> Result:
    start, start_cpu = time.perf_counter(), time.process_time()
    fit = fits.whole_action(trial.name.split()[1], trial, parameters)
    seconds, cpu = time.perf_counter() - start, time.process_time() - start_cpu
    diagnostics = fit.posterior.diagnostics
    rhats = diagnostics.parameters["rhat"].dropna()
    gaps = fit.mppi.table["chain-gap"] if hasattr(fit, "mppi") else [np.nan]
    draws = fit.posterior.draws
    figures = (
        seconds, peak_mebibytes(), draws.warmup + draws.log_rate.shape[1] * draws.thin,
        rhats.max(), (rhats > 1.05).mean(), np.max(gaps), np.quantile(gaps, 0.99),
    )  # fmt: skip
    named = dict(zip(STYLES, figures, strict=True))
    return {**named, "cpu": cpu, "converged": diagnostics.converged}


def whole_studies(options: argparse.Namespace, actions: Iterable[str], seeds: range) -> list[Trial]:
    trials = []
    for name in options.studies:
        study = load(options.data, name).columns_of(FORMULAS[name])
        for action in actions:
            formula = None if (action, FORMULAS[name]) == ("fit_zidm", ".") else FORMULAS[name]
            trials += [Trial(f"{name} {action}", s, *study, {"formula": formula}) for s in seeds]
    return trials


def main() -> None:
    parser = make_parser(__doc__, ["adaptive"], 1, ["original"], real_data=True)
    parser.set_defaults(threads=2)
    add_choice(parser, "--studies", FORMULAS)
    add_choice(parser, "--actions", ACTIONS)
    add_peer_programs(parser)
    options = parser.parse_args()
    trials = whole_studies(options, options.actions, seeds(options))
    fits.compile_kernels()
    rows = []
    for (label, method), runs in run(measure, trials, options, fresh=True).items():
        name, action = label.split()
        cells = {
            column: mean_and_error((result[column] for _, result in runs), style)
            for column, style in STYLES.items()
        }
        cells |= scoring.cost(runs)
        study = load(options.data, name).columns_of(FORMULAS[name]).prevalent().deep()
        for peer, title in ("ancombc2", "ANCOM-BC"), ("linda", "LinDA"):
            cells[title] = peers.time_peer(peer, *study, options) if "select" in action else ""
        rows.append({"Study": name, "Action": action, "Model": method, **cells})
    print_table("Convergence", rows, describe_run(options))


if __name__ == "__main__":
    main()
