"""Small two-group studies, of 20 to 70 samples and up to 250 features, cut from real ones.

null       Samples of one group get labels at random, so any call is false
thinned    The same, and a tenth of the features keep 1/8 of their reads under one of the labels
zeroed     The same, but they vanish from 60% of those samples
one-sided  A quarter of the features, with the commonest, keep 1/4 of their reads under label a
real       Samples from both groups of a real comparison. In plaque, the true sign is known from a
           genus's need for oxygen. Elsewhere it is the sign on which rank tests of proportions
           and of centred log-ratios agree, each at p < 0.05, in the samples that were not drawn

Every method gets the same features, and calls at an FDR of 0.1; ours at the `either` level.
"""

import argparse
import itertools
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import fits, scoring
from benchmarks.common.datasets import Dataset
from benchmarks.common.options import add_choice, describe_run, make_parser, seeds
from benchmarks.common.peers import PEERS
from benchmarks.common.runner import pool, run
from benchmarks.common.tables import print_table
from benchmarks.common.trial import Runs, Trial
from benchmarks.real import cuts

REPLICATES = 5
STUDIES = ("plaque", "baxter", "gevers", "ecam", "redsea")
# Each kind's studies and sizes. A size is left out where the study has too few samples for it.
PLAN = {
    "null": (STUDIES, (20, 40, 70)),
    **dict.fromkeys(cuts.IMPLANTS, (STUDIES[:3], (30, 70))),
    "real": (STUDIES[:4], (20, 40)),
}


def held_out_signs(rest: Dataset, features: pd.Index) -> pd.Series:
    """Only a sign that holds against both references is taken as known."""
    table = rest.table.loc[:, rest.table.columns.isin(features) | ((rest.table > 0).mean() >= 0.1)]
    logs, later = np.log(table + 0.5), rest.metadata[cuts.GROUP] == "b"
    verdicts = []
    for values in (table.div(table.sum(axis=1), axis=0), logs.sub(logs.mean(axis=1), axis=0)):
        u, p_values = stats.mannwhitneyu(values.loc[later, features], values.loc[~later, features])
        verdicts.append(np.sign(u - later.sum() * (~later).sum() / 2) * (p_values < 0.05))
    return pd.Series(np.where(verdicts[0] == verdicts[1], verdicts[0], 0), features)


def cut(
    name: str, study: Dataset, kind: str, size: int, seed: int, known: pd.Series | None = None
) -> Trial:
    label = f"{'implant ' * (kind in cuts.IMPLANTS)}{kind} {name} {size}"
    rng = cuts.generator(label, seed)
    if kind == "real":
        drawn = cuts.from_each_group(study, [size // 2] * 2, rng)
        rest, drawn = (
            study.rows(study.table.index.drop(drawn.table.index)),
            cuts.narrowed(drawn, rng),
        )
        signs = held_out_signs(rest, drawn.table.columns) if known is None else known
    elif kind == "null":
        drawn, signs = cuts.narrowed(cuts.dealt(study, size, rng), rng), pd.Series(dtype=float)
    else:
        drawn = cuts.narrowed(cuts.dealt(study, size, rng), rng, cuts.IMPLANT_PREVALENCE)
        drawn, signs = cuts.implant(drawn, kind, rng)
        drawn = drawn.prevalent()
    return Trial(label, seed, *drawn, {"formula": cuts.GROUP}, cuts.as_truth(signs, drawn))


def make_trials(
    options: argparse.Namespace, names: Iterable[str], kinds: Iterable[str]
) -> list[Trial]:
    trials = []
    for name in names:
        study = cuts.comparison(options.data, name)
        known = cuts.oxygen_signs(options.data) if name == "plaque" else None
        most = len(cuts.larger_group(study).table)
        for kind in kinds:
            studies, sizes = PLAN[kind]
            for size, seed in itertools.product(sizes, seeds(options, REPLICATES)):
                if name in studies and size <= most:
                    trials.append(cut(name, study, kind, size, seed, known))
    return trials


def report(found: dict[tuple[str, str], Runs], note: str) -> None:
    for title, word, score in (
        ("Small studies with nothing to find", "null", scoring.false_calls),
        ("Small studies with implanted effects", "implant", scoring.power_and_fdr),
        ("Small real comparisons: calls in a study", "real", scoring.right_and_wrong),
    ):
        names = [name.split() for name, _ in found if name.split()[0] == word]
        parts = dict.fromkeys(part for column in zip(*names, strict=True) for part in column)
        rows = [
            row
            for part in parts
            for row in scoring.method_rows(
                {"Studies": "all" if part == word else part}, pool(found, word, part), score
            )
        ]
        if rows:
            print_table(title, rows, note)
    rows = [
        row
        for kind in ("thinned", "one-sided")
        for fold in [1 / cuts.IMPLANTS[kind][1]]
        for row in scoring.method_rows(
            {"True fold change": f"{fold:g}, {kind}"},
            pool(found, kind),
            partial(scoring.fold_changes, fold=fold),
        )
    ]
    if rows:
        print_table("Sizes of the implants that were called", rows, note)
    rows = [
        {"Studies": word, **row}
        for word in ("implant", "null", "real")
        for row in scoring.certainties(pool(found, word).get("adaptive", []))
    ]
    if rows:
        print_table("How often a certainty of ours is right", rows, note)


def main() -> None:
    parser = make_parser(__doc__, ["adaptive", *PEERS], REPLICATES, ["original"], real_data=True)
    add_choice(parser, "--studies", STUDIES)
    add_choice(parser, "--kinds", PLAN)
    options = parser.parse_args()
    found = run(fits.select, make_trials(options, options.studies, options.kinds), options)
    report(found, f"{describe_run(options)} {scoring.versions(found)}")


if __name__ == "__main__":
    main()
