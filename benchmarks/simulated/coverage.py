"""How often does a 95% interval of `fit_zidm` hold the true effect, in simulated studies?

independent  80 samples, 40 features and two covariates, of which one acts on 8 features
misspecified The same, with negative-multinomial counts and normal noise on each log abundance
paired       30 pairs of samples, one of each treated, with a random intercept
grouped      16 groups of 5 samples, with a random intercept

The truth is the simulator's slopes. A fit that reports changes in proportion estimates something a
little different, so such fits are counted; they are scored like the rest.
"""

from functools import partial

from benchmarks.common import fits, scoring
from benchmarks.common.options import add_choice, describe_run, make_parser, seeds
from benchmarks.common.runner import pool, run
from benchmarks.common.simulations import GROUP_COLUMN, LEVELS, simulated_trial
from benchmarks.common.tables import out_of, print_table
from benchmarks.common.trial import Runs, Trial
from q2_zidm import simulate

INDEPENDENT = {
    "samples": 80, "features": 40, "covariates": 2, "active_features": 8,
    "min_effect": 0.3, "max_effect": 1.0, "min_presence_logit": 0.5, "max_presence_logit": 2.5,
}  # fmt: skip
# The treatment is ±1, so these slopes are fold changes of 1.6 to 2.7 between a pair's samples.
PAIRS = {
    "samples": 60, "groups": 30, "paired": True, "group_sd": 1.0, "features": 40,
    "covariates": 1, "active_features": 8, "min_effect": 0.25, "max_effect": 0.5,
    "min_presence_logit": 1.5, "max_presence_logit": 2.5,
}  # fmt: skip
DESIGNS = {
    "independent": INDEPENDENT,
    "misspecified": {**INDEPENDENT, "distribution": "negative-multinomial"},
    "paired": PAIRS,
    "grouped": {**INDEPENDENT, "groups": 16},
}


def make_trial(design: str, seed: int) -> Trial:
    grouping = (GROUP_COLUMN,) if "groups" in DESIGNS[design] else ()
    study = simulate(random_seed=seed, **DESIGNS[design])
    return simulated_trial(f"coverage {design}", seed, study, random_effects=grouping)


def score(runs: Runs, level: str) -> scoring.Cells:
    cells = scoring.intervals(runs, level)
    if level == "abundance":
        cells["In proportions"] = out_of("proportion" in r["references"].values() for _, r in runs)
    return cells


def main() -> None:
    parser = make_parser(__doc__, ["adaptive"], 10, ["original"])
    add_choice(parser, "--designs", DESIGNS)
    options = parser.parse_args()
    trials = [make_trial(design, seed) for design in options.designs for seed in seeds(options)]
    found = run(fits.estimate_effects, trials, options)
    rows = [
        row
        for level in LEVELS
        for design in options.designs
        for row in scoring.method_rows(
            {"Level": level, "Design": design}, pool(found, design), partial(score, level=level)
        )
    ]
    print_table("Coverage of 95% intervals", rows, describe_run(options))


if __name__ == "__main__":
    main()
