"""Signs that whole numbers are not raw counts: that they were rescaled, or have a pseudocount."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_zidm.design.table.counts import Table
from q2_zidm.design.wording import quoted

_MOST_SAMPLES = 100
_SMALLEST_VALUES = 40
_MOST_READS_IN_SMALLEST = 100
# Rounding to the nearest whole number, down, and up: what each adds to a value on average.
_BIASES = (0.0, -0.5, 0.5)
# Of the many steps that are tried on a sample of raw counts, one fits in about 1 case in 1,000.
_EVIDENCE = np.log(1_000 * len(_BIASES) * _MOST_READS_IN_SMALLEST)


class Rescaling(NamedTuple):
    """Whether every value is 0 or 1, and in words any sign of a `pseudocount` or of `rounding`."""

    binary: bool
    pseudocount: str
    rounding: str


def find_rescaling(table: Table) -> Rescaling:
    filled = np.flatnonzero(table.counts.getnnz(axis=1))
    counts = table.counts[filled][:, table.counts.getnnz(axis=0) > 0]
    return Rescaling(
        bool(counts.nnz >= 50 and counts.data.max() == 1),
        _pseudocount(counts),
        _steps(counts, table.sample_ids[filled]) or _rounded_totals(counts),
    )


def _pseudocount(counts: sparse.csr_matrix) -> str:
    """Raw counts that pile up at their smallest value would go on to 0."""
    cells = counts.shape[0] * counts.shape[1]
    if not cells or counts.nnz < cells:
        return ""
    least = counts.data.min()
    pile, following = int((counts.data == least).sum()), int((counts.data == least + 1).sum())
    sharp = pile > 3 * following + 5 and pile >= 0.005 * cells
    broad = pile - following > 2 * np.sqrt(pile + following) and pile >= max(10, 0.05 * cells)
    if not (sharp or broad) or pile == cells:
        return ""
    return (
        f"it has no zeros, yet {pile / cells:.1%} of its cells hold its least value, {least:,.0f}"
    )


def _steps(counts: sparse.csr_matrix, sample_ids: np.ndarray) -> str:
    """Where one read became several, a sample's values are rounded multiples of one step."""
    rows = np.argsort(sample_ids, kind="stable")
    rows = rows[:: -(-len(rows) // _MOST_SAMPLES) or 1]
    samples = [np.unique(counts[row].data)[:_SMALLEST_VALUES] for row in rows]
    steps = np.maximum(common_steps(samples), list(map(_whole_step, samples)))
    if (steps > 0).sum() < max(min(2, len(rows)), 0.1 * len(rows), 1):
        return ""
    return (
        f"in {(steps > 0).mean():.0%} of the samples checked, the values are multiples of one "
        f"step, such as {steps.max():,.1f} in {quoted(sample_ids[rows[steps.argmax()]])}, where "
        "reads go up by 1"
    )


def _whole_step(values: np.ndarray) -> int:
    """The whole number that all these values are multiples of, if that is no chance, or 0."""
    step = int(np.gcd.reduce(values.astype(np.int64)))
    return step * bool((len(values) - 1) * np.log(step) > _EVIDENCE)


def common_steps(samples: list[np.ndarray]) -> np.ndarray:
    """For each sample's smallest distinct values, the step that they are multiples of, or 0.

    Each guess at the rounding, and at the reads in the smallest value, leaves a range of steps.
    Every further value narrows it or rules it out, and is evidence in so far as an arbitrary
    number would have ruled it out.
    """
    values = np.full((_SMALLEST_VALUES, len(samples), 1, 1), np.nan)
    for k, sample in enumerate(samples):
        values[: len(sample), k, 0, 0] = sample
    values = values - np.array(_BIASES)[:, None]
    reads = np.arange(1, _MOST_READS_IN_SMALLEST + 1)
    margin = 0.5 + 1e-6
    low, high = np.maximum((values[0] - margin) / reads, 1.1), (values[0] + margin) / reads
    evidence = np.where(low < high, 0.0, -np.inf)
    for value in values[1:]:
        fewest, most = (value - margin) / high, (value + margin) / low
        fits = np.floor(most) - np.ceil(fewest) + 1
        evidence[fits < 1] = -np.inf
        sure = (fits == 1) & np.isfinite(evidence)
        evidence[sure] -= np.log(np.minimum((most - fewest)[sure], 1))
        multiple = np.maximum(np.floor(most), 1)
        low = np.where(sure, np.maximum(low, (value - margin) / multiple), low)
        high = np.where(sure, np.minimum(high, (value + margin) / multiple), high)
    return np.where(evidence > _EVIDENCE, (low + high) / 2, 0).max(axis=(1, 2))


def _rounded_totals(counts: sparse.csr_matrix) -> str:
    """Rounding scatters totals evenly about their target. Rarefying makes them equal, and
    filtering after that leaves them at its depth or trailing below.
    """
    totals, seen = np.asarray(counts.sum(axis=1)).ravel(), counts.getnnz(axis=1)
    if len(totals) < 6 or np.ptp(totals) == 0:
        return ""
    target = _round_target(totals, seen) or _raised_target(totals, seen)
    if not _lost_its_rarest(counts):  # A rarefied table would then mimic these two.
        target = target or _even_target(totals, seen) or _floored_target(totals, seen)
    if not target:
        return ""
    return (
        f"its samples add up to about {target:,.0f}, off by no more than rounding would leave, "
        "whereas rarefied samples have exactly one total"
    )


def _lost_its_rarest(counts: sparse.csr_matrix) -> bool:
    """Whether single reads are gone, or features crowd above a least total or prevalence."""
    sizes = np.asarray(counts.sum(axis=0)).ravel(), counts.getnnz(axis=0)
    return counts.data.min() == 2 or any(
        1 < size.min() <= counts.shape[0] and (size <= min(2 * size.min(), top)).sum() >= 4
        for size, top in zip(sizes, (np.inf, counts.shape[0] / 3), strict=True)
    )


def _is_capped(totals: np.ndarray) -> bool:
    """Whether the highest total is a common one, as the depth of a rarefied table stays."""
    sizes = np.unique(totals, return_counts=True)[1]
    return sizes[-1] > 0.15 * len(totals) and sizes[-1] >= sizes.max()


def _round_target(totals: np.ndarray, seen: np.ndarray) -> float:
    """A total such as 100 or 10,000 that samples pass by a little. Below it they may fall further,
    where rare features were rounded to nothing. `seen` counts each sample's features.
    """
    reach = 4 * np.sqrt(seen / 12) + 1
    if np.median(totals) > 50 and (totals <= 100 + reach).all() and seen.mean() >= 5:
        return 100.0 * (totals.std() < 1.5 * np.sqrt(seen.mean()))
    target = float(f"{np.quantile(totals, 0.75):.0e}")
    excess = totals - target
    near = (excess <= reach) & (excess >= -reach - min(0.1 * target, 2 * seen.max()))
    return target * (near.mean() >= 0.95 and min((excess > 0).sum(), (excess < 0).sum()) >= 2)


def _raised_target(totals: np.ndarray, seen: np.ndarray) -> float:
    """Any total that the samples pass by up to a count for each feature, as rounding up makes them.

    Filtering does the opposite: it takes most from the richest samples.
    """
    if len(totals) < 12 or np.ptp(seen) == 0 or np.corrcoef(seen, totals)[0, 1] < 0.7:
        return 0.0
    slope, target = np.polyfit(seen, totals, 1)
    scatter = (totals - target - slope * seen).std()
    fits = 0.3 < slope < 1.1 and scatter < np.sqrt(seen.mean()) and target > 2 * seen.mean()
    return float(f"{target:.2g}") * fits


def _floored_target(totals: np.ndarray, seen: np.ndarray) -> float:
    """A round total that every sample misses by half a count or so for each of its features."""
    target = float(f"{totals.max():.0e}")
    deficit, reach = target - totals, 4 * np.sqrt(seen / 12)
    near = (deficit > np.maximum(seen / 2 - reach, 0)) & (deficit < 2 * seen + reach)
    return target * (len(totals) >= 12 and deficit.min() >= 0 and near.mean() >= 0.95)


def _even_target(totals: np.ndarray, seen: np.ndarray) -> float:
    """Any total about which the samples scatter as much, and as evenly, as rounding errors do."""
    if (
        len(totals) < 12
        or _is_capped(totals)
        or 0 <= float(f"{totals.max():.1e}") - totals.max() <= 3
    ):
        return 0.0
    for unrounded in (totals, totals + seen / 2):  # To the nearest, and down.
        errors = (unrounded - unrounded.mean()) / np.sqrt(seen / 12)
        if 0.6 < errors.std() < 1.5 and (errors**3).mean() > -0.8 * errors.std() ** 3:
            return float(np.median(unrounded))
    return 0.0
