"""Five families of three genera of two species, with known signals."""

import functools

import numpy as np
import pandas as pd

import q2_zidm

_LINEAGE = "d__Bacteria; p__P{0}; f__F{1}; g__G{2}; s__G{2} s{3}"
TAXONOMY = pd.Series(
    {f"asv{k}": _LINEAGE.format(k // 18, k // 6, k // 2, "ab"[k % 2]) for k in range(30)}
)


def study():
    """All of F0 rises, and so does the species that is most of F1. All of G6, in F2, falls."""
    rng = np.random.default_rng(0)
    is_case = np.arange(60) % 2 == 1
    effects, means = np.zeros((2, 30))
    effects[:6], effects[6], effects[12:14] = 1.2, 2.0, -2.0
    means[:6], means[6], means[7:12] = -1, 0, -2
    logs = means + is_case[:, None] * effects + rng.normal(0, 0.7, (60, 30))
    counts = [rng.multinomial(20_000, x / x.sum()) for x in np.exp(logs)]
    index = pd.Index([f"s{i}" for i in range(60)], name="sample-id")
    metadata = pd.DataFrame({"dx": np.where(is_case, "sick", "healthy")}, index)
    return pd.DataFrame(counts, index, TAXONOMY.index), metadata


@functools.cache
def scan():
    return q2_zidm.scan_ranks(*study(), "dx", TAXONOMY, num_threads=2)
