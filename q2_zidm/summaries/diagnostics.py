"""The evidence that `diagnose` shows: how each quantity mixed, and how well the model fits."""

import numpy as np
import pandas as pd

from q2_zidm.design.types import Design, Study
from q2_zidm.draws import Draws
from q2_zidm.results import Diagnostics
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import thread_count
from q2_zidm.summaries.estimates import Estimates
from q2_zidm.summaries.groups import group_share
from q2_zidm.summaries.levels import level_effects
from q2_zidm.summaries.population import QUANTITIES, PopulationDraws
from q2_zidm.summaries.predictive import predictive_checks

TRACES = 8
NAMES = ["feature-id", "quantity", "term", "contrast"]


def diagnostics(
    study: Study, draws: Draws, settings: Settings, estimates: Estimates, converged: bool
) -> Diagnostics:
    parameters = _worst_first(estimates)
    return Diagnostics(
        parameters=parameters,
        traces=_traces(study.design, draws, parameters.head(TRACES)),
        chain_gap=estimates.chain_gap,
        predictive=predictive_checks(study, draws, settings),
        group_share=group_share(study.design, draws, thread_count(settings)),
        converged=converged,
    )


def _worst_first(estimates: Estimates) -> pd.DataFrame:
    """An effect that was hardly ever in the model has no estimate, and so no row."""
    effects = estimates.effects[estimates.effects["mean"].notna()]
    tables = [estimates.population.assign(term="", contrast="")]
    if len(effects):
        tables.append(effects.assign(quantity=effects["level"] + " effect"))
    table = pd.concat([table[[*NAMES, "rhat", "ess-bulk", "ess-tail"]] for table in tables])
    return table.sort_values("rhat", ascending=False, kind="stable", ignore_index=True)


def _traces(design: Design, draws: Draws, rows: pd.DataFrame) -> np.ndarray:
    population = PopulationDraws(draws)
    levels = {f"{level.name} effect": level for level in level_effects(design, draws)}
    traces = []
    for feature_id, quantity, name, label in rows[NAMES].to_numpy():
        feature = design.feature_ids.index(feature_id)
        if quantity in QUANTITIES:
            traces.append(population.of(quantity, slice(feature, feature + 1))[0])
        else:
            level = levels[quantity]
            term = next(term for term in level.covariates.terms if term.name == name)
            contrast = next(contrast for contrast in term.contrasts if contrast.label == label)
            effect = level.of(term, [contrast], slice(feature, feature + 1))
            traces.append(effect.draws().reshape(level.chains, level.length))
    return np.array(traces, dtype=np.float32)
