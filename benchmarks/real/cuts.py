"""Two-group studies cut from the public ones, and effects implanted in their counts."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common.datasets import Dataset, load

GROUP = "group"
# Each comparison's study, the samples that it uses, its column, and its groups a and b.
COMPARISONS = {
    "plaque": ("hmp-gingival", {}, "bodysite", ("Subgingival_plaque", "Supragingival_plaque")),
    "baxter": ("crc-baxter", {}, "dx", ("normal", "cancer")),
    "gevers": ("ibd-gevers", {"sample_type": "biopsy"}, "diagnosis", ("no", "CD")),
    "gevers-genera": ("ibd-gevers-genus", {"sample_type": "biopsy"}, "diagnosis", ("no", "CD")),
    "gevers-tissue": ("ibd-gevers", {"diagnosis": "CD"}, "sample_type", ("biopsy", "stool")),
}
EARLY_MONTH, LATE_MONTH = 3, 12
MOST_FEATURES = 250
# An effect is implanted only where there is something to change.
IMPLANT_PREVALENCE = 0.2
# Each kind's share of the features, and the share of their reads or cells that is kept.
IMPLANTS = {"thinned": (0.1, 1 / 8), "zeroed": (0.1, 0.4), "one-sided": (0.25, 1 / 4)}


def generator(name: str, seed: int) -> np.random.Generator:
    """A trial's own stream, which does not depend on what other trials are made."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def comparison(folder: Path, name: str) -> Dataset:
    """A study whose one column is GROUP. Red Sea has only group a.

    A subject gives one sample, except in ECAM, whose groups are its infants' early and late months.
    """
    if name == "redsea":
        return labelled(load(folder, name).table, "a")
    if name == "ecam":
        table, metadata = load(folder, name).where(mom_child="C").deep()
        month = metadata["month"]
        kept = (month <= EARLY_MONTH) | (month >= LATE_MONTH)
        return labelled(table, np.where(month <= EARLY_MONTH, "a", "b")).rows(kept)
    study, conditions, column, (a, b) = COMPARISONS[name]
    table, metadata = load(folder, study).where(**conditions).independent()
    groups = metadata[column].map({a: "a", b: "b"})
    return labelled(table, groups).rows(groups.notna())


def oxygen_signs(folder: Path) -> pd.Series:
    """In plaque, +1 for an aerobe, which is commoner above the gum, and −1 for an anaerobe."""
    labels = pd.read_csv(folder / "hmp-gingival" / "truth.tsv", sep="\t", comment="#", dtype=str)
    return labels.set_index("feature-id")["expected-direction"].map({"up": 1, "down": -1}).dropna()


def labelled(table: pd.DataFrame, groups: Sequence[str] | str) -> Dataset:
    return Dataset(table, pd.DataFrame({GROUP: groups}, table.index))


def larger_group(study: Dataset) -> Dataset:
    return study.where(group=study.metadata[GROUP].mode()[0])


def from_each_group(study: Dataset, sizes: Sequence[int], rng: np.random.Generator) -> Dataset:
    a, b = (study.where(group=g).sample(n, rng) for g, n in zip("ab", sizes, strict=True))
    return study.rows(a.table.index.append(b.table.index))


def dealt(study: Dataset, size: int, rng: np.random.Generator) -> Dataset:
    """Samples of the larger group, with labels that mean nothing."""
    table = larger_group(study).sample(size, rng).table
    return labelled(table, np.resize(["a", "b"], size))


def narrowed(study: Dataset, rng: np.random.Generator, *cutoff: float) -> Dataset:
    """The prevalent features, or MOST_FEATURES of them at random."""
    study = study.prevalent(*cutoff)
    kept = np.sort(rng.permutation(study.table.shape[1])[:MOST_FEATURES])
    return study._replace(table=study.table.iloc[:, kept]).prevalent()


def implant(
    study: Dataset, kind: str, rng: np.random.Generator, column: str = GROUP
) -> tuple[Dataset, pd.Series]:
    """Lower some features in level a or b of `column`. Their signs are those of b against a.

    `one-sided` lowers them all in a, the commonest feature among them.
    """
    share, kept = IMPLANTS[kind]
    counts = study.table.to_numpy().round().astype(np.int64)
    order = rng.permutation(counts.shape[1])
    if kind == "one-sided":
        order = order[np.argsort(order != counts.sum(axis=0).argmax(), kind="stable")]
    changed = order[: round(share * len(order))]
    signs = np.ones(len(changed)) if kind == "one-sided" else rng.choice([-1.0, 1.0], len(changed))
    before = counts[:, changed]
    if kind == "zeroed":
        after = before * (rng.random(before.shape) < kept)
    else:
        after = rng.binomial(before, kept)
    lowered = (study.metadata[column] == "a").to_numpy()[:, None] == (signs > 0)
    counts[:, changed] = np.where(lowered, after, before)
    table = pd.DataFrame(counts, study.table.index, study.table.columns)
    return study._replace(table=table), pd.Series(signs, table.columns[changed])


def as_truth(signs: pd.Series, study: Dataset) -> pd.DataFrame:
    """A trial's truth, for the features that the methods are given."""
    known = signs[signs.index.isin(study.table.columns) & (signs != 0)]
    columns = {"feature-id": known.index, "level": "either", "term": GROUP, "effect": known.values}
    return pd.DataFrame(columns)
