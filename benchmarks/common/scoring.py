"""The cells of the tables: how a method's runs compare with what is known to be true."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common.peers import NAMES
from benchmarks.common.tables import mean_and_error, out_of, ratio_and_error
from benchmarks.common.trial import Result, Runs, Trial, pairs, selected

MPPI_EDGES = (0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1)
CERTAINTY_EDGES = (0.2, 0.5, 0.8, 0.95, 1)

Cells = dict[str, str]


class Tally(NamedTuple):
    """A run's calls: with the true sign, against it, and of pairs that the truth does not list."""

    right: int
    wrong: int
    unlisted: int
    real: int

    @property
    def power(self) -> float:
        return self.right / self.real if self.real else np.nan

    @property
    def false_share(self) -> float:
        """Where the truth is whole. It is 0 without calls, so that its mean is the FDR."""
        return (self.wrong + self.unlisted) / max(1, self.right + self.wrong + self.unlisted)


def tally(trial: Trial, result: Result, level: str = "either") -> Tally:
    calls = selected(result["calls"], level)
    agreement = _agreement(trial, calls, level)
    counts = (int((agreement == value).sum()) for value in (1, -1, 0))
    return Tally(*counts, len(trial.real_pairs(level)))


def power_and_fdr(runs: Runs, level: str = "either") -> Cells:
    """A call with the wrong sign is false."""
    tallies = [tally(trial, result, level) for trial, result in runs]
    return {
        "Power": mean_and_error((count.power for count in tallies), ".3f"),
        "FDR": mean_and_error((count.false_share for count in tallies), ".3f"),
    }


def right_and_wrong(runs: Runs) -> Cells:
    """Where the truth lists only some of the real pairs."""
    right, wrong, unlisted, _ = np.transpose([tally(trial, result) for trial, result in runs])
    return {
        "Right": mean_and_error(right, ".1f"),
        "Wrong": mean_and_error(wrong, ".1f"),
        "Share wrong": ratio_and_error(wrong, right + wrong, ".3f"),
        "Unknown": mean_and_error(unlisted, ".1f"),
    }


def false_calls(runs: Runs, term: str | None = None) -> Cells:
    """Where nothing is real. A run counts if it selects at any level; pairs count at `either`."""
    calls = [result["calls"] for _, result in runs]
    calls = [table[table["term"] == term] if term else table for table in calls]
    made_any = [bool(table["selected"].any()) for table in calls]
    return {
        "Runs with any call": out_of(made_any),
        "Share": mean_and_error(made_any),
        "Pairs called": mean_and_error((len(selected(table)) for table in calls), ".1f"),
    }


def calibration(runs: Runs, level: str) -> list[Cells]:
    """Of the pairs in each range of MPPI, the share that are real. Errors are between runs."""
    tallies = []
    for trial, result in runs:
        calls = result["calls"][result["calls"]["level"] == level]
        mppi = calls["mppi"].to_numpy()
        weights = (np.ones(len(mppi)), mppi, trial.is_real(calls, level).astype(float))
        tallies.append([np.histogram(mppi, MPPI_EDGES, weights=weight)[0] for weight in weights])
    return [
        {
            "MPPI": f"{MPPI_EDGES[k]} to {MPPI_EDGES[k + 1]}",
            "Pairs": f"{count.sum():,.0f}",
            "Mean MPPI": f"{claimed.sum() / count.sum():.3f}",
            "Share real": ratio_and_error(real, count, ".3f"),
        }
        for k, (count, claimed, real) in enumerate(np.transpose(tallies))
        if count.any()
    ]


def certainties(runs: Runs) -> list[Cells]:
    """Of the pairs in each range of certainty at `either`, the shares that the truth lists with the
    stated sign and with the other. A certainty claims to be their difference.
    """
    tallies = []
    for trial, result in runs:
        calls = result["calls"][result["calls"]["level"] == "either"]
        stated, agreement = calls["certainty"].to_numpy(), _agreement(trial, calls, "either")
        weights = np.array([np.ones(len(stated)), stated, agreement > 0, agreement < 0])
        tallies.append([np.histogram(stated, CERTAINTY_EDGES, weights=row)[0] for row in weights])
    return [
        {
            "Certainty": f"{CERTAINTY_EDGES[k]} to {CERTAINTY_EDGES[k + 1]}",
            "Pairs": f"{count.sum():,.0f}",
            "Mean certainty": f"{stated.sum() / count.sum():.3f}",
            "Share right": ratio_and_error(right, count, ".3f"),
            "Share opposite": ratio_and_error(wrong, count, ".3f"),
        }
        for k, (count, stated, right, wrong) in enumerate(np.transpose(tallies))
        if count.any()
    ]


def fold_changes(runs: Runs, fold: float) -> Cells:
    """Where each real change is `fold`: the median estimate of those that were called, and how
    often their 95% intervals for abundance hold it.
    """
    sizes, held = [], []
    for trial, result in runs:
        if "effects" in result:
            called = selected(result["calls"])[["feature-id", "term"]]
            found = result["effects"].query("level == 'abundance'").dropna(subset=["lower"])
            found = found.merge(called).merge(trial.truth.drop(columns="level"))
            signs = np.sign(found["effect"])
            truth = signs * np.log(fold)
            sizes += list(signs * found["mean"])
            held.append((found["lower"] <= truth) & (truth <= found["upper"]))
    if not sizes:
        return {}
    return {
        "Median fold change": f"{np.exp(np.median(sizes)):.1f}",
        "Coverage": ratio_and_error(map(sum, held), map(len, held)),
    }


def intervals(runs: Runs, level: str, term: str | None = None) -> Cells:
    """How often a 95% interval holds the true effect, which is 0 where the truth lists none."""
    scores = [_interval_scores(trial, result["effects"], level, term) for trial, result in runs]
    names = ("Coverage", "Coverage of real effects", "Width")
    columns = zip(names, np.transpose(scores), strict=True)
    return {name: mean_and_error(values, ".3f") for name, values in columns}


def cost(runs: Runs) -> Cells:
    """The cells that end a row: how many runs, how many converged or failed, and what each took."""
    results = [result for _, result in runs]
    cells = {"Runs": str(len(results))}
    if "converged" in results[0]:
        cells["Converged"] = out_of(result["converged"] for result in results)
    cells["CPU seconds"] = mean_and_error((result.get("cpu", np.nan) for result in results), ".1f")
    if failed := sum("error" in result for result in results):
        cells["Failed, so no calls"] = str(failed)
    return cells


def versions(found: dict[tuple[str, str], Runs]) -> str:
    """A sentence on the other programs that were run, if any."""
    used = {
        f"{NAMES[method]} {result['version']}": None
        for (_, method), runs in found.items()
        for _, result in runs
        if "version" in result
    }
    return f"Their packages' versions: {', '.join(used)}." if used else ""


def method_rows(
    lead: Cells, pooled: dict[str, Runs], score: Callable[[Runs], Cells]
) -> Iterator[Cells]:
    """A row for each method, with the cells that `score` makes of its runs."""
    for method, runs in pooled.items():
        yield {**lead, "Method": NAMES.get(method, method), **score(runs), **cost(runs)}


def _agreement(trial: Trial, calls: pd.DataFrame, level: str) -> np.ndarray:
    """By row: 1 if the truth has its sign, −1 if another, and 0 if it does not list the pair."""
    truth = trial.truth if level == "either" else trial.truth[trial.truth["level"] == level]
    signs = dict(zip(pairs(truth), np.sign(truth["effect"]), strict=True))
    known = np.array([signs.get(pair, 0) for pair in pairs(calls)])
    return np.where(known == 0, 0, np.where(known == calls["sign"], 1, -1))


def _interval_scores(
    trial: Trial, effects: pd.DataFrame, level: str, term: str | None
) -> tuple[float, float, float]:
    found = effects[(effects["level"] == level) & (effects["term"] == term if term else True)]
    truth = found.merge(trial.truth, how="left")["effect"].fillna(0).to_numpy()
    held = (found["lower"] <= truth) & (truth <= found["upper"])
    return held.mean(), held[truth != 0].mean(), (found["upper"] - found["lower"]).mean()
