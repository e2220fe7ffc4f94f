"""Combine the replicates of a check. Their order makes no difference."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from q2_zidm.design.wording import joined
from q2_zidm.options import Trait
from q2_zidm.resampling.results import (
    ALL_LEVELS,
    AS_GIVEN,
    PAIR,
    THRESHOLDS,
    NullCalls,
    Replicate,
    Sensitivity,
    Stability,
)
from q2_zidm.results import Notes
from q2_zidm.settings import Settings, options_with
from q2_zidm.summaries.stability import Phi, difference, phi

FEWEST_REPLICATES = {"bootstrap": 2, "permutation": 1, "priors": 1}

_VERDICT = ["mppi", "q-value", "selected"]
_NOUNS = {"bootstrap": "resampled data", "permutation": "shuffled data", "priors": "other priors"}


def collate_stability(fits: Iterable[Replicate]) -> Stability:
    """A pair that a resample could not test counts as not selected, in Φ as in `frequency`."""
    real, *others = ordered = _in_order(fits, "bootstrap")
    table = real.table[[*PAIR, *_VERDICT]].copy()
    pairs = pd.MultiIndex.from_frame(table[PAIR])
    places = [pairs.get_indexer(pd.MultiIndex.from_frame(fit.table[PAIR])) for fit in others]
    starts = np.cumsum([0, *map(len, places)])
    chosen = sparse.csr_matrix(
        (np.ones(starts[-1]), np.concatenate(places), starts), shape=(len(others), len(table))
    )
    times = chosen.getnnz(axis=0).astype(np.int64)
    table["frequency"] = times / len(others)
    table["times-selected"] = times
    table["times-tested"] = _times_tested(table, others)
    table["certainty"] = real.table["certainty"]
    by_level = [_phi_row(x, chosen[:, (table["level"] == x).to_numpy()]) for x in _levels(table)]
    return Stability(
        table,
        pd.DataFrame(by_level),
        _replicate_table(ordered),
        _loss_table(others),
        real.outcome.check,
        real.outcome.method,
        _notes(ordered),
    )


def compare_stability(first: Stability, second: Stability) -> pd.DataFrame:
    """Test whether two methods select equally stably (Nogueira et al. 2018), at each shared level.

    The columns are `level`, `first-phi`, `second-phi`, `difference`, `z` and the two-sided
    `p-value`; the last two are NaN where either Φ is undefined, or neither varies.
    """
    ours, theirs = (
        {level: Phi(*rest) for level, *rest in result.phi[["level", "phi", "variance"]].to_numpy()}
        for result in (first, second)
    )
    rows = [
        (level, ours[level].estimate, theirs[level].estimate, *difference(ours[level], other))
        for level, other in theirs.items()
        if level in ours
    ]
    columns = ["level", "first-phi", "second-phi", "difference", "z", "p-value"]
    return pd.DataFrame(rows, columns=columns)


def collate_null_calls(fits: Iterable[Replicate]) -> NullCalls:
    """The implied FDR is the mean calls on shuffled data over the real calls, and at most 1."""
    real, *others = ordered = _in_order(fits, "permutation")
    tables = []
    for level in _levels(real.table):
        calls = _passing(real, level)
        null = np.array([_passing(fit, level).sum(axis=0) for fit in others])
        found = calls.sum(axis=0)
        some = np.where(found > 0, found, np.nan)
        doubts = 1 - real.table.loc[real.table["level"] == level, "mppi"].to_numpy()
        columns = {
            "level": level,
            "threshold": THRESHOLDS,
            "real-calls": found,
            "null-mean": null.mean(axis=0),
            "null-lower": np.quantile(null, 0.025, axis=0),
            "null-upper": np.quantile(null, 0.975, axis=0),
            "implied-fdr": np.minimum(null.mean(axis=0) / some, 1),
            "model-fdr": (doubts[:, None] * calls).sum(axis=0) / some,
            "p-value": permutation_p_value(found, null),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    findings = _against_shuffles(real, others)
    return NullCalls(
        table, _replicate_table(ordered), real.outcome.method, _notes(ordered), findings
    )


def _against_shuffles(real: Replicate, shuffles: Sequence[Replicate]) -> pd.DataFrame:
    """Like a q-value, a finding's implied FDR is the least of any list of findings that has it."""
    evidence = real.notes.evidence
    found = real.table.loc[real.table["selected"], [*PAIR, "mppi", "q-value", "certainty"]]
    found = found.sort_values(evidence, kind="stable")
    null = pd.concat([fit.table for fit in shuffles if len(fit.table)] or [real.table[:0]])
    means, rates = (pd.Series(np.nan, found.index) for _ in range(2))
    for level, scores in found.groupby("level")[evidence]:
        as_sure = _at_least(null.loc[null["level"] == level, evidence], scores) / len(shuffles)
        means[scores.index] = as_sure
        rates[scores.index] = np.minimum.accumulate(as_sure / _at_least(scores, scores)).clip(max=1)
    times = Counter(null.loc[null["selected"], PAIR].itertuples(index=False))
    found["null-mean"], found["implied-fdr"] = means, rates
    found["times-selected"] = np.array([times[x] for x in found[PAIR].itertuples(False)], np.int64)
    return found.sort_index().reset_index(drop=True)


def _at_least(values: pd.Series, thresholds: pd.Series) -> np.ndarray:
    return len(values) - np.searchsorted(np.sort(values), thresholds)


def permutation_p_value(real: np.ndarray | int, null: np.ndarray) -> np.ndarray:
    """The share of all fits, the real one among them, that made at least as many calls."""
    return (1 + (null >= real).sum(axis=0)) / (1 + len(null))


def collate_sensitivity(fits: Iterable[Replicate]) -> Sensitivity:
    """A pair holds throughout if every fit selects it at that level, the first fit included."""
    _, *others = ordered = _in_order(fits, "priors")
    priors = [(AS_GIVEN, np.nan, np.nan), *(_prior(_settings(fit)) for fit in others)]
    if len({name for name, *_ in priors}) < len(priors):
        raise ValueError("Two of the replicates have the same priors. Give each prior once.")
    holds = np.all([fit.table["selected"] for fit in ordered], axis=0)
    tables = [
        pd.concat(
            [
                fit.table[PAIR].assign(
                    **{"prior": name, "prior-inclusion": inclusion, "prior-variance": variance}
                ),
                fit.table[_VERDICT].assign(**{"holds-throughout": holds}),
                fit.table["certainty"],
            ],
            axis=1,
        )
        for fit, (name, inclusion, variance) in zip(ordered, priors, strict=True)
    ]
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    return Sensitivity(table, _replicate_table(ordered), _notes(ordered))


def _in_order(fits: Iterable[Replicate], kind: str) -> list[Replicate]:
    """The replicates by number, if they are those of one run of this check."""
    ordered = sorted(fits, key=lambda fit: fit.outcome.number)
    numbers = Counter(fit.outcome.number for fit in ordered)
    if strays := {fit.outcome.check.kind for fit in ordered} - {kind}:
        raise ValueError(f"These replicates are of the {min(strays)} check, not the {kind} check.")
    if twice := [str(number) for number, count in numbers.items() if count > 1]:
        raise ValueError(f"Replicate {joined(twice)} was given more than once.")
    if 0 not in numbers or len(numbers) <= FEWEST_REPLICATES[kind]:
        raise ValueError(
            "Give replicate 0, which is the fit to the real data, and at least "
            f"{FEWEST_REPLICATES[kind]} more."
        )
    real = ordered[0]
    for fit in ordered[1:]:
        if _shared(fit) != _shared(real):
            raise ValueError(f"Replicates 0 and {fit.outcome.number} have different settings.")
        if fit.outcome.study != real.outcome.study:
            raise ValueError(
                f"Replicates 0 and {fit.outcome.number} come from different tables or metadata."
            )
    return ordered


def _settings(fit: Replicate) -> Settings:
    if fit.notes.settings is None:
        raise ValueError(f"Replicate {fit.outcome.number} does not record its settings.")
    return fit.notes.settings


def _shared(fit: Replicate) -> tuple[object, ...]:
    """What must be the same in every replicate of a run."""
    varies = options_with(Trait.SPEED)
    if fit.outcome.check.kind == "priors":
        varies += options_with(Trait.PRIOR)
    return fit.outcome.check, [x for x in vars(_settings(fit)).items() if x[0] not in varies]


def _prior(tried: Settings) -> tuple[str, float, float]:
    """A prior's name, with the inclusion and the variance that it has for abundance."""
    parts = []
    for kind in ("inclusion", "variance"):
        names = [f"{level}_prior_{kind}" for level in ("abundance", "presence")]
        values = [getattr(tried, name) for name in names[: 1 + tried.zero_inflation]]
        if any(value is not None for value in values):
            spelt = ("default" if value is None else f"{value:.15g}" for value in values)
            parts.append(f"{kind} {' / '.join(dict.fromkeys(spelt))}")
    return (
        ", ".join(parts) or "default",
        tried.abundance_prior_inclusion or np.nan,
        tried.abundance_prior_variance or np.nan,
    )


def _levels(table: pd.DataFrame) -> list[str]:
    return list(table["level"].unique())


def _passing(fit: Replicate, level: str) -> np.ndarray:
    """Pairs × THRESHOLDS: whether the MPPI is at least the threshold."""
    mppi = fit.table.loc[fit.table["level"] == level, "mppi"].to_numpy()
    return mppi[:, None] >= np.array(THRESHOLDS)


def _times_tested(table: pd.DataFrame, fits: Sequence[Replicate]) -> np.ndarray:
    features, feature_ids = pd.factorize(table["feature-id"])
    terms, names = pd.MultiIndex.from_frame(table[["level", "term"]]).factorize()
    has_feature = np.array([~feature_ids.isin(fit.outcome.losses.features) for fit in fits])
    lost = [set(fit.outcome.lost_pairs) for fit in fits]
    has_term = np.array([[name not in pairs for name in names] for pairs in lost])
    return (has_feature.T.astype(np.int64) @ has_term)[features, terms]


def _phi_row(level: str, chosen: sparse.csr_matrix) -> dict[str, object]:
    stability = phi(chosen)
    lower, upper = stability.interval
    return {
        "level": level,
        "pairs": chosen.shape[1],
        "mean-selected": chosen.nnz / chosen.shape[0],
        "phi": stability.estimate,
        "variance": stability.variance,
        "lower": lower,
        "upper": upper,
    }


def _replicate_table(fits: Sequence[Replicate]) -> pd.DataFrame:
    rows = []
    for fit in fits:
        outcome, selected = fit.outcome, fit.table[fit.table["selected"]]
        rows.append(
            {
                "replicate": outcome.number,
                "samples": outcome.samples,
                "fitted": outcome.fitted,
                "converged": outcome.converged,
                "selected": len(selected.drop_duplicates(["feature-id", "term"])),
                **{f"selected-{x}": int((selected["level"] == x).sum()) for x in ALL_LEVELS},
                **{f"lost-{kind}": len(names) for kind, names in vars(outcome.losses).items()},
            }
        )
    return pd.DataFrame(rows)


def _loss_table(fits: Sequence[Replicate]) -> pd.DataFrame:
    losses = Counter(
        (kind.removesuffix("s"), name)
        for fit in fits
        for kind, names in vars(fit.outcome.losses).items()
        for name in names
    )
    rows = [(*lost, count) for lost, count in losses.most_common()]
    table = pd.DataFrame(rows, columns=["kind", "name", "replicates"])
    return table.astype({"replicates": np.int64})


def _notes(fits: Sequence[Replicate]) -> Notes:
    """The real fit's notes, with a warning on the replicates that went wrong."""
    real, *others = fits
    outcomes, kind = [fit.outcome for fit in others], real.outcome.check.kind
    warnings = [f"On the real data: {warning}" for warning in real.notes.warnings]
    if unconverged := sum(outcome.fitted and not outcome.converged for outcome in outcomes):
        warnings.append(
            f"{unconverged:,} of the {len(others):,} fits with {_NOUNS[kind]} did not converge. "
            "They are counted like the rest, so some of the differences between fits are the "
            "sampler's noise. To run longer, raise thin and warmup."
        )
    if unfitted := sum(not outcome.fitted for outcome in outcomes):
        warnings.append(
            f"{unfitted:,} of the {len(others):,} replicates had no candidate left, or only one "
            "feature, and could not be fitted. They count as selecting nothing."
        )
    return replace(real.notes, warnings=tuple(warnings))
