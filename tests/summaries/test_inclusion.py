from dataclasses import replace

import numpy as np
import pytest

from q2_zidm.results import MPPI_COLUMNS
from q2_zidm.summaries.certainty import q_values
from q2_zidm.summaries.estimates import estimate
from tests import synthetic
from tests.summaries.known import slopes_of


def mppi_table(*run):
    return estimate(*run).mppi


def test_q_values_are_running_means_that_ties_share():
    found = q_values(np.array([[0.5, 1.0], [0.8, 0.8]]))
    np.testing.assert_allclose(found, [[0.9 / 4, 0], [0.4 / 3, 0.4 / 3]])


def test_rows_of_each_level():
    study, draws, settings = synthetic.run(
        select=True, formula="age + diet", presence_formula="body-site + age", forced_terms="diet"
    )
    table = mppi_table(study.design, draws, settings)
    assert tuple(table.columns) == MPPI_COLUMNS
    assert table["selected"].dtype == bool
    for level, terms, shares in [
        ("abundance", ["age"], draws.abundance.inclusion),
        ("presence", ["body-site", "age"], draws.presence.inclusion),
        ("either", ["age", "body-site"], draws.either_inclusion),
    ]:
        rows = table[table["level"] == level]
        assert rows["term"].tolist() == terms * 12
        np.testing.assert_allclose(rows["mppi"], shares.mean(axis=0).ravel(), rtol=1e-6)
        np.testing.assert_allclose(rows["chain-gap"], np.ptp(shares, axis=0).ravel(), atol=1e-7)
        np.testing.assert_allclose(rows["q-value"], q_values(rows["certainty"].to_numpy()))
        assert (rows["certainty"] <= rows["mppi"]).all()
        assert ((rows["direction"] == "") == (rows["term"] == "body-site")).all()


def test_either_rows_stay_without_zero_inflation():
    study, draws, settings = synthetic.run(select=True, zero_inflation=False)
    counts = mppi_table(study.design, draws, settings)["level"].value_counts()
    assert counts.to_dict() == {"abundance": 36, "either": 36}


@pytest.mark.parametrize(("fdr", "calls"), [(0.01, 8), (0.06, 9), (0.2, 10), (1, 10)])
def test_the_papers_selection_needs_the_q_value_and_even_odds(fdr, calls):
    study, draws, settings = synthetic.run(select=True, formula="age", model="original")
    draws.abundance.inclusion[:, :, 0] = [1] * 8 + [0.6, 0.5, 0.49, 0]
    table = mppi_table(study.design, draws, replace(settings, fdr=fdr))
    selected = table.loc[table["level"] == "abundance", "selected"]
    assert selected.tolist() == [True] * calls + [False] * (12 - calls)


def test_a_lone_chain_is_compared_half_with_half():
    study, draws, settings = synthetic.run(
        select=True, chains=1, formula="body-site + age", presence_formula="age"
    )
    table = mppi_table(study.design, draws, settings)
    abundance = slopes_of(draws.abundance)[0][:, :, [0, 2]] != 0
    presence = slopes_of(draws.presence)[0] != 0
    either = abundance | (presence & [False, True])
    for level, rows in ("abundance", abundance), ("presence", presence), ("either", either):
        gaps = abs(rows[:75].mean(axis=0) - rows[75:].mean(axis=0)).ravel()
        assert gaps.any()
        np.testing.assert_allclose(table.loc[table["level"] == level, "chain-gap"], gaps)
