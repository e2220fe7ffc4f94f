"""Each feature's abundance Γ and zero inflation Θ at the mean covariates, and its prevalence."""

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from q2_zidm.design.types import Design
from q2_zidm.draws import Draws
from q2_zidm.results import POPULATION_COLUMNS
from q2_zidm.summaries.blocks import map_blocks, spans
from q2_zidm.summaries.convergence import BLOCK_DRAWS, STATISTICS, TAIL, describe

QUANTITIES = ("abundance", "zero-inflation")


class PopulationDraws:
    """The draws of Γ, the mean amounts as shares, and of Θ = 1 / (1 + exp κ), by feature."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        _, length, features = draws.log_rate.shape
        parts = spans(length, BLOCK_DRAWS // features)
        totals = [logsumexp(self._log_mean(np.s_[:, part]), axis=2) for part in parts]
        self._log_total = np.concatenate(totals, axis=1)

    def of(self, quantity: str, features: slice) -> np.ndarray:
        """Feature × chain × draw."""
        where = np.s_[:, :, features]
        if quantity == "abundance":
            values = np.exp(self._log_mean(where) - self._log_total[:, :, None])
        else:
            assert self._draws.presence is not None
            values = expit(-self._draws.presence.intercept[where].astype(np.float64))
        return np.ascontiguousarray(values.transpose(2, 0, 1))

    def _log_mean(self, where: tuple[slice, ...]) -> np.ndarray:
        intercept = self._draws.abundance.intercept[where].astype(np.float64)
        return intercept - self._draws.log_rate[where] + self._draws.family.log_gain(intercept)


def describe_population(design: Design, draws: Draws, threads: int) -> pd.DataFrame:
    """`feature-id`, `quantity` and STATISTICS. Θ has no rows without zero inflation."""
    source = PopulationDraws(draws)
    chains, length, features = draws.log_rate.shape
    quantities = QUANTITIES[:1] if draws.presence is None else QUANTITIES
    parts = spans(features, BLOCK_DRAWS // (chains * length))
    blocks = [(quantity, part) for quantity in quantities for part in parts]
    rows = map_blocks(lambda block: describe(source.of(*block)), blocks, threads)
    table = pd.DataFrame(np.concatenate(rows), columns=list(STATISTICS))
    table.insert(0, "feature-id", design.feature_ids * len(quantities))
    table.insert(1, "quantity", [quantity for quantity in quantities for _ in range(features)])
    return table


def population_table(described: pd.DataFrame) -> pd.DataFrame:
    """The table of POPULATION_COLUMNS, with no prevalence yet. Without zero inflation Θ is 0."""
    ids = described.loc[described["quantity"] == "abundance", "feature-id"]
    table = pd.DataFrame({"feature-id": ids.to_numpy()})
    for quantity in QUANTITIES:
        rows = described[described["quantity"] == quantity]
        for statistic, suffix in (("mean", ""), ("lower", "-lower"), ("upper", "-upper")):
            table[quantity + suffix] = rows[statistic].to_numpy() if len(rows) else 0.0
    return table.reindex(columns=list(POPULATION_COLUMNS))


def with_prevalence(table: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
    """The table, filled in from draws × features of the prevalence. Its bounds are whole numbers of
    samples.
    """
    lower = np.quantile(draws, TAIL, axis=0, method="lower")
    upper = np.quantile(draws, 1 - TAIL, axis=0, method="higher")
    bounds = {"prevalence-lower": lower, "prevalence-upper": upper}
    return table.assign(prevalence=draws.mean(axis=0), **bounds)
