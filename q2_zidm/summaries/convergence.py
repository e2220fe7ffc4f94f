"""Means, intervals, R-hat and effective sample sizes of many quantities at once.

The diagnostics are those of Vehtari et al. (2021), Bayesian Analysis 16(2):667-718: chains are
split in two and draws are replaced by the normal scores of their ranks.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from q2_zidm.numerics.jit import inline, lean_kernel, routine
from q2_zidm.numerics.packs import LANES, load, splat, store, total
from q2_zidm.summaries.sorting import BUCKETS, insert_zeros, sort_nonzero

STATISTICS = ("mean", "lower", "upper", "prob-positive", "rhat", "ess-bulk", "ess-tail")
MEAN, LOWER, UPPER, PROB_POSITIVE, RHAT, ESS_BULK, ESS_TAIL = range(len(STATISTICS))
TAIL = 0.025
FEWEST_DRAWS = 4
FEWEST_INCLUDED, SHORTEST_RUN = 20, 100
BLOCK_DRAWS = 1 << 19


class SortingRoom(NamedTuple):
    """Room for one quantity. `split` holds a value for each draw of each half chain, end to end.

    `place` maps a draw to its position there, or to -1 for the middle draw of an odd chain, and
    `scores[a + b]` is the normal score of values that tie from rank a to rank b, counted from 0.
    """

    place: np.ndarray
    scores: np.ndarray
    order: np.ndarray
    spare: np.ndarray
    tally: np.ndarray
    ranked: np.ndarray
    folded: np.ndarray
    split: np.ndarray


def fewest_included(draws: int) -> int:
    """The draws with a term in that it takes to give its size. A run so short that its warning
    already says not to rely on it keeps whatever it has.
    """
    return FEWEST_INCLUDED if draws >= SHORTEST_RUN else 1


def describe(values: np.ndarray, zero_is_out: bool = False) -> np.ndarray:
    """Quantity × STATISTICS, from draws laid out as quantity × chain × draw.

    With `zero_is_out`, a zero marks a draw that left the term out. The estimates are then given
    inclusion, while the diagnostics still count every draw; a row that was hardly ever in gets
    NaN throughout. R-hat is infinite where a chain never moved, and NaN for chains of under four.
    """
    quantities, chains, draws = values.shape
    rows = np.ascontiguousarray(values, dtype=np.float64).reshape(quantities, chains * draws)
    out = np.full((quantities, len(STATISTICS)), np.nan)
    _describe_rows(rows, rows.view(np.int64), draws, zero_is_out, _workspace(chains, draws), out)
    if zero_is_out:
        out[np.count_nonzero(rows, axis=1) < fewest_included(chains * draws)] = np.nan
    if draws >= FEWEST_DRAWS:
        stuck = (values == values[:, :, :1]).all(axis=2)
        if zero_is_out:
            stuck &= values[:, :, 0] != 0
        out[stuck.any(axis=1), RHAT] = np.inf
    return out


def _workspace(chains: int, draws: int) -> SortingRoom:
    count, half = chains * draws, draws // 2
    kept = np.tile((np.arange(draws) < half) | (np.arange(draws) >= draws - half), chains)
    size = 2 * chains * half
    return SortingRoom(
        place=np.where(kept, np.cumsum(kept) - 1, -1),
        scores=_normal_scores(size),
        order=np.empty(count, np.uint32),
        spare=np.empty(count, np.uint32),
        tally=np.empty(BUCKETS, np.uint32),
        ranked=np.empty(count),
        folded=np.empty(size),
        split=np.empty(size),
    )


@functools.lru_cache(maxsize=2)
def _normal_scores(size: int) -> np.ndarray:
    return ndtri((np.arange(2 * size - 1) / 2 + 1 - 3 / 8) / (size + 1 / 4))


@lean_kernel
def _describe_rows(
    rows: np.ndarray,
    bits: np.ndarray,
    draws: int,
    zero_is_out: bool,
    work: SortingRoom,
    out: np.ndarray,
) -> None:
    for row in range(len(rows)):
        values = rows[row]
        nonzero = sort_nonzero(values, bits[row], work.order, work.spare, work.tally)
        if zero_is_out:
            if nonzero == 0:
                continue
            _estimate(values, work.order, nonzero, out[row])
        insert_zeros(values, work.order, nonzero)
        if not zero_is_out:
            _estimate(values, work.order, len(values), out[row])
        if draws >= FEWEST_DRAWS:
            _diagnose(values, draws // 2, work, out[row])


@routine
def _estimate(values: np.ndarray, order: np.ndarray, size: int, out: np.ndarray) -> None:
    summed, positive = 0.0, 0
    for k in range(size):
        summed += values[order[k]]
        positive += values[order[k]] > 0
    out[MEAN] = summed / size
    # The k-th least of n draws has, on average, k / (n + 1) of the posterior below it.
    out[LOWER] = _value_at(values, order, size, (size + 1) * TAIL - 1)
    out[UPPER] = _value_at(values, order, size, (size + 1) * (1 - TAIL) - 1)
    out[PROB_POSITIVE] = positive / size


@inline
def _value_at(values: np.ndarray, order: np.ndarray, size: int, rank: float) -> float:
    rank = min(max(rank, 0.0), size - 1.0)
    below = int(rank)
    low, high = values[order[below]], values[order[min(below + 1, size - 1)]]
    return low + (rank - below) * (high - low)


@routine
def _diagnose(values: np.ndarray, half: int, work: SortingRoom, out: np.ndarray) -> None:
    count = len(values)
    tail = math.inf
    for share in (0.05, 0.95):
        limit = _value_at(values, work.order, count, (count - 1) * share)
        for position in range(count):
            if work.place[position] >= 0:
                work.split[work.place[position]] = values[position] <= limit
        tail = min(tail, _rhat_and_ess(work.split, half, half)[1])
    out[ESS_TAIL] = tail

    size = 0
    for k in range(count):
        position = work.order[k]
        work.ranked[size] = values[position]
        work.order[size] = work.place[position]
        size += work.place[position] >= 0
    _score_ranks(work.ranked, work.order, work.scores, work.split)
    bulk, out[ESS_BULK] = _rhat_and_ess(work.split, half, half)

    _fold(work.ranked, work.order, work.folded, work.spare)
    _score_ranks(work.folded, work.spare, work.scores, work.split)
    out[RHAT] = max(bulk, _rhat_and_ess(work.split, half, 0)[0])


@routine
def _score_ranks(
    ranked: np.ndarray, order: np.ndarray, scores: np.ndarray, out: np.ndarray
) -> None:
    """Write the normal score of each sorted value at its draw's place. Ties share a rank."""
    first = 0
    while first < len(out):
        last = first
        while last + 1 < len(out) and ranked[last + 1] == ranked[first]:
            last += 1
        for k in range(first, last + 1):
            out[order[k]] = scores[first + last]
        first = last + 1


@routine
def _fold(ranked: np.ndarray, order: np.ndarray, folded: np.ndarray, new_order: np.ndarray) -> None:
    """Sort the distances from the median, by merging the two sides of the sorted values."""
    size = len(folded)
    down, up = size // 2 - 1, size // 2
    median = (ranked[down] + ranked[up]) / 2
    for k in range(size):
        go_down = up == size or (down >= 0 and median - ranked[down] <= ranked[up] - median)
        source = down if go_down else up
        folded[k] = abs(ranked[source] - median)
        new_order[k] = order[source]
        down -= go_down
        up += not go_down


@routine
def _rhat_and_ess(split: np.ndarray, half: int, lags: int) -> tuple[float, float]:
    """R-hat of half chains, which it centres in place, and their ESS from up to `lags` lags."""
    size = len(split)
    chains = size // half
    grand, squares = 0.0, 0.0
    for chain in range(chains):
        mean = _centre(split[chain * half : (chain + 1) * half])
        step = mean - grand
        grand += step / (chain + 1)
        squares += step * (mean - grand)
    spread = _autocovariance(split, half, 0)
    within, pooled = spread * half / (half - 1), spread + squares / (chains - 1)
    if pooled == 0:
        return 1.0, float(size)

    # Geyer's initial monotone sequence, over autocorrelations taken two at a time.
    even, odd = 1.0, 1 - (within - _autocovariance(split, half, 1)) / pooled
    time, ceiling, lag = -1.0, math.inf, 2
    while lag < lags - 2 and even + odd > 0:
        ceiling = min(ceiling, even + odd)
        time += 2 * ceiling
        even = 1 - (within - _autocovariance(split, half, lag)) / pooled
        odd = 1 - (within - _autocovariance(split, half, lag + 1)) / pooled
        lag += 2
    if even > 0 or even + odd >= 0:
        time += even
    return math.sqrt(pooled / within), size / max(time, 1 / math.log10(size))


@routine
def _centre(values: np.ndarray) -> float:
    """Subtract the mean, which is exact where all values are the same, and return it."""
    first, whole = values[0], len(values) // LANES * LANES
    sums = splat(0.0)
    for k in range(0, whole, LANES):
        sums += load(values, k) - first
    excess = total(sums)
    for k in range(whole, len(values)):
        excess += values[k] - first
    mean = first + excess / len(values)
    for k in range(0, whole, LANES):
        store(values, k, load(values, k) - mean)
    for k in range(whole, len(values)):
        values[k] -= mean
    return mean


@routine
def _autocovariance(split: np.ndarray, half: int, lag: int) -> float:
    whole = (half - lag) // LANES * LANES
    sums, rest = splat(0.0), 0.0
    for start in range(0, len(split), half):
        for k in range(start, start + whole, LANES):
            sums += load(split, k) * load(split, k + lag)
        for k in range(start + whole, start + half - lag):
            rest += split[k] * split[k + lag]
    return (total(sums) + rest) / len(split)
