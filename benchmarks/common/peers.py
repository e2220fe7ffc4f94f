"""The methods that ours is compared with.

None can tell abundance from presence, so their level is `either`. Each adjusts for a trial's
`forced_terms`. LinDA, ZicoSeq and ANCOM-BC2 run as other programs, on one term of two levels.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import q2_zidm
from benchmarks.common.trial import FDR, Result, Trial

PEERS = ("wilcoxon", "linda", "zicoseq", "ancombc2")
NAMES = {"wilcoxon": "Wilcoxon", "linda": "LinDA", "zicoseq": "ZicoSeq", "ancombc2": "ANCOM-BC2"}
NEEDS = {
    "linda": "R's MicrobiomeStat (see --rscript)",
    "zicoseq": "R's GUniFrac (see --rscript)",
    "ancombc2": "scikit-bio 0.7.4 (see --skbio-python)",
}
_HERE = Path(__file__).parent

Answer = tuple[np.ndarray, np.ndarray]  # Each feature's p-value, and a number with its direction.


def wilcoxon(trial: Trial, _: dict[str, Any]) -> Result:
    """On proportions, a term at a time, with Benjamini and Hochberg's correction over all of them.

    Kruskal-Wallis for more than two levels, and Spearman's test for numbers. The levels of forced
    terms are blocks.
    """
    start, counts = time.process_time(), trial.table.to_numpy()
    ranks = stats.rankdata(counts / counts.sum(axis=1, keepdims=True), axis=0)
    if trial.forced:
        blocks = trial.metadata.groupby(trial.forced).ngroup().to_numpy()
        answers = [_blocked_test(ranks, _later_level(trial), blocks)]
    else:
        answers = [_rank_test(ranks, trial.metadata[term]) for term in trial.tested]
    p_values, effects = np.hstack(answers)
    q_values = benjamini_hochberg(np.nan_to_num(p_values, nan=1.0))
    return {"calls": _calls(trial, q_values, effects), "cpu": time.process_time() - start}


def tuyl(trial: Trial, _: dict[str, Any]) -> Result:
    start = time.process_time()
    abundances = q2_zidm.estimate_tuyl(trial.table, random_seed=trial.seed)
    return {"abundances": abundances, "cpu": time.process_time() - start}


def command(method: str, options: argparse.Namespace) -> list[str]:
    """What runs one of NEEDS, on the folders that are added to it."""
    if method == "ancombc2":
        return [options.skbio_python, "-I", str(_HERE / "ancombc.py"), method]
    return [options.rscript, str(_HERE / "peers.R"), method]


def is_installed(method: str, options: argparse.Namespace) -> bool:
    probe = command(method, options)
    if method == "ancombc2":
        probe = [*probe[:2], "-c", "from skbio.stats.composition import ancombc2"]
    return _succeeds(probe)


def run_program(program: Sequence[str], trials: Sequence[Trial]) -> list[Result]:
    """A trial that the program refuses has no calls, and its message as an `error`."""
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(k)) for k in range(len(trials))]
        for folder, trial in zip(folders, trials, strict=True):
            columns = {"group": np.where(_later_level(trial), "b", "a")}
            columns |= {f"x{k}": trial.metadata[term] for k, term in enumerate(trial.forced)}
            _write(folder, trial.table, pd.DataFrame(columns))
        subprocess.run([*program, *map(str, folders)], check=True, stdout=subprocess.DEVNULL)
        return [_read(folder, trial) for folder, trial in zip(folders, trials, strict=True)]


def time_peer(
    method: str, table: pd.DataFrame, metadata: pd.DataFrame, options: argparse.Namespace
) -> str:
    """The seconds of `linda`, or of ANCOM-BC for `ancombc2`, without its start or its reading, and
    its peak MiB. Every column of the metadata is a term, and samples with no read are left out.
    """
    if not is_installed(method, options):
        return "not installed"
    used = metadata.set_axis([f"x{k}" for k in range(metadata.shape[1])], axis=1).dropna()
    used = used[table.loc[used.index].sum(axis=1) > 0]
    with tempfile.TemporaryDirectory() as name:
        _write(Path(name), table.loc[used.index], used)
        timed = [*command(method, options)[:-1], "time", name]
        try:
            ran = subprocess.run(timed, capture_output=True, timeout=60)
        except subprocess.TimeoutExpired:
            return "over 60 s"
    try:
        seconds, peak = map(float, ran.stdout.split()[-2:])
    except ValueError:
        return "failed"
    return f"{seconds:.1f} s, {peak:.0f} MiB"


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """The q-values."""
    descending = np.argsort(-p_values)
    scaled = p_values[descending] * len(p_values) / np.arange(len(p_values), 0, -1)
    return np.minimum.accumulate(scaled)[np.argsort(descending)]


def _succeeds(program: Sequence[str]) -> bool:
    try:
        return subprocess.run(program, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def _later_level(trial: Trial) -> np.ndarray:
    values = trial.metadata[trial.tested[0]]
    if len(trial.tested) != 1 or values.nunique() != 2:
        raise ValueError(f"{trial.name}: this method is run only on one term of two levels.")
    return (values == values.max()).to_numpy()


def _write(folder: Path, table: pd.DataFrame, metadata: pd.DataFrame) -> None:
    """Under plain IDs, which R and patsy leave as they are."""
    folder.mkdir(exist_ok=True)
    samples, features = (
        [f"{c}{k}" for k in range(n)] for c, n in zip("sf", table.shape, strict=True)
    )
    counts = pd.DataFrame(table.to_numpy().round().astype(int), samples, features)
    counts.to_csv(folder / "counts.tsv", sep="\t")
    metadata.set_axis(samples, axis=0).to_csv(folder / "metadata.tsv", sep="\t")


def _read(folder: Path, trial: Trial) -> Result:
    if (folder / "error.txt").exists():
        ones = np.ones(trial.table.shape[1])
        return {"calls": _calls(trial, ones, 0 * ones), "error": (folder / "error.txt").read_text()}
    found = pd.read_csv(folder / "answer.tsv", sep="\t", dtype={"version": str})
    calls = _calls(trial, found["q"].fillna(1).to_numpy(), found["effect"].to_numpy())
    result = {"calls": calls, "cpu": found["cpu"][0], "version": found["version"][0]}
    if "margin" in found:  # Half of the 95% interval of a natural-log fold change.
        mean, margin = found["effect"], found["margin"]
        sizes = {"mean": mean, "lower": mean - margin, "upper": mean + margin}
        result["effects"] = calls[["feature-id", "term"]].assign(level="abundance", **sizes)
    return result


def _rank_test(ranks: np.ndarray, values: pd.Series) -> Answer:
    if pd.api.types.is_numeric_dtype(values):
        r = stats.zscore(stats.rankdata(values)) @ stats.zscore(ranks) / len(values)
        freedom = len(values) - 2
        return 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r**2)), freedom), r
    groups = [ranks[(values == level).to_numpy()] for level in sorted(set(values))]
    rise = groups[-1].mean(axis=0) - groups[0].mean(axis=0)
    if len(groups) == 2:
        return stats.mannwhitneyu(*groups, method="asymptotic").pvalue, rise
    return stats.kruskal(*groups).pvalue, rise


def _blocked_test(ranks: np.ndarray, later: np.ndarray, blocks: np.ndarray) -> Answer:
    """The rank sum, against its mean and variance when labels are permuted within blocks."""
    excess, variance = np.zeros((2, ranks.shape[1]))
    for block in np.flatnonzero(np.bincount(blocks) > 1):
        own, labels = ranks[blocks == block], later[blocks == block]
        excess += (labels - labels.mean()) @ own
        variance += len(labels) * labels.var() * own.var(axis=0, ddof=1)
    z = np.divide(excess, np.sqrt(variance), out=np.zeros_like(excess), where=variance > 0)
    return 2 * stats.norm.sf(np.abs(z)), z


def _calls(trial: Trial, q_values: np.ndarray, effects: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "feature-id": np.tile(trial.table.columns, len(trial.tested)),
            "level": "either",
            "term": np.repeat(trial.tested, trial.table.shape[1]),
            "q-value": q_values,
            "selected": q_values <= FDR,
            "sign": np.sign(effects),
        }
    )
