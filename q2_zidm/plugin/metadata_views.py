"""Results as feature Metadata, with one row a feature, for `--p-where` and `metadata tabulate`.

A column is named `statistic:level:term`, with `:contrast` after it where there is one.
"""

import warnings
from collections.abc import Iterable, Sequence

import pandas as pd
from qiime2 import Metadata
from qiime2.metadata.base import is_id_header

from q2_zidm.cohorts.results import POOLED_COLUMNS, MetaAnalysis
from q2_zidm.design.wording import listing
from q2_zidm.resampling.results import AS_GIVEN, Sensitivity, Stability
from q2_zidm.results import Abundances, Effects, Inclusion

# QIIME 2 runs `--p-where` in SQLite, whose tables hold at most 2,000 columns.
MAX_TERM_COLUMNS = 1980


def of_inclusion(inclusion: Inclusion) -> Metadata:
    """Each feature's best evidence over all levels and terms, then that of each."""
    table = inclusion.table
    by_feature = table.groupby("feature-id", sort=False)
    chosen = table[table["selected"]].drop_duplicates(["feature-id", "term"])
    summary = pd.DataFrame(
        {
            "selected": by_feature["selected"].any().astype(str),
            "mppi": by_feature["mppi"].max(),
            "q-value": by_feature["q-value"].min(),
        }
    )
    summary["selected-terms"] = chosen.groupby("feature-id")["term"].agg("; ".join).astype(object)
    table = table.assign(selected=table["selected"].astype(str))
    findings = ["direction", "certainty", "specific", "specific-certainty", "specific-q-value"]
    if table["certainty"].notna().any():
        summary["certainty"] = by_feature["certainty"].max()
        summary["specific"] = by_feature["specific"].any().astype(str)
        table = table.assign(specific=table["specific"].astype(str))
    table["direction"] = table["direction"].mask(table["direction"] == "").astype(object)
    spread = _spread(
        table, ["level", "term"], ["selected", "mppi", "q-value"], table["mppi"], findings
    )
    return _as_metadata(summary.join(spread))


def of_effects(effects: Effects) -> Metadata:
    """Its certainties have names of their own, so that it can be merged with the MPPIs' view."""
    names = {"certainty": "effect-certainty", "q-value": "effect-q-value"}
    table = effects.table.rename(columns=names)
    spread = _spread(
        table,
        keys=["level", "term", "contrast"],
        statistics=["mean", "lower", "upper", "prob-positive"],
        strength=(table["prob-positive"] - 0.5).abs(),
        extras=[*names.values()],
    )
    return _as_metadata(spread)


def of_population(abundances: Abundances) -> Metadata:
    return _as_metadata(abundances.population.set_index("feature-id"))


def of_stability(stability: Stability) -> Metadata:
    """Each feature's highest selection frequency, then that of each level and term."""
    table = stability.table
    best = table.groupby("feature-id", sort=False)[["frequency"]].max()
    spread = _spread(table, ["level", "term"], ["frequency"], strength=table["frequency"])
    return _as_metadata(best.join(spread))


def of_sensitivity(sensitivity: Sensitivity) -> Metadata:
    """Whether any of a feature's pairs holds throughout, then whether each does."""
    table, name = sensitivity.table[sensitivity.table["prior"] == AS_GIVEN], "holds-throughout"
    best = table.groupby("feature-id", sort=False)[[name]].any().astype(str)
    spread = _spread(table.astype({name: str}), ["level", "term"], [name], strength=table["mppi"])
    return _as_metadata(best.join(spread))


def of_meta_analysis(result: MetaAnalysis) -> Metadata:
    """Each feature's best evidence over all contrasts, then the columns of each."""
    by_feature = result.table.groupby("feature-id", sort=False)
    best = by_feature.agg({"selected": "any", "certainty": "max", "q-value": "min"})
    table = result.table.astype({"selected": str})
    spread = _spread(table, ["term", "contrast"], POOLED_COLUMNS[3:], table["certainty"])
    return _as_metadata(best.astype({"selected": str}).join(spread))


def _spread(
    table: pd.DataFrame,
    keys: list[str],
    statistics: Sequence[str],
    strength: pd.Series,
    extras: Sequence[str] = (),
) -> pd.DataFrame:
    """A column for each statistic of each group of `keys`; for the strongest, if not all fit.

    The `extras` take what room is left, the strongest groups first, unless they are empty.
    """
    if table.empty:
        raise ValueError("This result has no terms, so it has nothing to show as metadata.")
    groups = dict(iter(table.set_index("feature-id").groupby(keys, sort=False)))
    room = MAX_TERM_COLUMNS // len(statistics)
    best = strength.fillna(0).groupby([table[key] for key in keys], sort=False).max()
    ranked = best.sort_values(ascending=False, kind="stable").index
    extras = [name for name in extras if table[name].notna().any()]
    left = max(0, MAX_TERM_COLUMNS - len(groups) * len(statistics)) // max(1, len(extras))
    with_extras = set(ranked[:left])
    if len(groups) > room:
        kept = set(ranked[:room])
        warnings.warn(
            f"Metadata has room for {room:,} of this result's {len(groups):,} pairs of level and "
            "term, and shows those with the strongest evidence. Export the artifact for all.",
            stacklevel=2,
        )
        groups = {key: rows for key, rows in groups.items() if key in kept}
    elif extras and len(groups) > left:
        warnings.warn(
            f"Metadata has room for the certainties of {left:,} of this result's {len(groups):,} "
            "pairs of level and term, and shows the strongest. Export the artifact for all.",
            stacklevel=2,
        )
    names = _distinct(":".join(filter(None, key)).strip() for key in groups)
    columns = {
        f"{statistic}:{name}": rows[statistic]
        for name, (key, rows) in zip(names, groups.items(), strict=True)
        for statistic in (*statistics, *(extras if key in with_extras else ()))
    }
    return pd.DataFrame(columns, index=pd.Index(table["feature-id"].unique(), name="feature-id"))


def _distinct(names: Iterable[str]) -> list[str]:
    """Number the names that differ only in case, which SQLite takes for the same column."""
    taken: dict[str, str] = {}
    for name in names:
        candidate, count = name, 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{name} ({count})"
        taken[candidate.lower()] = candidate
    return list(taken.values())


def _as_metadata(frame: pd.DataFrame) -> Metadata:
    """QIIME 2 refuses some IDs, and trims others until they no longer match the table's."""
    unfit = [x for x in frame.index if x != x.strip() or x.startswith("#") or is_id_header(x)]
    if unfit:
        warnings.warn(
            f"QIIME 2 metadata cannot hold these feature IDs, so they are left out: "
            f"{listing(unfit)}. The exported table has them.",
            stacklevel=2,
        )
    return Metadata(frame.drop(index=unfit))
