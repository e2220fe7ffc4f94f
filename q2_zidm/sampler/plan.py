"""How long a run is, how it is spread over threads, and the memory it takes.

Lengths depend on the study's size and never on a clock, so that a second run is the same.
"""

import math
import os
from dataclasses import dataclass

import numpy as np

from q2_zidm.design.types import Study
from q2_zidm.sampler.merging import MOST_NODES, number_rows, worth_merging
from q2_zidm.sampler.priors import LEARNT, choose_priors
from q2_zidm.settings import Settings

# Work is counted in cells: a sweep takes 50 to 200 ns of one core for each.
_FIRST_ROUND_WORK = 2e7
_MOST_WORK = 1.2e9
_MOST_SWEEPS = 30_000
# Below this, a run may have a second round whatever that costs.
_HUGE_SWEEP = 1e7
PILOT_DRAWS = 250
_HUGE_DRAW = 20_000
_SNAPSHOT_BYTES = 2**28
_CELLS_A_THREAD = 20_000
_CELLS_A_MERGED_ROW = 30


@dataclass(frozen=True)
class Plan:
    """
    warmup, draws, thin  Of the first round
    pilot_thins          A long warm-up holds rounds of PILOT_DRAWS, to guide the first real one
    tuning, retuning     The sweeps that tune the proposals: at the start, and after each round
    later_thin           The most that the later rounds' values of `thin` may add up to
    snapshots            At how many of a chain's draws the group effects are kept
    sweep_work           The cost of a sweep, in cells
    at_once, team        How many chains run at once, and the threads that each has
    """

    warmup: int
    draws: int
    thin: int
    pilot_thins: tuple[int, ...]
    tuning: int
    retuning: int
    later_thin: int
    snapshots: int
    merged: bool
    sweep_work: float
    at_once: int
    team: int


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _kept_slopes(study: Study, settings: Settings) -> tuple[int, float]:
    """A feature's forced slopes, and a generous guess at how many candidates' it has in."""
    odds = choose_priors(settings).inclusion_odds
    forced, selected = 0, 0.0
    for level, prior in zip(study.design.levels, odds, strict=True):
        forced += level.forced_columns
        candidates = level.matrix.shape[1] - level.forced_columns
        selected += min(candidates / 2, 2) if prior == LEARNT else candidates * prior / (1 + prior)
    return forced, selected


def _rows_and_cells(study: Study) -> tuple[int, float]:
    """The rows of the sampler's design, and how many cells a feature's likelihood costs."""
    row_of = number_rows(study.design)
    if not worth_merging(row_of):
        return len(row_of), len(row_of)
    sizes = np.bincount(row_of)
    return len(sizes), np.minimum(sizes, _CELLS_A_MERGED_ROW).sum() + len(row_of) / 8


def _sweep_work(study: Study, settings: Settings, cells: float) -> float:
    features = study.counts.shape[1]
    forced, selected = _kept_slopes(study, settings)
    candidates = sum(len(level.candidates) for level in study.design.levels)
    size = 3 + forced + selected
    each = 1 + candidates / 100 + selected / 4 + size**2 / 600 + bool(study.design.groupings)
    return features * ((cells + 30) * each + size**3 / 500)


def make_plan(study: Study, settings: Settings) -> Plan:
    samples, features = study.counts.shape
    rows, cells = _rows_and_cells(study)
    work = _sweep_work(study, settings, cells)
    draw_size = features * (3 + sum(_kept_slopes(study, settings)))
    draws = settings.draws or (250 if draw_size > _HUGE_DRAW else 500)
    thin = settings.thin or min(4, max(1, round(_FIRST_ROUND_WORK / (work * draws))))
    later = int(min(_MOST_SWEEPS, _MOST_WORK / work) // draws)
    later = max(later, 2 if work < _HUGE_SWEEP else 0)
    warmup = max(200, draws * thin // 4) if settings.warmup is None else settings.warmup
    pilot_thin = warmup // (4 * PILOT_DRAWS)
    tuning = warmup // 4 if pilot_thin else warmup
    groups = sum(len(grouping.labels) for grouping in study.design.groupings)
    affordable = _SNAPSHOT_BYTES // max(1, 4 * groups * features)
    threads = settings.num_threads or available_cores()
    at_once = min(threads, settings.chains)
    return Plan(
        warmup=warmup,
        draws=draws,
        thin=thin,
        pilot_thins=(pilot_thin, pilot_thin) if pilot_thin else (),
        tuning=tuning,
        retuning=tuning // 2,
        later_thin=0 if settings.draws or settings.thin else later,
        snapshots=min(draws, math.ceil(min(1000, max(200, affordable)) / settings.chains)),
        merged=rows < samples,
        sweep_work=work,
        at_once=at_once,
        team=max(1, min(threads // at_once, int(cells * features) // _CELLS_A_THREAD)),
    )


def sampler_bytes(study: Study, settings: Settings) -> int:
    """The sampler's peak memory, with its draws."""
    plan = make_plan(study, settings)
    samples, features = study.counts.shape
    columns = 3 + sum(level.matrix.shape[1] for level in study.design.levels)
    groups = sum(len(grouping.labels) for grouping in study.design.groupings)
    forced, selected = _kept_slopes(study, settings)
    model = 8 * (samples * (features + columns) + columns**2)
    scratch = 16 * columns * (columns + groups)
    rows = _rows_and_cells(study)[0]
    by_row = 24 * (rows + plan.merged * min(samples, MOST_NODES * rows))
    chain = features * (by_row + 53 * columns + 16 * groups) + plan.team * scratch
    # Chains that may have to run on are all kept; otherwise only those that are running.
    alive = settings.chains if plan.later_thin >= plan.thin or plan.pilot_thins else plan.at_once
    draw = 4 * (features * (3 + forced + 4 * selected + 2 * len(study.design.groupings)))
    draws = max(plan.draws, PILOT_DRAWS if plan.pilot_thins else 0)
    kept = draws * (draw + 16 * samples) + plan.snapshots * 4 * groups * features
    return int(model + alive * chain + settings.chains * kept)
