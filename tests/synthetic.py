"""Results made without sampling: real summaries of draws that are scattered round a known truth.

Counts are simulated from that truth, so the predictive checks pass. Features 0 to 3 have an effect
of the first term on abundance, and features 2 to 4 one of the last term on presence.
"""

import dataclasses

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from q2_zidm.design.build import build_study
from q2_zidm.design.types import Study
from q2_zidm.draws import Draws, GroupEffects, LevelDraws
from q2_zidm.results import Community
from q2_zidm.settings import Settings
from q2_zidm.summaries import assemble
from q2_zidm.summaries.community import term_values
from q2_zidm.summaries.estimates import estimate

DEPTH = 2000
AFFECTED = ((0, slice(0, 4)), (-1, slice(2, 5)))


def metadata(samples=24):
    """`body-site` (three levels), `age`, `diet` (two levels) and `subject` (four samples each)."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "body-site": np.resize(["gut", "palm", "tongue"], samples),
            "age": rng.uniform(20, 70, samples).round(1),
            "diet": rng.permutation(np.resize(["plant", "meat"], samples)),
            "subject": [f"subject {i // 4}" for i in range(samples)],
        },
        index=pd.Index([f"S{i}" for i in range(samples)], name="sample-id"),
    )


def taxonomy(features=12):
    lineages = [f"k__Bacteria; p__Phylum{j % 3}; g__Genus{j}" for j in range(features)]
    return pd.Series(lineages, index=[f"F{j}" for j in range(features)], name="Taxon")


def selection(samples=24, features=12, converged=True, **settings):
    """A Selection. `settings` are fields of Settings, such as `random_effects=("subject",)`."""
    return summarise(*run(samples, features, converged, select=True, **settings))


def fit(samples=24, features=12, converged=True, **settings):
    """A Fit, with arguments as for `selection`. `formula=None` gives one with no effects."""
    return summarise(*run(samples, features, converged, select=False, **settings))


def summarise(study, draws, settings):
    """The results of these draws, which have no gradient."""
    run = assemble.Run(draws, estimate(study.design, draws, settings))
    return assemble.summarise(study, run, settings)


def with_community(result, shifts=(), gradients=2):
    """A Selection with gradients, in which the terms named in `shifts` move the community."""
    design = result.posterior.design
    chances = {name: 0.97 if name in shifts else 0.04 for name in design.candidate_names}
    places = np.random.default_rng(2).standard_normal((len(design.sample_ids), gradients))
    references = {name: "proportion" if name in shifts else "typical" for name in chances}
    notes = dataclasses.replace(result.mppi.notes, references=references)
    result = result._make(dataclasses.replace(part, notes=notes) for part in result)
    shifts = pd.DataFrame({"term": [*chances], "prob-shift": [*chances.values()]})
    shifts["community-share"] = shifts["prob-shift"] / 2
    values = term_values(design)
    names = pd.Index([f"gradient-{k + 1}" for k in range(gradients)], dtype=object)
    community = Community(shifts, pd.DataFrame(places, values.index, names), values)
    return result._replace(mppi=dataclasses.replace(result.mppi, community=community))


def table(result):
    """The counts behind a result."""
    made = result.abundances
    return pd.DataFrame(made.counts, list(made.sample_ids), list(made.feature_ids))


def run(samples=24, features=12, converged=True, **settings):
    """The Study, Draws and Settings behind a result."""
    usual = {"formula": "body-site + age + diet", "draws": 150, "warmup": 200, "thin": 2}
    settings = Settings(**usual | settings)
    rng = np.random.default_rng(settings.random_seed)
    covariates = metadata(samples)
    stand_in = np.random.default_rng(3).negative_binomial(1, 0.1, (samples, features))
    stand_in[0] += 1
    stand_in[:, 0] += 1
    frame = pd.DataFrame(stand_in, covariates.index, taxonomy(features).index)
    design = build_study(frame, covariates, settings).design

    centres = np.linspace(1.5, -1.5, features), np.linspace(3, 0, features)
    slopes = [_true_slopes(rng, design, k) for k in range(2)]
    log_shape, logit = (centres[k] + design.levels[k].matrix @ slopes[k].T for k in range(2))
    present = (rng.random(logit.shape) < expit(logit)) | (not settings.zero_inflation)
    present[:, 0] = True
    weights = present * rng.gamma(np.exp(log_shape)) + 1e-12
    counts = rng.multinomial(DEPTH, weights / weights.sum(axis=1, keepdims=True)).astype(float)
    counts[0] += counts.sum(axis=0) == 0

    shape = (settings.chains, settings.draws)
    levels = [_level(rng, design, k, centres[k], slopes[k], settings) for k in range(2)]
    if not converged:
        levels[0].intercept[0, :, :3] += 0.6
    log_auxiliary = np.log(DEPTH / weights.sum(axis=1))
    draws = Draws(
        abundance=levels[0],
        presence=levels[1] if settings.zero_inflation else None,
        log_rate=_scatter(rng, np.zeros(features), 0.1 * (settings.model == "adaptive"), shape),
        log_auxiliary=_scatter(rng, log_auxiliary, 0.2, shape),
        either_inclusion=_either(design, levels, settings.chains),
        scalars={
            "log_density": _scatter(rng, np.array(-900.0), 6, shape),
            "abundance_terms": levels[0].selected.getnnz(axis=1).reshape(shape).astype(np.float32),
            "presence_terms": levels[1].selected.getnnz(axis=1).reshape(shape).astype(np.float32),
        },
        warmup=settings.warmup,
        thin=settings.thin,
        gradients=np.zeros((samples, 0), np.float32),
        group_effects=_group_effects(rng, design, shape),
    )
    return Study(counts, design), draws, settings


def _scatter(rng, centre, spread, shape):
    return (centre + spread * rng.standard_normal((*shape, *centre.shape))).astype(np.float32)


def _true_slopes(rng, design, level):
    covariates = design.levels[level]
    slopes = np.zeros((len(design.feature_ids), covariates.matrix.shape[1]))
    if covariates.terms:
        index, features = AFFECTED[level]
        term = covariates.terms[index]
        block = slopes[features, term.start : term.stop]
        block[:] = rng.choice([-1, 1], block.shape) * rng.uniform(0.6, 1, block.shape)
    return slopes


def _level(rng, design, level, centre, slopes, settings):
    covariates, shape = design.levels[level], (settings.chains, settings.draws)
    first, features = covariates.forced_columns, len(centre)
    values = _scatter(rng, slopes, 0.15, shape)
    inclusion = np.zeros((settings.chains, features, len(covariates.candidates)), np.float32)
    for k, term in enumerate(covariates.candidates):
        real = slopes[:, term.start] != 0
        chance = np.where(real, rng.uniform(0.9, 1, features), rng.beta(0.2, 4, features))
        included = rng.random((*shape, features)) < chance
        values[..., term.start : term.stop] *= included[..., None]
        inclusion[..., k] = included.mean(axis=1)
    spread = 0.1 * (settings.model == "adaptive" and level == 0)
    scale = np.full((len(design.groupings), features), np.log(0.3))
    return LevelDraws(
        intercept=_scatter(rng, centre, 0.2, shape),
        offset=_scatter(rng, np.zeros(len(design.sample_ids)), spread, shape),
        forced=np.ascontiguousarray(values[..., :first]),
        selected=sparse.csr_matrix(values[..., first:].reshape(shape[0] * shape[1], -1)),
        inclusion=inclusion,
        group_scale=np.exp(_scatter(rng, scale, 0.3, shape)),
        loadings=np.zeros((*shape, features, 0), np.float32),
    )


def _either(design, levels, chains):
    names = design.candidate_names
    neither = np.ones((chains, len(design.feature_ids), len(names)), np.float32)
    for covariates, level in zip(design.levels, levels, strict=True):
        neither[..., [names.index(t.name) for t in covariates.candidates]] *= 1 - level.inclusion
    return 1 - neither


def _group_effects(rng, design, shape):
    if not design.groupings:
        return None
    at = np.arange(0, shape[1], 2)
    groups = sum(len(grouping.labels) for grouping in design.groupings)
    values = rng.normal(0, 0.3, (shape[0], len(at), len(design.feature_ids), 2, groups))
    return GroupEffects(at, values.astype(np.float16))
