"""A feature's moves one at a time: in an update the others would repair most of their faults."""

import numpy as np

from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.reference import by_reference
from q2_zidm.sampler.feature import factorise, list_model, refresh, take_feature
from q2_zidm.sampler.moves.add_delete import add_delete
from q2_zidm.sampler.moves.group_hamiltonian import group_hamiltonian
from q2_zidm.sampler.moves.hamiltonian import hamiltonian
from q2_zidm.sampler.moves.independence import independence
from q2_zidm.sampler.moves.laplace_jump import laplace_jump
from q2_zidm.sampler.moves.recentring import recentre

HAMILTONIAN, ADD_DELETE, LAPLACE_JUMP = range(3)
GROUP_HAMILTONIAN, RECENTRING, INDEPENDENCE = range(3, 6)


def alone(move, times):
    def run(chain, tuning):
        chain.on_blocks(
            lambda table, block: _repeat(table, tuning, block, move, np.int64(times)), chain.state
        )

    return run


@lean_kernel
def _repeat(whole, tuning, features, move, times):
    """The workspace is refreshed only where a move asks for it, so a stale one shows too."""
    table = by_reference(whole)
    layout = table.layout
    for index in features:
        feature = by_reference(take_feature(table, index, index, 0))
        cells, information = tuning.cells[index], tuning.groups[index]
        refresh(feature)
        factorise(feature, cells, np.int64(0))
        for _ in range(times):
            if move == HAMILTONIAN:
                hamiltonian(feature, tuning.step[index], tuning.path[index])
            elif move == ADD_DELETE:
                for term in range(len(layout.twin)):
                    add, delete = tuning.add_chance[index, term], tuning.delete_chance[index, term]
                    add_delete(feature, term, cells, add, delete)
            elif move == LAPLACE_JUMP:
                laplace_jump(feature, tuning.anchor[index])
                list_model(feature)
            elif move == INDEPENDENCE:
                independence(feature, tuning.mixture, index)
            elif move == GROUP_HAMILTONIAN:
                group_hamiltonian(feature, information, tuning.step[index], np.int64(6))
            elif move == RECENTRING:
                recentre(feature)
