"""Sum a table's features to one rank of a taxonomy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from q2_zidm.design.labels import as_text, folded, is_blank, repeated
from q2_zidm.design.table.counts import Table
from q2_zidm.design.table.lineages import Path, is_lineage, named_part, parse, split
from q2_zidm.design.wording import counted, listing, quoted
from q2_zidm.settings import RANKS

UNASSIGNED = "Unassigned"
_BY_POSITION = tuple(rank for rank in RANKS if rank not in ("kingdom", "strain"))
_ALIASES = {"kingdom": "domain", "domain": "kingdom"}


class Lineages:
    """Each feature's lineage, from a taxonomy or else from its ID.

    ranks    Those at which any feature has a name, broadest first: names, or else "1", "2", ...
    lacking  The features that have no lineage
    """

    def __init__(self, feature_ids: Sequence[str], taxonomy: pd.Series | None) -> None:
        known = _read_taxonomy(taxonomy)
        self._texts = [known.get(x, x if is_lineage(x) else "") for x in feature_ids]
        self.lacking = [x for x, text in zip(feature_ids, self._texts, strict=True) if not text]
        if len(self.lacking) == len(feature_ids):
            raise _no_lineages(feature_ids, known)
        self._paths = {text: parse(text) for text in sorted(set(self._texts))}
        self._ranks = _with_ranks(self._paths)
        named = {
            rank
            for text, path in self._paths.items()
            for rank, taxon in zip(self._ranks[text], path, strict=True)
            if taxon.name
        }
        self._depth = max(len(named_part(path)) for path in self._paths.values())
        numbers = tuple(str(k + 1) for k in range(self._depth))
        self.ranks = tuple(rank for rank in RANKS if rank in named) or numbers

    def at(self, rank: str) -> list[str]:
        """Each feature's ID at a rank: its lineage down to there, or to its last name above."""
        rank = self._checked(rank)
        ids: dict[Path, str] = {}
        found = {}
        depths = {text: self._steps_to(rank, text) for text in self._paths}
        for text, path in self._paths.items():
            named = named_part(path[: depths[text]])
            complete = len(named) == int(rank) if rank.isdigit() else False
            complete |= bool(named) and self._ranks[text][len(named) - 1] == rank
            unnamed = 0 if complete else max(max(depths.values()) - len(named), 1)
            found[text] = ids.setdefault(named, _written(text, len(named), unnamed))
        return [found[text] for text in self._texts]

    def _checked(self, rank: str) -> str:
        for name in (rank, _ALIASES.get(rank)):
            if name in self.ranks or (rank.isdigit() and int(rank) <= self._depth):
                return str(name)
        choices = "" if self.ranks[:1] == ("1",) else f"{listing(self.ranks)}, or "
        raise ValueError(
            f"No feature has a name at the rank {quoted(rank)}, in lineages such as "
            f"{quoted(max(self._paths, key=len))}. Set rank to {choices}a number from 1 to "
            f"{self._depth}."
        )

    def _steps_to(self, rank: str, text: str) -> int:
        """How many of a lineage's steps are at the rank or above it."""
        if rank.isdigit():
            return int(rank)
        above = RANKS[: RANKS.index(rank) + 1]
        return max((k + 1 for k, name in enumerate(self._ranks[text]) if name in above), default=0)


def sum_to_rank(
    table: Table, taxonomy: pd.Series | None, rank: str, apart: Sequence[str] = ()
) -> Table:
    """No read is lost. The features named in `apart`, such as spike-ins, stay as they are."""
    lineages = Lineages(list(table.feature_ids), taxonomy)
    kept = {*apart, *(name.strip() for name in apart)}
    pairs = zip(table.feature_ids, lineages.at(rank), strict=True)
    codes, ids = pd.factorize(np.array([x if x in kept else y for x, y in pairs], dtype=object))
    members = sparse.csr_matrix((np.ones(len(codes)), (np.arange(len(codes)), codes)))
    note = (
        f"The {counted(len(codes), 'feature')} were summed to {len(ids):,} at the rank "
        f"{quoted(rank)}. Those with no name there are kept under their nearest named ancestor."
    )
    warnings = table.warnings
    if lacking := [name for name in lineages.lacking if name not in kept]:
        warnings += (
            f"The taxonomy lacks {counted(len(lacking), 'feature')}, whose reads are under "
            f"{quoted(UNASSIGNED)}: {listing(lacking, 5)}.",
        )
    return replace(
        table,
        counts=(table.counts @ members).sorted_indices(),
        feature_ids=np.array(ids, dtype=object),
        reading=(*table.reading, note),
        warnings=warnings,
    )


def _read_taxonomy(taxonomy: pd.Series | pd.DataFrame | None) -> dict[str, str]:
    if taxonomy is None:
        return {}
    if isinstance(taxonomy, pd.DataFrame):
        names = [x for x in taxonomy if folded(as_text(x)) in ("taxon", "taxonomy", "lineage")]
        taxonomy = taxonomy[names[0]] if names else taxonomy
    if not isinstance(taxonomy, pd.Series):
        raise ValueError(
            "The taxonomy must be a pandas Series of lineages indexed by feature ID, or a "
            f"DataFrame with these in a column 'Taxon'. This {type(taxonomy).__name__} is neither."
        )
    pairs = {(as_text(name), str(x).strip()) for name, x in taxonomy.items() if not is_blank(x)}
    if twice := repeated([name for name, _ in sorted(pairs)]):
        raise ValueError(f"The taxonomy gives {listing(twice)} more than one lineage. Keep one.")
    return dict(pairs)


def _no_lineages(feature_ids: Sequence[str], known: dict[str, str]) -> ValueError:
    if not known:
        return ValueError(
            f"rank needs a taxonomy, since feature IDs such as {quoted(feature_ids[0])} are not "
            "lineages. Give one that is not empty."
        )
    return ValueError(
        f"The taxonomy has none of the table's features: it has {listing(sorted(known), 3)}, and "
        f"the table {listing(feature_ids, 3)}. Give the taxonomy that was made for this table."
    )


def _with_ranks(paths: dict[str, Path]) -> dict[str, list[str]]:
    """The rank of each step. Without prefixes it follows from the place, if there are no more
    places than the usual seven. A leading "Root" does not count.
    """
    roots = {text: int(path[0].name.lower() == "root") for text, path in paths.items()}
    usual = max(len(named_part(paths[text])) - roots[text] for text in paths) <= len(_BY_POSITION)
    ranks = {}
    for text, path in paths.items():
        ranks[text] = [taxon.rank for taxon in path]
        if not any(rank not in ("", "species") for rank in ranks[text]):
            places = [""] * roots[text] + list(_BY_POSITION) * usual + [""] * len(path)
            ranks[text] = places[: len(path)]
    return ranks


def _written(lineage: str, steps: int, unnamed: int) -> str:
    """As `qiime taxa collapse` writes an ID, with `__` for each rank that has no name."""
    separator, parts = split(lineage)
    if not steps:
        return UNASSIGNED
    return separator.join(parts[:steps] + ["__"] * unnamed * (separator == ";"))
