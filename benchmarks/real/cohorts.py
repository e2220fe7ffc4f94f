"""`meta-analyze` on five cohorts of colorectal cancer, the folder `crc-cohorts` of DATA.

markers   The findings on all five, with the oral genera among them, and the time on two threads
held-out  Each cohort is left out in turn. A call is contradicted if Wilcoxon's test on that
          cohort's proportions has the opposite sign. The peers pool each cohort's estimate by its
          inverse variance: Wilcoxon's area under the curve, and LinDA's slope (Zhou et al. 2022),
          which is computed here from the paper's steps, without winsorising
shuffles  Labels are shuffled within cohorts. In every second run, the cohorts are first given
          shares of cases from a tenth to nine tenths
implants  After a shuffle, 20 common species are made eight times as abundant in the cases of one
          cohort, and 20 others in those of all, by thinning the controls' reads
lone      With the real labels, 20 common species whose certainty is under 0.4 are changed eightfold
          in one cohort each, half of them up
ranks     `scan-ranks` on one shuffled cohort at a time. In every second run, all of one genus and
          the commonest species of another are made eight times as abundant in the cases
"""

import argparse
import contextlib
import io
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import q2_zidm
from benchmarks.common.datasets import Dataset, load
from benchmarks.common.peers import benjamini_hochberg
from benchmarks.common.trial import FDR
from q2_zidm.cohorts.analysis import summarise
from q2_zidm.cohorts.results import Summaries
from q2_zidm.cohorts.splitting import split
from q2_zidm.resampling.checks import selection_settings

ORAL = ("Fusobacterium", "Parvimonas", "Peptostreptococcus", "Gemella")
_MODEL: dict[str, Any] = {"formula": "dx", "reference_levels": ["dx::CTR"]}
_CASE_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
_IMPLANTS, _FOLD = 20, 8


def analyze(data: Dataset, **parameters: Any) -> pd.DataFrame:
    with contextlib.redirect_stderr(io.StringIO()):
        result = q2_zidm.meta_analyze(*data, study="Study", **_MODEL, **parameters)
    return result.table.set_index("feature-id")


def markers(data: Dataset, _: range) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    table = analyze(data, num_threads=2)
    print(f"{time.perf_counter() - wall:.0f} s, and {time.process_time() - cpu:.0f} CPU seconds")
    print(table[table["selected"]].groupby("direction").size().to_dict(), "of", len(table))
    print("Differing between cohorts:", (table["prob-heterogeneous"] > 0.5).sum())
    oral = table[table.index.str.contains("|".join(ORAL))].drop(columns=["term", "contrast"])
    print(oral.round(2).to_string())


def wilcoxon(data: Dataset) -> pd.DataFrame:
    """Each feature's area under the curve, less a half, and its variance under no effect."""
    is_case = (data.metadata["dx"] == "CRC").to_numpy()
    ranks = data.table.div(data.table.sum(axis=1), axis=0).rank() / len(is_case)
    variance = ranks.var() * (1 / is_case.sum() + 1 / (~is_case).sum())
    effect = ranks[is_case].mean() - ranks[~is_case].mean()
    return pd.DataFrame({"effect": effect, "variance": variance})


def linda(data: Dataset) -> pd.DataFrame:
    """The slope of the centred log ratios, less its mode over the features, and its variance."""
    is_case, logs = (data.metadata["dx"] == "CRC").to_numpy(), np.log2(data.table + 0.5)
    ratios = logs.sub(logs.mean(axis=1), axis=0)
    effect = ratios[is_case].mean() - ratios[~is_case].mean()
    squares = ((ratios - ratios.groupby(is_case).transform("mean")) ** 2).sum()
    variance = squares / (len(is_case) - 2) * (1 / is_case.sum() + 1 / (~is_case).sum())
    mode = effect.iloc[stats.gaussian_kde(effect)(effect).argmax()]
    return pd.DataFrame({"effect": effect - mode, "variance": variance})


def pooled_signs(estimates: list[pd.DataFrame]) -> pd.Series:
    """The signs of the features that a fixed-effect meta-analysis calls."""
    rows = pd.concat(estimates)
    precision = (1 / rows["variance"]).groupby(level=0).sum()
    z = (rows["effect"] / rows["variance"]).groupby(level=0).sum() / np.sqrt(precision)
    return np.sign(z[benjamini_hochberg(2 * stats.norm.sf(z.abs())) <= FDR])


def held_out(data: Dataset, _: range) -> None:
    fits = summarise(*split(*data, "Study", selection_settings(**_MODEL)), 1).cohorts
    rows = []
    for left in fits:
        others = tuple(cohort for cohort in fits if cohort is not left)
        table = q2_zidm.combine_studies([Summaries(others)]).table.set_index("feature-id")
        calls = {"ZIDM": table.loc[table["selected"], "direction"].map({"up": 1, "down": -1})}
        for name, peer in (("Wilcoxon", wilcoxon), ("LinDA", linda)):
            calls[name] = pooled_signs([peer(data.where(Study=x.name).prevalent()) for x in others])
        check = np.sign(wilcoxon(data.where(Study=left.name))["effect"])
        for name, signs in calls.items():
            agreement = signs * check[signs.index]
            rows.append(
                (name, left.name, len(signs), (agreement != 0).sum(), (agreement < 0).sum())
            )
    found = pd.DataFrame(rows, columns=["method", "left out", "calls", "seen", "opposite"])
    print(found.pivot(index="left out", columns="method").to_string())
    sums = found.groupby("method")[["calls", "seen", "opposite"]].sum()
    print(sums.assign(share=sums["opposite"] / sums["seen"]).round(3).to_string())


def shuffled(data: Dataset, rng: np.random.Generator, uneven: bool) -> Dataset:
    labels = data.metadata["dx"].copy()
    cohorts = data.metadata.groupby("Study").groups.values()
    for samples, share in zip(cohorts, rng.permutation(_CASE_SHARES), strict=True):
        if uneven:
            labels[samples] = np.where(np.arange(len(samples)) < share * len(samples), "CRC", "CTR")
        labels[samples] = rng.permutation(labels[samples].to_numpy())
    return data._replace(metadata=data.metadata.assign(dx=labels))


def shuffles(data: Dataset, seeds: range) -> None:
    for seed in seeds:
        table = analyze(shuffled(data, np.random.default_rng(seed), uneven=bool(seed % 2)))
        print(
            f"seed {seed}, {'uneven' if seed % 2 else 'even'}: {table['selected'].sum()} calls, "
            f"{(table['prob-heterogeneous'] > 0.5).sum()} differing, "
            f"greatest certainty {table['certainty'].max():.2f}",
            flush=True,
        )


def implants(data: Dataset, seeds: range) -> None:
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        table, metadata = shuffled(data, rng, uneven=False)
        table, seen = table.copy(), (table > 0).groupby(metadata["Study"]).mean().min()
        chosen = rng.permutation(seen.index[seen >= 0.5]).tolist()[: 2 * _IMPLANTS]
        for k, feature in enumerate(chosen):
            thinned = metadata["dx"] == "CTR"
            if k < _IMPLANTS:
                thinned &= metadata["Study"] == sorted(set(metadata["Study"]))[k % 5]
            table.loc[thinned, feature] = rng.binomial(table.loc[thinned, feature], 1 / _FOLD)
        kinds = pd.Series(np.repeat(["one cohort", "every cohort"], _IMPLANTS), chosen)
        found.append(analyze(Dataset(table, metadata)).assign(kind=kinds).fillna({"kind": "none"}))
    rows = pd.concat(found)
    rows = rows.assign(
        differs=rows["prob-heterogeneous"] > 0.5,
        fold=np.exp(rows["mean"]),
        covered=(rows["lower"] <= np.log(_FOLD)) & (np.log(_FOLD) <= rows["upper"]),
    )
    summary = {"term": "size", "selected": "sum", "differs": "sum", "fold": "median"}
    summary |= {"covered": "mean"}
    print(
        rows.groupby("kind").agg(summary).rename(columns={"term": "species"}).round(2).to_string()
    )


def lone(data: Dataset, seeds: range) -> None:
    metadata, names = data.metadata, sorted(set(data.metadata["Study"]))
    seen, before = (data.table > 0).groupby(metadata["Study"]).mean().min(), analyze(data)
    quiet = [x for x in seen.index[seen >= 0.5] if before.loc[x, "certainty"] < 0.4]
    for seed in seeds:
        rng, table = np.random.default_rng(seed), data.table.copy()
        chosen = rng.permutation(quiet)[:_IMPLANTS]
        for k, feature in enumerate(chosen):
            rows = (metadata["dx"] == ("CTR", "CRC")[k % 2]) & (metadata["Study"] == names[k % 5])
            table.loc[rows, feature] = rng.binomial(table.loc[rows, feature], 1 / _FOLD)
        found = analyze(Dataset(table, metadata)).loc[chosen]
        differing = (found["prob-heterogeneous"] > 0.5).sum()
        print(f"seed {seed}: {found['selected'].sum()} pooled, {differing} differing", flush=True)


def ranks(data: Dataset, seeds: range, taxonomy: pd.Series) -> None:
    genera = taxonomy.str.split("; ").str[5]
    for seed in seeds:
        rng, name = np.random.default_rng(seed), sorted(set(data.metadata["Study"]))[seed % 5]
        table, metadata = shuffled(data, rng, uneven=False).where(Study=name).prevalent(0.3)
        table, sizes = table.copy(), genera[table.columns].value_counts()
        named = sorted(x for x in sizes.index[sizes >= 4] if x.isalpha())
        whole, other = rng.permutation(named)[:2]
        lone = table.loc[:, genera[table.columns] == other].median().idxmax()
        if seed % 2:
            thinned = (
                metadata["dx"] == "CTR",
                [*table.columns[genera[table.columns] == whole], lone],
            )
            table.loc[thinned] = rng.binomial(table.loc[thinned].astype(int), 1 / _FOLD)
        with contextlib.redirect_stderr(io.StringIO()):
            scan = q2_zidm.scan_ranks(table, metadata, taxonomy=taxonomy, **_MODEL)
        print(
            f"seed {seed}:",
            f"all {sizes[whole]} of {whole}, and {lone}" if seed % 2 else "no change",
        )
        print(f"  {scan.table['selected'].sum()} selected at some rank; findings:", flush=True)
        for row in scan.findings.itertuples():
            print(f"    {row.rank} {row.taxon.split(';')[-1]}: {row.direction}, {row.extent}")


PARTS = {
    "markers": markers,
    "held-out": held_out,
    "shuffles": shuffles,
    "implants": implants,
    "lone": lone,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", metavar="DATA")
    parser.add_argument("part", choices=[*PARTS, "ranks"])
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--replicates", type=int, default=20)
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + options.replicates)
    data = load(options.data, "crc-cohorts")
    if options.part == "ranks":
        path = Path(options.data, "crc-cohorts", "taxonomy.tsv")
        ranks(data, seeds, pd.read_csv(path, sep="\t", index_col=0)["Taxon"])
    else:
        PARTS[options.part](data, seeds)


if __name__ == "__main__":
    main()
