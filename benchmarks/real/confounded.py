"""Implanted effects under a confounder that is adjusted for, after Wirbel et al. (2024).

Each study has 80 real samples and up to 250 features. A tenth of those keep 1/8 of their reads in
one group. The group is correlated with a confounder of two levels, by φ = 0.3 or 0.7, and a call
that is due to the confounder alone is false (doi:10.1186/s13059-024-03390-9).

implanted  The confounder thins a tenth of the features in the same way, chosen independently
natural    It is a real difference: plaque below or above the gum, or biopsy or stool in Crohn's

Ours takes the confounder as a forced term, Wilcoxon's test as blocks, and the rest as a covariate.
Wilcoxon's test is also run without it, to show what there is to adjust for.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np

from benchmarks.common import fits, scoring
from benchmarks.common.datasets import Dataset
from benchmarks.common.options import add_choice, describe_run, make_parser, seeds
from benchmarks.common.peers import PEERS, wilcoxon
from benchmarks.common.runner import pool, run
from benchmarks.common.tables import print_table
from benchmarks.common.trial import Trial
from benchmarks.real import cuts

REPLICATES, SAMPLES = 8, 80
CONFOUNDER = "confounder"
STUDIES = {"implanted": ("plaque", "baxter", "gevers"), "natural": ("plaque", "gevers-tissue")}
PHIS = (0.3, 0.7)


def confound(name: str, study: Dataset, kind: str, phi: float, seed: int) -> Trial:
    label = f"confounded {kind} {name} φ={phi}"
    rng = cuts.generator(label, seed)
    if kind == "natural":
        drawn = cuts.from_each_group(study, [SAMPLES // 2] * 2, rng)
    else:
        drawn = cuts.dealt(study, SAMPLES, rng)
    levels = drawn.metadata[cuts.GROUP]
    # The samples are in random order, so the first of each level are a random choice.
    agrees = levels.groupby(levels).cumcount() < round(SAMPLES / 2 * (1 + phi) / 2)
    groups = np.where((levels == "a") == agrees, "a", "b")
    drawn = drawn._replace(
        metadata=drawn.metadata.assign(**{cuts.GROUP: groups, CONFOUNDER: levels})
    )
    drawn = cuts.narrowed(drawn, rng, cuts.IMPLANT_PREVALENCE)
    if kind == "implanted":
        drawn, _ = cuts.implant(drawn, "thinned", rng, CONFOUNDER)
    drawn, signs = cuts.implant(drawn, "thinned", rng)
    drawn = drawn.prevalent()
    parameters = {"formula": f"{cuts.GROUP} + {CONFOUNDER}", "forced_terms": (CONFOUNDER,)}
    return Trial(label, seed, *drawn, parameters, cuts.as_truth(signs, drawn))


def unadjusted(trial: Trial) -> Trial:
    return dataclasses.replace(trial, metadata=trial.metadata[[cuts.GROUP]], parameters={})


def make_trials(options: argparse.Namespace, kinds: Iterable[str]) -> list[Trial]:
    trials = []
    for kind in kinds:
        for name in STUDIES[kind]:
            study = cuts.comparison(options.data, name)
            plan = itertools.product(PHIS, seeds(options, REPLICATES))
            trials += [confound(name, study, kind, phi, seed) for phi, seed in plan]
    return trials


def main() -> None:
    parser = make_parser(__doc__, ["adaptive", *PEERS], REPLICATES, ["original"], real_data=True)
    add_choice(parser, "--kinds", STUDIES)
    options = parser.parse_args()
    trials = make_trials(options, options.kinds)
    found = run(fits.select, trials, options)
    for trial in map(unadjusted, trials):
        runs = found.setdefault((trial.name, "Wilcoxon, unadjusted"), [])
        runs.append((trial, wilcoxon(trial, {})))
    parts = [(), *((kind, f"φ={phi}") for kind in options.kinds for phi in PHIS)]
    rows = [
        row
        for words in parts
        for row in scoring.method_rows(
            {"Confounder": ", ".join(words) or "all"}, pool(found, *words), scoring.power_and_fdr
        )
    ]
    note = f"{describe_run(options)} {scoring.versions(found)}"
    print_table("Implanted effects under a confounder", rows, note)


if __name__ == "__main__":
    main()
