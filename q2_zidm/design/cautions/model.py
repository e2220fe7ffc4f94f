"""The warnings on a coded model: its variables, its groups, and each level's terms."""

from collections.abc import Iterator

import numpy as np

from q2_zidm.design.cautions import variables as cautions
from q2_zidm.design.cautions.numbers import code_cautions
from q2_zidm.design.cautions.overlaps import overlaps
from q2_zidm.design.cautions.slopes import slope_cautions
from q2_zidm.design.covariates.level import CodedLevel
from q2_zidm.design.formula.request import Request
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.model import CodedModel
from q2_zidm.design.wording import joined


def model_cautions(
    model: CodedModel, request: Request, metadata: Metadata, used: np.ndarray
) -> Iterator[str]:
    def column(variable: Variable) -> Column:
        return metadata.column(variable).take(used)

    for variable, values in model.values.items():
        yield from cautions.variable_cautions(variable, values, column(variable))
    for variable in model.values:
        if variable not in request.slope_variables:
            yield from code_cautions(variable, column(variable))
    for name in request.grouped_columns:
        yield from cautions.grouping_cautions(column(Variable(name, "C")))
    yield from _term_cautions(model.abundance)
    if model.presence is not model.abundance:
        yield from _term_cautions(model.presence)
    products = model.abundance.products + model.presence.products
    yield from slope_cautions(products, model.groups, model.values)


def _term_cautions(level: CodedLevel) -> Iterator[str]:
    for block in level.blocks:
        yield from cautions.cell_cautions(block.name, block.cells, block.sizes)
    found = level.redundancy
    if clashes := [*found.tolerated, *overlaps(found.residuals, found.freedom)]:
        yield (
            "Some candidates cannot be told apart from other terms, so they share their MPPI, and "
            f"none may be selected even where one matters: {joined(clashes, 5)}. Keep one "
            "of each, or run each in turn."
        )
    yield from cautions.level_cautions(level.covariates)
