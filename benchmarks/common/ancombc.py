"""Run scikit-bio's ANCOM-BC2 on the studies that `peers` wrote, or time its ANCOM-BC on one.

    python ancombc.py ancombc2|time FOLDER...

This file is run by whichever Python has scikit-bio 0.7.4, so it imports nothing of the project's.
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import skbio
from skbio.stats import composition

PSEUDOCOUNTS = (0, 0.1, 0.5, 1)


def read(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    counts, metadata = (
        pd.read_csv(folder / name, sep="\t", index_col=0, keep_default_na=False)
        for name in ("counts.tsv", "metadata.tsv")
    )
    return counts, metadata


def analyse(counts: pd.DataFrame, metadata: pd.DataFrame) -> pd.DataFrame:
    """With the sensitivity analysis that its authors advise: a call must hold at each pseudocount.

    The correction is Benjamini and Hochberg's, since the default, Holm's, would cost it power.
    """
    formula = " + ".join(metadata.columns)
    fits = [
        composition.ancombc2(counts, metadata, formula, pseudocount=added, p_adjust="bh")
        .result.xs("group[T.b]", level="Covariate")
        .reindex(counts.columns)
        for added in PSEUDOCOUNTS
    ]
    q_values = pd.concat([fit["qvalue"] for fit in fits], axis=1).fillna(1).max(axis=1)
    sizes = {"effect": fits[0]["Log(FC)"], "margin": 1.96 * fits[0]["SE"]}
    return pd.DataFrame({"q": q_values, **sizes})


def answer(folder: Path) -> None:
    study, start = read(folder), time.process_time()
    try:
        found = analyse(*study)
    except (ValueError, ArithmeticError) as error:
        (folder / "error.txt").write_text(str(error))
    else:
        found = found.assign(cpu=time.process_time() - start, version=skbio.__version__)
        found.to_csv(folder / "answer.tsv", sep="\t", index=False)


def time_ancombc(folder: Path) -> None:
    """Print the seconds and the peak MiB, with a pseudocount of 1 as scikit-bio advises."""
    (counts, metadata), start = read(folder), time.perf_counter()
    composition.ancombc(counts + 1, metadata, " + ".join(metadata.columns))
    seconds, status = time.perf_counter() - start, Path("/proc/self/status")
    peak = status.read_text().partition("VmHWM:")[2].split()[0] if status.exists() else "nan"
    print(seconds, float(peak) / 2**10)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[2:]:
        {"ancombc2": answer, "time": time_ancombc}[sys.argv[1]](Path(name))
