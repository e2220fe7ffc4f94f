"""A chain on merged rows, kept in step with a chain of the same model on separate samples."""

import numpy as np

from q2_zidm.sampler.grid import fit_grid
from q2_zidm.sampler.merging import tally_counts
from q2_zidm.sampler.start import start_chain
from q2_zidm.sampler.sweep import run_sweeps

BY_SAMPLE = ("offsets", "deviations")


def _copy_parameters(source, target):
    for name in source.state._fields:
        if name not in BY_SAMPLE:
            getattr(target.state, name)[:] = getattr(source.state, name)


class MergedTwin:
    def __init__(self, model, seed):
        self.chain = start_chain(model, seed)

    def copy_from(self, apart):
        model, state = self.chain.model, self.chain.state
        rows, slots, _ = model.merging
        model.counts[:, slots] = apart.model.counts[:, : model.samples]
        model = model._replace(tallies=tally_counts(model.counts, model.merging))
        self.chain = self.chain._replace(model=model)
        _copy_parameters(apart, self.chain)
        state.offsets[:] = 0
        state.offsets[:2, rows] = apart.state.offsets[:2, : model.samples]
        state.deviations[slots] = apart.state.offsets[2, : model.samples]
        fit_grid(self.chain)

    def copy_to(self, apart):
        state, (rows, slots, _) = self.chain.state, self.chain.model.merging
        _copy_parameters(self.chain, apart)
        offsets = state.offsets[:, rows] + np.outer([0, 0, 1], state.deviations[slots])
        apart.state.offsets[:, : len(rows)] = offsets

    def run_sweeps(self, apart, *span):
        self.copy_from(apart)
        run_sweeps(self.chain, *span)
        self.copy_to(apart)
