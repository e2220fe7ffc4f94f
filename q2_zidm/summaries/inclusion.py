"""Each candidate's findings: its probability of inclusion (MPPI), direction and certainty."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.types import Contrast, Design, Term
from q2_zidm.draws import Draws
from q2_zidm.empirical import hyperprior
from q2_zidm.results import MPPI_COLUMNS
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import map_blocks, thread_count
from q2_zidm.summaries.certainty import averaged, least_effects, q_values
from q2_zidm.summaries.levels import LevelEffects, ShareEffects
from q2_zidm.summaries.whole import Effect


class _Source(NamedTuple):
    """A term at one level: its `effect` for some contrasts and features, and the sampler's
    `inclusion`, chain × feature.
    """

    term: Term
    effect: Callable[[slice, slice], Effect]
    contrasts: tuple[Contrast, ...]
    inclusion: np.ndarray
    fold_change: float


class _Finding(NamedTuple):
    """By feature, and first by part of the run for the `parts` of the MPPI."""

    mppi: np.ndarray
    parts: np.ndarray
    signed: np.ndarray
    specific: np.ndarray


def mppi_table(
    design: Design, draws: Draws, levels: Sequence[LevelEffects], settings: Settings
) -> pd.DataFrame:
    """The table of MPPI_COLUMNS: each feature's `abundance`, `presence` and `either` rows.

    `chain-gap` is the range of the chains' MPPIs. A lone chain is compared with itself, first half
    against second.
    """
    folds = settings.min_fold_change, 1.0
    sources = {
        (level.name, term.name): [_at_level(level, term, fold)]
        for level, fold in zip(levels, folds, strict=False)
        for term in level.covariates.candidates
    }
    shares = ShareEffects(*levels) if len(levels) > 1 else None
    for k, name in enumerate(design.candidate_names):
        both = [sources[level.name, name][0] for level in levels if (level.name, name) in sources]
        sources["either", name] = _at_either(shares, both, draws.either_inclusion[..., k])
    found = map_blocks(
        lambda some: _find(levels[0], some), [*sources.values()], thread_count(settings)
    )
    shape = len(design.feature_ids), len(sources)
    mppi, gaps, signed, specific = (
        np.array(values, float).reshape(shape[::-1]).T
        for values in (
            [finding.mppi for finding in found],
            [np.ptp(finding.parts, axis=0) for finding in found],
            [finding.signed for finding in found],
            [finding.specific for finding in found],
        )
    )
    certainty, specific = np.abs(signed).clip(0, 1), specific.clip(0, 1)
    mppi = np.maximum(mppi, certainty).clip(0, 1)
    names = np.array([*sources], dtype=object).reshape(-1, 2)
    has_direction = [all(len(x.contrasts) == 1 for x in some) for some in sources.values()]
    columns = {
        "feature-id": np.array(design.feature_ids, dtype=object)[:, None],
        "level": names[:, 0],
        "term": names[:, 1],
        "mppi": mppi,
        "chain-gap": gaps.clip(0, 1),
        "direction": np.where(has_direction, np.where(signed < 0, "down", "up"), "").astype(object),
        "certainty": certainty,
        "specific-certainty": specific,
    }
    # The paper selects by the MPPI, and has no gradients for an effect to be specific beside.
    scores = (mppi, mppi) if settings.model == "original" else (certainty, specific)
    for score, q, flag in zip(
        scores, ("q-value", "specific-q-value"), ("selected", "specific"), strict=True
    ):
        columns[q] = np.empty(shape)
        for level in set(names[:, 0]):
            columns[q][:, names[:, 0] == level] = q_values(score[:, names[:, 0] == level])
        columns[flag] = (columns[q] <= settings.fdr) & (score >= 0.5)
    return pd.DataFrame({x: np.broadcast_to(columns[x], shape).ravel() for x in MPPI_COLUMNS})


def _at_level(level: LevelEffects, term: Term, fold_change: float) -> _Source:
    """Every pair of a term's levels is weighed, so that its reference level changes nothing."""
    contrasts = term.all_pairs().contrasts if len(term.levels) > 2 else term.contrasts

    def effect(features: slice, some: slice) -> Effect:
        return level.of(term, contrasts[some], features)

    return _Source(term, effect, contrasts, level.inclusion(term, slice(None)), fold_change)


def _at_either(
    shares: ShareEffects | None, both: list[_Source], inclusion: np.ndarray
) -> list[_Source]:
    """The effect on the mean share, if the levels make the same comparisons; or else both."""
    labels = {tuple(contrast.label for contrast in source.contrasts) for source in both}
    if shares is None or len(both) == 1 or len(labels) > 1:
        return both

    def effect(features: slice, some: slice) -> Effect:
        parts = [source.effect(features, some) for source in both]
        return shares.of(both[0].term, both[0].contrasts[some], features, parts)

    return [both[0]._replace(effect=effect, inclusion=inclusion)]


def _find(level: LevelEffects, sources: list[_Source]) -> _Finding:
    """For each feature, the strongest of all the sources' contrasts."""
    chains, length = level.chains, level.length
    parts = [slice(k * length, (k + 1) * length) for k in range(chains)]
    parts = parts if chains > 1 else [slice(0, (length + 1) // 2), slice(length // 2, length)]
    best = _Finding(
        np.zeros(level.features),
        np.zeros((len(parts), level.features)),
        *np.zeros((2, level.features)),
    )
    for source in sources:
        for features, some in level.blocks(source.term, len(source.contrasts)):
            found = _weigh(source, features, some, parts)
            for held, values in zip(best, found, strict=True):
                values = np.concatenate([held[..., features, None], values], axis=-1)
                strongest = np.abs(values).argmax(axis=-1)[..., None]
                held[..., features] = np.take_along_axis(values, strongest, -1)[..., 0]
    return best


def _weigh(source: _Source, features: slice, some: slice, parts: list[slice]) -> _Finding:
    """With a last axis of contrasts. The MPPI counts a shared effect as far as its sign is sure."""
    effect, tallies = source.effect(features, some), source.inclusion[:, features]
    if len(tallies) == 1:
        by_part = np.array([effect.included[:, part].mean(axis=1) for part in parts])
    inclusion, by_part = tallies.mean(axis=0), tallies if len(tallies) > 1 else by_part
    none, least, large = (
        least_effects(source.term, source.contrasts[some], fold)
        for fold in (1.0, source.fold_change, max(source.fold_change, hyperprior.LEAST_SPECIFIC))
    )
    alone, shared, own = 1 - effect.referenced, effect.shared_signs(none), effect.own_signs(least)

    def mppi(part: slice, chance: np.ndarray) -> np.ndarray:
        sure = averaged(shared[..., part], effect.included[:, part], chance)
        return alone * chance[:, None] + np.abs(sure)

    whole = alone * own + (effect.shared_signs(least) if least.any() else shared)
    specific = (1 - effect.shifted) * own + effect.shifted * effect.own_signs(
        large, effect.missed**0.5
    )
    return _Finding(
        mppi(slice(None), inclusion),
        np.array([mppi(*both) for both in zip(parts, by_part, strict=True)]),
        averaged(whole, effect.included, inclusion),
        np.abs(averaged(specific, effect.included, inclusion)),
    )
