"""Bayesian zero-inflated Dirichlet-multinomial regression for microbiome counts.

QIIME 2 imports every plugin at start-up, so the names here are loaded when first used.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from q2_zidm.api import contrast, fit_zidm, select_covariates
    from q2_zidm.cohorts.analysis import meta_analyze
    from q2_zidm.cohorts.combine import combine_studies
    from q2_zidm.cohorts.results import MetaAnalysis
    from q2_zidm.ranks.results import RankScan
    from q2_zidm.ranks.scan import scan_ranks
    from q2_zidm.resampling.checks import bootstrap_stability, permutation_check, prior_sensitivity
    from q2_zidm.resampling.collate import compare_stability
    from q2_zidm.resampling.results import NullCalls, Sensitivity, Stability
    from q2_zidm.results import (
        Abundances,
        Community,
        Diagnostics,
        Effects,
        Fit,
        Inclusion,
        Notes,
        Posterior,
        Selection,
    )
    from q2_zidm.settings import Settings
    from q2_zidm.simulate import Simulation, simulate
    from q2_zidm.tuyl import estimate_tuyl

__version__ = "0.1.0"

__all__ = [
    "Abundances",
    "Community",
    "Diagnostics",
    "Effects",
    "Fit",
    "Inclusion",
    "MetaAnalysis",
    "Notes",
    "NullCalls",
    "Posterior",
    "RankScan",
    "Selection",
    "Sensitivity",
    "Settings",
    "Simulation",
    "Stability",
    "bootstrap_stability",
    "combine_studies",
    "compare_stability",
    "contrast",
    "estimate_tuyl",
    "fit_zidm",
    "meta_analyze",
    "permutation_check",
    "prior_sensitivity",
    "scan_ranks",
    "select_covariates",
    "simulate",
]

_MODULES = {
    **dict.fromkeys(__all__, "results"),
    **dict.fromkeys(["contrast", "fit_zidm", "select_covariates"], "api"),
    **dict.fromkeys(["Simulation", "simulate"], "simulate"),
    **dict.fromkeys(["NullCalls", "Sensitivity", "Stability"], "resampling.results"),
    **dict.fromkeys(
        ["bootstrap_stability", "permutation_check", "prior_sensitivity"], "resampling.checks"
    ),
    "compare_stability": "resampling.collate",
    "meta_analyze": "cohorts.analysis",
    "combine_studies": "cohorts.combine",
    "MetaAnalysis": "cohorts.results",
    "scan_ranks": "ranks.scan",
    "RankScan": "ranks.results",
    "Settings": "settings",
    "estimate_tuyl": "tuyl",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Python binds an imported submodule to its name here, which would hide `simulate`.
        if not (name in _MODULES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
