"""Warn of samples that are not what the model takes them for: copies of each other, sets that
share no features, and those that look like another group's.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from q2_zidm.design.covariates.variables import same_partition
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.types import Design, Study, Term
from q2_zidm.design.wording import counted, joined, listing, quoted

# Every metadata column as labels, in the samples used. They are read only for a warning.
Columns = Callable[[], list[Column]]

_MOST_FEATURES, _MOST_COMPARED, _MOST_LEVELS = 500, 3_000, 12
_FEWEST_FEATURES, _FEWEST_READS = 10, 200
# How much nearer copies are to each other than to the next sample, in squared distance, and the
# share of the samples that must then be copies. In real studies a few are, and do little harm.
_COPIES = ((2.5, 0.3), (1.6, 0.75))
_MOST_COPIES = 11
# Samples are linked if they share this part of the poorer one's features.
_LINKED = 0.3
# In standard deviations: how far two groups, and a stray and its own group, must be apart.
_APART = 6.0


def sample_cautions(study: Study, columns: Columns) -> Iterator[str]:
    """The samples are taken in the order of their IDs, so that no other order matters."""
    design = study.design
    terms = {
        term.name: (term, level) for level in design.levels for term in level.terms if term.levels
    }
    codes = {name: level.level_codes(term) for name, (term, level) in terms.items()}
    known = [*codes.values(), *(grouping.codes for grouping in design.groupings)]
    ids = np.array(design.sample_ids, dtype=object)
    rows = np.argsort(ids, kind="stable")[:_MOST_COMPARED]
    if not any(level.terms for level in design.levels):
        return
    if disjoint := _disjoint_sets(study, rows, known, columns):
        yield disjoint
        return
    rows = rows[study.counts[rows].sum(axis=1) >= _FEWEST_READS]
    if len(rows) < 8 or study.counts.shape[1] < _FEWEST_FEATURES:
        return
    profiles = _profiles(study, rows)
    for sets, least in zip(_near_sets(profiles), (share for _, share in _COPIES), strict=True):
        copied = _harmful(design, rows, sets, known)
        if copied.mean() >= least:
            yield _copies(design, rows[copied], sets[copied], columns)
            break
    for name, (term, _) in terms.items():
        if len(term.levels) <= _MOST_LEVELS:
            yield from _strays(term, codes[name][rows], ids[rows], profiles)


def _profiles(study: Study, rows: np.ndarray) -> np.ndarray:
    """Centred log shares of the commonest features, with one pseudocount for all depths."""
    seen = np.count_nonzero(study.counts, axis=0)
    features = np.lexsort((study.design.feature_ids, -seen))[:_MOST_FEATURES]
    depths = study.depths[rows]
    shares = study.counts[np.ix_(rows, features)] / depths[:, None]
    logs = np.log(shares + 1 / np.quantile(depths, 0.25))
    logs -= logs.mean(axis=1, keepdims=True)
    return logs - logs.mean(axis=0)


def _disjoint_sets(
    study: Study, rows: np.ndarray, known: list[np.ndarray], columns: Columns
) -> str:
    """Sets that share a few features may be habitats. They are let be if the model knows them, or
    if a column tells them only roughly, as a run would not.
    """
    seen = sparse.csr_matrix(study.counts[rows] > 0, dtype=np.float32)
    seen = seen.toarray() if seen.nnz > 0.02 * np.prod(seen.shape) else seen
    shared = sparse.csr_matrix(seen @ seen.T).toarray()
    richness = shared.diagonal()
    for least, how in ((0.0, "no feature"), (_LINKED, "almost no feature")):
        linked = shared > least * np.minimum.outer(richness, richness)
        sets = connected_components(sparse.csr_matrix(linked), directed=False)[1]
        sizes = np.bincount(sets)
        large = sizes[sets] >= max(3, 0.03 * len(rows))
        sizes = sizes[np.unique(sets[large])]
        if len(sizes) < 2 or large.mean() < 0.8:
            continue
        used, sets = rows[large], np.unique(sets[large], return_inverse=True)[1]
        if least and any(_is_within(codes[used], sets).all() for codes in known):
            continue
        labels = {column.name: _codes(column)[used] for column in columns()}
        names = [name for name, codes in labels.items() if same_partition(codes, sets)]
        if least and not names and any(_foretells(codes, sets) for codes in labels.values()):
            continue
        examples = (study.design.sample_ids[used[np.argmax(sets == k)]] for k in range(len(sizes)))
        which = f"They follow {listing(names, 3)}" if names else f"One of each: {listing(examples)}"
        return (
            f"The samples fall into {len(sizes)} sets, of {joined(map(str, sizes))}, with {how} in "
            f"common. {which}. Sequencing runs that were trimmed or denoised differently do this, "
            "and any term that is uneven between the sets then has false findings. Process the "
            "runs alike, or sum the features to genera with rank, or fit each set alone."
        )
    return ""


def _harmful(
    design: Design, rows: np.ndarray, sets: np.ndarray, known: list[np.ndarray]
) -> np.ndarray:
    """Copies do no harm within a random effect's group, or where they are a whole level."""
    sizes = np.bincount(sets)
    copied = sizes[sets] > 1
    groups = [grouping.codes[rows] for grouping in design.groupings]
    for codes in (x[rows] for x in known):
        levels = np.bincount(codes)
        is_grouping = any(np.array_equal(codes, x) for x in groups)
        copied &= ~(_is_within(sets, codes) & (is_grouping | (levels[codes] == sizes[sets])))
    return copied


def _copies(design: Design, used: np.ndarray, sets: np.ndarray, columns: Columns) -> str:
    fitting = [
        (len(set(column.text)), column.name)
        for column in columns()
        if _is_within(sets, _codes(column)[used]).mean() >= 0.8
        and len(set(column.text[used])) > len(set(sets)) / 2
    ]
    name = min(fitting, key=lambda pair: (-pair[0], pair[1]))[1] if fitting else None
    advice = (
        f"The column {quoted(name)} groups them: give it in random_effects"
        if name
        else "No metadata column groups them: add one and give it in random_effects"
    )
    example = (design.sample_ids[k] for k in used[sets == sets[0]])
    return (
        f"{len(used):,} samples are near copies of each other, in {counted(len(set(sets)), 'set')} "
        f"such as {listing(example, 4)}. The model takes them for independent, so its findings can "
        f"be false. {advice}. Technical replicates can also be added up."
    )


def _near_sets(profiles: np.ndarray) -> Iterator[np.ndarray]:
    """For each of `_COPIES`, number the sets of samples that agree on being that much nearer."""
    squares = (profiles**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * profiles @ profiles.T
    np.fill_diagonal(distances, np.inf)
    most = min(_MOST_COPIES, len(profiles) // 4)
    nearest = np.sort(np.partition(distances, most, axis=1)[:, : most + 1], axis=1)
    gaps = nearest[:, 1:] / np.maximum(nearest[:, :-1], 1e-9 * squares.mean() + 1e-300)
    reach = np.take_along_axis(nearest, gaps.argmax(axis=1)[:, None], axis=1)
    chance = max(1, 2 * _FEWEST_FEATURES / profiles.shape[1])  # Few features leave wider gaps.
    for nearer, _ in _COPIES:
        near = (distances <= reach) & (gaps.max(axis=1, keepdims=True) > nearer**chance)
        yield connected_components(sparse.csr_matrix(near & near.T), directed=False)[1]


def _strays(term: Term, codes: np.ndarray, ids: np.ndarray, profiles: np.ndarray) -> Iterator[str]:
    """Samples that lie among another level's, on the line between two levels that are well apart.

    Only a level that is apart from all the others has a look of its own to stray from.
    """
    found: dict[str, str] = {}
    levels = np.flatnonzero(np.bincount(codes) >= 4)
    for own in levels:
        home, others = profiles[codes == own], levels[levels != own]
        ways = np.array([_way(home, profiles[codes == other]) for other in others])
        if not len(others) or np.isnan(ways).any():
            continue
        if (ways.max(axis=0) > 0.5).sum() <= max(1, 0.1 * len(home)):
            for k in np.flatnonzero(ways.max(axis=0) > 0.75):
                label, look = term.levels[own], term.levels[others[ways[:, k].argmax()]]
                found[ids[codes == own][k]] = f"is {quoted(label)} but looks like {quoted(look)}"
    if found:
        yield (
            f"The levels of {quoted(term.name)} are far apart, yet "
            f"{joined((f'{quoted(name)} {found[name]}' for name in sorted(found)), 5)}. Check for "
            "a wrong label, a swap or contamination: one such sample can hide findings."
        )


def _way(home: np.ndarray, away: np.ndarray) -> np.ndarray:
    """How far each row of `home` is on the way to `away`, or NaN if the two are not well apart."""
    ours, theirs = _places(home, away), 1 - _places(away, home)
    start, length = np.median(ours), np.median(theirs) - np.median(ours)
    apart = length > _APART * max(_spread(ours), _spread(theirs))
    return (ours - start) / (length if apart else np.nan)


def _places(home: np.ndarray, away: np.ndarray) -> np.ndarray:
    """Each row's place on the line from the mean of the other rows (0) to that of `away` (1)."""
    others = (home.sum(axis=0) - home) / (len(home) - 1)
    line = away.mean(axis=0) - others
    return ((home - others) * line).sum(axis=1) / ((line**2).sum(axis=1) + 1e-300)


def _spread(values: np.ndarray) -> float:
    """A standard deviation that a few strays do not raise."""
    return float(np.quantile(np.abs(values - np.median(values)), 0.68)) + 1e-9


def _codes(column: Column) -> np.ndarray:
    return np.unique(column.text, return_inverse=True)[1]


def _foretells(codes: np.ndarray, sets: np.ndarray) -> bool:
    """Whether a column of a few levels gives the set of nine samples in ten."""
    if 4 * len(np.unique(codes)) > len(codes):
        return False
    return sparse.csr_matrix((np.ones(len(sets)), (codes, sets))).max(axis=1).sum() >= 0.9 * len(
        sets
    )


def _is_within(sets: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each sample, whether all of its set has one code."""
    pairs = np.unique(np.column_stack([sets, codes]), axis=0)
    return np.bincount(pairs[:, 0])[sets] == 1
