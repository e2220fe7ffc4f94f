"""The paper's simulated studies, and the report of selection that Tables 2 and 3 share."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from benchmarks.common import fits, scoring
from benchmarks.common.options import add_choice, describe_run, make_parser, seeds
from benchmarks.common.runner import pool, run
from benchmarks.common.simulations import LEVELS, simulated_trial
from benchmarks.common.tables import mean_and_error, print_table
from benchmarks.common.trial import Runs, Trial
from benchmarks.paper.prior import add_prior_option, effective_prior
from q2_zidm import simulate
from q2_zidm.sampler.priors import PAPER_VARIANCE

SCORES = {"SENS": "sensitivity", "SPEC": "specificity", "MCC": "mcc", "F1": "f1"}
REPLICATES, REPLICATES_2C = 20, 5

# For each scenario, (level, method) → the paper's SENS, SPEC, MCC and F1.
Printed = Mapping[str, Mapping[tuple[str, str], Sequence[float]]]


def add_generator_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--negative-multinomial", type=float, nargs="?", const=0.5, metavar="NOISE",
        help="draw negative-multinomial counts, with this much noise on each log abundance (0.5)",
    )  # fmt: skip


def generator_changes(options: argparse.Namespace) -> dict[str, Any]:
    if options.negative_multinomial is None:
        return {}
    return {"distribution": "negative-multinomial", "noise": options.negative_multinomial}


def describe_generator(options: argparse.Namespace) -> str:
    noise = options.negative_multinomial
    return "" if noise is None else f", on negative-multinomial counts with noise {noise}"


def scenario_trials(
    options: argparse.Namespace, separate: bool = True, **changes: Any
) -> list[Trial]:
    return [
        simulated_trial(
            f"scenario {scenario}",
            seed,
            simulate(scenario, random_seed=seed, separate_covariates=separate, **changes),
        )
        for scenario in options.scenarios
        for seed in seeds(options, REPLICATES_2C if scenario == "2c" else REPLICATES)
    ]


def report_selection(description: str | None, title: str, printed: Printed) -> None:
    parser = make_parser(description, ["adaptive", "original", "dmbvs"], replicates=None)
    add_choice(parser, "--scenarios", printed)
    add_generator_options(parser)
    add_prior_option(parser)
    parser.add_argument(
        "--shared-covariates", action="store_true",
        help="give both levels the same covariates; the paper draws a set for each",
    )  # fmt: skip
    options = parser.parse_args()
    if options.effective_prior:
        options.set = [*effective_prior(PAPER_VARIANCE).items(), *options.set]
    changes = generator_changes(options)
    trials = scenario_trials(options, not options.shared_covariates, **changes)
    runs = run(fits.select, trials, options)

    rows: list[dict[str, Any]] = []
    for scenario in options.scenarios:
        for level in LEVELS:
            lead = {"Scenario": scenario, "Level": level}
            for method in options.methods:
                if (level, method) != ("presence", "dmbvs"):
                    scores = _our_scores(runs[f"scenario {scenario}", method], level)
                    rows.append({**lead, "Method": method, **scores})
            if not changes:
                rows += [{**lead, **row} for row in _printed_rows(printed[scenario], level)]
    covariates = "share their" if options.shared_covariates else "have separate"
    note = f"Selection is MPPI ≥ 0.5, and the levels {covariates} covariates."
    print_table(title + describe_generator(options), rows, f"{note} {describe_run(options)}")
    if default_runs := pool(runs).get("adaptive"):
        rows = [
            {"Level": level, **row}
            for level in LEVELS
            for row in scoring.calibration(default_runs, level)
        ]
        print_table("Calibration of adaptive's MPPIs in those runs", rows)


def _our_scores(runs: Runs, level: str) -> dict[str, Any]:
    counts = []
    for trial, result in runs:
        calls, terms = result["calls"], trial.parameters["formula"].split(" + ")
        chosen = calls[(calls["level"] == level) & (calls["mppi"] >= 0.5)]
        counts.append(trial.score(chosen, level, len(terms)))
    scores = {
        column: mean_and_error((getattr(count, name) for count in counts), ".3f")
        for column, name in SCORES.items()
    }
    return {**scores, **scoring.cost(runs)}


def _printed_rows(
    printed: Mapping[tuple[str, str], Sequence[float]], level: str
) -> Iterator[dict[str, str]]:
    for (printed_level, method), figures in printed.items():
        if printed_level == level:
            cells = (f"{figure:.3f}" for figure in figures)
            yield {"Method": f"{method}, as printed", **dict(zip(SCORES, cells, strict=True))}
