"""Pool studies that were fitted apart."""

import hashlib
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from q2_zidm.cohorts.matching import Key, match
from q2_zidm.cohorts.pooling import pool
from q2_zidm.cohorts.results import (
    BY_STUDY_COLUMNS,
    POOLED_COLUMNS,
    Cohort,
    MetaAnalysis,
    as_summaries,
)
from q2_zidm.design.labels import as_text, repeated
from q2_zidm.design.types import Account
from q2_zidm.design.wording import counted, listing, quoted
from q2_zidm.results import Notes
from q2_zidm.settings import Settings
from q2_zidm.summaries.certainty import q_values

_KEY = ["term", "contrast"]


def combine_studies(
    studies: Iterable[Any] | Mapping[str, Any],
    names: Sequence[str] | None = None,
    fdr: float = 0.1,
    min_fold_change: float = 1.0,
) -> MetaAnalysis:
    """Pool what separate runs of `select_covariates` found, without their counts.

    Parameters
    ----------
    studies
        Those runs' results, or the `mppi` of each, in any order. A mapping also names them. They
        may differ in features, depth, forced terms and whether they had counts or shares.
    names
        One for each study. By default they are numbered.
    fdr, min_fold_change
        As in `select_covariates`. The studies' own values play no part.

    Raises
    ------
    ValueError
        If their terms or reference levels do not match, or one has no summary statistics.
    """
    asked = Settings(fdr=fdr, min_fold_change=min_fold_change)
    cohorts, others = _gather(studies, names)
    keys, warnings = match({x.name: _keys(x) for x in cohorts}, {x.name: x.notes for x in cohorts})
    _check_features(cohorts)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
    with threadpool_limits(1):
        table, by_study, contrasts, excess = _pool_all(_by_content(cohorts), sorted(keys), asked)
    table["q-value"] = 1.0
    is_pooled = table["studies-tested"] > 1
    table.loc[is_pooled, "q-value"] = q_values(table.loc[is_pooled, "certainty"].to_numpy())
    table["selected"] = (table["q-value"] <= asked.fdr) & (table["certainty"] >= 0.5)
    return MetaAnalysis(
        _sorted(table[list(POOLED_COLUMNS)], keys),
        _sorted(by_study[list(BY_STUDY_COLUMNS)].sort_values("study"), keys),
        pd.DataFrame(_describe(x) | {"excess-sd": excess[x.name]} for x in cohorts),
        contrasts,
        asked.fdr,
        asked.min_fold_change,
        Notes(account=_account(cohorts, others, warnings, table), evidence="certainty"),
    )


def _gather(studies: Any, names: Sequence[str] | None) -> tuple[list[Cohort], list[Notes]]:
    """The cohorts in the order of their names, and the notes that belong to none of them."""
    if isinstance(studies, Mapping):
        studies, names = list(studies.values()), names or list(studies)
    if hasattr(studies, "mppi") or isinstance(studies, str) or not isinstance(studies, Iterable):
        studies = [studies]
    given = [as_summaries(study, f"Study {place}") for place, study in enumerate(studies, 1)]
    cohorts = [cohort for some in given for cohort in some.cohorts]
    digits = len(str(len(cohorts)))
    labels = [x.name or f"study {k:0{digits}}" for k, x in enumerate(cohorts, 1)]
    if names:
        labels = [as_text(name).strip() for name in ([names] if isinstance(names, str) else names)]
    if len(labels) != len(cohorts) or not all(labels):
        raise ValueError(
            f"names must have a name for each of the {counted(len(cohorts), 'cohort')}, but has "
            f"{listing(labels)}."
        )
    if twice := repeated(labels):
        raise ValueError(
            f"More than one cohort is called {listing(twice)}. Give each its own name."
        )
    named = (replace(cohort, name=name) for cohort, name in zip(cohorts, labels, strict=True))
    return sorted(named, key=lambda cohort: cohort.name), [some.notes for some in given]


def _keys(cohort: Cohort) -> list[Key]:
    return list(cohort.statistics.shifts[_KEY].drop_duplicates().itertuples(False, None))


def _check_features(cohorts: Sequence[Cohort]) -> None:
    features = {x.name: list(x.statistics.table["feature-id"].unique()) for x in cohorts}
    uses = Counter(name for some in features.values() for name in some)
    for name, some in features.items():
        if all(uses[feature] == 1 for feature in some):
            other = next(x for key, x in features.items() if key != name)
            raise ValueError(
                f"The cohort {quoted(name)} shares no feature with the others: it has "
                f"{listing(some, 2)}, where another has {listing(other, 2)}. Give features the "
                "same IDs in all, or set rank to sum them to genera of one taxonomy."
            )


def _by_content(cohorts: Sequence[Cohort]) -> list[Cohort]:
    """In an order that neither their places nor their names decide, so that sums round alike."""
    found: dict[bytes, Cohort] = {}
    for cohort in cohorts:
        numbers = cohort.statistics.table.select_dtypes("number").to_numpy(float)
        digest = hashlib.sha256(np.sort(numbers.ravel()).tobytes()).digest()
        if (first := found.setdefault(digest, cohort)) is not cohort:
            raise ValueError(
                f"{quoted(first.name)} and {quoted(cohort.name)} are the same study, whose "
                "evidence would count twice. Give it once."
            )
    return [found[digest] for digest in sorted(found)]


def _pool_all(
    cohorts: Sequence[Cohort], keys: Sequence[Key], asked: Settings
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, dict[str, float]]:
    """The last has each cohort's greatest excess standard deviation in any contrast."""
    absolute = bool(cohorts[0].notes.account.absolute_from)
    rows = {cohort.name: cohort.statistics.by_contrast() for cohort in cohorts}
    tables, by_study, contrasts = [], [], []
    excess = dict.fromkeys(rows, 0.0)
    for key in keys:
        having = {name: some[key] for name, some in rows.items() if key in some}
        named = dict(zip(_KEY, key, strict=True))
        pooled = pool([*having.values()], len(keys), absolute, asked.min_fold_change)
        excess |= {x: max(excess[x], sd) for x, sd in zip(having, pooled.excess_sds, strict=True)}
        study = np.array([*having], dtype=object)[pooled.cohorts["study"]]
        by_study.append(pooled.cohorts.assign(study=study, **named))
        tables.append(_findings(pooled.features, pooled.cohorts).assign(**named))
        contrasts.append(named | {"prob-shift": pooled.prob_shift, "unit": pooled.unit})
    return (
        pd.concat(tables, ignore_index=True),
        pd.concat(by_study),
        pd.DataFrame(contrasts),
        excess,
    )


def _findings(features: pd.DataFrame, cohorts: pd.DataFrame) -> pd.DataFrame:
    """One cohort cannot tell a pooled effect from its own."""
    is_up = features["signed"].mask(features["signed"] == 0, features["mean"]) >= 0
    agrees = (cohorts["mean"] > 0) == cohorts["feature-id"].map(is_up)
    by_feature = agrees.groupby(cohorts["feature-id"])
    found = {
        "certainty": features["signed"].abs() * (by_feature.size() > 1),
        "direction": is_up.map({True: "up", False: "down"}),
        "studies-agreeing": by_feature.sum(),
        "studies-tested": by_feature.size(),
    }
    return features.assign(**found).reset_index()


def _sorted(table: pd.DataFrame, keys: Sequence[Key]) -> pd.DataFrame:
    """By feature, and then by term. A term's contrasts keep their order."""
    places = {key: k for k, key in enumerate(keys)}
    place = [places[key] for key in zip(table["term"], table["contrast"], strict=True)]
    table = table.assign(place=place).sort_values(["feature-id", "term", "place"], kind="stable")
    return table.drop(columns="place").reset_index(drop=True)


def _describe(cohort: Cohort) -> dict[str, Any]:
    account, settings = cohort.notes.account, cohort.notes.settings
    return {
        "study": cohort.name,
        "samples": account.samples_used,
        "features": account.features_used,
        "table": "shares" if settings and settings.proportions else "counts",
        "adjusted-for": " + ".join([*account.forced_terms, *account.group_counts]),
    }


def _account(
    cohorts: Sequence[Cohort], others: Sequence[Notes], warnings: list[str], table: pd.DataFrame
) -> Account:
    """A feature is named as left out only if every cohort left it out."""
    accounts, features = {x.name: x.notes.account for x in cohorts}, set(table["feature-id"])
    left_out = list(dict.fromkeys(group for x in others for group in x.account.left_out))
    unplaced = sum(len(group.names) for group in left_out)
    for name, account in accounts.items():
        warnings += [f"In {quoted(name)}: {text}" for text in account.warnings]
        for group in account.left_out:
            names = tuple(x for x in group.names if group.kind != "feature" or x not in features)
            if names:
                left_out.append(replace(group, reason=f"in {name}, {group.reason}", names=names))
    untested = {name for group in left_out if group.kind == "feature" for name in group.names}
    return Account(
        samples_in=sum(x.samples_in for x in accounts.values()) + unplaced,
        samples_used=sum(x.samples_used for x in accounts.values()),
        features_in=len(features) + len(untested),
        features_used=len(features),
        left_out=tuple(left_out),
        abundance_terms=tuple(table["term"].unique()),
        presence_terms=tuple(table["term"].unique()),
        warnings=tuple(dict.fromkeys([w for x in others for w in x.account.warnings] + warnings)),
        absolute_from=cohorts[0].notes.account.absolute_from,
    )
