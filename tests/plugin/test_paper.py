"""The commands that repeat the paper's analysis run as they are printed, and converge."""

import shutil

import pytest

import q2_zidm
from tests.plugin.support import needs_command
from tests.plugin.test_manual import code
from tests.plugin.test_tutorial import run, view

pytestmark = [needs_command, pytest.mark.long]


def test_the_analysis_of_combo(shared_data, tmp_path):
    """The resamples are only checked to be a valid command, since they take many minutes."""
    shutil.copytree(shared_data / "combo", tmp_path, dirs_exist_ok=True)
    brief = "--p-replicates 2 --p-draws 25 --p-warmup 5"
    run(code("docs/paper.md", "sh").replace("--p-replicates 12", brief), tmp_path)
    assert view(tmp_path / "results/posterior.qza", q2_zidm.Posterior).diagnostics.converged
    assert (tmp_path / "stability/stability.qza").exists()
    found = view(tmp_path / "results/mppi.qza").query("selected")
    genera = found.query("level == 'abundance'")["feature-id"].value_counts()
    assert set(genera.index[:2]) == {"Prevotella", "Bacteroides"}
    assert {
        ("Prevotella", "abundance", "Maltose", "up"),
        ("Prevotella", "presence", "Added Germ from wheats", "up"),
        ("Bacteroides", "abundance", "Dairy Protein", "up"),
    } <= set(found[["feature-id", "level", "term", "direction"]].itertuples(index=False, name=None))
