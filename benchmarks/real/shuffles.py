"""Shuffled covariates in whole studies: how often is anything called when nothing is real?

The metadata's rows are permuted together. Both methods get the features seen in a tenth of the
samples, and call at an FDR of 0.1. A sample that is alone in its level is left out, since a rank
test can say nothing of such a level. Gevers, the largest table, runs only on request.
"""

from pathlib import Path

import numpy as np

from benchmarks.common import fits, scoring
from benchmarks.common.datasets import FORMULAS, load
from benchmarks.common.options import add_choice, describe_run, make_parser, seeds
from benchmarks.common.runner import pool, run
from benchmarks.common.tables import print_table
from benchmarks.common.trial import Trial


def shuffled_trials(folder: Path, name: str, shuffles: range) -> list[Trial]:
    study = load(folder, name).columns_of(FORMULAS[name])
    for column in study.metadata.select_dtypes(exclude="number"):
        study = study.rows(study.metadata[column].duplicated(keep=False))
    table, metadata = study.rows(study.metadata.notna().all(axis=1)).prevalent()
    trials = []
    for seed in shuffles:
        order = np.random.default_rng(seed).permutation(len(table))
        shuffled = metadata.iloc[order].set_axis(table.index, axis=0)
        trials.append(Trial(f"shuffled {name}", seed, table, shuffled, {"formula": FORMULAS[name]}))
    return trials


def main() -> None:
    parser = make_parser(__doc__, ["adaptive", "wilcoxon"], 10, ["original"], real_data=True)
    add_choice(parser, "--studies", FORMULAS, [name for name in FORMULAS if name != "ibd-gevers"])
    options = parser.parse_args()
    trials = [
        trial
        for name in options.studies
        for trial in shuffled_trials(options.data, name, seeds(options))
    ]
    found = run(fits.select, trials, options)
    studies = {**{name: pool(found, name) for name in options.studies}, "all": pool(found)}
    rows = [
        row
        for name, pooled in studies.items()
        for row in scoring.method_rows({"Study": name}, pooled, scoring.false_calls)
    ]
    print_table("Calls on shuffled covariates", rows, describe_run(options))


if __name__ == "__main__":
    main()
