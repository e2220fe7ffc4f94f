"""Other programs open our arrays."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from tests.storage.results import AWKWARD_IDS, selection_with_ids, store

xarray = pytest.importorskip("xarray")


@pytest.fixture(scope="module")
def result():
    return selection_with_ids(AWKWARD_IDS, forced_terms=("age",), random_effects=("subject",))


def test_xarray_opens_the_posterior(result, tmp_path):
    path, draws = store("posterior", result, tmp_path) / "posterior.nc", result.posterior.draws
    posterior = xarray.load_dataset(path, group="posterior")
    slope = posterior["abundance_forced_slope"].sel(feature="NA", abundance_forced_column="age")
    assert slope.dims == ("chain", "draw")
    np.testing.assert_array_equal(slope, draws.abundance.forced[:, :, AWKWARD_IDS.index("NA"), 0])
    statistics = xarray.load_dataset(path, group="sample_stats")
    np.testing.assert_array_equal(statistics["log_density"], draws.scalars["log_density"])


def test_the_selected_slopes_are_a_csr_matrix(result, tmp_path):
    path = store("posterior", result, tmp_path) / "posterior.nc"
    slopes = xarray.load_dataset(path, group="selected_slopes")
    parts = tuple(slopes[f"abundance_{part}"].values for part in ("data", "indices", "indptr"))
    expected = result.posterior.draws.abundance.selected
    assert (sparse.csr_matrix(parts, expected.shape) != expected).nnz == 0


def test_xarray_opens_the_abundances(result, tmp_path):
    cells = xarray.load_dataset(store("abundances", result, tmp_path) / "abundances.h5")
    assert cells["mean"].sel(sample="007", feature="7") == result.abundances.cells["mean"][0, 1]


def test_arviz_opens_the_posterior(result, tmp_path):
    arviz = pytest.importorskip("arviz_stats", reason="arviz-stats needs a newer Python and NumPy")
    with xarray.open_datatree(store("posterior", result, tmp_path) / "posterior.nc") as tree:
        rhat = arviz.rhat(tree, var_names=["abundance_intercept"])["abundance_intercept"]
    assert list(rhat["feature"].values) == list(AWKWARD_IDS)
    assert (abs(rhat - 1) < 0.2).all()


def test_arviz_extracts_draws_as_the_manual_says(result, tmp_path, monkeypatch):
    pytest.importorskip("arviz_base", reason="ArviZ needs a newer Python and NumPy")
    text = (Path(__file__).parents[2] / "docs" / "migrating.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n([^`]*arviz\.extract[^`]*)```", text)
    monkeypatch.chdir(store("posterior", result, tmp_path))
    names = {}
    exec(code.replace("import arviz", "import arviz_base as arviz"), names)
    offsets, drawn = names["draws"]["abundance_offset"], result.posterior.draws.abundance.offset
    assert list(offsets["sample_id"].values) == list(result.posterior.design.sample_ids)
    np.testing.assert_array_equal(offsets.T, drawn.reshape(-1, drawn.shape[2]))
