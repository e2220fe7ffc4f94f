"""Known biology: aerobes should be up above the gum line, and anaerobes down.

Calls on all of `hmp-gingival`, at an FDR of 0.1, are right or wrong by their direction, against its
`truth.tsv`. Each specimen gives its deepest sample, if that has 1,000 reads. Replicates differ only
in the seed of our fit. `small` does the same on 20 and 40 samples.
"""

from benchmarks.common import fits, scoring
from benchmarks.common.options import describe_run, make_parser, seeds
from benchmarks.common.peers import PEERS
from benchmarks.common.runner import pool, run
from benchmarks.common.tables import print_table
from benchmarks.common.trial import Trial
from benchmarks.real import cuts


def main() -> None:
    options = make_parser(
        __doc__, ["adaptive", *PEERS], 1, ["original"], real_data=True
    ).parse_args()
    study = cuts.comparison(options.data, "plaque").prevalent()
    truth = cuts.as_truth(cuts.oxygen_signs(options.data), study)
    trials = [Trial("plaque", s, *study, {"formula": cuts.GROUP}, truth) for s in seeds(options)]
    found = run(fits.select, trials, options)
    lead = {"Samples": str(len(study.table))}
    rows = list(scoring.method_rows(lead, pool(found), scoring.right_and_wrong))
    note = f"{describe_run(options)} {scoring.versions(found)}"
    print_table("Known biology in dental plaque", rows, note)


if __name__ == "__main__":
    main()
