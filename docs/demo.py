"""Print what `analyze` selected beside the truth of a simulated study. `make demo` runs this.

Usage: python docs/demo.py TRUTH.qza RESULTS_FOLDER
"""

import sys
from pathlib import Path

import pandas as pd
from qiime2 import Artifact

KEYS = ["level", "term", "feature-id"]


def load(path: Path) -> pd.DataFrame:
    return Artifact.load(str(path)).view(pd.DataFrame).set_index(KEYS)


def compare(truth: Path, results: Path) -> pd.DataFrame:
    """A row for each association that is real or was selected."""
    table = load(results / "effects.qza")[["mean", "lower", "upper"]]
    table = table.join(load(results / "mppi.qza"), how="inner")
    table = table.join(load(truth), how="outer")
    real, selected = table["effect"].notna(), table["selected"].eq(True)
    table["verdict"] = "found"
    table.loc[~selected, "verdict"] = "missed"
    table.loc[~real, "verdict"] = "false"
    table["truth"], table["estimate"] = table["effect"].fillna(0), table["mean"]
    return table.loc[real | selected, ["truth", "estimate", "lower", "upper", "mppi", "verdict"]]


def main(truth: Path, results: Path) -> None:
    table = compare(truth, results).sort_index()
    print("\n" + table.reset_index().to_string(index=False, float_format="%.2f", na_rep="") + "\n")
    for level, verdicts in table["verdict"].groupby("level"):
        found, missed, false = ((verdicts == word).sum() for word in ("found", "missed", "false"))
        print(f"{level.title()}: {found} of {found + missed} real effects found, {false} false.")
    print("\nOpen the reports with `qiime tools view`, or at https://view.qiime2.org:")
    for name in ("associations_plot", "abundances_plot", "diagnostics"):
        print(f"  {results / name}.qzv")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
