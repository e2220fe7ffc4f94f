"""The summaries that need only the draws: all that the verdict on convergence rests on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from q2_zidm.design.types import Design
from q2_zidm.draws import Draws
from q2_zidm.settings import Settings
from q2_zidm.summaries.blocks import thread_count
from q2_zidm.summaries.effects import describe_effects
from q2_zidm.summaries.inclusion import mppi_table
from q2_zidm.summaries.levels import level_effects
from q2_zidm.summaries.population import describe_population


@dataclass(frozen=True)
class Estimates:
    """The tables of `describe_population`, `describe_effects` and `mppi_table`."""

    population: pd.DataFrame
    effects: pd.DataFrame
    mppi: pd.DataFrame

    @property
    def rhats(self) -> np.ndarray:
        """The R-hat of every reported quantity that has one."""
        rhats = np.concatenate([self.population["rhat"], self.effects["rhat"]])
        return rhats[~np.isnan(rhats)]

    @property
    def chain_gap(self) -> float:
        """The largest of them; NaN where no term is open to selection."""
        return float(self.mppi["chain-gap"].max())


def estimate(design: Design, draws: Draws, settings: Settings) -> Estimates:
    threads, levels = thread_count(settings), level_effects(design, draws)
    return Estimates(
        describe_population(design, draws, threads),
        describe_effects(levels, settings.min_fold_change, threads),
        mppi_table(design, draws, levels, settings),
    )
