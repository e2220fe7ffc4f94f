"""Build the requested model on the samples that passed the filters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from q2_zidm.design.covariates.dot import usable_columns
from q2_zidm.design.covariates.groups import build_groupings, build_groups, check_apart
from q2_zidm.design.covariates.level import CodedLevel, build_level
from q2_zidm.design.covariates.references import check_heeded, with_references
from q2_zidm.design.covariates.variables import Values, evaluate
from q2_zidm.design.formula.random_effects import RandomEffect
from q2_zidm.design.formula.request import Request
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.types import Grouping


@dataclass(frozen=True)
class CodedModel:
    """The coded model, the `values` in it, and why each `skipped` column or term is not.

    `groups` has each random effect's groups of samples, and `groupings` adds their slopes.
    """

    abundance: CodedLevel
    presence: CodedLevel
    groups: dict[RandomEffect, Grouping]
    groupings: tuple[Grouping, ...]
    values: dict[Variable, Values]
    skipped: dict[str, str]


def build_model(request: Request, metadata: Metadata, used: np.ndarray) -> CodedModel:
    """`used` is the mask of the table's samples that the model is for."""

    def column(variable: Variable) -> Column:
        return metadata.column(variable).take(used)

    grouped = {name: column(Variable(name, "C")) for name in request.grouped_columns}
    groups = build_groups(request.random_effects, grouped)
    named = {variable: evaluate(variable, column(variable)) for variable in request.named_variables}
    check_apart(groups, named)
    slopes = {
        variable: evaluate(variable, column(variable)) for variable in request.slope_variables
    }
    groupings = build_groupings(groups, slopes)
    offered = [column(Variable(name)) for name in metadata.names if request.has_dot]
    dot, skipped = usable_columns(offered, list(groups.values()), grouped, request.total_load)
    values = with_references(dot | named, request.references, metadata)
    abundance, presence = _levels(request, [v.column for v in dot], values, int(used.sum()))
    variables = list(dict.fromkeys(abundance.variables + presence.variables))
    values = {variable: values[variable] for variable in variables}
    check_heeded(values, request.references, metadata)
    for variable in variables:
        skipped.pop(variable.column, None)
    values |= {variable: x for variable, x in slopes.items() if variable not in values}
    skipped |= dict(_skipped_terms(abundance, presence))
    return CodedModel(abundance, presence, groups, groupings, values, skipped)


def _levels(
    request: Request, dot: Sequence[str], values: dict[Variable, Values], samples: int
) -> tuple[CodedLevel, CodedLevel]:
    abundance, presence, forced = request.terms(dot)
    always = forced if request.select else {*abundance, *presence}
    first = build_level(abundance, always, request.named_in(request.abundance), values, samples)
    if request.presence is None:
        return first, first
    return first, build_level(presence, always, request.named_in(request.presence), values, samples)


def _skipped_terms(abundance: CodedLevel, presence: CodedLevel) -> Iterator[tuple[str, str]]:
    """The terms that either level skipped; the level is named where the other has the term."""
    for name, level, other in (
        ("presence", presence, abundance),
        ("abundance", abundance, presence),
    ):
        elsewhere = {term.name for term in other.covariates.terms}
        for term, reason in level.skipped.items():
            yield term, f"{reason}, at the {name} level" if term in elsewhere else reason
