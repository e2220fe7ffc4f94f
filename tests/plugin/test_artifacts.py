"""Our artifacts through QIIME 2: save, load, validate, export, import and view."""

import dataclasses

import biom
import numpy as np
import pandas as pd
import pytest

from q2_zidm.results import Effects, Inclusion
from tests import synthetic
from tests.storage.results import AWKWARD_IDS, assert_same, selection_with_ids, store

qiime2 = pytest.importorskip("qiime2")

TYPES = {
    "mppi": "FeatureData[MPPI]",
    "effects": "FeatureData[ZIDMEffect]",
    "abundances": "PosteriorAbundance",
    "posterior": "ZIDMPosterior",
}
AWKWARD_TERMS = {"body-site": 'Catechin, "flavan-3-ol" [mg]', "age": "Âge:x", "diet": "âge:X"}


@pytest.fixture(scope="module")
def result():
    return selection_with_ids(AWKWARD_IDS)


@pytest.fixture(scope="module")
def artifacts(zidm, result):
    return {kind: as_artifact(kind, getattr(result, kind)) for kind in TYPES}


def as_artifact(kind, result):
    return qiime2.Artifact.import_data(TYPES[kind], result)


def with_terms(result, names):
    return dataclasses.replace(result, table=result.table.replace({"term": names}))


def selected_features(table, **values):
    rows = table[
        table["selected"] & (table[list(values)] == pd.Series(values, dtype=object)).all(axis=1)
    ]
    assert 0 < rows["feature-id"].nunique() < table["feature-id"].nunique()
    return set(rows["feature-id"])


@pytest.mark.parametrize("kind", TYPES)
def test_an_artifact_survives_saving_and_exporting(artifacts, result, kind, tmp_path):
    expected = getattr(result, kind)
    loaded = qiime2.Artifact.load(artifacts[kind].save(str(tmp_path / "saved.qza")))
    loaded.validate("max")
    loaded.export_data(str(tmp_path / "exported"))
    for artifact in loaded, as_artifact(kind, str(tmp_path / "exported")):
        assert str(artifact.type) == TYPES[kind]
        assert_same(artifact.view(type(expected)), expected)


def test_dataframe_views(artifacts, result):
    assert_same(artifacts["mppi"].view(pd.DataFrame), result.mppi.table)
    assert_same(artifacts["effects"].view(pd.DataFrame), result.effects.table)
    assert_same(artifacts["abundances"].view(pd.DataFrame), result.abundances.to_frame())


@pytest.mark.parametrize("kind", ["mppi", "effects", "abundances"])
def test_metadata_has_a_row_a_feature(artifacts, kind):
    assert artifacts[kind].view(qiime2.Metadata).ids == AWKWARD_IDS


def test_the_cells_export_as_tsv(zidm, artifacts):
    file = artifacts["abundances"].view(zidm.formats["PosteriorAbundanceTSVFormat"].format)
    file.validate("max")
    lines = file.path.read_text(encoding="utf-8").splitlines()
    assert len(lines) == 1 + 24 * len(AWKWARD_IDS)
    assert lines[2].startswith("007\t7\t")


def test_import_locates_a_fault(zidm, result, tmp_path):
    path = store("mppi", result, tmp_path) / "mppi.tsv"
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:7]))
    with pytest.raises(qiime2.plugin.ValidationError, match=r"mppi\.tsv, line 8, column 1"):
        as_artifact("mppi", str(tmp_path))


@pytest.mark.parametrize("kind", TYPES)
def test_a_newer_format_asks_for_an_upgrade_whatever_its_files(zidm, kind, tmp_path):
    (tmp_path / "zidm.json").write_text('{"format_version": 3}')
    (tmp_path / "new-file.parquet").write_text("?")
    with pytest.raises(qiime2.plugin.ValidationError, match="Upgrade q2-zidm"):
        as_artifact(kind, str(tmp_path))


def test_where_finds_the_selected_features_under_awkward_terms(zidm, result):
    mppi = with_terms(result.mppi, AWKWARD_TERMS)
    metadata = as_artifact("mppi", mppi).view(qiime2.Metadata)
    assert metadata.get_ids("selected='True'") == selected_features(mppi.table)
    term = AWKWARD_TERMS["body-site"]
    expected = selected_features(mppi.table, level="abundance", term=term)
    assert metadata.get_ids(f"`selected:abundance:{term}`='True'") == expected


def test_terms_that_differ_in_case_get_a_column_each(zidm, result):
    mppi = with_terms(result.mppi, {"age": "Diet"})
    metadata = as_artifact("mppi", mppi).view(qiime2.Metadata)
    expected = selected_features(mppi.table, level="presence", term="diet")
    assert metadata.get_ids("[selected:presence:diet (2)]='True'") == expected


def test_the_summary_columns_are_each_features_best(artifacts, result):
    frame = artifacts["mppi"].view(qiime2.Metadata).to_dataframe()
    for feature, rows in result.mppi.table.groupby("feature-id"):
        assert frame.loc[feature, "mppi"] == rows["mppi"].max()
        assert frame.loc[feature, "q-value"] == rows["q-value"].min()
        terms = "; ".join(rows.loc[rows["selected"], "term"].unique())
        assert frame["selected-terms"].fillna("")[feature] == terms


def test_effects_are_named_by_level_term_and_contrast(artifacts, result):
    frame = artifacts["effects"].view(qiime2.Metadata).to_dataframe()
    table = result.effects.table.set_index(["feature-id", "level", "term", "contrast"]).sort_index()
    row = table.loc["007", "abundance", "body-site", "tongue vs gut"]
    assert frame.loc["007", "lower:abundance:body-site:tongue vs gut"] == row["lower"]
    row = table.loc["1.10", "presence", "diet", "plant vs meat"]
    assert frame.loc["1.10", "mean:presence:diet:plant vs meat"] == row["mean"]
    assert "mean:abundance:age" in frame


def test_where_works_with_nothing_selected(zidm, result):
    mppi = Inclusion(result.mppi.table.assign(selected=False))
    assert not as_artifact("mppi", mppi).view(qiime2.Metadata).get_ids("selected='True'")


def test_where_works_with_more_terms_than_sqlite_has_columns(zidm):
    mppi = np.linspace(0, 1, 700)
    table = pd.DataFrame(
        {"feature-id": "a", "level": "either", "term": [f"x{k}" for k in range(700)], "mppi": mppi}
    ).assign(**{"q-value": 1 - mppi, "selected": mppi > 0.9, "chain-gap": 0.0})
    with pytest.warns(UserWarning, match="room for 660 of this result's 700"):
        metadata = as_artifact("mppi", Inclusion(table)).view(qiime2.Metadata)
    assert metadata.get_ids("[selected:either:x699]='True'") == {"a"}
    assert "mppi:either:x0" not in metadata.columns


def test_ids_that_metadata_cannot_hold_are_named(zidm):
    mppi = selection_with_ids(("#1", "ID", "padded ", "fine", "côlon")).mppi
    with pytest.warns(UserWarning, match="'#1', 'ID', 'padded '"):
        assert as_artifact("mppi", mppi).view(qiime2.Metadata).ids == ("fine", "côlon")


def test_a_fit_without_terms_is_not_metadata(zidm):
    effects = as_artifact("effects", synthetic.fit(formula=None, draws=8).effects)
    assert effects.view(Effects).table.empty
    with pytest.raises(ValueError, match="no terms"):
        effects.view(qiime2.Metadata)


def test_filter_features_keeps_the_selected(artifacts, result):
    feature_table = pytest.importorskip("qiime2.plugins.feature_table")
    counts = qiime2.Artifact.import_data("FeatureTable[Frequency]", result.abundances.matrix())
    (kept,) = feature_table.actions.filter_features(
        counts, metadata=artifacts["mppi"].view(qiime2.Metadata), where="selected='True'"
    )
    assert set(kept.view(biom.Table).ids("observation")) == selected_features(result.mppi.table)


def test_tabulated_abundances_are_the_means(zidm, artifacts, result):
    (table,) = zidm.actions["tabulate_abundances"](artifacts["abundances"])
    shares = table.view(pd.DataFrame)
    assert (tuple(shares.index), tuple(shares)) == (result.abundances.sample_ids, AWKWARD_IDS)
    np.testing.assert_allclose(shares, result.abundances.cells["mean"], rtol=1e-5)
    np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-12)


def test_tabulated_abundances_feed_a_diversity_metric(zidm, artifacts, result):
    diversity = pytest.importorskip("qiime2.plugins.diversity_lib")
    (table,) = zidm.actions["tabulate_abundances"](artifacts["abundances"])
    (entropy,) = diversity.actions.shannon_entropy(table)
    means = result.abundances.cells["mean"]
    np.testing.assert_allclose(entropy.view(pd.Series), -(means * np.log2(means)).sum(1), rtol=1e-4)


@pytest.mark.parametrize("kind", ["mppi", "effects"])
def test_metadata_tabulate_shows_our_tables(artifacts, kind, tmp_path):
    metadata = pytest.importorskip("qiime2.plugins.metadata")
    (page,) = metadata.actions.tabulate(artifacts[kind].view(qiime2.Metadata))
    page.export_data(str(tmp_path))
    assert qiime2.Metadata.load(str(tmp_path / "metadata.tsv")).ids == AWKWARD_IDS
