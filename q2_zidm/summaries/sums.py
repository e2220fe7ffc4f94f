"""Effects that several terms add up to, such as a main effect and its interaction with time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_zidm.design.covariates.held import Comparison
from q2_zidm.design.types import Contrast, Term
from q2_zidm.summaries.certainty import chance_of_effect, q_values
from q2_zidm.summaries.convergence import STATISTICS, describe, fewest_included
from q2_zidm.summaries.levels import LevelEffects

_Parts = Sequence[tuple[Term, Sequence[Contrast]]]


def describe_sums(
    levels: Sequence[LevelEffects], comparison: Comparison, min_fold_change: float
) -> pd.DataFrame:
    """As `describe_effects`. An effect is given that at least one of its terms has one."""
    frames = []
    for level, parts in zip(levels, comparison.parts, strict=False):
        if parts:
            least = np.log(min_fold_change) if level.name == "abundance" else 0.0
            numbers, certainty = _describe(level, parts, least)
            rows = pd.DataFrame(numbers.reshape(-1, len(STATISTICS)), columns=list(STATISTICS))
            features, labels = (np.array(x, object) for x in (level.feature_ids, comparison.labels))
            columns = {
                "feature-id": features.repeat(len(labels)),
                "level": level.name,
                "term": comparison.name,
                "contrast": np.tile(labels, len(features)),
                "certainty": certainty.ravel(),
                "q-value": q_values(certainty).ravel(),
            }
            frames.append(rows.assign(**columns).set_axis(rows.index // len(labels)))
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def _describe(level: LevelEffects, parts: _Parts, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Feature × row × STATISTICS, and the certainties."""
    shape = level.features, len(parts[0][1])
    numbers = np.full((*shape, len(STATISTICS)), np.nan)
    # The mean sign in the draws with a candidate's effect and in the others, and the moments.
    selected, unselected, mean, sd = np.zeros((4, *shape))
    forced = [contrasts for term, contrasts in parts if term.forced]
    widest = max((term for term, _ in parts), key=lambda term: term.stop - term.start)
    for features, some in level.blocks(widest, shape[1]):
        whole, has_candidate = _draws(level, parts, features, some)
        rows = np.count_nonzero(whole, axis=2) >= fewest_included(whole.shape[2]) * (not forced)
        by_chain = whole[rows].reshape(-1, level.chains, level.length)
        numbers[features, some][rows] = describe(by_chain, zero_is_out=not forced)
        signs = np.sign(whole) * (np.abs(whole) >= least)
        selected[features, some] = (signs * has_candidate).mean(axis=2)
        unselected[features, some] = (signs * ~has_candidate).mean(axis=2)
        mean[features, some], sd[features, some] = whole.mean(axis=2), whole.std(axis=2) + 1e-12
    rivals = len(level.covariates.terms) - len(level.covariates.candidates)
    for k in range(shape[1] if forced and level.level.shared else 0):
        length = float(np.linalg.norm(np.concatenate([x[k].weights for x in forced])))
        unselected[:, k] *= chance_of_effect(mean[:, k], sd[:, k], length, rivals)
    return numbers, np.abs(selected + unselected).clip(0, 1)


def _draws(
    level: LevelEffects, parts: _Parts, features: slice, some: slice
) -> tuple[np.ndarray, np.ndarray]:
    """Feature × row × draw: the sum, and whether a candidate adds to it.

    One that favours a level with no read gets either sign in turn.
    """
    effects = [level.of(term, contrasts[some], features) for term, contrasts in parts]
    empty = np.any([effect.empty for effect in effects], axis=0)
    draws = np.array([x._replace(empty=np.zeros_like(empty)).draws() for x in effects])
    whole = draws.sum(axis=0)
    unread = np.where(whole.mean(axis=2) > 0, empty[0], empty[1])
    whole[unread] *= (-1) ** np.arange(whole.shape[2])
    return whole, draws[[not term.forced for term, _ in parts]].any(axis=0)
