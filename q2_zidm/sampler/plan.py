"""How long a run is, and the memory it takes.

Lengths depend on the study's size and never on a clock, so that a second run is the same.
"""

import math
from typing import NamedTuple

from q2_zidm.cores import available_cores
from q2_zidm.design.types import Study
from q2_zidm.empirical import hyperprior
from q2_zidm.sampler.mixture import MOST_COLUMNS
from q2_zidm.sampler.priors import PAPER_INCLUSION, chosen_priors
from q2_zidm.settings import Settings

# Of all chains together. Most features then have an ESS over 400, and refinement sees to the rest.
_DRAWS = 600
_WARMUP_SHARE = 0.16
# Later rounds may take this much work, in units of about 40 ns, and this many sweeps.
_MOST_WORK, _MOST_SWEEPS = 1e10, 20_000
# Of a feature's mixture, which in a selection is spread over several models.
_COMPONENTS, _SELECTION_COMPONENTS = 32, 64
# With so few samples local moves cross most posteriors, and only a refinement fits a mixture.
_FEW_SAMPLES = 128
_GROUP_BYTES = 2**29
_FEWEST_SNAPSHOTS = 200


class Plan(NamedTuple):
    """
    warmup, draws, thin  Of each chain, in the first round
    automatic            Whether the run may go on until it has converged
    spare_thin           The sweeps that may follow the first round, as a multiple of `draws`
    snapshots            At how many of a chain's draws the group effects are kept
    components           Of each feature's mixture; none with random effects
    early_mixture        Whether it is fitted from the starts and the warm-up
    """

    warmup: int
    draws: int
    thin: int
    automatic: bool
    spare_thin: int
    snapshots: int
    threads: int
    components: int
    early_mixture: bool


def expected_slopes(study: Study, settings: Settings) -> float:
    """A generous guess at how many candidates' slopes a feature has in its model at a time."""
    slopes = 0.0
    for level, (_, inclusion) in zip(study.design.levels, chosen_priors(settings), strict=True):
        usual = PAPER_INCLUSION if settings.model == "original" else 2 / (3 + len(level.candidates))
        slopes += (inclusion or usual) * (level.matrix.shape[1] - level.forced_columns)
    return slopes


def make_plan(study: Study, settings: Settings) -> Plan:
    samples, features = study.counts.shape
    draws = settings.draws or math.ceil(_DRAWS / min(settings.chains, 4))
    thin = settings.thin or 1
    warmup = math.ceil(_WARMUP_SHARE * max(draws, _DRAWS / 4) * thin)
    slopes = expected_slopes(study, settings)
    size, tries = _forced_columns(study, settings) + slopes, 2 * slopes
    update = (samples + 30) * (1 + size / 8 + 2 * bool(_groups(study)))
    update += tries * size * (size + samples) / 400
    spare_sweeps = min(_MOST_SWEEPS, _MOST_WORK / (update * features * settings.chains))
    snapshots = max(_FEWEST_SNAPSHOTS, _GROUP_BYTES // max(1, 4 * _groups(study) * features))
    components = _SELECTION_COMPONENTS if study.design.candidate_names else _COMPONENTS
    return Plan(
        warmup=warmup if settings.warmup is None else settings.warmup,
        draws=draws,
        thin=thin,
        automatic=settings.draws is None and settings.thin is None,
        spare_thin=max(1, int(spare_sweeps // draws)),
        snapshots=min(draws, math.ceil(snapshots / settings.chains)),
        threads=settings.num_threads or available_cores(),
        components=0 if _groups(study) else components,
        early_mixture=samples > _FEW_SAMPLES,
    )


def sampler_bytes(study: Study, settings: Settings) -> int:
    """The peak memory of fitting the priors and of the sampler, with the draws."""
    plan, (samples, features) = make_plan(study, settings), study.counts.shape
    forced, groups = _forced_columns(study, settings), _groups(study)
    candidates = sum(level.matrix.shape[1] - level.forced_columns for level in study.design.levels)
    columns = forced + candidates
    model = 4 * samples * (features + columns) + 8 * columns * (3 * columns + groups)
    scores = 8 * samples * (12 * min(features, 1000) + 2 * groups)
    tuning = features * (24 * samples * bool(candidates) + 24 * forced**2 + 88 * columns)
    tuning += features * plan.components * 2 * (min(columns, MOST_COLUMNS) + 3) ** 2
    chain = features * (32 * columns + 24 * groups)
    draw = forced + 6 * expected_slopes(study, settings) + 2 * len(study.design.groupings)
    kept = 4 * plan.draws * (features * draw + 5 * samples) + 4 * plan.snapshots * groups * features
    return int(model + max(scores, tuning + settings.chains * (chain + kept)))


def _forced_columns(study: Study, settings: Settings) -> int:
    """At most."""
    gradients = min(
        hyperprior.MOST_GRADIENTS, min(study.counts.shape) // hyperprior.SAMPLES_A_GRADIENT
    )
    gradients *= settings.model == "adaptive"
    return 3 + 2 * gradients + sum(level.forced_columns for level in study.design.levels)


def _groups(study: Study) -> int:
    return sum(len(grouping.labels) for grouping in study.design.groupings)
