import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, polygamma, softmax

from q2_zidm.api import contrast
from q2_zidm.design.types import LEVELS
from q2_zidm.results import EFFECT_COLUMNS, POPULATION_COLUMNS
from q2_zidm.summaries import effects, levels
from q2_zidm.summaries.convergence import FEWEST_INCLUDED, describe
from tests import synthetic
from tests.summaries.known import slopes_of


@pytest.fixture(scope="module")
def result():
    return synthetic.selection(forced_terms="diet", presence_formula="age + body-site + diet")


def effect_draws(posterior, feature, level, name, label):
    design, draws, index = posterior.design, posterior.draws, LEVELS.index(level)
    term = next(term for term in design.levels[index].terms if term.name == name)
    weights = next(c.weights for c in term.contrasts if c.label == label)
    slopes = slopes_of((draws.abundance, draws.presence)[index])
    return slopes[:, :, design.feature_ids.index(feature), term.start : term.stop] @ weights


def test_each_effect_is_its_contrast_given_inclusion(result):
    table = result.effects.table
    assert tuple(table.columns) == EFFECT_COLUMNS
    assert len(table) == 12 * 2 * 4
    assert 0 < table["mean"].isna().sum() < len(table)
    for row in table.to_numpy():
        values = effect_draws(result.posterior, *row[:4])
        included = values[values != 0]
        expected = [np.nan] * 6
        if len(included) >= FEWEST_INCLUDED:
            ends = np.quantile(included, [0.025, 0.975], method="weibull")
            mixing = describe(values[None], zero_is_out=True)[0, 4:6]
            expected = [included.mean(), *ends, (included > 0).mean(), *mixing]
        np.testing.assert_allclose(row[4:10].astype(float), expected, rtol=1e-3)


def test_the_size_of_the_blocks_changes_nothing(result, monkeypatch):
    design, draws = result.posterior.design, result.posterior.draws
    monkeypatch.setattr(levels, "BLOCK_DRAWS", 1300)
    small = effects.effects_table(
        effects.describe_effects(levels.level_effects(design, draws), 1.0, threads=2)
    )
    pd.testing.assert_frame_equal(small, result.effects.table, check_exact=True)


def test_population(result):
    draws, table = result.posterior.draws, result.abundances.population
    assert tuple(table.columns) == POPULATION_COLUMNS
    abundance = softmax(draws.abundance.intercept - draws.log_rate, axis=2)
    for name, values in (
        ("abundance", abundance),
        ("zero-inflation", expit(-draws.presence.intercept)),
    ):
        ends = np.quantile(values, [0.025, 0.975], axis=(0, 1), method="weibull")
        found = table[[name, f"{name}-lower", f"{name}-upper"]].to_numpy().T
        np.testing.assert_allclose(found, [values.mean(axis=(0, 1)), *ends], rtol=1e-4)


def test_without_zero_inflation_there_is_no_presence_level():
    fit = synthetic.fit(zero_inflation=False)
    assert set(fit.effects.table["level"]) == {"abundance"}
    assert not fit.abundances.population.filter(like="zero-inflation").to_numpy().any()
    quantities = set(fit.posterior.diagnostics.parameters["quantity"])
    assert quantities == {"abundance", "abundance effect"}


def test_without_covariates_there_are_no_effects():
    fit = synthetic.fit(formula=None)
    assert fit.effects.table.shape == (0, len(EFFECT_COLUMNS))
    assert np.isnan(fit.posterior.diagnostics.chain_gap)
    assert fit.posterior.diagnostics.converged


@pytest.mark.parametrize("make", [synthetic.fit, synthetic.selection])
def test_traces_are_the_draws_of_the_worst_quantities(make):
    diagnostics = make(features=3).posterior.diagnostics
    rhats = diagnostics.parameters["rhat"]
    assert rhats.is_monotonic_decreasing
    assert diagnostics.parameters["quantity"].head(8).str.endswith("effect").any()
    found = describe(diagnostics.traces, zero_is_out=True)[:, 4:6]
    np.testing.assert_allclose(found, diagnostics.parameters[["rhat", "ess-bulk"]][:8], rtol=1e-3)


def test_group_shares():
    fit = synthetic.fit(formula="age", random_effects=("subject", "diet"))
    draws, table = fit.posterior.draws, fit.posterior.diagnostics.group_share
    shape = np.exp(draws.abundance.intercept + draws.abundance.offset.mean(axis=2, keepdims=True))
    noises = 1 / (shape**2 * polygamma(1, shape)), np.pi**2 / 3
    for name, level, noise in zip(LEVELS, (draws.abundance, draws.presence), noises, strict=True):
        variances = level.group_scale.astype(float) ** 2
        for k, grouping in enumerate(fit.posterior.design.groupings):
            rows = table[(table["level"] == name) & (table["grouping"] == grouping.name)]
            shares = variances[:, :, k] / (variances.sum(axis=2) + noise)
            np.testing.assert_allclose(rows["mean"], shares.mean(axis=(0, 1)), rtol=1e-5)
            assert ((rows["lower"] < rows["mean"]) & (rows["mean"] < rows["upper"])).all()


@pytest.mark.parametrize("make", [synthetic.fit, synthetic.selection])
def test_contrasts_extend_the_effects_to_every_pair(make):
    result = make(reference_levels="body-site::palm")
    pairs = contrast(result.posterior, "body-site")
    assert pairs.notes == result.effects.notes
    means, fitted = (
        table[table["term"] == "body-site"]
        .set_index(["feature-id", "level", "contrast"])["mean"]
        .unstack()
        for table in (pairs.table, result.effects.table)
    )
    assert set(means) == {"gut vs palm", "tongue vs palm", "tongue vs gut"}
    pd.testing.assert_frame_equal(means[fitted.columns], fitted)
    np.testing.assert_allclose(
        means["tongue vs gut"], means["tongue vs palm"] - means["gut vs palm"]
    )


def test_a_term_of_one_level_only_is_contrasted_there():
    posterior = synthetic.fit(formula="age", presence_formula="body-site").posterior
    assert set(contrast(posterior, "`body-site`").table["level"]) == {"presence"}


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("Body_site", "no term 'Body_site'. Did you mean 'body-site'"),
        ("age", "'age' is numeric.*categorical terms are 'body-site', 'diet'"),
        ("body-site:diet", "is an interaction"),
        ("diet:age", "is an interaction"),
    ],
)
def test_contrast_says_why_a_term_will_not_do(term, message):
    posterior = synthetic.fit(formula="body-site * diet + age + diet:age", draws=4).posterior
    with pytest.raises(ValueError, match=message):
        contrast(posterior, term)
