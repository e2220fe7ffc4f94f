"""Are `prevalence` and `prob-above-limit` right, where the answer can be looked up?

`gastrectomy` has 36 million reads a sample. Each sample is thinned to `--reads`, the thin table is
fitted with no formula, and a feature is truly over the limit where it is so in the full table.
The usual estimate of prevalence, to compare with, is the share of samples with a read.
"""

import argparse

import numpy as np
import pandas as pd

from benchmarks.common.datasets import load
from benchmarks.common.options import describe_run, fit_parameters, make_parser, positive, seeds
from benchmarks.common.tables import mean_and_error, print_table
from q2_zidm import Abundances, fit_zidm

EDGES = (0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95, 1)


def thinned(table: pd.DataFrame, reads: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    rows = [rng.multivariate_hypergeometric(row, reads) for row in table.to_numpy(np.int64)]
    return pd.DataFrame(rows, table.index, table.columns)


def truly_above(table: pd.DataFrame, found: Abundances) -> np.ndarray:
    shares = table.div(table.sum(axis=1), axis=0)
    shares = shares.loc[list(found.sample_ids), list(found.feature_ids)]
    return shares.to_numpy() > found.notes.settings.detection_limit


def score(found: Abundances, above: np.ndarray) -> dict[str, float]:
    """Errors are in points of prevalence, over the features that were fitted."""
    truth, table = above.mean(axis=0), found.population
    ours, usual = table["prevalence"] - truth, (found.counts > 0).mean(axis=0) - truth
    low, high = table["prevalence-lower"] - 1e-6, table["prevalence-upper"] + 1e-6
    return {
        "Mean error": 100 * np.abs(ours).mean(),
        "That of the share with a read": 100 * np.abs(usual).mean(),
        "Ratio": np.abs(ours).mean() / np.abs(usual).mean(),
        "Ratio of root mean squares": np.sqrt((ours**2).mean() / (usual**2).mean()),
        "Bias": 100 * ours.mean(),
        "In the 95% interval": ((low <= truth) & (truth <= high)).mean(),
    }


def calibration(cells: pd.DataFrame) -> list[dict[str, str]]:
    bins = cells.groupby(pd.cut(cells["chance"], EDGES, include_lowest=True), observed=True)
    return [
        {
            "`prob-above-limit`": f"{max(span.left, 0):g} to {span.right:g}",
            "Cells": f"{len(rows):,}",
            "Its mean": f"{rows['chance'].mean():.3f}",
            "Truly above": f"{rows['above'].mean():.3f}",
        }
        for span, rows in bins
    ]


def report(options: argparse.Namespace) -> None:
    table = load(options.data, "gastrectomy").table
    scores, cells = [], []
    for seed in seeds(options):
        thin = thinned(table, options.reads, seed)
        found = fit_zidm(thin, random_seed=seed, **fit_parameters(options)).abundances
        above, chance = truly_above(table, found), found.cells["prob-above-limit"]
        scores.append({"Features": len(found.feature_ids), **score(found, above)})
        cells.append(pd.DataFrame({"chance": chance.ravel(), "above": above.ravel()}))
    row = {name: mean_and_error(values) for name, values in pd.DataFrame(scores).items()}
    print_table(f"Prevalence from {options.reads:,} reads", [row], describe_run(options))
    print_table("Calibration", calibration(pd.concat(cells, ignore_index=True)))


def main() -> None:
    parser = make_parser(__doc__, ["adaptive"], 1, real_data=True)
    parser.add_argument("--reads", type=positive, default=4000, help="(default: 4000)")
    report(parser.parse_args())


if __name__ == "__main__":
    main()
