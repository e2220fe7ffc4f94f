"""Each sample's sums over the features, which the move of u goes by."""

import numpy as np

from q2_zidm.numerics.jit import routine
from q2_zidm.numerics.packs import LANES, load, store
from q2_zidm.sampler import predictors

LOG_LIKELIHOOD, SIZE_SCORE, SIZE_INFORMATION = range(3)
SUMS = 3


@routine
def add_to_sums(point: np.ndarray, sums: np.ndarray) -> None:
    for row in range(SUMS):
        for i in range(0, sums.shape[1], LANES):
            store(
                sums[row], i, load(sums[row], i) + load(point[predictors.LOG_LIKELIHOOD + row], i)
            )
