"""Join to the sampler's draws the part of each effect that the features share."""

from dataclasses import replace

import numpy as np

from q2_zidm.design.types import Covariates, Study
from q2_zidm.draws import Draws, Shared
from q2_zidm.empirical.fit import Fitted
from q2_zidm.empirical.terms import Terms
from q2_zidm.summaries.reference import find_reference


def with_shared(study: Study, draws: Draws, fitted: Fitted) -> Draws:
    """The paper's model has none, unless there are loads."""
    if fitted.target.model.dispersion is None and study.loads is None:
        return draws
    abundance, presence = (_shared(study, level, fitted) for level in study.design.levels)
    return replace(
        draws,
        abundance=replace(draws.abundance, shared=abundance),
        presence=draws.presence and replace(draws.presence, shared=presence),
        reference=find_reference(study, draws, fitted),
    )


def _shared(study: Study, covariates: Covariates, fitted: Fitted) -> Shared:
    terms, shifts = Terms.of(study.design), fitted.shifts
    parts, seen = [shifts.draws[:, :0]], [np.zeros((study.counts.shape[1], 0), bool)]
    for term in covariates.terms:
        # A term may be coded otherwise here than where its shift was fitted.
        place, own = terms.places[term.name], covariates.matrix[:, term.start : term.stop]
        recoding = np.linalg.lstsq(own, terms.columns[:, place], rcond=1e-6)[0]
        parts.append(recoding @ shifts.draws[:, place])
        if term.levels:
            members = covariates.level_codes(term)[:, None] == np.arange(len(term.levels))
            seen.append(study.counts.T @ members > 0)
    return Shared(
        shifts=np.concatenate(parts, axis=1).astype(np.float32),
        chances=np.array([shifts.chances[term.name] for term in covariates.terms]),
        seen=np.hstack(seen).astype(np.int8),
    )
