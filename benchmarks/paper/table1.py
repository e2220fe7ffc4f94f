"""Table 1 of Koslovsky (2023): estimation in scenario 1, beside the printed figures.

The paper's code scores ψ against the mean of the Dirichlet that ψ was drawn from. An interval for ψ
is not meant to cover that, so ψ is also scored against the value that was drawn.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import fits, scoring
from benchmarks.common.options import describe_run, make_parser, seeds
from benchmarks.common.runner import run
from benchmarks.common.simulations import simulated_trial
from benchmarks.common.tables import mean_and_error, print_table
from benchmarks.paper.scenarios import (
    REPLICATES,
    add_generator_options,
    describe_generator,
    generator_changes,
)
from q2_zidm import Abundances, Simulation, scores, simulate

THETA, GAMMA, EXPECTED, DRAWN = "Θ", "Γ", "ψ against its mean", "ψ against the draw"
STYLES = {"ABS": ".4f", "FROB": ".3f", "SIMP": ".1e", "COV": ".3f", "COV, count > 0": ".3f"}
NOT_ESTIMATED = {(THETA, "dm"), (THETA, "tuyl"), (GAMMA, "tuyl")}
PRINTED = {
    THETA: {
        "ZIDM": ("0.068", "0.636", "0.447", "0.953"),
        "ZIPPCA-lnm": ("0.130", "1.245", "44.995", "1.000"),
    },
    GAMMA: {
        "ZIDM": ("0.001", "0.013", "3.393e-06", "0.965"),
        "DM": ("0.006", "0.060", "0.001", "0.003"),
    },
    EXPECTED: {
        "ZIDM": ("0.014", "1.842", "2.493e-04", "0.252"),
        "DM": ("0.015", "1.912", "2.756e-04", "0.227"),
        "Tuyl": ("0.008", "1.017", "1.241e-04", "0.343"),
        "ZIPPCA-lnm": ("0.014", "1.616", "2.724e-03"),
        "DirFactor": ("0.007", "1.015", "1.820e-04", "0.344"),
    },
    DRAWN: {},
}


def score(quantity: str, found: Abundances, study: Simulation) -> dict[str, float]:
    """Score what was estimated. A feature with no reads at all is left out of a fit, and here."""
    features = list(found.feature_ids)
    if quantity in (THETA, GAMMA):
        name = "zero-inflation" if quantity == THETA else "abundance"
        truth = (study.zero_inflation if quantity == THETA else study.abundance)[features].values
        mean, lower, upper = (found.population[name + e].values for e in ("", "-lower", "-upper"))
    else:
        shares = study.expected if quantity == EXPECTED else study.drawn
        truth = shares.loc[list(found.sample_ids), features].values
        mean, lower, upper = (found.cells[name] for name in ("mean", "lower", "upper"))
    result = {
        "ABS": scores.mean_absolute_error(mean, truth),
        "FROB": scores.frobenius_error(mean, truth),
        "SIMP": scores.simpson_error(mean, truth),
        "COV": scores.coverage(lower, upper, truth),
        "COV, count > 0": np.nan,
    }
    if truth.ndim == 2:
        seen = found.counts > 0
        result["COV, count > 0"] = scores.coverage(lower[seen], upper[seen], truth[seen])
    return result


def printed_rows(quantity: str) -> Iterator[dict[str, str]]:
    for method, figures in PRINTED[quantity].items():
        cells = dict(zip(STYLES, figures, strict=False))
        yield {"Quantity": quantity, "Method": f"{method}, as printed", **cells}


def main() -> None:
    parser = make_parser(__doc__, ["adaptive", "original", "dm", "tuyl"], REPLICATES)
    add_generator_options(parser)
    options = parser.parse_args()
    changes = generator_changes(options)
    studies = {seed: simulate("1", random_seed=seed, **changes) for seed in seeds(options)}
    trials = [simulated_trial("scenario 1", seed, study) for seed, study in studies.items()]
    results = run(fits.estimate_abundances, trials, options)

    rows = []
    for quantity in PRINTED:
        for (_, method), runs in results.items():
            if (quantity, method) not in NOT_ESTIMATED:
                found = [score(quantity, r["abundances"], studies[t.seed]) for t, r in runs]
                cells = {
                    name: mean_and_error((replicate[name] for replicate in found), style)
                    for name, style in STYLES.items()
                }
                rows.append({"Quantity": quantity, "Method": method, **cells, **scoring.cost(runs)})
        rows += [] if changes else printed_rows(quantity)
    title = "Estimation in scenario 1" + describe_generator(options)
    print_table(title, rows, describe_run(options))


if __name__ == "__main__":
    main()
