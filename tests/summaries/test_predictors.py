from dataclasses import replace

import numpy as np
import pytest

from q2_zidm.design.types import LEVELS
from q2_zidm.draws import Gradients
from q2_zidm.summaries.predictors import Predictor, spaced_subset
from tests import synthetic
from tests.summaries.known import slopes_of


@pytest.mark.parametrize("index", [0, 1])
def test_a_predictor_is_the_sum_of_its_parts(index):
    """The gradients add to abundance alone."""
    study, draws, _ = synthetic.run(
        formula="age + diet",
        forced_terms="age",
        select=True,
        random_effects=("subject", "age|subject", "body-site"),
    )
    generator = np.random.default_rng(0)
    places, loadings = (generator.normal(size=s).astype("f4") for s in [(24, 2), (4, 150, 12, 2)])
    draws = replace(draws, gradients=Gradients(places, loadings, -loadings))
    design, level = study.design, (draws.abundance, draws.presence)[index]
    subset = spaced_subset(draws, 30)
    found = Predictor(design, draws, LEVELS[index], subset).at(slice(4, 25), slice(3, 20))
    assert sum(grouping.values is not None for grouping in design.groupings) == 1
    for row, (chain, draw, slot) in enumerate(np.transpose(subset)[4:25]):
        assert draws.group_effects.at[slot] == draw
        groups = draws.group_effects.values[chain, slot, :, index].astype(float).T
        expected = level.intercept[chain, draw] + level.offset[chain, draw][:, None]
        expected += design.levels[index].matrix @ slopes_of(level)[chain, draw].T
        expected += places @ loadings[chain, draw].T * (index == 0)
        for grouping in design.groupings:
            own, groups = np.split(groups, [len(grouping.labels)])
            values = np.ones(24) if grouping.values is None else grouping.values
            expected += own[grouping.codes] * values[:, None]
        np.testing.assert_allclose(found[row, :, :12], expected[3:20], atol=1e-5)


def test_a_subset_takes_evenly_from_all_chains_and_no_draw_twice():
    _, draws, _ = synthetic.run()
    subset = spaced_subset(draws, 200)
    assert np.bincount(subset.chain).tolist() == [50] * 4
    assert set(np.diff(subset.chain * 150 + subset.draw)) == {3}
    assert spaced_subset(draws, 10_000).size == 600
