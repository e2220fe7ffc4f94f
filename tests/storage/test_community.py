"""The gradients and the shifts, from the design to the files."""

import numpy as np
import pandas as pd
import pytest

from q2_zidm.design.build import build_study
from q2_zidm.settings import Settings
from q2_zidm.storage.errors import FormatError
from q2_zidm.summaries.community import term_values
from tests import synthetic
from tests.storage.results import load, store


def test_values_are_the_users_own():
    metadata = synthetic.metadata().assign(dose=np.resize([0, 2.5e-7, 1e-6, 3e-6, 0], 24))
    table = pd.DataFrame(1.0, metadata.index, ["a", "b"])
    settings = Settings(
        select=True,
        formula="body-site * age + log(age)",
        presence_formula="diet + dose",
        reference_levels="body-site::tongue",
    )
    values = term_values(build_study(table, metadata, settings).design)
    np.testing.assert_allclose(values.pop("log(age)"), np.log(metadata["age"]))
    expected = metadata[["body-site", "age", "diet", "dose"]]
    pd.testing.assert_frame_equal(values, expected, check_exact=True, check_like=True)


@pytest.fixture
def folder(tmp_path):
    return store("mppi", synthetic.with_community(synthetic.selection(), ["age"]), tmp_path)


def test_the_table_has_a_row_for_each_candidate(folder):
    expected = "term\tprob-shift\tcommunity-share\n"
    expected += "body-site\t0.04\t0.02\nage\t0.97\t0.485\ndiet\t0.04\t0.02\n"
    assert (folder / "community.tsv").read_text() == expected


@pytest.mark.parametrize("name", ["community.tsv", "gradients.tsv", "term-values.tsv"])
def test_a_lost_table_is_noticed(folder, name):
    (folder / name).unlink()
    with pytest.raises(FormatError, match=f"{name} is missing"):
        load("mppi", folder)
