"""A scan of the ranks on pandas DataFrames, without QIIME 2."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from q2_zidm.api import run_study
from q2_zidm.design.account import describe
from q2_zidm.design.build import build_study
from q2_zidm.design.table.counts import AnyTable, read_table
from q2_zidm.design.table.ranks import Lineages
from q2_zidm.design.types import Study
from q2_zidm.design.wording import counted, listing, quoted
from q2_zidm.ranks.results import FEATURE, RankScan
from q2_zidm.ranks.signals import resolve
from q2_zidm.resampling.checks import selection_settings, warn
from q2_zidm.results import Notes, Tables
from q2_zidm.settings import Settings
from q2_zidm.side_by_side import side_by_side

_TOO_BROAD = ("domain", "kingdom")
# Of two taxa, one cannot rise without the other's share falling.
_FEWEST_TAXA = 3


def scan_ranks(
    table: AnyTable,
    metadata: pd.DataFrame,
    formula: str,
    taxonomy: pd.Series | None = None,
    *,
    ranks: Sequence[str | int] | None = None,
    **parameters: Any,
) -> RankScan:
    """Select at each rank of a taxonomy, and say to which taxon each signal belongs.

    `ranks` are names or numbers, and ``feature`` for the table's own features. By default they are
    all from phylum down. The `taxonomy` is not needed if the IDs are lineages. The other
    parameters are those of `select_covariates`, without `rank`.
    """
    settings = selection_settings(formula=formula, **parameters)
    if settings.rank:
        raise ValueError("scan_ranks selects at several ranks. Name them in ranks, not in rank.")
    whole = read_table(table, settings.proportions)
    features = list(whole.feature_ids)
    lineages = Lineages(features, taxonomy)
    taxa = _taxa(lineages, features, ranks)
    asked = {rank: replace(settings, rank=None if rank == FEATURE else rank) for rank in taxa}
    narrowest = list(taxa)[-1]
    studies = {narrowest: build_study(whole, metadata, asked[narrowest], taxonomy)}
    tested = taxa[taxa[narrowest].isin(studies[narrowest].design.feature_ids)].nunique()
    few = [rank for rank in list(taxa)[:-1] if tested[rank] < _FEWEST_TAXA]
    taxa = taxa.drop(columns=few)
    studies = {x: studies.get(x) or build_study(whole, metadata, asked[x], taxonomy) for x in taxa}
    print(describe(studies[narrowest].design.account), file=sys.stderr, flush=True)

    def fit(rank: str, threads: int) -> Tables:
        size = counted(len(studies[rank].design.feature_ids), "group")
        print(f"Selecting at the rank {quoted(rank)}, among {size}.", file=sys.stderr, flush=True)
        return run_study(studies[rank], replace(asked[rank], num_threads=threads))

    largest_first = list(taxa)[::-1]
    fitted = dict(
        zip(largest_first, side_by_side(fit, largest_first, settings.num_threads), strict=True)
    )
    fits = {rank: fitted[rank] for rank in taxa}
    tree = _tree(taxa, studies, dict(zip(features, lineages.at(lineages.ranks[-1]), strict=True)))
    result = RankScan(resolve(tree, fits, settings.fdr), tree, _notes(fits, settings, few))
    warn(result.notes)
    return result


def _taxa(
    lineages: Lineages, features: list[str], ranks: Sequence[str | int] | None
) -> pd.DataFrame:
    """Each feature's taxon, with a column for each rank, broadest first."""
    if ranks:
        typed = [ranks] if isinstance(ranks, str | int) else ranks
        is_feature = [str(x).strip().lower() == FEATURE for x in typed]
        wanted = [
            FEATURE if own else str(Settings(rank=str(x)).rank)
            for x, own in zip(typed, is_feature, strict=True)
        ]
    else:
        wanted = [*(rank for rank in lineages.ranks if rank not in _TOO_BROAD), FEATURE]
    taxa = pd.DataFrame({x: features if x == FEATURE else lineages.at(x) for x in wanted})
    sizes, order = taxa.nunique(), [*lineages.ranks, *map(str, range(1, 100)), FEATURE]
    taxa = taxa[sorted(taxa, key=lambda x: (sizes[x], order.index(x) if x in order else -1))]
    if not ranks and len(sizes) > 1 and taxa.iloc[:, -2].is_unique:
        taxa = taxa.drop(columns=FEATURE)
    if taxa.shape[1] < 2:
        raise ValueError(
            f"A scan needs two ranks or more, and has only {listing(taxa)}. For one rank, use "
            "select_covariates with rank."
        )
    return taxa


def _tree(
    taxa: pd.DataFrame, studies: Mapping[str, Study], lineages: Mapping[str, str]
) -> pd.DataFrame:
    ranks, layers = list(taxa), []
    tips = taxa[taxa[ranks[-1]].isin(studies[ranks[-1]].design.feature_ids)]
    is_kept = pd.Series(False, taxa.index)
    for rank, above in reversed(list(zip(ranks, [None, *ranks], strict=False))):
        is_kept |= taxa[rank].isin(studies[rank].design.feature_ids)
        rows = taxa[is_kept].drop_duplicates(rank).sort_values(rank)
        members = tips.groupby(rank)[ranks[-1]].nunique().reindex(rows[rank], fill_value=0)
        columns = {"rank": rank, "taxon": rows[rank], "parent": rows[above] if above else ""}
        layers.append(pd.DataFrame(columns).assign(members=members.to_numpy("int64")))
    tree = pd.concat(layers[::-1], ignore_index=True)
    # A feature has the name of the narrowest taxon that holds it.
    is_feature = tree["rank"] == FEATURE
    return tree.assign(lineage=tree["taxon"].mask(is_feature, tree["taxon"].map(lineages)))


def _notes(fits: Mapping[str, Tables], settings: Settings, few: list[str]) -> Notes:
    """Those of the narrowest rank, with the warnings of all."""
    each = {rank: fit.mppi.notes for rank, fit in fits.items()}
    last = list(each.values())[-1]
    cautions = dict.fromkeys(last.account.warnings)
    for rank, notes in each.items():
        own = (text for text in notes.account.warnings if text not in last.account.warnings)
        cautions |= dict.fromkeys(f"At the rank {quoted(rank)}: {text}" for text in own)
    reading = last.account.reading
    if few:
        reading += (f"Not scanned, with under {_FEWEST_TAXA} taxa to compare: {listing(few)}.",)
    return Notes(
        settings,
        replace(last.account, warnings=tuple(cautions), reading=reading),
        tuple(f"At the rank {quoted(x)}: {text}" for x in each for text in each[x].warnings),
        evidence=last.evidence,
    )
