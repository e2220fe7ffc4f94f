"""Fitting the model, with and without selection."""

from typing import Any

import biom
from qiime2 import Metadata

from q2_zidm.plugin import arguments, examples
from q2_zidm.plugin.arguments import ABUNDANCES, EFFECTS, POSTERIOR
from q2_zidm.plugin.messages import raise_warnings, shown_to_user
from q2_zidm.plugin.registry import method

_CHECK_IT = "Check the fit with `diagnose`."


@method(
    "Estimate abundances, and the effects of chosen covariates",
    "Fit a zero-inflated Dirichlet-multinomial regression with every term of the formula in the "
    "model. It estimates each term's effect on each feature's abundance and presence, each "
    "sample's composition, and which zeros are true absences. Without a formula it estimates the "
    "last two alone. To find out which associations are real, use `select-covariates`. "
    + _CHECK_IT,
    takes=arguments.FIT_ARGUMENTS,
    gives=(ABUNDANCES, EFFECTS, POSTERIOR),
    cites=arguments.FIT_CITATIONS,
    examples=[examples.fit_with_covariates, *examples.on_a_trial("fit_zidm")],
)
def fit_zidm(table: biom.Table, metadata: Metadata | None, **parameters: Any) -> tuple:
    from q2_zidm import api

    frame = None if metadata is None else metadata.to_dataframe()
    with shown_to_user():
        fit = api.fit_zidm(table, frame, **parameters)
    raise_warnings(fit.posterior.notes)
    return tuple(fit)


@method(
    "Find which covariates are associated with which features",
    "Fit a zero-inflated Dirichlet-multinomial regression in which each term may or may not affect "
    "each feature. Every such pair gets a probability of being real (the marginal posterior "
    "probability of inclusion, MPPI) for abundance, for presence, and for either, and pairs are "
    "selected at a chosen false discovery rate. There may be more terms than samples. " + _CHECK_IT,
    takes=arguments.with_own(arguments.ALL_SELECTION_ARGUMENTS, arguments.TAXONOMY),
    gives=arguments.SELECTION_OUTPUTS,
    cites=arguments.SELECTION_CITATIONS,
    examples=[
        examples.select_from_covariates,
        examples.select_with_repeated_measures,
        *examples.on_a_trial("select_covariates"),
    ],
)
def select_covariates(table: biom.Table, metadata: Metadata, **parameters: Any) -> tuple:
    from q2_zidm import api

    with shown_to_user():
        selection = api.select_covariates(table, metadata.to_dataframe(), **parameters)
    raise_warnings(selection.posterior.notes)
    return tuple(selection)
