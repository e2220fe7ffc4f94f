import inspect
import re

import numpy as np
import pytest

from q2_zidm import api
from q2_zidm.settings import Settings, offered_defaults


@pytest.mark.parametrize(
    ("function", "select"), [(api.fit_zidm, False), (api.select_covariates, True)]
)
def test_the_functions_offer_and_describe_the_declared_options(function, select):
    declared = offered_defaults(select)
    parameters = inspect.signature(function).parameters
    offered = {name: parameter.default for name, parameter in parameters.items()}
    # A selection's docstring has only what differs from a fit's.
    headings = re.findall(r"^ *(\w+(?:, \w+)*)$", api.fit_zidm.__doc__ + function.__doc__, re.M)
    described = {name for heading in headings for name in heading.split(", ")}
    where = f"api.{function.__name__}"
    unknown = offered.keys() - declared.keys() - {"table", "metadata", "taxonomy"}
    assert not unknown, f"Declare {unknown} in settings.py, or take it out of {where}."
    if select:
        declared["formula"] = inspect.Parameter.empty
    for name, default in declared.items():
        assert offered.get(name, ...) == default, f"{where} needs the keyword {name}={default!r}."
        assert name in described, f"Describe {name} under Parameters in the docstring of {where}."


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("body-site", ("body-site",)),
        (["b", "a", "b"], ("b", "a")),
        ({"b", "a"}, ("a", "b")),
        (np.array(["a"]), ("a",)),
        (None, ()),
        ("", ()),
    ],
)
@pytest.mark.parametrize("name", ["forced_terms", "random_effects", "reference_levels"])
def test_lists_and_single_strings_become_tuples(name, given, kept):
    assert getattr(Settings(**{name: given}), name) == kept


def test_references_may_be_a_mapping():
    assert Settings(reference_levels={"site": "gut"}).reference_levels == ("site::gut",)


def test_a_blank_formula_is_none():
    assert Settings(formula=" ", presence_formula="") == Settings()


def test_numpy_values_become_plain_ones():
    settings = Settings(chains=np.int64(2), draws=1e3, fdr=1, zero_inflation=np.False_)
    kept = (settings.chains, settings.draws, settings.fdr, settings.zero_inflation)
    assert kept == (2, 1000, 1.0, False)
    assert list(map(type, kept)) == [int, int, float, bool]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("formula", ["a"]),
        ("forced_terms", [1]),
        ("random_effects", 3),
        ("model", "Adaptive"),
        ("zero_inflation", "false"),
        ("abundance_prior_variance", 0),
        ("presence_prior_variance", np.inf),
        ("abundance_prior_inclusion", 1),
        ("presence_prior_inclusion", 0),
        ("fdr", 5),
        ("fdr", np.nan),
        ("prevalence_cutoff", 10),
        ("prevalence_cutoff", "0.1"),
        ("min_depth", -1),
        ("chains", 0),
        ("chains", True),
        ("warmup", -1),
        ("draws", 2.5),
        ("thin", 0),
        ("random_seed", -1),
        ("random_seed", None),
        ("num_threads", -1),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be") as caught:
        Settings(**{name: value})
    assert repr(value) in str(caught.value)


@pytest.mark.parametrize("name", ["draws", "chains", "min_depth", "fdr", "min_fold_change"])
def test_a_vast_number_is_refused_by_name(name):
    with pytest.raises(ValueError, match=f"{name} must be .*over 20 digits"):
        Settings(**{name: 10**400})
