"""Keeping the chains' states as draws."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from q2_zidm.design.types import LEVELS
from q2_zidm.draws import Draws, GroupEffects, LevelDraws
from q2_zidm.sampler.hyperparameters import hyperparameters, slope_prior
from q2_zidm.sampler.model import LevelColumns, Model
from q2_zidm.sampler.plan import Plan
from q2_zidm.sampler.state import State
from q2_zidm.sampler.sums import LOG_LIKELIHOOD
from q2_zidm.sampler.sweep import Chain

# In posterior standard deviations: about twice the error of a chain's mean.
_LONGEST_MEAN_STEP = 0.25


class Record:
    """The draws of one round. Each chain writes its own rows, from its own thread."""

    def __init__(self, chains: list[Chain], plan: Plan) -> None:
        self.chains, self.length = chains, plan.draws
        model, state = chains[0].model, chains[0].state

        def room(*shape: int) -> np.ndarray:
            return np.zeros((len(chains), plan.draws, *shape), np.float32)

        self.log_auxiliary = room(model.samples)
        self._model, self._log_likelihood = model, np.zeros((len(chains), plan.draws))
        self._forced = room(model.features, model.layout.forced)
        self._group_scale = room(*state.group_scale.shape)
        self._snapshot_at = np.linspace(0, plan.draws - 1, plan.snapshots).round().astype(int)
        self._groups = np.zeros((len(chains), plan.snapshots, *state.group_effects.shape), "f2")
        self._candidates = len(model.layout.columns) - model.layout.forced
        self._rows: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in chains]
        self._slopes: dict[int, sparse.csc_matrix] = {}
        counts = model.counts[model.counts > 0].astype(np.float64)
        self._constant = (counts * (np.log(counts) - 1) - gammaln(counts + 1)).sum()

    @property
    def has_whole_states(self) -> bool:
        return len(self._snapshot_at) == self.length

    def keep(self, index: int) -> None:
        """The chain's state, as its next draw."""
        chain, rows, forced = self.chains[index], self._rows[index], self._model.layout.forced
        state, draw = chain.state, len(rows)
        self._forced[index, draw] = state.coefficients[:, :forced]
        self._group_scale[index, draw] = state.group_scale
        self._groups[index, self._snapshot_at == draw] = state.group_effects
        self.log_auxiliary[index, draw] = state.log_auxiliary
        self._log_likelihood[index, draw] = chain.sums[LOG_LIKELIHOOD].sum()
        slopes = state.coefficients[:, forced:].astype(np.float32).ravel()
        places = np.flatnonzero(slopes != 0).astype(np.int32)
        rows.append((slopes[places], places))
        if len(rows) == self.length:
            ends = np.cumsum([0, *(len(values) for values, _ in rows)])
            entries = map(np.concatenate, zip(*rows, strict=True))
            self._slopes[index] = sparse.csr_matrix(
                (*entries, ends), (draw + 1, len(slopes))
            ).tocsc()
            rows.clear()

    def missing(self, index: int) -> int:
        """How many more draws the chain has room for."""
        return 0 if index in self._slopes else self.length - len(self._rows[index])

    def halve(self) -> None:
        """Keep every second draw, to make room for as many again. It needs whole states."""
        kept = slice(1, None, 2)
        dense = self._forced, self._group_scale, self._groups, self._log_likelihood
        for values in (*dense, self.log_auxiliary):
            for draws in values:
                draws[: self.length // 2] = draws[kept]
        for index, rows in enumerate(self._rows):
            rows += [(row.data, row.indices) for row in self._slopes.pop(index).tocsr()[kept]]

    def states(
        self, index: int, features: np.ndarray, draws: np.ndarray | slice = np.s_[:]
    ) -> State:
        """Some features in a chain's draws, with a row for each draw and feature."""
        slopes = self._slopes[index][:, self._slope_columns(features)].toarray()
        slopes = slopes.reshape(self.length, len(features), self._candidates)
        coefficients = np.concatenate([self._forced[index][:, features], slopes], axis=2)
        parts = (
            coefficients,
            self._groups[index][:, features],
            self._group_scale[index][:, features],
        )
        rows = (np.concatenate(part[draws]).astype(np.float64, order="C") for part in parts)
        return State(*rows, *self.chains[index].state[len(parts) :])

    def replace(self, index: int, features: np.ndarray, states: State) -> sparse.csc_matrix:
        """Write back what `states` gave. The slopes are returned, for `replace_slopes`."""
        coefficients, effects, scale = (np.array(np.split(s, self.length)) for s in states[:3])
        forced = self._model.layout.forced
        self._forced[index][:, features] = coefficients[:, :, :forced]
        self._groups[index][:, features] = effects
        self._group_scale[index][:, features] = scale
        return sparse.csc_matrix(coefficients[:, :, forced:].reshape(self.length, -1), dtype="f4")

    def replace_slopes(
        self, index: int, features: np.ndarray, new: list[sparse.csc_matrix]
    ) -> None:
        old, columns = self._slopes[index], self._slope_columns(features)
        source = np.arange(old.shape[1])
        source[columns] = old.shape[1] + np.arange(len(columns))
        self._slopes[index] = sparse.hstack([old, *new], format="csc")[:, source]

    def _slope_columns(self, features: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        columns = np.arange(self._candidates) if columns is None else columns
        return (features[:, None] * self._candidates + columns).ravel()

    def _slopes_of(self, columns: np.ndarray) -> sparse.csr_matrix:
        """(chain · draw) × (feature · column), for some of the model's columns."""
        model = self._model
        wanted = self._slope_columns(np.arange(model.features), columns - model.layout.forced)
        return sparse.vstack([self._slopes[k][:, wanted].tocsr() for k in sorted(self._slopes)])

    def draws(self, warmup: int, thin: int) -> Draws:
        """It shares the record's arrays."""
        model, shape = self._model, self._log_likelihood.shape
        tallies = [(c.tally, c.tally.updates[:, None]) for c in self.chains]
        inclusion = np.array([tally.inclusion / updates for tally, updates in tallies]).clip(0, 1)
        either = np.array([tally.either / updates for tally, updates in tallies])
        scalars = {"log_density": self._log_likelihood + self._constant}
        scalars |= {f"{name}_terms": np.zeros(shape) for name in LEVELS}
        for name, level in zip(LEVELS, model.levels, strict=False):
            firsts = self._slopes_of(model.layout.term_start[level.terms])
            scalars[f"{name}_terms"] = firsts.getnnz(axis=1).reshape(shape)
        fitted = hyperparameters(
            model, self.chains[0].priors, self._forced[..., 0].mean(axis=(0, 1), dtype=float)
        )
        scalars |= {name: np.full(shape, value) for name, value in fitted.items()}
        corrections = self._corrections()
        levels = [
            self._level(k, level, inclusion, corrections) for k, level in enumerate(model.levels)
        ]
        log_rate = np.zeros_like(levels[0].intercept)
        if model.dispersion is not None:
            mean, share = levels[0].intercept, self.chains[0].priors.family.shape_share
            log_shape = share * mean + self._forced[..., model.dispersion]
            levels[0], log_rate = replace(levels[0], intercept=log_shape), log_shape - mean
        return Draws(
            abundance=levels[0],
            presence=levels[1] if len(levels) > 1 else None,
            log_rate=log_rate,
            log_auxiliary=self.log_auxiliary,
            either_inclusion=_either(model, inclusion, either),
            scalars={name: values.astype(np.float32) for name, values in scalars.items()},
            warmup=warmup,
            thin=thin,
            group_effects=GroupEffects(self._snapshot_at, self._groups)
            if self._groups.size
            else None,
            gradients=model.column_values(model.levels[0].loadings).astype(np.float32),
        )

    def _corrections(self) -> np.ndarray:
        """Chain × feature × column: the tally's steadier mean, less the mean of the draws."""
        tallies, features = [chain.tally for chain in self.chains], self._model.features
        mean, square, step = np.array(
            [t.moments / t.updates[:, None, None] for t in tallies]
        ).transpose(2, 0, 1, 3)
        # One step from the foot of a steep wall would undo all that the others gain.
        longest = _LONGEST_MEAN_STEP * np.sqrt((square - mean**2).clip(0))
        slopes = [np.asarray(self._slopes[k].mean(axis=0)) for k in range(len(tallies))]
        kept = np.dstack(
            [self._forced.mean(axis=1), np.reshape(slopes, (len(tallies), features, -1))]
        )
        return (mean + step.clip(-longest, longest) - kept).astype(np.float32)

    def _level(
        self, index: int, level: LevelColumns, inclusion: np.ndarray, corrections: np.ndarray
    ) -> LevelDraws:
        offset = np.zeros_like(self.log_auxiliary)
        if index == 0:
            offset[:] = self.chains[0].priors.evenness
        return LevelDraws(
            intercept=self._forced[..., level.intercept],
            offset=offset,
            forced=self._forced[..., level.forced],
            selected=self._slopes_of(np.r_[level.candidates]),
            inclusion=inclusion[..., level.terms],
            group_scale=self._group_scale[:, :, :, index].swapaxes(2, 3),
            loadings=self._forced[..., level.loadings],
            corrections=corrections[..., np.r_[level.forced, level.candidates, level.loadings]],
            prior=slope_prior(level, self.chains[0].priors),
        )


def _either(model: Model, inclusion: np.ndarray, tallied: np.ndarray) -> np.ndarray:
    """By the design's candidate names: the mean of two twins' tallies, within what is possible."""
    twin = model.layout.twin
    terms = np.flatnonzero((twin < 0) | (twin > np.arange(len(twin))))
    twins = np.where(twin < 0, np.arange(len(twin)), twin)[terms]
    first, second = inclusion[..., terms], inclusion[..., twins] * (twins != terms)
    mean = (tallied[..., terms] + tallied[..., twins]) / 2
    return mean.clip(np.maximum(first, second), np.minimum(1, first + second))
