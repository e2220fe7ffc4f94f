"""Cut a table into its cohorts, each with the model that its own samples allow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.cohorts.matching import match
from q2_zidm.design.build import build_study
from q2_zidm.design.formula.request import Request, read_request
from q2_zidm.design.formula.terms import Formula, term_name
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.counts import AnyTable, Table, read_table
from q2_zidm.design.types import Account, LeftOut, Study
from q2_zidm.design.wording import counted, listing, quoted, suggestion
from q2_zidm.results import Notes
from q2_zidm.settings import Settings

# No sample's shares add up to more than this, even as rounded percentages.
_MOST_SHARES = 110


class Part(NamedTuple):
    """A cohort that is ready to be fitted."""

    study: Study
    settings: Settings


def split(
    table: AnyTable,
    metadata: pd.DataFrame,
    study: str,
    settings: Settings,
    taxonomy: pd.Series | None = None,
    only: Sequence[str] | None = None,
) -> tuple[dict[str, Part], Notes]:
    """Each cohort, or `only` some, by name; and notes on the samples that are in none.

    Raises ValueError, before any fit, for a cohort that cannot be fitted or pooled.
    """
    whole = read_table(table, settings.proportions)
    columns = Metadata(metadata, whole)
    if study not in columns.names:
        raise ValueError(
            f"study names {quoted(str(study))}, but the metadata has no such column. "
            f"{suggestion(str(study), columns.names)}"
        )
    labels, request = columns.column(Variable(study, "C")), read_request(settings, columns.names)
    if study in [*(x.column for x in request.named_variables), *request.grouped_columns]:
        raise ValueError(
            f"Each cohort is fitted alone, so {quoted(study)} cannot be in the model too. Take it "
            "out of the formula, forced_terms and random_effects."
        )
    known, parts = sorted(set(labels.text) - {""}), {}
    for name in known if only is None else only:
        if name not in known:
            raise ValueError(f"There is no cohort {quoted(name)}. {suggestion(name, known)}")
        rows = np.flatnonzero(labels.text == name)
        own, warnings = _without_unusable(settings, request, columns, rows)
        try:
            parts[name] = _part(whole.take(rows), metadata, own, taxonomy, warnings)
        except ValueError as problem:
            size = counted(len(rows), "sample")
            raise ValueError(f"In the cohort {quoted(name)} ({size}): {problem}") from None
    if only is None and len(known) < 2:
        raise ValueError(
            f"Pooling needs two cohorts or more, but {quoted(study)} has "
            f"{listing(known) or 'no value'} in all of the table's samples."
        )
    if only is None:
        match(
            {name: _keys(part.study) for name, part in parts.items()},
            {name: Notes(account=part.study.design.account) for name, part in parts.items()},
        )
    unplaced = LeftOut(
        "sample", f"no value of {quoted(study)}", tuple(whole.sample_ids[labels.gaps])
    )
    return parts, Notes(settings, Account(left_out=(unplaced,) if unplaced.names else ()))


def _keys(study: Study) -> list[tuple[str, str]]:
    terms = (term for level in study.design.levels for term in level.candidates)
    return list(dict.fromkeys((term.name, x.label) for term in terms for x in term.contrasts))


def _part(
    table: Table,
    metadata: pd.DataFrame,
    settings: Settings,
    taxonomy: pd.Series | None,
    warnings: tuple[str, ...],
) -> Part:
    """Beside cohorts of shares, one of whole numbers that cannot be shares has counts."""
    values = table.counts.data
    if (values == values.round()).all() and table.counts.sum(axis=1).max() > _MOST_SHARES:
        settings = (
            replace(settings, proportions=False, read_depth=None)
            if settings.proportions
            else settings
        )
    study = build_study(table, metadata, settings, taxonomy)
    account = replace(study.design.account, warnings=warnings + study.design.account.warnings)
    return Part(replace(study, design=replace(study.design, account=account)), settings)


def _without_unusable(
    settings: Settings, request: Request, columns: Metadata, rows: np.ndarray
) -> tuple[Settings, tuple[str, ...]]:
    """Drop the terms of columns that are empty or constant in these rows, unless no candidate would
    be left. The fit then says what is wrong.
    """
    unusable = {
        variable.column: None
        for variable in request.named_variables
        if len(set(columns.column(variable).text[rows]) - {""}) < 2
    }

    def is_lost(product: tuple[Variable, ...]) -> bool:
        return any(variable.column in unusable for variable in product)

    def shortened(text: str | None, formula: Formula | None) -> str | None:
        lost = [term_name(x) for x in (formula.terms() if formula else ()) if is_lost(x)]
        return " - ".join([text, *lost]) if text else text

    abundance, presence, forced = request.terms(())
    left = [x for x in (*abundance, *presence) if x not in forced and not is_lost(x)]
    if not unusable or not (left or request.has_dot):
        return settings, ()
    own = replace(
        settings,
        formula=shortened(settings.formula, request.abundance),
        presence_formula=shortened(settings.presence_formula, request.presence),
        forced_terms=tuple(term_name(x) for x in request.forced if not is_lost(x)),
        reference_levels=tuple(
            x for x in settings.reference_levels if x.rpartition("::")[0].strip() not in unusable
        ),
    )
    return own, (f"The model lacks {listing(unusable)}, which is empty or constant there.",)
