"""The tutorial's commands run as they are printed, and give what its text says."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import q2_zidm
from tests.plugin.support import QIIME, needs_command

qiime2 = pytest.importorskip("qiime2")

pytestmark = needs_command

TEXT = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
START, DOWNLOAD, *ANALYSIS = re.findall(r"^```sh\n(.*?)^```", TEXT, re.MULTILINE | re.DOTALL)
COPIES = {"sample-metadata.tsv": "metadata.tsv"}


def run(script, folder):
    env = os.environ | {"PATH": f"{Path(QIIME).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=env, stderr=subprocess.PIPE)
    assert done.returncode == 0 and b" failed (" not in done.stderr, done.stderr.decode()


def view(path, kind=pd.DataFrame):
    return qiime2.Artifact.load(str(path)).view(kind)


def test_the_start_with_no_download(tmp_path):
    run(START, tmp_path)
    selected = view(tmp_path / "simulated/mppi.qza").query("selected and level == 'abundance'")
    found = set(zip(selected["feature-id"], selected["term"], strict=True))
    assert {("feature-01", "diet"), ("feature-03", "age")} <= found


@pytest.fixture(scope="module")
def study(shared_data, tmp_path_factory):
    """The analysis, on local copies of the files that the reader downloads."""
    folder = tmp_path_factory.mktemp("tutorial")
    for name in re.findall(r"-O \$site/(\S+)", DOWNLOAD):
        shutil.copy(shared_data / "moving-pictures" / COPIES.get(name, name), folder / name)
    run("".join(ANALYSIS), folder)
    counts = view(folder / "table.qza")
    metadata = qiime2.Metadata.load(str(folder / "sample-metadata.tsv")).to_dataframe()
    mppi = pd.read_csv(folder / "mppi/mppi.tsv", sep="\t")
    effects = view(folder / "results/effects.qza")
    return SimpleNamespace(
        folder=folder,
        counts=counts,
        metadata=metadata.loc[counts.index],
        site=metadata.loc[counts.index, "body-site"],
        lineages=view(folder / "taxonomy.qza", pd.Series),
        selected=mppi.pivot(index="feature-id", columns=["term", "level"], values="selected"),
        effects=effects.set_index(["level", "contrast", "feature-id"]).sort_index(),
    )


def commonest(study, genus):
    members = study.lineages.index[study.lineages.str.contains(f"g__{genus}")]
    return study.counts.filter(members).sum().idxmax()


@pytest.mark.slow
class TestMovingPictures:
    def test_the_fit_converges_on_204_features(self, study):
        assert study.counts.shape == (34, 770) and len(study.selected) == 204
        assert view(study.folder / "results/posterior.qza", q2_zidm.Posterior).diagnostics.converged

    def test_nearly_every_feature_goes_with_body_site(self, study):
        chosen = study.selected["body-site", "either"]
        assert chosen.mean() > 0.9
        assert set(view(study.folder / "selected.qza").columns) == set(chosen.index[chosen])

    @pytest.mark.parametrize(
        ("genus", "contrast", "sign"),
        [
            ("Faecalibacterium", "tongue vs gut", -1),
            ("Faecalibacterium", "left palm vs gut", -1),
            ("Neisseria", "tongue vs gut", 1),
            ("Corynebacterium", "left palm vs gut", 1),
            ("Corynebacterium", "right palm vs gut", 1),
        ],
    )
    def test_each_genus_is_where_it_belongs(self, study, genus, contrast, sign):
        feature = commonest(study, genus)
        assert study.selected.loc[feature, ("body-site", "either")]
        effects = study.effects.xs((contrast, feature), level=[1, 2])
        ends = sign * effects[["lower", "upper"]]
        assert (ends.min(axis=1) > 0).any() and (ends.max(axis=1) > 0).all()

    def test_the_features_of_only_the_gut_or_the_tongue(self, study):
        seen = (study.counts > 0).groupby(study.site).mean().T
        only = seen.query("(gut >= 0.75 and tongue == 0) or (tongue >= 0.75 and gut == 0)")
        assert len(only) == 36
        assert study.selected.loc[only.index, ("body-site", "either")].all()
        rows = study.effects.xs("tongue vs gut", level="contrast").unstack("level").loc[only.index]
        sign = (only["tongue"] > 0) * 2 - 1
        assert (rows["mean"].sum(axis=1) * sign > 0).all()
        assert not (rows.loc[sign > 0, "upper"] < 0).any(axis=None)
        assert not (rows.loc[sign < 0, "lower"] > 0).any(axis=None)

    def test_antibiotics_are_the_first_day(self, study):
        first = study.metadata["days-since-experiment-start"] == 0
        assert first.equals(study.metadata["reported-antibiotic-usage"] == "Yes")
        assert 1 <= study.selected["reported-antibiotic-usage", "either"].sum() < 24

    def test_the_neisseria_of_one_person(self, study):
        feature = commonest(study, "Neisseria")
        assert feature.startswith("fe30ff")
        shares = (study.counts[feature] / study.counts.sum(axis=1))[study.site == "tongue"]
        assert (shares > 0.1).sum() == 4 and (shares == 0).sum() == 5
        assert study.metadata.loc[shares.index[shares > 0], "subject"].nunique() == 1
        assert study.selected.loc[feature, ("subject", "either")]

    def test_body_site_moves_the_community(self, study):
        mppi = view(study.folder / "results/mppi.qza", q2_zidm.Inclusion)
        assert mppi.community.table.set_index("term").loc["body-site", "prob-shift"] > 0.99
        assert mppi.notes.references["body-site"] == "proportion"

    def test_two_right_palms_are_like_the_gut(self, study):
        cells = view(study.folder / "results/abundances.qza")
        ours = cells["feature-id"].map(study.lineages).str.contains("g__Bacteroides")
        shares = cells[ours].groupby("sample-id")["mean"].sum()
        mostly = study.site[shares.index[shares > 0.5]]
        assert mostly.value_counts().to_dict() == {"gut": 8, "right palm": 2}

    def test_every_pair_of_sites_is_compared(self, study):
        assert view(study.folder / "sites.qza")["contrast"].nunique() == 6
