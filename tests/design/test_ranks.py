"""Summing features to a rank, and tables whose features are already sums of others."""

import numpy as np
import pandas as pd
import pytest

from q2_zidm.design.build import build_study
from q2_zidm.design.table.ranks import Lineages
from q2_zidm.settings import Settings
from tests.design.studies import build, left_out, warnings
from tests.design.tables import amounts, groups, sequenced, shares_of

FAMILY = "k__Bacteria; p__Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae"
STEM = FAMILY.replace(" ", "")
TAXONOMY = pd.Series(
    {
        "f0": f"{FAMILY}; g__Blautia; s__obeum",
        "f1": f"{STEM};g__Blautia",
        "f2": f"{FAMILY}; g__; s__",
        "f3": f"{FAMILY}; g__uncultured",
        "f4": FAMILY,
        "f5": "k__Bacteria",
        "f6": "Unassigned",
    }
)
TABLE = sequenced(amounts(features=8))


def summed(rank, taxonomy=TAXONOMY, table=TABLE, **settings):
    return build_study(table, None, Settings(rank=rank, **settings), taxonomy)


@pytest.mark.parametrize("rank", ["genus", "Genus ", 6, "6"])
def test_unnamed_features_go_under_their_nearest_named_ancestor_and_no_read_is_lost(rank):
    study = summed(rank)
    members = {
        f"{STEM};g__Blautia": ["f0", "f1"],
        f"{STEM};__": ["f2", "f3", "f4"],
        "k__Bacteria;__;__;__;__;__": ["f5"],
        "Unassigned": ["f6", "f7"],
    }
    assert study.design.feature_ids == tuple(members)
    np.testing.assert_array_equal(study.counts.T, [TABLE[x].sum(axis=1) for x in members.values()])
    assert "The taxonomy lacks 1 feature" in warnings(study.design)


def test_shares_are_summed_as_their_counts_are():
    shares = summed("family", table=shares_of(TABLE), proportions=True)
    np.testing.assert_array_equal(shares.counts, summed("family").counts)


def test_a_spike_in_stays_apart():
    study = summed("genus", spike_in=["f1"])
    np.testing.assert_array_equal(study.counts[:, 0], TABLE["f0"])
    np.testing.assert_allclose(study.loads.totals, TABLE.sum(axis=1) / TABLE["f1"] - 1)


@pytest.mark.parametrize(
    ("lineage", "rank", "expected"),
    [
        ("Bacteria(100);Firm(99);Bacilli(80);Lacto;Strep;Strep;", "class", "Bacteria;Firm;Bacilli"),
        ("Root;Bacteria;Firm;Bacilli", "phylum", "Root;Bacteria;Firm"),
        ("D_0__Bacteria;D_1__Firm;D_2__Bacilli", "phylum", "D_0__Bacteria;D_1__Firm"),
        ("k__B|p__P|f__F|g__G|s__G_x|t__SGB1", "family", "k__B|p__P|f__F"),
        ("d:Bacteria,p:Firm,c:Bacilli", "phylum", "d:Bacteria,p:Firm"),
        ("d__Bacteria; p__Firm", "kingdom", "d__Bacteria"),
    ],
)
def test_each_databases_lineages_are_cut_at_the_rank(lineage, rank, expected):
    assert Lineages([lineage], None).at(rank) == [expected]


def test_one_name_in_two_families_is_two_genera():
    ids = ["k__B;f__A;g__Clostridium", "k__B;f__C;g__Clostridium"]
    assert Lineages(ids, None).at("genus") == ids


@pytest.mark.parametrize(
    ("rank", "taxonomy", "cause"),
    [
        ("genus", None, "rank needs a taxonomy"),
        ("genus", TAXONOMY.rename(str.upper), "none of the table's features"),
        ("genus", pd.concat([TAXONOMY, pd.Series({"f0": FAMILY})]), "more than one lineage"),
        ("genus", pd.Series({"f0": "A;B;C;D;E;F;G;H;I"}), "Set rank to a number from 1 to 9"),
        ("strain", TAXONOMY, "No feature has a name at the rank 'strain'"),
        (8, TAXONOMY, "a number from 1 to 7"),
        ("genera", TAXONOMY, "rank must be one of"),
        (0, TAXONOMY, "rank must be one of"),
    ],
)
def test_a_rank_that_cannot_be_had_is_refused(rank, taxonomy, cause):
    with pytest.raises(ValueError, match=cause):
        summed(rank, taxonomy)


SPECIES = sequenced(amounts(features=12)).set_axis(
    [f"k__B|f__F{j // 6}|g__G{j // 2}|s__G{j // 2}_x{j}" for j in range(12)], axis=1
)


def stacked(table):
    """With a row for every rank, the broadest first."""
    ranks = [table.T.groupby(lambda x, k=k: "|".join(x.split("|")[:k])).sum() for k in range(1, 5)]
    return pd.concat(ranks).T.loc[:, lambda frame: ~frame.columns.duplicated()]


@pytest.mark.parametrize("proportions", [False, True])
def test_stacked_ranks_count_each_read_once(proportions):
    table = stacked(100 * shares_of(SPECIES) if proportions else SPECIES)
    study = build(groups(), "group", table, proportions=proportions)
    np.testing.assert_array_equal(study.counts, SPECIES[list(study.design.feature_ids)])
    assert study.counts.shape == SPECIES.shape
    assert left_out(study.design, "feature")["k__B|f__F1"] == "a sum of other features"
    assert "set rank" in warnings(study.design)


def test_percentages_rounded_at_each_rank_leave_no_remainders():
    table = stacked(100 * shares_of(SPECIES)).round(5)
    study = build(groups(), "group", table, proportions=True, rank="genus")
    assert study.design.feature_ids == tuple(x for x in table if x.count("|") == 2)


def test_reads_with_no_lower_name_stay_with_their_rank():
    table = stacked(SPECIES)
    table[["k__B", "k__B|f__F0"]] += 7
    study = build(groups(), "group", table)
    assert study.design.feature_ids[0] == "k__B|f__F0" and set(study.counts[:, 0]) == {7}
    np.testing.assert_array_equal(study.depths, table["k__B"])


def test_a_collapsed_tables_unclassified_reads_are_no_sum():
    table = SPECIES.rename(columns=dict(zip(SPECIES, ["k__B", "k__B|f__F1"], strict=False)))
    table.columns = [name.replace("|", ";") for name in table]
    study = build(groups(), "group", table)
    np.testing.assert_array_equal(study.counts, table)
    assert not warnings(study.design)


@pytest.mark.parametrize("table", [stacked(SPECIES), SPECIES.assign(total=SPECIES.sum(axis=1))])
def test_sums_that_only_the_numbers_show_are_named(table):
    table = table.set_axis([f"x{j}" for j in range(table.shape[1])], axis=1)
    assert f"a total: '{table.sum().idxmax()}' is" in warnings(
        build(groups(), "group", table).design
    )


def test_a_total_among_shares_is_named():
    table = shares_of(TABLE).assign(total=lambda shares: shares.sum(axis=1))
    assert "'total' is" in warnings(build(groups(), "group", table, proportions=True).design)
