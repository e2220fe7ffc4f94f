"""A column's levels compared at chosen values of those that it interacts with."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import q2_zidm
from q2_zidm.design.build import build_study
from q2_zidm.design.covariates.held import compare_at
from q2_zidm.settings import Settings
from tests.cohorts.studies import FEATURES

GRID = pd.MultiIndex.from_product(
    [["a", "b", "c"], [1, 3, 7, 14, 30, 49], ["f", "m"]], names=["arm", "day", "sex"]
).to_frame(index=False)


def design(formula, rows=GRID, **settings):
    # Some samples twice, so that no mean is that of the grid.
    metadata = pd.concat([rows, rows[::5]], ignore_index=True)
    table = pd.DataFrame(np.arange(1, 2 * len(metadata) + 1).reshape(-1, 2), columns=["x", "y"])
    return build_study(table, metadata, Settings(formula=formula, **settings)).design


@pytest.mark.parametrize(
    "formula",
    [
        "arm*day + arm:sex",
        "arm*sex*spline(day, 3)",
        "day + arm:day + arm:sex",
        "arm*poly(log(day), 4) + sex*arm",
        "spline(day) + arm:spline(day) + arm*sex",
        "arm*C(day) + arm*sex",
    ],
)
def test_the_weights_are_the_difference_of_two_samples_columns(formula):
    made = design(formula, reference_levels=["arm::b"] if formula.startswith("arm*") else [])
    found = compare_at(made, "arm", {"day": [3, 49], "sex": "m"}, 100)
    assert len(found.labels) == 6
    for k, label in enumerate(found.labels):
        one, _, other, _, _, _, day = label.split()[:7]
        rows = [
            GRID.query(f"arm == '{x}' and day == {day} and sex == 'm'").index[0]
            for x in (one, other)
        ]
        weights = np.zeros(made.abundance.matrix.shape[1])
        for term, contrasts in found.parts[0]:
            weights[term.start : term.stop] = contrasts[k].weights
        np.testing.assert_allclose(weights, np.subtract(*made.abundance.matrix[rows]), atol=1e-9)


def test_a_column_that_is_not_held_is_averaged_over_as_in_the_main_effect():
    parts = compare_at(design("arm*day + arm*sex"), "arm", ["sex::f", "sex::m"], 100).parts[0]
    weights = {term.name: np.array([x.weights for x in some]) for term, some in parts}
    np.testing.assert_allclose(weights["arm:day"], 0, atol=1e-12)
    np.testing.assert_allclose(weights["arm:sex"][:3], -weights["arm:sex"][3:], atol=1e-12)


def test_a_level_with_no_sample_there_is_named():
    found = compare_at(
        design("arm*C(day)", GRID.query("arm != 'c' or day < 49")), "arm", "day::49.0", 100
    )
    assert found.labels == ["b vs a at day = 49.0"]
    assert "cannot be compared in 'c' at day = 49.0" in found.warnings[0]


@pytest.mark.parametrize(
    "formula, term, at, message",
    [
        ("arm*day", "arm", "day::50", "outside the samples' range: 'day' runs from 1 to 49"),
        ("arm*log(day)", "arm", "day::0", "outside the samples' range"),
        ("arm*day", "arm", "day::late", "'day' is numeric"),
        ("arm*day", "arm", "day=7", "takes column::value"),
        ("arm*day + sex", "arm", "sex::f", "names 'sex', but 'arm' interacts with 'day'"),
        ("arm + day", "arm", "day::7", "interacts with no column"),
        ("arm*sex", "arm", "sex::x", "'x' in `at` is not a level of 'sex'"),
        ("arm*day", "day", "arm::a", "must be a categorical column"),
        ("arm*scale(day)", "arm", "day::7", r"such as 'scale\(day\)::0'"),
        ("arm*day", "arm", [f"day::{k}" for k in range(1, 40)], "117 comparisons"),
    ],
)
def test_what_cannot_be_answered_is_refused(formula, term, at, message):
    with pytest.raises(ValueError, match=message):
        compare_at(design(formula), term, at, 100)


def test_an_older_fit_is_asked_for_again():
    made = design("arm*day")
    older = replace(
        made.abundance, terms=tuple(replace(t, recipe=None) for t in made.abundance.terms)
    )
    with pytest.raises(ValueError, match="Fit it again"):
        compare_at(replace(made, abundance=older, presence=older), "arm", "day::7", 100)


@pytest.mark.slow
@pytest.mark.parametrize("fit", [q2_zidm.fit_zidm, q2_zidm.select_covariates])
def test_arms_that_part_over_time(fit):
    rng = np.random.default_rng(0)
    metadata = pd.DataFrame({"arm": ["a", "b"] * 40, "day": np.repeat([0, 10, 20, 30, 40], 16)})
    logs = rng.normal(0, 0.5, (80, 15))
    logs[:, 0] += (metadata["arm"] == "b") * metadata["day"] / 20
    table = pd.DataFrame(
        [rng.multinomial(5000, x / x.sum()) for x in np.exp(logs)], columns=FEATURES[:15]
    )
    posterior = fit(table, metadata, "arm*day", zero_inflation=False).posterior
    found = q2_zidm.contrast(posterior, "arm", at=["day::0", "day::40"]).table
    start, end = found.iloc[0], found.iloc[1]
    assert (start["contrast"], end["contrast"]) == ("b vs a at day = 0", "b vs a at day = 40")
    assert start["lower"] < 0 < start["upper"] and end["lower"] < 2 < end["upper"] < 3
    assert list(found.index[(found["q-value"] <= 0.1) & (found["certainty"] >= 0.5)]) == [1]
