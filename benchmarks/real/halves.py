"""Replication between random halves of a real study, after Pelto et al. (2025).

Each group is split at random, and a method analyses both halves, on the features seen in a tenth of
each. Every call, at an FDR of 0.1, is then looked up in the other half. It is `replicated` if it is
called there with the same sign, `conflicting` if with the opposite, and `reversed` if the estimate
there has the opposite sign, called or not. Pelto et al. (doi:10.1093/bib/bbaf130) ask only for an
uncorrected p-value in the second half; we have none, so every method is asked for a call.

The splits share their samples, so the errors are those of splitting these studies, not of new ones.
"""

import argparse

import numpy as np
import pandas as pd

from benchmarks.common import fits, scoring
from benchmarks.common.datasets import Dataset
from benchmarks.common.options import add_choice, describe_run, make_parser, seeds
from benchmarks.common.peers import PEERS
from benchmarks.common.runner import pool, run
from benchmarks.common.tables import mean_and_error, print_table, ratio_and_error
from benchmarks.common.trial import Runs, Trial
from benchmarks.real import cuts

STUDIES = ("baxter", "gevers-genera", "plaque")


def split(name: str, study: Dataset, seed: int) -> list[Trial]:
    label = f"halves {name}"
    sizes = study.metadata[cuts.GROUP].value_counts().sort_index() // 2
    first = cuts.from_each_group(study, sizes, cuts.generator(label, seed))
    halves = first, study.rows(study.table.index.drop(first.table.index))
    one, other = (half.prevalent().table.columns for half in halves)
    shared = [half._replace(table=half.table[one.intersection(other)]) for half in halves]
    return [Trial(label, seed, *half.prevalent(), {"formula": cuts.GROUP}) for half in shared]


def compare(first: pd.DataFrame, second: pd.DataFrame) -> tuple[int, int, int, int]:
    """The calls of both halves, and how many are replicated, conflicting and reversed."""
    both = first[first["level"] == "either"].merge(second, on=["feature-id", "level", "term"])
    calls = both["selected_x"].astype(int) + both["selected_y"]
    agreement, twice = both["sign_x"] * both["sign_y"], calls == 2
    parts = (twice & (agreement > 0), twice & (agreement < 0), agreement < 0)
    return calls.sum(), *(calls[part].sum() for part in parts)


def replication(runs: Runs) -> scoring.Cells:
    tables = [result["calls"] for _, result in runs]
    calls, *parts = np.transpose(list(map(compare, tables[::2], tables[1::2])))
    shares = zip(("Replicated", "Conflicting", "Reversed"), parts, strict=True)
    return {
        "Calls in a half": mean_and_error(calls / 2, ".1f"),
        "Calls in both": mean_and_error(parts[0] / 2, ".1f"),
        **{name: ratio_and_error(part, calls, ".3f") for name, part in shares},
    }


def make_trials(options: argparse.Namespace) -> list[Trial]:
    studies = {name: cuts.comparison(options.data, name) for name in options.studies}
    return [
        trial
        for name, study in studies.items()
        for seed in seeds(options)
        for trial in split(name, study, seed)
    ]


def main() -> None:
    parser = make_parser(__doc__, ["adaptive", *PEERS], 5, ["original"], real_data=True)
    add_choice(parser, "--studies", STUDIES)
    options = parser.parse_args()
    found = run(fits.select, make_trials(options), options)
    rows = [
        row
        for name in options.studies
        for row in scoring.method_rows({"Study": name}, pool(found, name), replication)
    ]
    note = f"{describe_run(options)} {scoring.versions(found)}"
    print_table("Replication between random halves", rows, note)


if __name__ == "__main__":
    main()
