"""Put the summaries of a run together as its results."""

from typing import NamedTuple

from threadpoolctl import threadpool_limits

from q2_zidm.design.types import Design, Study
from q2_zidm.draws import Draws
from q2_zidm.results import (
    Abundances,
    Effects,
    Fit,
    Inclusion,
    Notes,
    Posterior,
    Selection,
    Tables,
)
from q2_zidm.settings import Settings
from q2_zidm.summaries.cells import cell_summaries
from q2_zidm.summaries.community import describe_community, references
from q2_zidm.summaries.diagnostics import diagnostics
from q2_zidm.summaries.effects import effects_table
from q2_zidm.summaries.estimates import Estimates
from q2_zidm.summaries.population import population_table, with_prevalence
from q2_zidm.summaries.verdict import judge


class Run(NamedTuple):
    """The draws, and their `estimates`."""

    draws: Draws
    estimates: Estimates


def summarise(study: Study, run: Run, settings: Settings) -> Fit | Selection:
    """Every result of a run."""
    design, draws, estimates = study.design, run.draws, run.estimates
    tables = tabulate(design, run, settings)
    notes = tables.effects.notes
    with threadpool_limits(1, user_api="blas"):
        cells, prevalence = cell_summaries(study, draws, settings)
        evidence = diagnostics(study, draws, settings, estimates, tables.converged)
    fit = Fit(
        Abundances(
            design.sample_ids,
            design.feature_ids,
            cells,
            study.counts,
            with_prevalence(tables.population, prevalence),
            notes,
            None if study.loads is None else study.loads.totals,
        ),
        tables.effects,
        Posterior(design, draws, evidence, notes),
    )
    return Selection(tables.mppi, *fit) if settings.select else fit


def tabulate(design: Design, run: Run, settings: Settings) -> Tables:
    """The results that take no pass over the cells of the table."""
    estimates = run.estimates
    verdict = judge(estimates, run.draws, settings)
    adaptive = settings.model == "adaptive"
    evidence = "certainty" if adaptive else "mppi"
    notes = Notes(
        settings, design.account, verdict.warnings, references(design, run.draws), evidence
    )
    community = describe_community(design, run.draws) if adaptive and settings.select else None
    return Tables(
        Inclusion(estimates.mppi, notes, community),
        Effects(effects_table(estimates.effects), notes),
        population_table(estimates.population),
        verdict.converged,
    )
