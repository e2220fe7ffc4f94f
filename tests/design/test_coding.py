import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from .studies import AGES, counts, design, effects, frame, refusal, usual, warnings

MEANS = {
    ("a1", "b1"): 1.0, ("a1", "b2"): 4.0, ("a1", "b3"): -2.0,
    ("a2", "b1"): 0.5, ("a2", "b2"): 9.0, ("a2", "b3"): 3.0,
}  # fmt: skip


def unbalanced(cells):
    """Metadata with 3 to 5 samples in each cell of a, b and perhaps c, and two numeric columns."""
    rows = [cell for k, cell in enumerate(cells) for _ in range(3 + k % 3)]
    rng = np.random.default_rng(2)
    columns = dict(zip("abc", map(list, zip(*rows, strict=True)), strict=False))
    return frame(columns, x=rng.normal(50, 7, len(rows)), y=rng.normal(-3, 0.1, len(rows)))


def cell_effects(formula, means, **settings):
    metadata = unbalanced(means)
    factors = metadata.drop(columns=["x", "y"]).itertuples(index=False)
    predictor = np.array([means[tuple(cell)] for cell in factors])
    return effects(design(metadata, formula, **settings).abundance, predictor)


def without(*cells):
    return {cell: mean for cell, mean in MEANS.items() if cell not in cells}


def test_main_effects_are_in_the_users_units():
    metadata = usual()
    predictor = (
        3 + 0.25 * metadata["age"] + metadata["body-site"].map({"gut": 0, "skin": 2, "tongue": -1})
    )
    built = design(metadata, "age + body-site", reference_levels="body-site::skin")
    assert effects(built.abundance, predictor) == pytest.approx(
        {("age", ""): 0.25, ("body-site", "gut vs skin"): -2, ("body-site", "tongue vs skin"): -3}
    )


def test_coding_has_each_levels_row_with_the_reference_first_and_all_equally_far_apart():
    metadata = frame(site=list("aaaaaabbbccd"))
    level = design(metadata, "site", reference_levels="site::c").abundance
    (term,) = level.terms
    assert term.levels == ("c", "a", "b", "d")
    rows = [term.coding[term.levels.index(label)] for label in metadata["site"]]
    np.testing.assert_allclose(level.matrix, rows)
    distances = [
        np.linalg.norm(np.subtract(*pair)) for pair in itertools.combinations(term.coding, 2)
    ]
    np.testing.assert_allclose(distances, distances[0])


def test_a_two_level_term_is_its_standardised_indicator():
    metadata = usual()
    indicator = (metadata["arm"] == "sham").to_numpy(float)
    expected = (indicator - indicator.mean()) / indicator.std()
    np.testing.assert_allclose(
        np.abs(design(metadata, "arm").abundance.matrix[:, 0]), np.abs(expected)
    )


def test_a_change_of_unit_scales_the_effects_alone():
    years = design(usual(), "age*arm").abundance
    days = design(usual().assign(age=np.multiply(AGES, 365.25)), "age*arm").abundance
    np.testing.assert_allclose(days.matrix, years.matrix, atol=1e-12)
    ratios = [
        y.contrasts[0].weights[0] / d.contrasts[0].weights[0]
        for y, d in zip(years.terms, days.terms, strict=True)
    ]
    assert ratios == pytest.approx([365.25, 1, 365.25])


def test_beside_an_interaction_a_main_effect_averages_over_the_other_levels():
    assert cell_effects("a*b", MEANS) == pytest.approx(
        {
            ("a", "a2 vs a1"): (-0.5 + 5 + 5) / 3,
            ("b", "b2 vs b1"): (3 + 8.5) / 2,
            ("b", "b3 vs b1"): (-3 + 2.5) / 2,
            ("a:b", "(a2 vs a1) × (b2 vs b1)"): 8.5 - 3,
            ("a:b", "(a2 vs a1) × (b3 vs b1)"): 2.5 + 3,
        }
    )


def test_a_nested_term_compares_within_each_level():
    assert cell_effects("b + b:a", MEANS, reference_levels="a::a2") == pytest.approx(
        {
            ("b", "b2 vs b1"): (3 + 8.5) / 2,
            ("b", "b3 vs b1"): (-3 + 2.5) / 2,
            ("b:a", "a1 vs a2 in b1"): 0.5,
            ("b:a", "a1 vs a2 in b2"): -5,
            ("b:a", "a1 vs a2 in b3"): -5,
        }
    )


def test_levels_of_their_own_within_each_level():
    means = {("a1", "b1"): 1.0, ("a1", "b2"): 3.0, ("a2", "b3"): 10.0, ("a2", "b4"): 17.0}
    assert cell_effects("a + a:b", means) == pytest.approx(
        {("a", "a2 vs a1"): 11.5, ("a:b", "b2 vs b1 in a1"): 2, ("a:b", "b4 vs b3 in a2"): 7}
    )


def test_an_interaction_alone_compares_each_cell_with_the_reference_cell():
    means = without(("a1", "b3"))
    assert cell_effects("a:b", means) == pytest.approx(
        {("a:b", f"{a} & {b} vs a1 & b1"): mean - 1 for (a, b), mean in list(means.items())[1:]}
    )


@pytest.mark.parametrize(
    ("empty", "label", "value"),
    [
        (("a2", "b3"), "(a2 vs a1) × (b2 vs b1)", 5.5),
        (("a1", "b1"), "(a2 vs a1) × (b3 vs b2)", 0.0),
        (("a2", "b1"), "(a2 vs a1) × (b3 vs b2)", 0.0),
    ],
)
def test_with_an_empty_cell_only_what_was_observed_is_compared(empty, label, value):
    means = without(empty)
    means["a2", "b2"] += 1
    found = {k[1]: x for k, x in cell_effects("a*b", means).items() if k[0] == "a:b"}
    assert found == pytest.approx({label: value + (1 if "b2 vs" in label else -1)})
    assert "Only 5 of the 6 combinations" in warnings(design(unbalanced(means), "a*b"))


def test_with_an_empty_cell_main_effects_are_the_closest_additive_fit():
    found = cell_effects("a*b", without(("a2", "b3")))
    assert found["a", "a2 vs a1"] == pytest.approx((-0.5 + 5) / 2)  # b3 has no say in it.


def test_an_interaction_that_the_empty_cells_leave_nothing_of_is_refused():
    metadata = unbalanced(without(("a2", "b2"), ("a2", "b3")))
    assert "'a:b' cannot be estimated" in refusal(metadata, "a*b")


def test_cells_that_form_no_square_are_compared_with_the_additive_fit():
    ring = [("a1", "b1"), ("a1", "b2"), ("a2", "b2"), ("a2", "b3"), ("a3", "b3"), ("a3", "b1")]
    found = cell_effects("a*b", dict(zip(ring, [6.0, 0, 0, 0, 0, 0], strict=True)))
    assert found["a:b", "a1 & b1 vs the simpler terms' fit"] == pytest.approx(1)


def test_a_three_way_interaction():
    cells = list(itertools.product(["a1", "a2"], ["b1", "b2"], ["c1", "c2"]))
    found = cell_effects("a*b*c", {cell: 8.0 * (cell == ("a2", "b2", "c2")) for cell in cells})
    assert found["a:b:c", "(a2 vs a1) × (b2 vs b1) × (c2 vs c1)"] == pytest.approx(8)
    assert found["a:b", "(a2 vs a1) × (b2 vs b1)"] == pytest.approx(4)
    assert found["a", "a2 vs a1"] == pytest.approx(2)


def test_slopes_by_group():
    metadata = unbalanced(MEANS)
    x, second = metadata["x"], metadata["a"] == "a2"
    lines = np.where(second, 0.5 * x, 0.2 * x)

    def found(formula, predictor):
        return effects(design(metadata, formula).abundance, predictor)

    gap = 7 + 0.3 * x.mean()
    assert found("a*x", lines + 7 * second) == pytest.approx(
        {("a", "a2 vs a1"): gap, ("x", ""): 0.35, ("a:x", "a2 vs a1"): 0.3}
    )
    assert found("a + a:x", lines + 7 * second) == pytest.approx(
        {("a", "a2 vs a1"): gap, ("a:x", "a1"): 0.2, ("a:x", "a2"): 0.5}
    )
    assert found("x + a:x", lines) == pytest.approx({("x", ""): 0.35, ("a:x", "a2 vs a1"): 0.3})
    assert found("a:x", lines) == pytest.approx({("a:x", "a1"): 0.2, ("a:x", "a2"): 0.5})


def test_products_of_numbers():
    metadata = unbalanced(MEANS)
    x, y = metadata["x"], metadata["y"]
    assert effects(design(metadata, "x*y").abundance, x + 2 * y + 3 * x * y) == pytest.approx(
        {("x", ""): 1 + 3 * y.mean(), ("y", ""): 2 + 3 * x.mean(), ("x:y", ""): 3}
    )
    assert effects(design(metadata, "x:y").abundance, 3 * x * y) == pytest.approx({("x:y", ""): 3})


def test_a_product_that_is_always_zero_is_refused():
    assert "'x:y' is constant" in refusal(frame(x=[0, 0, 1, 2], y=[3, 1, 0, 0]), "x:y")


GRID = list(itertools.product(["a1", "a2", "a3"], ["b1", "b2", "b3"], ["c1", "c2"]))
PRODUCTS = [p for size in (1, 2, 3) for p in itertools.combinations("abcxy", size)]
random_models = given(
    st.lists(st.sampled_from(PRODUCTS), min_size=1, max_size=6, unique=True),
    st.sets(st.sampled_from(GRID), max_size=2),
)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def formula_of(products):
    return " + ".join(":".join(product) for product in products)


def prior_covariances(built):
    """What each term's prior says of the linear predictor, with the samples in one order."""
    order, level = np.argsort(built.sample_ids), built.abundance
    blocks = {
        frozenset(t.name.split(":")): level.matrix[order, t.start : t.stop] for t in level.terms
    }
    return {name: block @ block.T for name, block in blocks.items()}


@pytest.mark.slow
@seeded
@random_models
def test_the_prior_ignores_references_labels_and_every_order(products, empty):
    metadata = unbalanced([cell for cell in GRID if cell not in empty])
    first = design(metadata, formula_of(products), select=True)
    second = design(
        metadata.replace({"a1": "z", "b2": "B"}),
        formula_of(product[::-1] for product in products[::-1]),
        counts(len(metadata)).iloc[::-1, ::-1],
        select=True,
        reference_levels=["b::b3"] if any("b" in product for product in products) else [],
    )
    expected, found = prior_covariances(first), prior_covariances(second)
    assert expected.keys() == found.keys()
    for name, covariance in expected.items():
        np.testing.assert_allclose(found[name], covariance, atol=1e-8)


@seeded
@random_models
def test_the_columns_span_what_the_formula_means_and_are_standardised(products, empty):
    metadata = unbalanced([cell for cell in GRID if cell not in empty])
    level = design(metadata, formula_of(products), select=True).abundance
    plain = [np.ones(len(metadata))]
    for product in products:
        slope = metadata[[name for name in product if name in "xy"]].prod(axis=1)
        labels = metadata[[name for name in product if name in "abc"]].to_numpy()
        cell = np.array(["".join(row) for row in labels])
        plain += [slope * (cell == label) for label in np.unique(cell)]
    ours = np.column_stack([plain[0], level.matrix])
    theirs = np.column_stack([column / np.linalg.norm(column) for column in plain])
    ranks = {np.linalg.matrix_rank(m, 1e-9) for m in (ours, theirs, np.hstack([ours, theirs]))}
    assert len(ranks) == 1
    np.testing.assert_allclose(level.matrix.mean(axis=0), 0, atol=1e-10)
    for term in level.terms:
        assert level.matrix[:, term.start : term.stop].var(axis=0).mean() == pytest.approx(1)
        weights = [contrast.weights for contrast in term.contrasts]
        labels = {contrast.label for contrast in term.contrasts}
        assert np.linalg.matrix_rank(weights) == len(labels) == term.stop - term.start
