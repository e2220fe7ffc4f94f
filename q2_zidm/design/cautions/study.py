"""The last step: every warning, in its order, from what the other steps returned."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from q2_zidm.design.cautions.depth import AMOUNT, depth_cautions
from q2_zidm.design.cautions.loads import load_cautions, spike_cautions
from q2_zidm.design.cautions.model import model_cautions
from q2_zidm.design.cautions.samples import sample_cautions
from q2_zidm.design.cautions.table import table_cautions
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.model import CodedModel
from q2_zidm.design.steps.coding import Coded
from q2_zidm.design.steps.reading import Inputs
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.types import Account, Study
from q2_zidm.design.wording import quoted
from q2_zidm.options import Trait
from q2_zidm.settings import options_with


def with_cautions(inputs: Inputs, sieve: Sieve, coded: Coded) -> Study:
    study = coded.study
    warnings = (
        *table_cautions(inputs.reading),
        *spike_cautions(sieve, inputs.spiked),
        *load_cautions(coded.scale.measured, inputs.request),
        *_unheeded(inputs, coded.model),
        *_few_used(study.design.account),
        *model_cautions(coded.model, inputs.request, inputs.metadata, sieve.samples),
        *_count_cautions(study, sieve, inputs.metadata),
    )
    account = replace(study.design.account, warnings=tuple(dict.fromkeys(warnings)))
    return replace(study, design=replace(study.design, account=account))


def _unheeded(inputs: Inputs, model: CodedModel) -> Iterator[str]:
    """Warnings on what the user gave that has no effect."""
    settings, request, metadata = inputs.settings, inputs.request, inputs.metadata
    if not settings.zero_inflation:
        for name in options_with(Trait.PRESENCE):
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


def _few_used(account: Account) -> Iterator[str]:
    if 2 * account.samples_used < account.samples_in:
        yield (
            f"Only {account.samples_used:,} of the {account.samples_in:,} samples were used. "
            "Check why the others were left out."
        )


def _count_cautions(study: Study, sieve: Sieve, metadata: Metadata) -> Iterator[str]:
    """The warnings that need the counts and the model together."""
    used = sieve.samples

    def labels() -> list[Column]:
        return [metadata.column(Variable(name, "C")).take(used) for name in sorted(metadata.names)]

    amounts = {"depth": study.depths * sieve.table.units[used]}
    for name in filter(AMOUNT.search, sorted(metadata.names)):
        values = metadata.column(Variable(name)).take(used).numbers
        if values is not None and (np.isfinite(values) & (values > 0)).all():
            amounts[quoted(name)] = values
    yield from sample_cautions(study, labels)
    yield from depth_cautions(study, amounts)
