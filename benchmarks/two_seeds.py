"""The same answer twice: how far apart are two runs that differ only in their seed?

Each replicate is a pair of runs. Gaps are between the two runs' MPPIs or certainties, at all
three levels; calls are counted at the `either` level. The runs are the selections of `convergence`,
so with the same --out neither benchmark repeats the other's.
"""

from benchmarks import fits, scoring
from benchmarks.convergence import measure, whole_studies
from benchmarks.datasets import FORMULAS
from benchmarks.options import add_choice, describe_run, make_parser
from benchmarks.runner import run
from benchmarks.tables import mean_and_error, print_table
from benchmarks.trial import Result, pairs, selected

STYLES = {
    "Largest gap": ".3f",
    "99th percentile": ".3f",
    "Called by either": ".1f",
    "Called by both": ".1f",
}


def compare(first: Result, second: Result) -> tuple[float, ...]:
    scores = ["mppi", "certainty"]
    gaps = (first["calls"][scores] - second["calls"][scores]).abs().max(axis=1)
    one, other = (set(pairs(selected(result["calls"]))) for result in (first, second))
    return gaps.max(), gaps.quantile(0.99), len(one | other), len(one & other)


def main() -> None:
    parser = make_parser(__doc__, ["adaptive"], 1, ["original"], real_data=True)
    parser.set_defaults(threads=2)
    add_choice(parser, "--studies", FORMULAS)
    options = parser.parse_args()
    both = range(options.first_seed, options.first_seed + 2 * options.replicates)
    trials = whole_studies(options, ["select_covariates"], both)
    fits.compile_kernels()
    rows = []
    for (name, method), runs in run(measure, trials, options, fresh=True).items():
        results = [result for _, result in runs]
        columns = zip(*map(compare, results[::2], results[1::2]), strict=True)
        cells = dict(zip(STYLES, map(mean_and_error, columns, STYLES.values()), strict=True))
        rows.append({"Study": name.split()[0], "Method": method, **cells, **scoring.cost(runs)})
    print_table("Two seeds", rows, describe_run(options))


if __name__ == "__main__":
    main()
