"""Trials from `simulate`."""

from typing import Any

from benchmarks.common.trial import Trial
from q2_zidm import Simulation

LEVELS = ("abundance", "presence")
GROUP_COLUMN = "group"


def simulated_trial(name: str, seed: int, study: Simulation, **parameters: Any) -> Trial:
    """A trial with each level's own covariates, in which no feature is filtered out."""
    formulas = {
        "formula": " + ".join(study.abundance_terms) or None,
        "presence_formula": " + ".join(study.presence_terms) or None,
    }
    asked = {**formulas, "prevalence_cutoff": 0.0, **parameters}
    return Trial(name, seed, study.table, study.covariates, asked, study.truth)
