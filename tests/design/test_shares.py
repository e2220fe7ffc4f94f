"""Tables of shares, counts with a floor, and sparse tables."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import q2_zidm
from tests.design.studies import build, frame, ids, left_out, refusal, warnings
from tests.design.tables import amounts, as_table, groups, sequenced, shares_of, uneven_depths

DEPTHS = uneven_depths()
COUNTS = sequenced(amounts(spread=2), DEPTHS)
METADATA = groups(reads=DEPTHS)


def profiled(limits, features=150):
    """Shares that come from no counts, with nothing under each sample's limit."""
    shares = amounts(len(limits), features, spread=3)
    return as_table(np.where(shares < limits[:, None], 0, shares))


@pytest.mark.parametrize("whole", [1, 100, 1e6])
@pytest.mark.parametrize("read_depth", [None, "reads"])
def test_shares_of_counts_give_the_counts_back(whole, read_depth):
    table = whole * shares_of(COUNTS)
    study = build(METADATA, "group", table, proportions=True, read_depth=read_depth)
    np.testing.assert_array_equal(study.counts, COUNTS)
    assert not warnings(study.design)


def test_six_digits_are_enough_for_that():
    table = shares_of(COUNTS).apply(lambda column: column.map("{:.6g}".format)).astype(float)
    np.testing.assert_array_equal(build(METADATA, "group", table, proportions=True).counts, COUNTS)


def test_so_are_six_decimals_and_the_three_of_a_rarefied_table():
    study = build(METADATA, "group", shares_of(COUNTS).round(6), proportions=True)
    np.testing.assert_allclose(study.counts, COUNTS, rtol=1e-3)
    rarefied = as_table(np.random.default_rng(0).multinomial(1000, amounts()))
    study = build(METADATA, "group", rarefied / 1000, proportions=True)
    np.testing.assert_array_equal(study.counts, rarefied)


def test_the_share_that_a_filter_took_stays_part_of_the_sample():
    study = build(METADATA, "group", shares_of(COUNTS).iloc[:, :20], proportions=True)
    np.testing.assert_array_equal(study.depths, COUNTS.sum(axis=1))


def test_a_samples_limit_is_found_and_better_with_its_depth():
    limits = 3 / DEPTHS
    table, errors = profiled(limits), {}
    for column in (None, "reads"):
        study = build(METADATA, "group", table, proportions=True, read_depth=column)
        errors[column] = np.log(study.depths * limits)
        np.testing.assert_array_equal(study.counts > 0, table.loc[:, table.any()] > 0)
    assert -np.log(4) < errors[None].mean() < 0  # A limit that is too low makes false findings.
    assert errors["reads"].std() < errors[None].std()


@pytest.mark.slow
def test_a_deeper_group_makes_no_finding_where_some_features_are_easier_to_detect():
    counts = sequenced(amounts(features=100, spread=2), DEPTHS / 5)
    table = shares_of(counts / np.random.default_rng(0).lognormal(0, 0.5, 100))
    mppi = q2_zidm.select_covariates(table, METADATA, "group", proportions=True).mppi
    assert not mppi.table["selected"].any()


@pytest.mark.parametrize("renormalised", [False, True])
def test_the_last_digit_that_was_written_is_not_taken_for_a_read(renormalised):
    table = profiled(3 / DEPTHS).round(7)
    study = build(METADATA, "group", shares_of(table) if renormalised else table, proportions=True)
    unrounded = build(METADATA, "group", profiled(3 / DEPTHS), proportions=True)
    assert abs(np.log(study.depths / unrounded.depths).mean()) < 0.2


def test_read_depth_serves_min_depth_and_its_gaps_are_named():
    metadata = METADATA.assign(reads=[np.nan, 50, *DEPTHS[2:]])
    asked = {"proportions": True, "read_depth": "reads", "min_depth": 100}
    built = build(metadata, "group", shares_of(COUNTS), **asked).design
    assert left_out(built, "sample") == {
        "s0": "no value for 'reads'",
        "s1": "fewer than 100 reads (min_depth)",
    }


@pytest.mark.parametrize(
    ("table", "asked", "cause"),
    [
        (shares_of(COUNTS), {}, "set proportions"),
        (COUNTS, {"proportions": True}, "leave proportions off"),
        (COUNTS, {"read_depth": "reads"}, "set proportions too"),
        (shares_of(COUNTS), {"proportions": True, "read_depth": "Reads"}, "Did you mean 'reads'"),
        (shares_of(COUNTS), {"proportions": True, "read_depth": "group"}, "not a number of reads"),
        (shares_of(COUNTS), {"proportions": True, "read_depth": "millions"}, "not millions"),
        (shares_of(COUNTS), {"proportions": True, "min_depth": 9}, "column in read_depth"),
        (-shares_of(COUNTS), {"proportions": True}, "a negative number"),
        (0 * COUNTS, {"proportions": True}, "Too little data"),
    ],
)
def test_a_refusal_says_what_to_set(table, asked, cause):
    assert cause in refusal(METADATA.assign(millions=DEPTHS / 1e3), "group", table, **asked)


def test_shares_times_a_depth_are_warned_of():
    limits = np.exp(np.random.default_rng(0).normal(np.log(1e-3), 1, 40))
    table = profiled(limits).mul(DEPTHS * 1000, axis=0).round()
    assert "set proportions" in warnings(build(METADATA, "group", table).design)


@pytest.mark.parametrize("floor", [5, 10, 0.005])
def test_a_floor_makes_no_finding_of_a_deeper_group(floor):
    table = sequenced(amounts(features=40), DEPTHS)
    table = table.where((table if floor >= 1 else shares_of(table)) >= floor, 0)
    mppi = q2_zidm.select_covariates(table, METADATA, "group").mppi
    assert "has a floor" in mppi.notes.account.reading[0]
    assert not mppi.table["selected"].any()


def test_counts_without_a_floor_stay_as_they_are():
    absent = np.random.default_rng(0).random((40, 30)) < 0.3
    for table in (COUNTS, COUNTS.where(COUNTS > 1, 0), sequenced(amounts() * ~absent, 1e6)):
        study = build(METADATA, "group", table)
        np.testing.assert_array_equal(study.counts, table)
        assert not study.design.account.reading and not warnings(study.design)


def test_a_biom_table_is_never_made_dense():
    biom = pytest.importorskip("biom")
    rng, samples, features = np.random.default_rng(0), 2_000, 50_000
    columns = np.r_[rng.integers(0, features, 20_000), rng.integers(0, 5, 20_000)]
    cells = sparse.csr_matrix(
        (np.ones(40_000), (columns, rng.integers(0, samples, 40_000))), (features, samples)
    )
    table = biom.Table(cells, [f"f{j}" for j in range(features)], ids(samples))
    tracemalloc.start()
    study = build(frame(x=rng.random(samples)), None, table, prevalence_cutoff=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples * features  # An eighth of the dense table.
    np.testing.assert_array_equal(study.counts, cells[:5].T.toarray())


def test_the_cells_that_a_sparse_frame_does_not_store_are_zeros_unless_it_stores_zeros():
    kind = pd.SparseDtype(float, np.nan)
    study = build(METADATA, "group", COUNTS.where(COUNTS > 0).astype(kind))
    np.testing.assert_array_equal(study.counts, COUNTS)
    assert "NaN" in refusal(METADATA, "group", COUNTS.where(COUNTS != 1).astype(kind))
