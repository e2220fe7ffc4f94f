"""What the raw counts say of each effect, by plain summaries of the samples that it compares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from q2_zidm.reports.associations.findings import HIGHER, UNCLEAR
from q2_zidm.reports.associations.observed import Observed

AGREE, OPPOSITE, TIED = "same way", "opposite", "no difference"

Sides = tuple[np.ndarray, np.ndarray]
"""Which samples are compared, and which they are compared with."""


def with_raw(rows: pd.DataFrame, observed: Observed) -> pd.DataFrame:
    """`findings`, with these. They are blank where a comparison has no samples.

    observed  For abundance, the ratio of the mean shares or amounts where the feature was seen; for
              presence, the odds ratio of being seen. NaN if it is 0 or infinite
    seen      In how many of each side's samples it was seen. An interaction has none
    raw       For an effect with a direction, whether that ratio goes the same way
    against   Whether it does not
    """
    features, ids = pd.factorize(rows["id"])
    counts = observed.counts[:, ids.map(observed.places)].T.tocsr()
    found = (counts > 0).astype(float)
    heights = (1 if observed.loads is None else observed.loads) / observed.depths
    of_abundance = (rows["level"] == "abundance").to_numpy()
    logs, seen = np.full(len(rows), np.nan), np.full(len(rows), "", object)
    tied = np.zeros(len(rows), bool)
    for term, own in rows.groupby("term", sort=False):
        variables = [observed.variable(variable) for variable in observed.terms[term]]
        points = np.unique(own[["at", "base"]].dropna())
        for _, same in own.groupby("contrast", sort=False):
            cells, signs = _cells(variables, same.iloc[0], points)
            if not signs:
                continue
            here, sizes = features[same.index], cells.sum(axis=0)
            times, sums = (found @ cells)[here], (counts @ (cells * heights[:, None]))[here]
            with np.errstate(divide="ignore", invalid="ignore"):
                means, odds = np.log(sums / np.maximum(times, 1)), logit(times / sizes)
                values = np.where(of_abundance[same.index, None], means, odds)
                logs[same.index] = (values * signs).sum(axis=1)
            tied[same.index] = (values == values[:, :1]).all(axis=1)
            if len(signs) == 2:
                seen[same.index] = [f"{a:.0f}/{sizes[0]} vs {b:.0f}/{sizes[1]}" for a, b in times]
    along = np.where(tied, 0, np.where(rows["direction"] == HIGHER, logs, -logs))
    along[rows["direction"] == UNCLEAR] = np.nan
    raw = np.select([along > 0, along < 0, along == 0], [AGREE, OPPOSITE, TIED], "")
    ratios = np.exp(np.where(np.isfinite(logs), logs, np.nan))
    return rows.assign(observed=ratios, seen=seen, raw=raw, against=along <= 0)


def _cells(
    variables: list[dict[str, Any]], row: pd.Series, points: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """Sample × cell: who is in each cell of a difference, or of a difference of differences; and
    each cell's sign. There are no signs if the effect is neither, or a cell is empty.
    """
    label = row["contrast"] if np.isnan(row["at"]) else row["curve"]
    numbers = [_sides(x, row, points) for x in variables if "levels" not in x]
    factors = [x for x in variables if "levels" in x]
    for choice in product(*(list(_readings(factor, label)) for factor in factors)):
        pairs = [text for text, masks in choice if len(masks) == 2]
        fixed = " & ".join(text for text, masks in choice if len(masks) == 1)
        compared = pairs[0] if len(pairs) == 1 else " × ".join(f"({pair})" for pair in pairs)
        if " in ".join(filter(None, [compared, fixed])) == label and (pairs or numbers):
            axes = [*numbers, *(masks for _, masks in choice)]
            corners = list(product(*(zip(masks, (1, -1), strict=False) for masks in axes)))
            cells = np.column_stack([np.all([x for x, _ in one], axis=0) for one in corners])
            if cells.any(axis=0).all():
                return cells, [math.prod(sign for _, sign in one) for one in corners]
    return np.empty((0, 0)), []


def _readings(factor: dict[str, Any], label: str) -> Iterator[tuple[str, tuple[np.ndarray, ...]]]:
    """The parts of a label that may speak of this variable: one level, or two that are compared."""
    codes = np.array(factor["values"])
    named = {name: codes == k for k, name in enumerate(factor["levels"]) if name in label}
    for first, second in permutations(named, 2):
        if (text := f"{first} vs {second}") in label:
            yield text, (named[first], named[second])
    yield from ((name, (members,)) for name, members in named.items())


def _sides(number: dict[str, Any], row: pd.Series, points: np.ndarray) -> Sides:
    """A curve compares the samples nearest to two of its points; any other number, its halves."""
    values = np.array(number["values"])
    if number["name"] == row["variable"]:
        gaps = np.abs(values[:, None] - points)
        nearest = np.isclose(gaps, gaps.min(axis=1, keepdims=True), rtol=1e-6, atol=0)
        place = np.where(nearest.sum(axis=1) == 1, points[nearest.argmax(axis=1)], np.nan)
        return place == row["at"], place == row["base"]
    upper = values > min(np.median(values), values[values < values.max()].max())
    return upper, ~upper
