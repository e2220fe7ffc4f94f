"""Window adaptation: between stretches of warm-up, the proposals learn from all the chains."""

import numpy as np

from q2_zidm.numerics.jit import lean_kernel
from q2_zidm.numerics.packs import aligned, padded
from q2_zidm.numerics.reference import by_reference
from q2_zidm.numerics.single import add_scaled
from q2_zidm.sampler import predictors
from q2_zidm.sampler.feature import (
    ROUNDING,
    FeatureSet,
    project_information,
    refresh,
    score_information,
    take_feature,
)
from q2_zidm.sampler.mixture import new_mixture
from q2_zidm.sampler.model import Model
from q2_zidm.sampler.predictors import INFORMATION_ROWS, PREDICTORS, information_row
from q2_zidm.sampler.state import Tuning, new_tally
from q2_zidm.sampler.sums import SIZE_INFORMATION
from q2_zidm.sampler.sweep import Chain

_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 0.6, 0.02, 1.0
_ACCEPTANCE = 0.84
# A quarter of an orbit gives a normal an independent draw. A feature's path is that times its
# width: the most by which an intercept's standard deviation exceeds that of the information.
# What was learnt of it before counts as so many updates.
_PATH, _FIRST_WIDTH, _WIDTHS, _WIDTH_UPDATES = 1.7, 1.5, (1.0, 5.0), 24
# A term is tried by its odds times _BOLDNESS. One that seems settled is still tried with this
# chance, up to so many of them in an update.
_BOLDNESS, _LEAST_CHANCE, _LEAST_TRIES = 2.0, 0.15, 2.0
# A term starts at even odds, which count as so many updates.
_EVEN_UPDATES = 40.0
_JUMP_CHANCE, _CHEAP_JUMP_COLUMNS = 0.3, 12
# Between these, a feature's chance to move with u rises from 0 to 1, for so many in a sweep.
# A refinement holds u, so a slow feature counts as twice as dominant, and a longer run repeats it.
_DOMINANCES, _MOST_DOMINANT, _MOST_REPEATS = (0.3, 0.5), 3, 4


def windows(warmup: int) -> list[int]:
    """Lengths that add up to `warmup`, each about half as long again as the last."""
    ends = [warmup]
    while ends[-1] > 3:
        ends.append(ends[-1] * 2 // 3)
    return [length for length in np.diff([0, *ends[::-1]]).tolist() if length]


class Tuner:
    """Holds the `tuning`, and the running means that it is made from. `slow` marks the features
    that fell short in the last round.
    """

    def __init__(self, model: Model, components: int = 0) -> None:
        features, layout = model.features, model.layout
        width = model.counts.shape[1] if model.terms else 0
        self._model, self._weight = model, 0.0
        self._forced = np.zeros((features, layout.forced, layout.forced))
        self._dominance, self.slow = np.zeros(features), np.zeros(features, bool)
        self._inclusion = np.full((features, model.terms), 0.5)
        self._updates = np.full((features, 1), _EVEN_UPDATES)
        self._flips, self._tries = np.zeros((2, features, model.terms))
        self._times_in = np.zeros((features, len(layout.columns)))
        self.tuning = Tuning(
            cells=aligned(features, INFORMATION_ROWS, width, dtype=np.float32),
            factor=aligned(features, layout.forced, padded(layout.forced)),
            groups=np.zeros((features, 2, layout.group_start[-1])),
            anchor=np.zeros_like(self._times_in),
            mean=np.zeros_like(self._times_in),
            step=np.full(features, _FIRST_STEP),
            path=np.full(features, _PATH * _FIRST_WIDTH),
            add_chance=np.ones_like(self._inclusion),
            delete_chance=np.ones_like(self._inclusion),
            jump_chance=np.zeros(features),
            mixture=new_mixture(features, len(layout.columns), components),
            dominant_rate=np.zeros(features),
        )

    def learn(self, chains: list[Chain], lengthened: int = 1, memory: float = 0.6) -> None:
        """Take in the chains' states and tallies, and clear the latter, for a run that has been
        `lengthened` so many times over. What was learnt before keeps the weight `memory`.
        """
        self._weight *= memory
        self._times_in *= memory
        for chain in chains:
            self._weight += 1
            self._observe(chain, 1 / self._weight)
        precision = chains[0].priors.precision[:, : self._model.layout.forced]
        ridge = precision + ROUNDING * np.einsum("jkk->jk", self._forced)
        matrices = self._forced + ridge[:, :, None] * np.eye(precision.shape[1])
        self.tuning.factor[..., : ridge.shape[1]] = np.tril(
            np.linalg.inv(np.linalg.cholesky(matrices))
        )
        chances = np.interp(self._dominance * (1 + self.slow), _DOMINANCES, (0, 1))
        self.tuning.dominant_rate[:] = chances / max(1, chances.sum() / _MOST_DOMINANT)
        self.tuning.dominant_rate[self.slow] *= min(_MOST_REPEATS, np.sqrt(lengthened))
        if chains[0].tally.updates.any():
            self._learn_rates(chains, lengthened, memory)
            self.learn_paths(chains)
        for chain in chains:
            chain.tally = new_tally(self._model)

    def _observe(self, chain: Chain, share: float) -> None:
        tuning, coefficients = self.tuning, chain.state.coefficients
        means = self._forced, tuning.cells, tuning.groups, self._dominance
        for mean in means:
            mean *= 1 - share
        totals = chain.update(tuning, chain.state)[SIZE_INFORMATION].copy()
        tuning.mean[:] += share * (coefficients - tuning.mean)
        chain.on_blocks(
            lambda table, block: _add_information(table, block, share, totals, *means),
            chain.state,
        )
        is_in = coefficients != 0
        self._times_in += is_in
        tuning.anchor[is_in] += (coefficients - tuning.anchor)[is_in] / self._times_in[is_in]

    def learn_paths(self, chains: list[Chain]) -> None:
        updates = np.sum([chain.tally.updates for chain in chains], axis=0)
        given = (self.tuning.factor**2).sum(axis=1)[:, : min(PREDICTORS, self._model.layout.forced)]
        sums = np.sum([chain.tally.moments[:, :2, : given.shape[1]] for chain in chains], axis=0)
        mean, square = sums.swapaxes(0, 1) / updates[:, None]
        found, held = ((square - mean**2) / given).max(axis=1), (self.tuning.path / _PATH) ** 2
        variance = (updates * found + _WIDTH_UPDATES * held) / (updates + _WIDTH_UPDATES)
        self.tuning.path[:] = _PATH * np.sqrt(variance).clip(*_WIDTHS)

    def _learn_rates(self, chains: list[Chain], lengthened: int, memory: float) -> None:
        tuning, layout = self.tuning, self._model.layout
        updates = np.sum([chain.tally.updates for chain in chains], axis=0)
        accepted = sum(chain.tally.acceptance for chain in chains) / updates
        gain = 2 * updates / (updates + 10)
        step = tuning.step * np.exp(gain * (accepted - _ACCEPTANCE))
        tuning.step[:] = step.clip(_LEAST_STEP, _MOST_STEP)
        if not self._model.terms:
            return
        shares = sum(chain.tally.inclusion for chain in chains) / updates[:, None]
        shares, self._updates = shares.clip(0, 1), memory * self._updates + updates[:, None]
        self._flips = memory * self._flips + sum(chain.tally.flips for chain in chains)
        self._tries = memory * self._tries + updates[:, None] * self._try_rate(shares)
        self._inclusion += updates[:, None] / self._updates * (shares - self._inclusion)
        odds = (self._inclusion + 1e-9) / (1 - self._inclusion + 1e-9)
        least = min(_LEAST_CHANCE, _LEAST_TRIES / self._model.terms)
        tuning.add_chance[:] = (_BOLDNESS * odds).clip(least, 1)
        tuning.delete_chance[:] = (_BOLDNESS / odds).clip(least, 1)
        # The longer the run, the less it needs from the terms that flip with ease.
        flips = self._try_rate(self._inclusion) * (self._flips / self._tries).clip(0, 1)
        for chance in tuning.add_chance, tuning.delete_chance:
            chance /= np.maximum(1, flips * np.sqrt(lengthened))
        size = layout.forced + self._inclusion @ np.diff(layout.term_start)
        doubt = (_BOLDNESS * np.minimum(odds, 1 / odds).max(axis=1)).clip(_LEAST_CHANCE, 1)
        tuning.jump_chance[:] = (
            _JUMP_CHANCE * doubt * np.minimum(1, _CHEAP_JUMP_COLUMNS / size) ** 2
        )

    def _try_rate(self, inclusion: np.ndarray) -> np.ndarray:
        return (1 - inclusion) * self.tuning.add_chance + inclusion * self.tuning.delete_chance


@lean_kernel
def _add_information(
    whole: FeatureSet,
    features: np.ndarray,
    share: float,
    totals: np.ndarray,
    forced: np.ndarray,
    cells: np.ndarray,
    groups: np.ndarray,
    dominance: np.ndarray,
) -> None:
    """`dominance` is the share of the information on a feature's size that holding u adds."""
    table = by_reference(whole)
    layout, work = table.layout, table.work
    for index in features:
        feature = by_reference(take_feature(table, index, index, 0))
        refresh(feature)
        score_information(feature, work.current)
        given_u, through_u = 1e-9, 0.0
        for i, total in enumerate(totals):
            own = work.current[predictors.SIZE_INFORMATION, i]
            given_u, through_u = given_u + own, through_u + own * own / (total + 1e-9)
        dominance[index] += share * through_u / given_u
        for row in range(INFORMATION_ROWS):
            add_scaled(cells[index, row], share, work.information[row])
        for rank in range(layout.forced):
            project_information(feature, work.information, rank, work.step)
            for k in range(rank + 1):
                forced[index, rank, k] += share * work.step[k]
        for level in range(layout.levels):
            weights = work.information[information_row(level, level)]
            for grouping in range(len(layout.group_of)):
                values = layout.group_values[grouping]
                for i, group in enumerate(layout.group_of[grouping]):
                    groups[index, level, group] += share * weights[i] * values[i] ** 2
