"""Does each optional part of the sampler pay for itself?

A study's priors are fitted once. It is then sampled for one round, without refinement, with one
part switched off. The score is the effective draws a CPU second of the slowest hundredth of what
is reported, as a share of that with every part on. The moves of every visit are not tried.

Switches that do nothing in a study have scored from 0.6 to 1.3, so only larger changes count.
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
import pandas as pd

from benchmarks import fits
from benchmarks.datasets import FORMULAS, load
from benchmarks.options import add_choice, positive
from benchmarks.scenarios import GROUP_COLUMN, PAIRS
from benchmarks.speed import timed
from benchmarks.tables import print_table
from q2_zidm import simulate
from q2_zidm.design.build import build_study
from q2_zidm.design.types import Study
from q2_zidm.empirical.fit import fit_priors
from q2_zidm.sampler import chains, tuning
from q2_zidm.sampler.plan import make_plan
from q2_zidm.sampler.sweep import Chain
from q2_zidm.settings import Settings
from q2_zidm.summaries.estimates import estimate
from tests.empirical.studies import described, sequenced

SWITCHES: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "independence": partial(patch.object, Chain, "fit_component", lambda *_: None),
    "laplace_jump": partial(patch.object, tuning, "_JUMP_CHANCE", 0.0),
    "dominant": partial(patch.object, Chain, "update_dominant", lambda *_: None),
    "translation": partial(patch.object, Chain, "_ridges", lambda _: []),
    "effort": partial(patch.object, tuning, "_MOST_EFFORT", 1),
}


def studies(folder: Path) -> Iterator[tuple[str, Study, Settings]]:
    for name, model in [
        ("moving-pictures", "original"),
        ("combo", "adaptive"),
        ("ecam", "adaptive"),
    ]:
        settings = Settings(select=True, formula=FORMULAS[name], model=model, prevalence_cutoff=0.1)
        yield f"{name}, {model}", build_study(*load(folder, name), settings), settings
    for name, made, groups in [
        ("scenario 3", simulate("3"), []),
        ("simulated pairs", simulate(**PAIRS), [GROUP_COLUMN]),
    ]:
        settings = Settings(select=True, formula=".", random_effects=groups)
        yield name, build_study(made.table, made.covariates, settings), settings
    yield "a feature that takes over", *_takeover()


def _takeover() -> tuple[Study, Settings]:
    """One of six features rises with the dose, until it is nearly all of a sample."""
    dose = np.linspace(-1.7, 1.7, 60)
    log_shape = np.linspace(0, 1, 6) + np.outer(2 + 3 * dose, np.arange(6) == 0)
    table = sequenced(log_shape, np.random.default_rng(0), presence=1)[0]
    settings = Settings(formula="dose")
    return build_study(table, described(table, dose=dose), settings), settings


def efficiency(study: Study, target: chains.Target, settings: Settings) -> float:
    draws, cpu = timed(partial(chains.sample, target, make_plan(study, settings), settings))
    found = estimate(study.design, draws, settings)
    return pd.concat([found.population, found.effects])["ess-bulk"].quantile(0.01) / cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that has a folder for each study")
    parser.add_argument("--replicates", type=positive, default=2, help="seeds (default: 2)")
    add_choice(parser, "--parts", SWITCHES)
    options, rows = parser.parse_args(), []
    fits.compile_kernels()
    for name, study, settings in studies(options.data):
        target, rates = fit_priors(study, settings).target, {}
        seeded = [replace(settings, random_seed=seed) for seed in range(options.replicates)]
        for part in (None, *options.parts):
            with SWITCHES[part]() if part else nullcontext():
                rates[part] = np.mean([efficiency(study, target, each) for each in seeded])
        shares = {part: f"{rates[part] / rates[None]:.2f}" for part in options.parts}
        rows.append({"Study": name, "All on": f"{rates[None]:.1f}", **shares})
    print_table("Efficiency without each part", rows)


if __name__ == "__main__":
    main()
