"""Each signal is given to its own taxon, once."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import q2_zidm
from q2_zidm.ranks import breadth
from q2_zidm.storage.errors import FormatError
from q2_zidm.storage.ranks import read_rank_scan, write_rank_scan
from tests.plugin.support import SHORT
from tests.ranks.studies import TAXONOMY, scan, study
from tests.storage.results import assert_same


def by_name(table):
    return table.set_index(table["taxon"].str.rpartition("__")[2])


def test_a_signal_belongs_to_a_species_a_genus_or_a_whole_family():
    found = by_name(scan().findings)[["rank", "direction", "extent"]]
    assert found.T.to_dict("list") == {
        "F0": ["family", "up", "widespread"],
        "G3 sa": ["species", "up", "single"],
        "G6": ["genus", "down", "widespread"],
    }


def test_its_other_ranks_are_selected_but_not_counted():
    rows = by_name(scan().table)
    for name, role, finding in [
        ("F1", "echo", "G3 sa"),
        ("G3", "echo", "G3 sa"),
        ("G1", "within", "F0"),
        ("G0 sb", "within", "F0"),
        ("G6 sa", "within", "G6"),
    ]:
        assert rows.loc[name, "selected"] and rows.loc[name, "role"] == role
        assert rows.loc[name, "finding"] == rows.loc[finding, "finding"]
    assert rows.loc["F1", "prob-widespread"] < 0.2


def test_a_rank_is_the_selection_at_that_rank():
    alone = q2_zidm.select_covariates(*study(), "dx", rank="genus", taxonomy=TAXONOMY).mppi.table
    genera = scan().table.query("rank == 'genus'")
    assert list(genera["certainty"]) == list(alone.query("level == 'either'")["certainty"])


def test_ranks_with_nothing_to_compare_or_add_are_not_scanned():
    assert list(scan().tree["rank"].unique()) == ["family", "genus", "species"]
    assert "under 3 taxa to compare: 'phylum'." in scan().notes.account.reading[-1]
    assert scan().tree.groupby("rank")["members"].max().tolist() == [6, 2, 1]


def test_three_levels_and_chosen_ranks():
    table, metadata = study()
    metadata.iloc[:40:4] = "treated"
    result = q2_zidm.scan_ranks(table, metadata, "dx", TAXONOMY, ranks=["feature", 3], **SHORT)
    assert list(result.tree["rank"].unique()) == ["3", "feature"]
    row = result.findings.set_index("taxon").loc["asv6"]
    assert (row["contrast"], row["direction"]) == ("sick vs healthy", "up")
    assert result.notes.warnings[0].startswith("At the rank ")


@pytest.mark.parametrize(
    "asked, message",
    [
        ({"ranks": ["genus"]}, "two ranks or more"),
        ({"ranks": ["genus", "order"]}, "No feature has a name at the rank 'order'"),
        ({"rank": "genus"}, "Name them in ranks"),
        ({"taxonomy": None}, "needs a taxonomy"),
    ],
)
def test_bad_ranks_are_refused(asked, message):
    with pytest.raises(ValueError, match=message):
        q2_zidm.scan_ranks(*study(), "dx", **{"taxonomy": TAXONOMY, **asked})


def test_the_mean_products_are_those_of_every_subset():
    factors = np.random.default_rng(0).normal(0, 3, (5, 2))
    subsets = [
        [np.exp(factors[list(x)].sum(axis=0)) for x in combinations(range(5), m)] for m in range(6)
    ]
    np.testing.assert_allclose(
        np.exp(breadth._log_means(factors)), [np.mean(x, axis=0) for x in subsets]
    )


def test_a_scan_is_stored_whole_and_checked(tmp_path):
    write_rank_scan(tmp_path, scan())
    notes = replace(scan().notes, settings=replace(scan().notes.settings, num_threads=1))
    assert_same(read_rank_scan(tmp_path), replace(scan(), notes=notes))
    path = tmp_path / "tree.tsv"
    path.write_text(path.read_text().replace("f__F4\t", "f__F9\t", 1))
    with pytest.raises(FormatError, match=r"tree\.tsv, line .* its parent is not above it"):
        read_rank_scan(tmp_path)
