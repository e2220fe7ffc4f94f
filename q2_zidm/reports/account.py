"""What a run used and left out, for the foot of every page."""

from __future__ import annotations

import pandas as pd

from q2_zidm.design.types import Account
from q2_zidm.options import Trait
from q2_zidm.reports.wording import count, listing
from q2_zidm.results import Notes
from q2_zidm.settings import Settings, options_with

_MOST_TERMS = 12


def run_facts(notes: Notes) -> list[tuple[str, str]]:
    """Headings and values that a methods section would quote."""
    account = notes.account
    facts = []
    if account.samples_in:
        facts += [
            ("Samples", f"{account.samples_used:,} used of {account.samples_in:,}"),
            ("Features", f"{account.features_used:,} used of {account.features_in:,}"),
        ]
    facts.append(("Table", " ".join(account.reading)))
    if notes.settings is not None:
        facts += _model_facts(
            notes.settings, account, "MPPI" if notes.evidence == "mppi" else "certainty"
        )
    return [(heading, value) for heading, value in facts if value]


def left_out_table(account: Account) -> pd.DataFrame:
    """A row for each sample, feature or column that was left out."""
    rows = [(group.kind, name, group.reason) for group in account.left_out for name in group.names]
    return pd.DataFrame(rows, columns=["kind", "name", "reason"])


def _model_facts(settings: Settings, account: Account, evidence: str) -> list[tuple[str, str]]:
    inflation = "with" if settings.zero_inflation else "without"
    references = [
        f"{column.name}: {column.reference}"
        for column in account.columns
        if column.reference is not None
    ]
    groups = [f"{name} ({count(size, 'group')})" for name, size in account.group_counts.items()]
    priors = {x.replace("_prior_", " "): getattr(settings, x) for x in options_with(Trait.PRIOR)}
    fixed = [f"{name} {value:g}" for name, value in priors.items() if value is not None]
    return [
        ("Model", f"{settings.model}, {inflation} zero inflation"),
        ("Formula", settings.formula or ""),
        ("Abundance terms", listing(account.abundance_terms, _MOST_TERMS)),
        ("Presence terms", listing(account.presence_terms, _MOST_TERMS)),
        ("Forced terms", listing(account.forced_terms, _MOST_TERMS)),
        ("Reference levels", "; ".join(references)),
        ("Random effects", listing(groups, _MOST_TERMS)),
        ("Absolute amounts", account.absolute_from and f"from {account.absolute_from}"),
        ("Priors set", ", ".join(fixed)),
        (
            "Selection",
            f"q-value ≤ {settings.fdr:g} and {evidence} ≥ 0.5" if settings.select else "",
        ),
        ("Least fold change", f"{settings.min_fold_change:g}" * (settings.min_fold_change > 1)),
        ("Chains", f"{settings.chains}, from random seed {settings.random_seed}"),
    ]
