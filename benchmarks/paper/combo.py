"""The analysis of COMBO in Koslovsky (2023), beside the figures that it prints.

`original` is the paper's ZIDMbvs and `dmbvs` its DMbvs. As in the paper, both prior variances are 5
and a pair is selected at an MPPI of 0.5. Replicates differ only in their seed.
"""

import argparse
from typing import Any

from benchmarks.common import fits, scoring
from benchmarks.common.datasets import FORMULAS, load
from benchmarks.common.options import describe_run, make_parser, seeds
from benchmarks.common.runner import pool, run
from benchmarks.common.tables import mean_and_error, print_table
from benchmarks.common.trial import Result, Runs, Trial, selected
from benchmarks.paper.prior import add_prior_option, effective_prior

VARIANCE = 5.0
AS_IN_PAPER = {"abundance_prior_variance": VARIANCE, "presence_prior_variance": VARIANCE, "fdr": 1}
# The genera with the most associations for abundance in the paper.
GENERA = {
    "Prevotella": 20,
    "Lachnospiraceae Incertae Sedis": 17,
    "Bacteroides": 14,
    "Sutterella": 14,
}
PRINTED = {"Genera with any, of 28": 23, **GENERA, "Pairs for presence": 15}


def paper_trial(options: argparse.Namespace, seed: int, **parameters: Any) -> Trial:
    asked = {"formula": FORMULAS["combo"], **AS_IN_PAPER, **parameters}
    asked |= effective_prior(VARIANCE) if options.effective_prior else {}
    return Trial("combo paper", seed, *load(options.data, "combo"), asked)


def count(result: Result) -> dict[str, int]:
    calls = result["calls"][result["calls"]["selected"]]
    genera = calls.loc[calls["level"] == "abundance", "feature-id"]
    return {
        "Pairs for abundance": len(genera),
        "Genera with any, of 28": genera.nunique(),
        **{name: (genera == name).sum() for name in GENERA},
        "Pairs for presence": (calls["level"] == "presence").sum(),
    }


def score(runs: Runs) -> scoring.Cells:
    counts = [count(result) for _, result in runs]
    return {name: mean_and_error((each[name] for each in counts), ".0f") for name in counts[0]}


def named_pairs(result: Result) -> list[scoring.Cells]:
    """The diets of the two genera that the paper discusses, and all pairs for presence."""
    abundance, presence = (selected(result["calls"], level) for level in ("abundance", "presence"))
    shown = abundance[abundance["feature-id"].isin(["Prevotella", "Bacteroides"])], presence
    return [
        {"Level": level, "Genus": genus, "Direction": direction, "With": "; ".join(terms)}
        for calls in shown
        for (level, genus, direction), terms in calls.sort_values("mppi", ascending=False).groupby(
            ["level", "feature-id", "direction"], observed=True
        )["term"]
    ]


def main() -> None:
    parser = make_parser(__doc__, ["original"], 1, ["dmbvs"], real_data=True)
    add_prior_option(parser)
    options = parser.parse_args()
    found = run(fits.select, [paper_trial(options, s) for s in seeds(options)], options)
    rows = [
        *scoring.method_rows({}, pool(found), score),
        {"Method": "ZIDMbvs, as printed", **PRINTED},
    ]
    print_table("The paper's analysis of COMBO", rows, describe_run(options))
    for method, runs in pool(found).items():
        if rows := named_pairs(runs[0][1]):
            print_table(f"Pairs of {method}'s first run, from the highest MPPI", rows)


if __name__ == "__main__":
    main()
