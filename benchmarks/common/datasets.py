"""The public studies, each a folder with `table.biom` and `metadata.tsv`."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FORMULAS = {
    "combo": ".",
    "moving-pictures": "body-site",
    "redsea": "Depth + Temperature + Salinity + Oxygen + Fluorescence + Nitrate",
    "crc-baxter": "dx",
    "hmp-gingival": "bodysite",
    "ecam": "delivery + month",
    "ibd-gevers-genus": "diagnosis + sample_type",
    "ibd-gevers": "diagnosis + sample_type",
}
SUBJECT = "host_subject_id"
PREVALENCE_CUTOFF = 0.1
SHALLOWEST = 1000


class Dataset(NamedTuple):
    """Samples × features counts, and their metadata in the same order."""

    table: pd.DataFrame
    metadata: pd.DataFrame

    def rows(self, keep: pd.Series | pd.Index) -> "Dataset":
        return Dataset(self.table.loc[keep], self.metadata.loc[keep])

    def where(self, **values: str) -> "Dataset":
        wanted = pd.Series(values, dtype=object)
        return self.rows((self.metadata[list(values)] == wanted).all(axis=1))

    def columns_of(self, formula: str) -> "Dataset":
        """With only the metadata columns in one of FORMULAS."""
        return (
            self if formula == "." else self._replace(metadata=self.metadata[formula.split(" + ")])
        )

    def deep(self) -> "Dataset":
        return self.rows(self.table.sum(axis=1) >= SHALLOWEST)

    def independent(self) -> "Dataset":
        """The deepest sample of each subject, if it has SHALLOWEST reads."""
        deep = self.deep().table.sum(axis=1).sort_values(ascending=False, kind="stable").index
        if SUBJECT in self.metadata:
            deep = self.metadata.loc[deep].drop_duplicates(SUBJECT).index
        return self.rows(deep.sort_values())

    def sample(self, count: int, rng: np.random.Generator) -> "Dataset":
        if count > len(self.table):
            raise ValueError(f"Cannot draw {count} samples from {len(self.table)}.")
        return self.rows(self.table.index[rng.permutation(len(self.table))[:count]])

    def prevalent(self, cutoff: float = PREVALENCE_CUTOFF) -> "Dataset":
        """The features that every method is given, and the samples that hold any of them."""
        table = self.table.loc[:, (self.table > 0).mean() >= cutoff]
        return self._replace(table=table).rows(table.any(axis=1))


@functools.cache
def load(folder: Path | str, name: str) -> Dataset:
    """Read a study. The frames are shared between callers, so copy one before changing it."""
    import biom
    import qiime2

    counts = biom.load_table(str(Path(folder, name, "table.biom")))
    table = pd.DataFrame(counts.matrix_data.T.toarray(), counts.ids(), counts.ids("observation"))
    metadata = qiime2.Metadata.load(str(Path(folder, name, "metadata.tsv"))).to_dataframe()
    return Dataset(table, metadata.loc[table.index])
