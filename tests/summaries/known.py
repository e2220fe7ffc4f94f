"""Runs whose draws never vary, so that every summary has an answer in closed form."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from q2_zidm.design.types import Covariates, Design, Study
from q2_zidm.draws import Draws, LevelDraws
from q2_zidm.family import Family


def constant_run(counts, log_shape, logit, log_rate=0.0, log_auxiliary=0.0, draws=1000):
    """A Study with no covariates, and one chain. `logit=None` is a run without zero inflation."""
    counts = np.array(counts, dtype=float)
    samples, features = counts.shape
    nothing = Covariates(np.empty((samples, 0)), ())
    ids = tuple(f"S{i}" for i in range(samples)), tuple(f"F{j}" for j in range(features))

    def repeated(value, *shape):
        return np.broadcast_to(value, (1, draws, *shape)).astype(np.float32)

    def level(intercept):
        return LevelDraws(
            intercept=repeated(intercept, features),
            offset=repeated(0, samples),
            forced=repeated(0, features, 0),
            selected=sparse.csr_matrix((draws, 0), dtype=np.float32),
            inclusion=np.zeros((1, features, 0), np.float32),
            group_scale=repeated(0, 0, features),
            loadings=repeated(0, features, 0),
        )

    return Study(counts, Design(*ids, nothing, nothing)), Draws(
        abundance=level(log_shape),
        presence=None if logit is None else level(logit),
        log_rate=repeated(log_rate, features),
        log_auxiliary=repeated(log_auxiliary, samples),
        either_inclusion=np.zeros((1, features, 0), np.float32),
        scalars={},
        warmup=0,
        thin=1,
        gradients=np.zeros((samples, 0), np.float32),
    )


def with_family(run, family):
    study, draws = run
    scalars = {name: np.full((1, 1), value) for name, value in family._asdict().items()}
    return study, replace(draws, scalars=scalars)


def with_rate_gradient(run, places, loadings):
    """The same run, with one gradient that moves log r and leaves log γ."""
    study, draws = with_family(run, Family(shape_share=0.0))
    loadings = np.broadcast_to(loadings, draws.log_rate.shape)[..., None].astype(np.float32)
    return study, replace(
        draws,
        gradients=np.float32(places)[:, None],
        abundance=replace(draws.abundance, loadings=-loadings),
        presence=draws.presence and replace(draws.presence, loadings=0 * loadings),
    )


def slopes_of(level):
    """Chain × draw × feature × column, forced and selected together."""
    selected = level.selected.toarray().reshape(*level.intercept.shape, -1)
    return np.concatenate([level.forced, selected], axis=3).astype(float)
