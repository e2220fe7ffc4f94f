"""Our own fits, as tasks for the runner. Each keeps only what a benchmark scores."""

import contextlib
import io
import time
from typing import Any

import numpy as np
import pandas as pd

import q2_zidm
from benchmarks.common.trial import Result, Trial

BRIEFEST = {"chains": 2, "warmup": 2, "draws": 8, "thin": 1}


def select(trial: Trial, parameters: dict[str, Any]) -> Result:
    selection, result = _timed("select_covariates", trial, parameters)
    return {**result, "calls": signed_calls(selection.mppi.table, selection.effects.table)}


def estimate_effects(trial: Trial, parameters: dict[str, Any]) -> Result:
    return _timed("fit_zidm", trial, parameters)[1]


def estimate_abundances(trial: Trial, parameters: dict[str, Any]) -> Result:
    fit, result = _timed("fit_zidm", trial, parameters)
    return {**result, "abundances": fit.abundances}


def whole_action(action: str, trial: Trial, parameters: dict[str, Any]) -> Any:
    """One of the package's public functions as a user calls it, but in silence."""
    metadata = trial.metadata if len(trial.metadata.columns) else None
    with contextlib.redirect_stderr(io.StringIO()):
        return getattr(q2_zidm, action)(trial.table, metadata, **parameters)


def compile_kernels() -> None:
    """Fill numba's cache with a tiny fit, so that no timed run has to compile."""
    study = q2_zidm.simulate(samples=12, features=6, covariates=2)
    trial = Trial("tiny", 0, study.table, study.covariates)
    whole_action("select_covariates", trial, {"formula": ".", **BRIEFEST})


def signed_calls(mppi: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    """Add a `sign`: that of a term's last contrast, and at `either` the likelier level's.

    A finding's own direction comes first, where it has one.
    """
    key, pair = ["feature-id", "level", "term"], ["feature-id", "term"]
    effects = effects.drop_duplicates(key, keep="last")
    signs = effects[key].assign(sign=np.sign(effects["mean"]))
    likelier = mppi.merge(signs).sort_values("mppi", kind="stable")
    either = likelier.drop_duplicates(pair, keep="last")[[*pair, "sign"]].assign(level="either")
    calls = mppi.merge(pd.concat([signs, either]), how="left")
    return calls.assign(
        sign=calls["direction"].map({"up": 1.0, "down": -1.0}).astype(float).fillna(calls["sign"])
    )


def _timed(action: str, trial: Trial, parameters: dict[str, Any]) -> tuple[Any, Result]:
    start = time.process_time()
    fit = whole_action(action, trial, parameters)
    return fit, {
        "cpu": time.process_time() - start,
        "converged": fit.posterior.diagnostics.converged,
        "effects": fit.effects.table,
        "references": fit.posterior.notes.references,
    }
