"""Whether the chains converged, what to tell the user if not, and where more work is needed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_zidm.design.types import Design
from q2_zidm.design.wording import counted
from q2_zidm.draws import Draws
from q2_zidm.sampler.priors import chosen_priors
from q2_zidm.sampler.refinement import Review
from q2_zidm.settings import Settings
from q2_zidm.summaries.convergence import SHORTEST_RUN
from q2_zidm.summaries.estimates import Estimates, estimate

RHAT_LIMIT, RHAT_AIM = 1.05, 1.04
GAP_LIMIT, GAP_AIM = 0.2, 0.1
WIDE_GAPS_ALLOWED = 0.01
FEWEST_DRAWS_A_CHAIN, FEWEST_DRAWS = 20, SHORTEST_RUN
_SPARSER = (
    "The paper's prior expects half of the candidates in every feature's model, which is slow to "
    "explore. A sparser one, near what the author's sampler uses in effect, converges much sooner: "
    "set abundance_prior_inclusion and presence_prior_inclusion to 0.145."
)


class Verdict(NamedTuple):
    """`warnings` say why the chains have not converged."""

    converged: bool
    warnings: tuple[str, ...]


def review(design: Design, estimates: Estimates, draws: Draws, settings: Settings) -> Review:
    """For the sampler. A feature's shortfall is against the aims, which are under the limits."""
    index, mppi = pd.Index(design.feature_ids), estimates.mppi

    def worst(table: pd.DataFrame, values: pd.Series) -> np.ndarray:
        out = np.zeros(len(index))
        np.fmax.at(out, index.get_indexer(table["feature-id"]), values.to_numpy(float))
        return out

    rhat = np.maximum(*(worst(x, x["rhat"]) for x in (estimates.population, estimates.effects)))
    gap = worst(mppi, mppi["chain-gap"])
    failing = (rhat > RHAT_LIMIT) | (worst(mppi, _too_wide(mppi)) > 0)
    return Review(judge(estimates, draws, settings).converged, failing, _shortfall(rhat, gap))


def verdict(design: Design, draws: Draws, settings: Settings) -> Verdict:
    """`judge`, for a caller who has no estimates yet."""
    return judge(estimate(design, draws, settings), draws, settings)


def judge(estimates: Estimates, draws: Draws, settings: Settings) -> Verdict:
    """The chains have converged if they are long enough to tell, no reported quantity has an R-hat
    above 1.05, and the chain gap is under 0.2 for 99% of the pairs and for every selected one.
    """
    chains, length, _ = draws.log_rate.shape
    if length < FEWEST_DRAWS_A_CHAIN or chains * length < FEWEST_DRAWS:
        trouble = [_too_short(chains, length)]
    elif faults := [*_rhat_faults(estimates), *_gap_faults(estimates.mppi, chains)]:
        remedy = _remedy(estimates, draws, settings)
        trouble = [" ".join(["The chains have not converged.", *faults, remedy])]
    else:
        trouble = []
    return Verdict(converged=not trouble, warnings=tuple(trouble))


def _shortfall(rhat: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """R-hat - 1 falls as 1 / length, and a gap as 1 / √length."""
    return np.fmax((rhat - 1) / (RHAT_AIM - 1), (gap / GAP_AIM) ** 2)


def _too_short(chains: int, length: int) -> str:
    return (
        f"The run is too short to tell whether the chains have converged: it kept "
        f"{counted(length, 'draw')} a chain and {chains * length:,} in all, and the checks need "
        f"{FEWEST_DRAWS_A_CHAIN} and {FEWEST_DRAWS}. Do not rely on these results. Raise draws, or "
        "leave it unset."
    )


def _rhat_faults(estimates: Estimates) -> list[str]:
    rhats = estimates.rhats
    high, stuck = (rhats > RHAT_LIMIT).sum(), np.isinf(rhats).sum()
    if not high:
        return []
    worst = f"for {stuck:,} a chain never moved" if stuck else f"the worst is {rhats.max():.3f}"
    return [
        f"R-hat, which is near 1 when chains agree, is above {RHAT_LIMIT} for {high:,} of "
        f"{len(rhats):,} estimates, and {worst}."
    ]


def _too_wide(mppi: pd.DataFrame) -> pd.Series:
    """The pairs whose gaps fail the run."""
    wide = mppi["chain-gap"] >= GAP_LIMIT
    return wide & (mppi["selected"] | (wide.sum() > WIDE_GAPS_ALLOWED * len(mppi)))


def _gap_faults(mppi: pd.DataFrame, chains: int) -> list[str]:
    if not _too_wide(mppi).any():
        return []
    wide = mppi["chain-gap"] >= GAP_LIMIT
    selected = (wide & mppi["selected"]).sum()
    between = "chains" if chains > 1 else "the two halves of the chain"
    return [
        f"The inclusion probability (MPPI) differs between {between} by {GAP_LIMIT} or more for "
        f"{wide.sum():,} of {len(mppi):,} feature-term pairs, {selected:,} of them selected, and "
        f"the largest gap is {mppi['chain-gap'].max():.2f}."
    ]


def _remedy(estimates: Estimates, draws: Draws, settings: Settings) -> str:
    shortfall = _shortfall(estimates.rhats.max(initial=1.0), np.array(estimates.chain_gap))
    factor = int(np.clip(np.ceil(shortfall), 2, 10))
    advice = [
        "Another seed may give different results, so run longer before you rely on these: raise "
        f"thin from {draws.thin} to {factor * draws.thin} and warmup from {draws.warmup} to "
        f"{max(factor * draws.warmup, 100)}."
    ]
    if settings.draws is not None or settings.thin is not None:
        advice.append("Or leave draws and thin unset, and the run will lengthen itself.")
    inclusions = [inclusion for _, inclusion in chosen_priors(settings)]
    if settings.model == "original" and len(estimates.mppi) and not any(inclusions):
        advice.append(_SPARSER)
    return " ".join(advice)
