"""Copies, runs that share no feature, contaminants, strays, and the markers of small groups."""

import numpy as np
import pytest

from tests.design.studies import build, design, frame, left_out, warnings
from tests.design.tables import amounts, groups, sequenced, uneven_depths

RNG = np.random.default_rng
SUBJECTS = np.repeat([f"p{k}" for k in range(14)], 3)
COPIES = sequenced(np.repeat(amounts(14), 3, axis=0) * RNG(0).lognormal(0, 0.3, (42, 30)))


def test_at_most_one_clean_table_in_a_hundred_gets_a_warning():
    said = []
    for seed in range(100):
        shares = amounts(seed=seed, spread=1.5)
        shares[20:, :6] *= 1 + seed % 20
        table = sequenced(shares, uneven_depths(seed=seed))
        said += design(groups(), "group", table).account.warnings
    assert len(said) <= 1


def test_near_copies_name_the_column_that_groups_them():
    metadata = groups(42, subject=SUBJECTS, lane=["x", "y", "z"] * 14)
    assert "The column 'subject' groups them" in warnings(design(metadata, "group", COPIES))
    assert "No metadata column groups them" in warnings(design(groups(42), "group", COPIES))


@pytest.mark.parametrize("formula", ["group + (1|subject)", "subject"])
def test_copies_that_the_model_knows_of_get_no_warning(formula):
    assert "near copies" not in warnings(design(groups(42, subject=SUBJECTS), formula, COPIES))


@pytest.mark.parametrize(("runs", "shared"), [(2, 0), (3, 0), (2, 3)])
@pytest.mark.parametrize("named", [True, False])
def test_runs_that_share_no_feature_are_named(runs, shared, named):
    run = RNG(1).integers(0, runs, 40)
    own = np.r_[np.full(shared, -1), np.repeat(range(runs), 20)]
    table = sequenced(amounts(features=len(own)) * ((own < 0) | (own == run[:, None])))
    metadata = groups(**{"run": [f"r{k}" for k in run]} if named else {})
    said = warnings(design(metadata, "group", table))
    assert f"{runs} sets" in said and f"with {'almost ' * bool(shared)}no feature" in said
    assert ("They follow 'run'" in said) == named


@pytest.mark.parametrize(("equal_depths", "cause"), [(False, "depth"), (True, "'dna_conc'")])
def test_contaminants_that_follow_depth_or_dna_are_named(equal_depths, cause):
    dna = uneven_depths()
    shares = amounts()
    shares[:, :2] = 30 / dna[:, None] * RNG(2).lognormal(0, 0.3, (40, 2))
    table = sequenced(shares, 20_000 if equal_depths else dna)
    said = warnings(design(groups(dna_conc=dna / 1000), "group", table))
    assert f"{cause} differs with 'group'" in said and "shares of 'f0', 'f1' rise" in said


def test_a_sample_that_looks_like_the_other_groups_is_named():
    shares = amounts()
    shares[20:, :15] *= 30
    shares /= shares.sum(axis=1, keepdims=True)
    assert not warnings(design(groups(), "group", sequenced(shares)))
    shares[[3, 25]] = shares[[25, 3]]
    said = warnings(design(groups(), "group", sequenced(shares)))
    assert "'s25' is 'b' but looks like 'a', 's3' is 'a' but looks like 'b'." in said


def test_the_default_filter_keeps_the_marker_of_a_small_group_and_no_other_rare_feature():
    table = sequenced(amounts(80))
    table.iloc[:, 10:] *= RNG(3).random((80, 20)) < 0.04
    table["marker"] = [50] * 4 + [0] * 76
    metadata = frame(group=["case"] * 5 + ["control"] * 75)
    built = build(metadata, "group", table, prevalence_cutoff=0.1).design
    assert set(built.feature_ids) == {"marker", *table.columns[(table > 0).mean() >= 0.1]}
    assert "'marker'" in built.account.reading[0]
    strict = build(metadata, "group", table, prevalence_cutoff=0.3).design
    assert "marker" in left_out(strict, "feature")
