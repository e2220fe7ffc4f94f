"""Print the size of each report of a large study, and the time to write it and to open it.

Usage: python -m tests.reports.measure FOLDER RESULT

The folder holds the study's table.biom, metadata.tsv and taxonomy.tsv. RESULT is a pickle that you
made of what `fit_zidm` or `select_covariates` gave for it.
"""

import pickle
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.common.datasets import load
from benchmarks.common.tables import print_table
from q2_zidm.reports.abundances import write_abundances
from q2_zidm.reports.associations import write_associations
from q2_zidm.reports.diagnose import write_diagnosis
from tests.reports.browser import Browser

OPENINGS = 3


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def measure(result, taxonomy, table, metadata):
    mppi = getattr(result, "mppi", None)
    writers = {
        "Associations": lambda to: write_associations(
            to, result.effects, mppi, taxonomy, table, metadata
        ),
        "Abundances": lambda to: write_abundances(to, result.abundances, taxonomy, metadata),
        "Diagnostics": lambda to: write_diagnosis(to, result.posterior, taxonomy),
    }
    rows = []
    for name, write in writers.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            writing = seconds(write, folder)
            sizes = {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}
            rows.append(
                {
                    "Report": name,
                    "`index.html`": f"{sizes[folder / 'index.html'] / 1e6:.1f} MB",
                    "With scripts and downloads": f"{sum(sizes.values()) / 1e6:.1f} MB",
                    "To write": f"{writing:.0f} s",
                    "To draw every chart": f"{opening_time(folder):.1f} s",
                }
            )
    print_table("Size and speed", rows)


def opening_time(folder):
    browser = Browser(folder)
    try:
        return statistics.median(seconds(browser.open, folder) for _ in range(OPENINGS))
    finally:
        browser.driver.quit()


def main(folder, saved):
    study = load(folder.parent, folder.name)
    taxonomy = pd.read_csv(folder / "taxonomy.tsv", sep="\t", dtype=str).set_index("Feature ID")
    result = pickle.loads(saved.read_bytes())
    measure(result, taxonomy["Taxon"], study.table, study.metadata)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
