"""The parts of the benchmarks on which their figures rest."""

import importlib
import itertools
import math
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.common import fits, peers, runner, scoring
from benchmarks.common.datasets import SUBJECT, Dataset
from benchmarks.common.options import make_parser
from benchmarks.common.tables import mean_and_error, ratio_and_error
from benchmarks.common.trial import Trial, selected
from benchmarks.real import confounded, cuts, halves, small


@pytest.fixture(scope="module")
def study():
    """121 samples of group a and 80 of b, in which f0 is four times as common and f1 a quarter."""
    rng = np.random.default_rng(0)
    groups = np.repeat(["a", "b"], [121, 80])
    means = np.full((201, 40), 200.0)
    means[:, 7] = 2000
    means[groups == "b", :2] *= [4, 1 / 4]
    counts = rng.poisson(means * rng.gamma(10, 0.1, means.shape))
    table = pd.DataFrame(counts, [f"s{i}" for i in range(201)], [f"f{j}" for j in range(40)])
    return cuts.labelled(table, groups)


def calls(q_values, signs, **more):
    features = list("abcdef"[: len(signs)])
    columns = {"feature-id": features, "level": "either", "term": "x", "q-value": q_values}
    return pd.DataFrame(
        {**columns, "selected": np.less_equal(q_values, 0.1), "sign": signs, **more}
    )


def known(**effects):
    columns = {"feature-id": list(effects), "effect": list(effects.values())}
    truth = pd.DataFrame({**columns, "level": "abundance", "term": "x"})
    return Trial("t", 0, pd.DataFrame(columns=list("abcd")), pd.DataFrame(), truth=truth)


def test_every_benchmark_loads_and_imports_no_test_and_no_other_question():
    root = Path(__file__).parents[1]
    paths = sorted((root / "benchmarks").glob("*/*.py"))
    assert paths
    for path in paths:
        text, folder = path.read_text(encoding="utf-8"), path.parent.name
        used = re.findall(r"^\s*(?:from|import) (?:benchmarks\.|(?=tests\b))(\w+)", text, re.M)
        assert set(used) <= {folder, "common", "reference"}, path
        if path.stem != "ancombc":  # Another Python runs that one.
            importlib.import_module(f"benchmarks.{folder}.{path.stem}")


def test_standard_errors():
    assert mean_and_error([1, 3, math.nan]) == "2.00 ± 1.00"
    assert mean_and_error([1]) == "1.00"
    assert ratio_and_error([10, 30], [10, 10]) == "2.00 ± 1.00"


def test_benjamini_hochberg_steps_up():
    q_values = peers.benjamini_hochberg(np.array([0.9, 0.06, 0.01, 0.05]))
    assert q_values == pytest.approx([0.9, 0.08, 0.04, 0.08])


def test_the_rank_test_of_a_number_is_spearmans():
    x, y = np.random.default_rng(0).normal(size=(2, 20))
    p_values, _ = peers._rank_test(stats.rankdata(y)[:, None], pd.Series(x))
    assert p_values[0] == pytest.approx(stats.spearmanr(x, y).pvalue)


def test_the_blocked_test_has_the_moments_of_permutations_within_blocks():
    ranks, later = stats.rankdata([3, 0, 0, 5, 9, 7, 8]), np.array([1, 0, 0, 1, 1, 0, 0], bool)
    sums = [
        sum(first) + sum(second)
        for first in itertools.combinations(ranks[:4], 2)
        for second in itertools.combinations(ranks[4:], 1)
    ]
    _, z = peers._blocked_test(ranks[:, None], later, np.repeat([0, 1], [4, 3]))
    assert z[0] == pytest.approx((ranks[later].sum() - np.mean(sums)) / np.std(sums))


def test_wilcoxon_gives_the_direction_of_the_later_level(study):
    made = selected(peers.wilcoxon(Trial("t", 0, *study), {})["calls"]).set_index("feature-id")
    assert made.loc[["f0", "f1"], "sign"].tolist() == [1, -1]


@pytest.mark.parametrize("method", peers.NEEDS)
def test_a_peer_finds_the_directions_and_adjusts_for_a_confounder(study, method):
    options = make_parser(None, peers.PEERS, 1).parse_args([])
    if not peers.is_installed(method, options):
        pytest.skip(f"needs {peers.NEEDS[method]}")
    trial = confounded.confound("s", study, "natural", 0.7, seed=0)
    plain = confounded.unadjusted(trial)
    results = peers.run_program(peers.command(method, options), [trial, plain])
    assert scoring.tally(trial, results[0]).power >= 0.75
    adjusted, misled = (result["calls"]["q-value"][:2] for result in results)
    assert misled.max() < 0.01 < adjusted.min()
    if method != "zicoseq":
        cells = scoring.fold_changes([(trial, results[0])], 8)
        assert float(cells["Median fold change"]) == pytest.approx(8, rel=0.15)


@pytest.mark.parametrize("kind", cuts.IMPLANTS)
def test_an_implant_changes_only_what_its_truth_says(study, kind):
    share, kept = cuts.IMPLANTS[kind]
    changed, signs = cuts.implant(study, kind, np.random.default_rng(0))
    side = study.metadata["group"].map({"a": 1, "b": -1})
    lowered = np.outer(side, signs.reindex(study.table.columns, fill_value=0)) > 0
    before, after = study.table.to_numpy(), changed.table.to_numpy()
    np.testing.assert_array_equal(after[~lowered], before[~lowered])
    assert (after[lowered] / before[lowered]).mean() == pytest.approx(kept, rel=0.2)
    assert len(signs) == share * 40
    if kind == "one-sided":
        assert "f7" in signs and (signs == 1).all()


def test_a_null_is_cut_from_one_group_and_depends_only_on_its_name_and_seed(study):
    trial = small.cut("s", study, "null", 20, seed=0)
    assert set(study.metadata.loc[trial.table.index, "group"]) == {"a"}
    assert trial.metadata["group"].value_counts().tolist() == [10, 10]
    assert trial.truth.empty
    digests = [small.cut("s", study, "null", 20, seed).digest for seed in (0, 1)]
    assert digests[0] == trial.digest != digests[1]


def test_a_real_comparison_takes_its_signs_from_the_other_samples(study):
    trial = small.cut("s", study, "real", 20, seed=0)
    signs = trial.truth.set_index("feature-id")["effect"]
    assert signs[["f0", "f1"]].tolist() == [1, -1] and len(signs) < 8
    table = study.table.copy()
    table.loc[trial.table.index] = table.loc[trial.table.index[::-1]].to_numpy()
    again = small.cut("s", study._replace(table=table), "real", 20, seed=0)
    assert again.digest != trial.digest
    pd.testing.assert_frame_equal(again.truth, trial.truth)


def test_halves_share_no_sample_and_split_each_group(study):
    first, second = halves.split("s", study, seed=0)
    assert sorted([*first.table.index, *second.table.index]) == sorted(study.table.index)
    assert first.metadata["group"].value_counts().to_dict() == {"a": 60, "b": 40}


def test_replication_counts_the_calls_of_both_halves():
    first = calls([0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 1, 1])
    second = calls([0, 0, 1, 1, 0, 1], [1, -1, -1, 1, 1, -1])
    assert halves.compare(first, second) == (7, 2, 2, 3)


@pytest.mark.parametrize(("kind", "phi"), [("implanted", 0.3), ("natural", 0.7)])
def test_a_confounder_has_the_stated_correlation_and_misleads_unless_adjusted(study, kind, phi):
    trial = confounded.confound("s", study, kind, phi, seed=0)
    assert (trial.metadata == "b").corr().loc["group", "confounder"] == pytest.approx(phi)
    assert (trial.tested, trial.forced) == (["group"], ["confounder"])
    if kind == "natural":
        both = trial, confounded.unadjusted(trial)
        adjusted, misled = (peers.wilcoxon(t, {})["calls"]["q-value"][:2] for t in both)
        assert misled.max() < 0.01 < adjusted.min()


def test_a_call_with_the_wrong_sign_is_false():
    count = scoring.tally(known(a=1, b=-1, d=1, e=1), {"calls": calls([0, 0, 0, 1, 1], [1] * 5)})
    assert count == (1, 1, 1, 4)
    assert (count.power, count.false_share) == (1 / 4, 2 / 3)


def test_a_certainty_is_held_against_the_true_sign():
    made = calls([0] * 5, [1] * 5, certainty=[1, 0.96, 0.98, 0.99, 0.6])
    rows = scoring.certainties([(known(a=1, b=1, c=-1), {"calls": made})])
    shares = {row["Certainty"]: (row["Share right"], row["Share opposite"]) for row in rows}
    assert shares == {"0.5 to 0.8": ("0.000", "0.000"), "0.95 to 1": ("0.500", "0.250")}


def test_sizes_are_those_of_the_real_changes_that_were_called():
    mean = np.log([8, 1 / 2, 100, 100])
    sizes = {"mean": mean, "lower": mean - 1, "upper": mean + 1}
    effects = pd.DataFrame({"feature-id": list("abcd"), "level": "abundance", "term": "x", **sizes})
    result = {"calls": calls([0, 0, 0, 1], [1, -1, 1, 1]), "effects": effects}
    cells = scoring.fold_changes([(known(a=1, b=-1, d=1), result)], 8)
    assert cells == {"Median fold change": "4.0", "Coverage": "0.50"}


def test_a_real_pair_that_a_method_left_out_is_a_miss():
    chosen = pd.DataFrame({"feature-id": ["a", "c"], "term": "x"})
    assert known(a=1, b=1).score(chosen, "abundance", terms=2) == (1, 1, 1, 5)
    assert known(a=1, b=1).score(chosen, "presence", terms=2) == (0, 2, 0, 6)


def test_calibration_is_the_share_real_in_each_range():
    made = calls([0] * 4, [1] * 4, mppi=[1, 0.6, 0.6, 0])
    rows = scoring.calibration([(known(a=1, b=1), {"calls": made})], "either")
    shares = {row["MPPI"]: row["Share real"] for row in rows}
    assert shares == {"0 to 0.01": "0.000", "0.5 to 0.7": "0.500", "0.99 to 1": "1.000"}


def test_an_interval_is_scored_against_zero_where_no_effect_is_listed():
    ends = {"lower": [0.5, 0.5, -1, -1], "upper": [1.5, 1.5, 1, 1]}
    effects = pd.DataFrame({"feature-id": list("abcd"), "level": "abundance", "term": "x", **ends})
    effects = pd.concat([effects.assign(level="presence", upper=9), effects])
    cells = scoring.intervals([(known(a=1, b=2), {"effects": effects})], "abundance")
    assert list(cells.values()) == ["0.750", "0.500", "1.500"]


def test_the_sign_at_either_is_that_of_the_likelier_level():
    levels = {"feature-id": "a", "term": "x", "level": ["abundance", "presence", "either"]}
    mppi = pd.DataFrame({**levels, "mppi": [0.2, 0.7, 0.8], "direction": ""})
    effects = pd.DataFrame({**levels, "mean": [3, -1, 0]})[:2]
    assert fits.signed_calls(mppi, effects)["sign"].tolist() == [1, -1, -1]
    stated = mppi.assign(direction=["up", "down", "up"])
    assert fits.signed_calls(stated, effects)["sign"].tolist() == [1, -1, 1]


def test_each_subject_gives_its_deepest_sample():
    table = pd.DataFrame({"f": [2000, 3000, 999, 1000]}, list("abcd"))
    study = Dataset(table, pd.DataFrame({SUBJECT: [1, 1, 2, 3]}, table.index))
    assert list(study.independent().table.index) == ["b", "d"]


def test_results_are_reused_for_the_same_data_and_an_absent_peer_is_named(study, tmp_path, capsys):
    arguments = ["--out", str(tmp_path), "--rscript", str(tmp_path / "absent")]
    options = make_parser(None, ["wilcoxon", "linda"], 1, ["ancombc2"]).parse_args(arguments)
    trial, other = (small.cut("s", study, "thinned", 30, seed) for seed in (0, 1))
    other = Trial(trial.name, trial.seed, other.table, other.metadata)
    runner.run(None, [trial], options)
    assert "Skipped LinDA" in capsys.readouterr().out
    (runs,) = runner.run(None, [trial, other], options).values()
    assert capsys.readouterr().err.count("wilcoxon") == 1
    for given, result in runs:
        pd.testing.assert_frame_equal(result["calls"], peers.wilcoxon(given, {})["calls"])


def test_a_study_that_a_peer_refuses_is_counted(study):
    refuse = "import sys; print('too few', file=open(sys.argv[1] + '/error.txt', 'w'))"
    trial = Trial("t", 0, *study)
    (result,) = peers.run_program([sys.executable, "-c", refuse], [trial])
    assert not result["calls"]["selected"].any()
    assert scoring.cost([(trial, result)])["Failed, so no calls"] == "1"
