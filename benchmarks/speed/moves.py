"""Does each optional move of the sampler pay for itself?

A study's priors are fitted once. It is then sampled to convergence with several seeds, with one
move switched off. For certainties, MPPIs and effects, the score is 1 / (the variance between seeds
× the CPU seconds), as a share of that with every move on. An effect is in widths of its interval.
A move is tried only where it runs, and a share between 0.7 and 1.4 is within the noise.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.common import fits
from benchmarks.common.datasets import FORMULAS, load
from benchmarks.common.options import add_choice, positive
from benchmarks.common.simulations import GROUP_COLUMN
from benchmarks.common.tables import print_table
from benchmarks.speed.sampler import timed
from q2_zidm import simulate
from q2_zidm.design.build import build_study
from q2_zidm.design.types import Study
from q2_zidm.empirical.fit import Fitted, fit_priors
from q2_zidm.sampler import chains, plan, sweep, tuning
from q2_zidm.sampler.sweep import Chain
from q2_zidm.settings import Settings
from q2_zidm.summaries.monitor import Monitor

Switch = Callable[[Fitted], AbstractContextManager[Any]]


def _without_recentring(fitted: Fitted) -> AbstractContextManager[Any]:
    model = fitted.target.model
    none = np.zeros_like(model.layout.is_mimicked)
    return patch.dict(vars(model), layout=model.layout._replace(is_mimicked=none))


# Each move's switch, and the studies that it is tried on.
SWITCHES: dict[str, tuple[Switch, list[str]]] = {
    "independence": (
        lambda _: patch.multiple(plan, _COMPONENTS=0, _SELECTION_COMPONENTS=0),
        ["ecam", "genera", "moving-pictures"],
    ),
    "laplace_jump": (
        lambda _: patch.object(tuning, "_JUMP_CHANCE", 0.0),
        ["ecam", "cages"],
    ),
    "dominant": (
        lambda _: patch.object(Chain, "update_dominant", lambda *_: None),
        ["combo", "scenario 3"],
    ),
    "translation": (lambda _: patch.object(sweep, "translate"), ["moving-pictures", "ecam"]),
    "recentring": (_without_recentring, ["cages"]),
}


def studies(folder: Path) -> Iterator[tuple[str, Study, Settings]]:
    def public(name: str, cutoff: float) -> tuple[Study, Settings]:
        settings = Settings(select=True, formula=FORMULAS[name], prevalence_cutoff=cutoff)
        return build_study(*load(folder, name), settings), settings

    yield "moving-pictures", *public("moving-pictures", 0.25)
    yield "combo", *public("combo", 0.1)
    yield "ecam", *public("ecam", 0.3)
    yield "genera", *public("ibd-gevers-genus", 0.5)
    made = simulate(samples=120, features=20, covariates=1, groups=8)
    settings = Settings(select=True, formula="x1 + diet", random_effects=(GROUP_COLUMN,))
    metadata = made.covariates.assign(diet=np.repeat(["a", "b"], 60))
    yield "cages", build_study(made.table, metadata, settings), settings
    made, settings = simulate("3"), Settings(select=True, formula=".")
    yield "scenario 3", build_study(made.table, made.covariates, settings), settings


def measure(study: Study, fitted: Fitted, settings: Settings, seeds: int) -> tuple[np.ndarray, str]:
    """The three scores, and the cost."""
    found, seconds, converged = [], 0.0, 0
    for each in (replace(settings, random_seed=seed) for seed in range(seeds)):
        monitor = Monitor(study, fitted, each)
        capped = plan.make_plan(study, each)._replace(spare_thin=7)
        draws, cpu = timed(partial(chains.sample, fitted.target, capped, each, monitor.review))
        seconds, converged = seconds + cpu / seeds, converged + monitor.review(draws).converged
        found.append(monitor.run(draws).estimates)
    widths = np.mean([x.effects["upper"] - x.effects["lower"] for x in found], axis=0)
    quantities = (
        np.array([x.mppi["certainty"] for x in found]),
        np.array([x.mppi["mppi"] for x in found]),
        np.array([x.effects["mean"] / widths for x in found]),
    )
    variances = np.array([np.nanmean(np.var(x, axis=0, ddof=1)) for x in quantities])
    scores = 1 / (variances * seconds)
    return scores, f"{seconds:.1f} s, {converged} of {seeds}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that has a folder for each study")
    parser.add_argument("--replicates", type=positive, default=3, help="seeds (default: 3)")
    add_choice(parser, "--parts", SWITCHES)
    add_choice(parser, "--studies", sorted({x for _, names in SWITCHES.values() for x in names}))
    options, rows = parser.parse_args(), []
    fits.compile_kernels()
    for name, study, settings in studies(options.data):
        parts = [part for part in options.parts if name in SWITCHES[part][1]]
        if not parts or name not in options.studies:
            continue
        fitted, results = fit_priors(study, settings), {}
        for part in ("none", *parts):
            with SWITCHES[part][0](fitted) if part in parts else nullcontext():
                results[part] = measure(study, fitted, settings, options.replicates)
            shares = (f"{share:.2f}" for share in results[part][0] / results["none"][0])
            cells = dict(zip(("Certainty", "MPPI", "Effect"), shares, strict=True))
            rows.append({"Study": name, "Off": part, **cells, "Converged in": results[part][1]})
    print_table("Efficiency without each move", rows)


if __name__ == "__main__":
    main()
