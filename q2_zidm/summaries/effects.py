"""Effects in the user's units: each contrast of each term, for every feature and level."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_zidm.design.types import Term
from q2_zidm.results import EFFECT_COLUMNS
from q2_zidm.summaries.blocks import map_blocks
from q2_zidm.summaries.certainty import averaged, chance_of_effect, least_effects, q_values
from q2_zidm.summaries.convergence import STATISTICS, describe, fewest_included
from q2_zidm.summaries.levels import LevelEffects

_NUMBERS = (*STATISTICS, "certainty")


def describe_effects(
    levels: Sequence[LevelEffects],
    min_fold_change: float,
    threads: int,
    terms: Sequence[Sequence[Term]] | None = None,
) -> pd.DataFrame:
    """STATISTICS, `certainty` and `q-value` for each feature, level and contrast. `terms` is by
    level, and by default all. The q-values of a level's forced terms and candidates are apart.
    """
    names: list[tuple[str, str, str]] = []
    parts = [np.empty((levels[0].features, 0, len(_NUMBERS) + 1))]
    for k, level in enumerate(levels):
        fold = min_fold_change if level.name == "abundance" else 1.0
        for forced in (True, False):
            wanted = level.covariates.terms if terms is None else terms[k]
            if alike := [term for term in wanted if term.forced == forced]:
                names += [(level.name, t.name, x.label) for t in alike for x in t.contrasts]
                numbers = _describe(level, alike, fold, threads)
                parts.append(np.dstack([numbers, q_values(numbers[..., -1])]))
    numbers = np.concatenate(parts, axis=1).reshape(-1, len(_NUMBERS) + 1)
    labels, features = np.array(names, dtype=object).reshape(-1, 3), levels[0].feature_ids
    return pd.DataFrame(
        {
            "feature-id": np.repeat(np.array(features, dtype=object), len(names)),
            "level": np.tile(labels[:, 0], len(features)),
            "term": np.tile(labels[:, 1], len(features)),
            "contrast": np.tile(labels[:, 2], len(features)),
            **{name: numbers[:, k] for k, name in enumerate((*_NUMBERS, "q-value"))},
        }
    )


def effects_table(described: pd.DataFrame) -> pd.DataFrame:
    """The table of EFFECT_COLUMNS, whose `ess` is the bulk ESS."""
    return described.rename(columns={"ess-bulk": "ess"})[list(EFFECT_COLUMNS)]


def _describe(level: LevelEffects, terms: list[Term], fold: float, threads: int) -> np.ndarray:
    """Feature × contrast × _NUMBERS."""
    # The last two are the mean and the standard deviation of all draws.
    found = [np.full((level.features, len(t.contrasts), len(_NUMBERS) + 2), np.nan) for t in terms]

    def work(block: tuple[int, slice, slice]) -> None:
        index, features, some = block
        term, out = terms[index], found[index][features, some]
        effect = level.of(term, term.contrasts[some], features)
        whole, least = effect.draws(), least_effects(term, term.contrasts[some], fold)
        rows = np.count_nonzero(whole, axis=2) >= fewest_included(whole.shape[2]) * (
            not term.forced
        )
        by_chain = whole[rows].reshape(-1, level.chains, level.length)
        out[rows, : len(STATISTICS)] = describe(by_chain, zero_is_out=not term.forced)
        signs = (1 - effect.referenced) * effect.own_signs(least) + effect.shared_signs(least)
        inclusion = level.inclusion(term, features).mean(axis=0)
        out[..., -3] = np.abs(averaged(signs, effect.included, inclusion)).clip(0, 1)
        out[..., -2], out[..., -1] = whole.mean(axis=2), whole.std(axis=2) + 1e-12

    blocks = [(k, *b) for k, t in enumerate(terms) for b in level.blocks(t, len(t.contrasts))]
    map_blocks(work, blocks, threads)
    rivals = len(level.covariates.terms) - len(level.covariates.candidates)
    for term, numbers in zip(terms, found, strict=True):
        for k, contrast in enumerate(term.contrasts if term.forced and level.level.shared else ()):
            length = float(np.linalg.norm(contrast.weights))
            mean, sd = numbers[:, k, -2:].T
            numbers[:, k, -3] *= chance_of_effect(mean, sd, length, rivals)
    return np.concatenate(found, axis=1)[..., :-2]
