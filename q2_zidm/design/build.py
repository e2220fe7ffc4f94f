"""From a table, its metadata and the settings to a Study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from q2_zidm.design.cautions.study import with_cautions
from q2_zidm.design.covariates.variables import Numeric, Values, has_too_many_levels
from q2_zidm.design.formula.request import Request, read_request
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.loads import Scale, load_variable, read_scale, spike_mask
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.model import Model, build_model
from q2_zidm.design.table.counts import AnyTable, Table
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.table.reading import read_inputs
from q2_zidm.design.types import Account, ColumnUse, Design, LeftOut, Study
from q2_zidm.design.wording import counted, listing, quoted
from q2_zidm.settings import Settings

_ABOUT_COLUMNS = (
    "formula", "presence_formula", "forced_terms", "random_effects", "reference_levels",
    "total_load", "read_depth",
)  # fmt: skip
_MOST_GROUPS = 100
_ABOUT_PRESENCE = ("presence_formula", "presence_prior_variance", "presence_prior_inclusion")


def build_study(
    table: AnyTable | Table,
    metadata: pd.DataFrame | None,
    settings: Settings,
    taxonomy: pd.Series | None = None,
) -> Study:
    """Check, filter and code a samples × features table of counts and its metadata.

    Raises ValueError, with the cause and the remedy, for input that cannot be fitted.
    """
    if metadata is None:
        _check_needs_no_metadata(settings)
    checked, columns = read_inputs(table, metadata, settings, taxonomy)
    request = read_request(settings, columns.names)
    spiked = spike_mask(checked, settings)
    sieve = _filter(checked, spiked, columns, request, settings)
    if _reread_as_measurements(request, columns, sieve.samples):
        sieve = _filter(checked, spiked, columns, request, settings)
    scale = read_scale(sieve, spiked, request, columns)
    try:
        model = build_model(request, columns, sieve.samples)
    except ValueError as problem:
        if sieve.samples.all():
            raise
        raise ValueError(f"{problem}\nNot every sample is used:{sieve.history()}") from None
    counts = sieve.counts()
    unheeded = tuple(_unheeded(settings, request, columns, model))
    account = _account(counts.account, model, scale, unheeded)
    design = Design(
        counts.sample_ids,
        counts.feature_ids,
        model.abundance,
        model.presence,
        model.groupings,
        account,
    )
    if settings.select and not design.candidate_names:
        raise _nothing_to_select(account)
    study = Study(counts.values, design, scale.loads, counts.rare_reads)
    return with_cautions(study, sieve, columns)


def _check_needs_no_metadata(settings: Settings) -> None:
    for name in _ABOUT_COLUMNS:
        value = getattr(settings, name)
        if value and str(value).strip(" ~") != "1":
            raise ValueError(f"{name} names metadata columns, but no metadata was given.")


def _filter(
    table: Table, spiked: np.ndarray, metadata: Metadata, request: Request, settings: Settings
) -> Sieve:
    needed = request.named_variables + request.slope_variables
    needed += [Variable(name, "C") for name in request.grouped_columns]
    needed += [load_variable(request.total_load)] if request.total_load else []
    needed += [load_variable(settings.read_depth)] if settings.read_depth else []
    gaps: dict[str, np.ndarray] = {}
    for variable in needed:
        if metadata.column(variable).gaps.all():
            raise ValueError(
                f"The column {quoted(variable.column)} is empty: it has no value for any of the "
                f"table's {counted(len(table.sample_ids), 'sample')}. Fill it in, or leave it out."
            )
        gaps[variable.column] = metadata.column(variable).gaps | gaps.get(variable.column, False)
    sieve = Sieve(table)
    sieve.drop_spike_ins(spiked)
    sieve.drop_shallow_samples(settings.min_depth)
    sieve.drop_gaps(gaps)
    sieve.drop_rare_features(settings.prevalence_cutoff, _partitions(request, metadata))
    sieve.require(samples=2 if needed or request.has_dot else 1)
    return sieve


def _partitions(request: Request, metadata: Metadata) -> list[np.ndarray]:
    """The labels of each column that may be a term of a few groups."""
    offered = [Variable(name) for name in metadata.names if request.has_dot]
    columns = {x.column: metadata.column(x) for x in (*offered, *request.named_variables)}
    return [
        column.text
        for column in columns.values()
        if len(set(column.text[~column.gaps])) <= (_MOST_GROUPS if column.numbers is None else 2)
    ]


def _reread_as_measurements(request: Request, metadata: Metadata, used: np.ndarray) -> bool:
    """Give a second reading to the named columns that cannot serve as levels, if there are any."""
    found = False
    for variable in request.named_variables + request.slope_variables:
        column = metadata.column(variable).take(used)
        if not variable.kind and column.numbers is None and has_too_many_levels(column):
            metadata.read_as_measurements(column.name)
            found = True
    return found


def _unheeded(
    settings: Settings, request: Request, metadata: Metadata, model: Model
) -> Iterator[str]:
    """Warnings on what the user gave that has no effect."""
    if not settings.zero_inflation:
        for name in _ABOUT_PRESENCE:
            if getattr(settings, name) not in (None, "1"):
                yield f"{name} was not used: without zero inflation there is no presence level."
    if model.values:
        return
    if request.has_dot:
        yield "'.' found no usable column, so the model has no covariates."
    elif (
        metadata.names
        and settings.formula is None
        and not (model.groupings or request.total_load or settings.read_depth)
    ):
        yield "The metadata was not used, since no formula names its columns."


def _account(filtered: Account, model: Model, scale: Scale, warnings: tuple[str, ...]) -> Account:
    by_reason: dict[str, list[str]] = {}
    for name, reason in model.skipped.items():
        by_reason.setdefault(reason, []).append(name)
    skipped = (LeftOut("column", reason, tuple(names)) for reason, names in by_reason.items())
    terms = model.abundance.terms + model.presence.terms
    if 2 * filtered.samples_used < filtered.samples_in:
        warnings += (
            f"Only {filtered.samples_used:,} of the {filtered.samples_in:,} samples were used. "
            "Check why the others were left out.",
        )
    return replace(
        filtered,
        left_out=(*filtered.left_out, *skipped),
        columns=tuple(map(_column_use, model.values)),
        abundance_terms=tuple(term.name for term in model.abundance.terms),
        presence_terms=tuple(term.name for term in model.presence.terms),
        forced_terms=tuple(dict.fromkeys(term.name for term in terms if term.forced)),
        group_counts={grouping.name: len(grouping.labels) for grouping in model.groupings},
        warnings=tuple(
            dict.fromkeys(filtered.warnings + scale.warnings + warnings + model.warnings)
        ),
        absolute_from=scale.source,
    )


def _column_use(values: Values) -> ColumnUse:
    if isinstance(values, Numeric):
        return ColumnUse(
            values.name, centre=values.centre, scale=values.scale, curved=values.basis is not None
        )
    reference = None if values.ordered else values.levels[values.reference]
    return ColumnUse(values.name, values.levels, reference)


def _nothing_to_select(account: Account) -> ValueError:
    skipped = "".join(
        f"\n  skipped ({group.reason}): {listing(group.names)}"
        for group in account.left_out
        if group.kind == "column"
    )
    forced = f" beside the forced {listing(account.forced_terms)}" if account.forced_terms else ""
    return ValueError(
        f"There is no candidate to select: the formula has no term{forced}. Add one, or use "
        f"fit_zidm to estimate the effects of terms that are always in.{skipped}"
    )
