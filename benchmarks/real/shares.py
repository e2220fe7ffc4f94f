"""A real table of shares: is anything called when nothing is real, and what is when something is?

Each participant of `hmp2-shares` gives one sample. In `shuffled` it is the first, and the groups
are dealt at random. In `deeper` they are dealt likewise, and then one group gives its deepest
sample and the other its shallowest. `real` compares Crohn's disease with controls.
"""

import numpy as np

from benchmarks.common import fits
from benchmarks.common.datasets import Dataset, load
from benchmarks.common.options import describe_run, make_parser, seeds
from benchmarks.common.runner import run
from benchmarks.common.tables import print_table
from benchmarks.common.trial import Trial

_DEPTHS = {"smallest shares": None, "read_depth": "reads"}


def dealt(study: Dataset, kind: str, seed: int) -> Dataset:
    metadata = study.metadata
    people = metadata["participant_id"]
    first = metadata.sort_values("week_num", kind="stable").drop_duplicates("participant_id")
    if kind == "real":
        chosen = first[first["diagnosis"] != "UC"].assign(group=first["diagnosis"])
    else:
        half = np.random.default_rng(seed).permutation(people.unique())[: people.nunique() // 2]
        metadata = metadata.assign(group=np.where(people.isin(half), "a", "b"))
        rows = (metadata["reads"] * np.where(people.isin(half), -1, 1)).groupby(people).idxmax()
        chosen = metadata.loc[rows if kind == "deeper" else first.index]
    return Dataset(study.table.loc[chosen.index], chosen[["group", "reads"]])


def main() -> None:
    options = make_parser(__doc__, ["adaptive"], 10, [], real_data=True).parse_args()
    study = load(options.data, "hmp2-shares")
    kinds = {"shuffled": seeds(options), "deeper": seeds(options), "real": range(1)}
    trials = [
        Trial(
            f"{kind} {limit}",
            seed,
            *dealt(study, kind, seed),
            {"formula": "group", "proportions": True, "read_depth": column},
        )
        for kind, numbers in kinds.items()
        for limit, column in _DEPTHS.items()
        for seed in numbers
    ]
    found = run(fits.select, trials, options)
    rows = []
    for kind in kinds:
        for limit in _DEPTHS:
            runs = found[f"{kind} {limit}", "adaptive"]
            calls = [x["calls"].query("level == 'either'")["selected"].sum() for _, x in runs]
            some = f"{np.count_nonzero(calls)} of {len(calls)}"
            rows.append(
                {"Groups": kind, "Limit": limit, "Runs with a call": some, "Calls": str(sum(calls))}
            )
    print_table("Calls on a table of shares", rows, describe_run(options))


if __name__ == "__main__":
    main()
