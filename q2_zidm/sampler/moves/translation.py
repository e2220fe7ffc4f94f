"""A Gibbs step along a ridge that moves of one feature at a time can only creep along.

Every feature's loading on a gradient g rises by t, and log u falls by t·g. With slopes on the scale
no cell's likelihood changes, so t has the normal distribution that the loadings' priors give it.
"""

import numpy as np

from q2_zidm.sampler.model import Model
from q2_zidm.sampler.priors import Priors
from q2_zidm.sampler.state import State


def translate(model: Model, priors: Priors, state: State, generator: np.random.Generator) -> None:
    if priors.family.shape_share:
        return
    columns = model.levels[0].loadings
    precision, loadings = priors.precision[:, columns], state.coefficients[:, columns]
    pull = (precision * (priors.mean[:, columns] - loadings)).sum(axis=0)
    step = generator.normal(pull / precision.sum(axis=0), precision.sum(axis=0) ** -0.5)
    loadings += step
    state.log_auxiliary[:] -= step @ model.layout.columns[columns, : model.samples]
