from dataclasses import replace

import numpy as np

from q2_zidm.family import Family
from q2_zidm.summaries.predictors import Parameters, spaced_subset
from tests import synthetic
from tests.summaries.known import slopes_of, with_family


def test_the_parameters_are_the_sums_of_their_parts():
    study, draws, _ = synthetic.run(
        formula="age + diet",
        forced_terms="age",
        select=True,
        random_effects=("subject", "age|subject", "body-site"),
    )
    generator = np.random.default_rng(0)
    places, *loadings = (
        generator.normal(size=s).astype("f4") for s in [(24, 2), *[(4, 150, 12, 2)] * 2]
    )
    levels = [
        replace(x, loadings=y)
        for x, y in zip((draws.abundance, draws.presence), loadings, strict=True)
    ]
    draws = replace(draws, gradients=places, abundance=levels[0], presence=levels[1])
    design, draws = study.design, with_family((study, draws), Family(shape_share=0.3))[1]
    subset = spaced_subset(draws, 30)
    found = Parameters(design, draws, subset).at(slice(4, 25), slice(3, 20))
    assert sum(grouping.values is not None for grouping in design.groupings) == 1
    for row, (chain, draw, slot) in enumerate(np.transpose(subset)[4:25]):
        assert draws.group_effects.at[slot] == draw
        added = np.zeros((2, 24, 12))
        for index, level in enumerate(levels):
            groups = draws.group_effects.values[chain, slot, :, index].astype(float).T
            added[index] += design.levels[index].matrix @ slopes_of(level)[chain, draw].T
            added[index] += places @ level.loadings[chain, draw].T
            for grouping in design.groupings:
                own, groups = np.split(groups, [len(grouping.labels)])
                values = np.ones(24) if grouping.values is None else grouping.values
                added[index] += own[grouping.codes] * values[:, None]
        expected = np.array(
            [
                levels[0].intercept[chain, draw]
                + levels[0].offset[chain, draw][:, None]
                + 0.3 * added[0],
                levels[1].intercept[chain, draw] + added[1],
                draws.log_rate[chain, draw] - 0.7 * added[0],
            ]
        )
        np.testing.assert_allclose(found[:, row, :, :12], expected[:, 3:20], atol=1e-5)


def test_a_subset_takes_evenly_from_all_chains_and_no_draw_twice():
    _, draws, _ = synthetic.run()
    subset = spaced_subset(draws, 200)
    assert np.bincount(subset.chain).tolist() == [50] * 4
    assert set(np.diff(subset.chain * 150 + subset.draw)) == {3}
    assert spaced_subset(draws, 10_000).size == 600
