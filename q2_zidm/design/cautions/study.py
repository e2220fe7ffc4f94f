"""The warnings that need the counts and the model together."""

from dataclasses import replace

import numpy as np

from q2_zidm.design.cautions.depth import AMOUNT, depth_cautions
from q2_zidm.design.cautions.samples import sample_cautions
from q2_zidm.design.formula.variable import Variable
from q2_zidm.design.metadata.columns import Column
from q2_zidm.design.metadata.samples import Metadata
from q2_zidm.design.table.filters import Sieve
from q2_zidm.design.types import Study
from q2_zidm.design.wording import quoted


def with_cautions(study: Study, sieve: Sieve, metadata: Metadata) -> Study:
    used, account = sieve.samples, study.design.account

    def labels() -> list[Column]:
        return [metadata.column(Variable(name, "C")).take(used) for name in sorted(metadata.names)]

    amounts = {"depth": study.depths * sieve.table.units[used]}
    for name in filter(AMOUNT.search, sorted(metadata.names)):
        values = metadata.column(Variable(name)).take(used).numbers
        if values is not None and (np.isfinite(values) & (values > 0)).all():
            amounts[quoted(name)] = values
    warnings = (*sample_cautions(study, labels), *depth_cautions(study, amounts))
    account = replace(account, warnings=account.warnings + warnings)
    return replace(study, design=replace(study.design, account=account))
