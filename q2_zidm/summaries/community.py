"""The terms' shifts, with each sample's place in the design in the user's units."""

import numpy as np
import pandas as pd

from q2_zidm.design.types import ColumnUse, Contrast, Design, Term
from q2_zidm.draws import Draws
from q2_zidm.results import COMMUNITY_COLUMNS, Community
from q2_zidm.summaries.levels import level_effects

# Undoing a column's scaling leaves rounding errors well past this many digits of its largest value.
_DIGITS = 11


def references(design: Design, draws: Draws) -> dict[str, str]:
    """What each term's effects on abundance are most likely measured against."""
    if draws.reference is None:
        return {}
    chances = zip(design.abundance.terms, draws.reference.chances, strict=True)
    if design.account.absolute_from:
        return {term.name: "absolute" for term, _ in chances}
    return {term.name: "proportion" if chance >= 0.5 else "typical" for term, chance in chances}


def describe_community(design: Design, draws: Draws) -> Community:
    chances, squares = {}, {name: np.zeros(2) for name in design.candidate_names}
    for level in level_effects(design, draws):
        for term in level.covariates.candidates:
            columns = [Contrast("", tuple(row)) for row in np.eye(term.stop - term.start)]
            for features, some in level.blocks(term, len(columns)):
                effect = level.of(term, columns[some], features)
                weight = (
                    1.0 if level.name == "abundance" else level.chance_absent(features).mean(axis=1)
                )
                along = effect.loadings.mean(axis=1) @ effect.shifts.mean(axis=2).T
                shared = effect.shifted * along + effect.referenced * effect.reference.mean(axis=1)
                parts = np.array([shared, effect.own.mean(axis=2)]) * weight
                squares[term.name] += (parts**2).sum(axis=(1, 2))
                chances[term.name] = effect.shifted
    shares = [shared / (shared + own + 1e-12) for shared, own in squares.values()]
    columns_of_table = np.array([*squares], dtype=object), [chances[x] for x in squares], shares
    samples = pd.Index(design.sample_ids, name="sample-id")
    names = [f"gradient-{k + 1}" for k in range(draws.gradients.shape[1])]
    return Community(
        table=pd.DataFrame(dict(zip(COMMUNITY_COLUMNS, columns_of_table, strict=True))),
        gradients=pd.DataFrame(
            draws.gradients.astype(float), samples, pd.Index(names, dtype=object)
        ),
        values=term_values(design),
    )


def term_values(design: Design) -> pd.DataFrame:
    """Each sample's level or number, for the terms of one variable that keep their coding."""
    uses = {use.name: use for use in design.account.columns if not use.levels}
    values: dict[str, np.ndarray] = {}
    for level in design.levels:
        for term in level.terms:
            block = level.matrix[:, term.start : term.stop]
            if term.levels:
                values[term.name] = np.array(term.levels, dtype=object)[level.level_codes(term)]
            elif term.name in uses and block.shape[1] == 1:
                values[term.name] = _numbers(term, block, uses[term.name])
    samples = pd.Index(design.sample_ids, name="sample-id")
    return pd.DataFrame(values, samples, pd.Index(list(values), dtype=object))


def _numbers(term: Term, block: np.ndarray, use: ColumnUse) -> np.ndarray:
    """The contrast's weight is what one of the user's units adds to the column."""
    numbers = block[:, 0] / term.contrasts[0].weights[0] + use.centre
    decimals = _DIGITS - int(np.ceil(np.log10(np.abs(numbers).max())))
    return np.array([round(number, decimals) + 0.0 for number in numbers.tolist()])
