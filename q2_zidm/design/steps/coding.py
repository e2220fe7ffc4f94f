"""The third step: the arrays of the model, for the samples and features that are used."""

from dataclasses import dataclass, replace

from q2_zidm.design.covariates.variables import Numeric, Values
from q2_zidm.design.loads import Scale, read_scale
from q2_zidm.design.model import CodedModel, build_model
from q2_zidm.design.steps.reading import Inputs
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.types import Account, ColumnUse, Design, LeftOut, Study
from q2_zidm.design.wording import listing


@dataclass(frozen=True)
class Coded:
    """A `study` that still lacks its cautions, and the `model` and `scale` that it was made of."""

    study: Study
    model: CodedModel
    scale: Scale


def code_study(inputs: Inputs, sieve: Sieve) -> Coded:
    scale = read_scale(sieve, inputs.spiked, inputs.request, inputs.metadata)
    try:
        model = build_model(inputs.request, inputs.metadata, sieve.samples)
    except ValueError as problem:
        if sieve.samples.all():
            raise
        raise ValueError(f"{problem}\nNot every sample is used:{sieve.history()}") from None
    counts = sieve.counts()
    account = _account(counts.account, model, scale)
    design = Design(
        counts.sample_ids,
        counts.feature_ids,
        model.abundance.covariates,
        model.presence.covariates,
        model.groupings,
        account,
    )
    if inputs.settings.select and not design.candidate_names:
        raise _nothing_to_select(account)
    return Coded(Study(counts.values, design, scale.loads, counts.rare_reads), model, scale)


def _account(filtered: Account, model: CodedModel, scale: Scale) -> Account:
    by_reason: dict[str, list[str]] = {}
    for name, reason in model.skipped.items():
        by_reason.setdefault(reason, []).append(name)
    skipped = (LeftOut("column", reason, tuple(names)) for reason, names in by_reason.items())
    abundance, presence = model.abundance.covariates.terms, model.presence.covariates.terms
    return replace(
        filtered,
        left_out=(*filtered.left_out, *skipped),
        columns=tuple(map(_column_use, model.values.values())),
        abundance_terms=tuple(term.name for term in abundance),
        presence_terms=tuple(term.name for term in presence),
        forced_terms=tuple(dict.fromkeys(x.name for x in abundance + presence if x.forced)),
        group_counts={grouping.name: len(grouping.labels) for grouping in model.groupings},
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
