"""The usage examples that `--help` shows and the tests run, on small simulated studies.

QIIME 2 calls a factory only when it needs the data, so showing an example fits nothing.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from qiime2 import Artifact, Metadata
from qiime2.sdk import PluginManager
from qiime2.sdk.usage import Usage, UsageVariable

from q2_zidm.design.types import LEVELS
from q2_zidm.simulate import Simulation, simulate

_FORMULA = "diet + age + bmi"
_SPIKE_IN = "spike-01"
_CHECKS = {"stability": "bootstrap", "null_calls": "permutation", "sensitivity": "priors"}


@functools.cache
def _study() -> Simulation:
    return simulate(
        samples=48, features=15, covariates=4, active_features=2, groups=16, group_sd=0.3
    )


def _table() -> Artifact:
    return Artifact.import_data("FeatureTable[Frequency]", _study().table)


def _metadata() -> Metadata:
    covariates = _study().covariates
    diets = pd.qcut(covariates["x1"], 3, labels=["omnivore", "vegetarian", "vegan"])
    columns = {
        "diet": diets.astype(object),
        "age": (45 + 12 * covariates["x4"]).round(),
        "bmi": (25 + 3 * covariates["x2"]).round(1),
        "subject": covariates["group"].str.replace("group", "subject"),
    }
    return Metadata(pd.DataFrame(columns))


@functools.cache
def _trial() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts and metadata of 12 subjects at 4 visits. The last feature is a spike-in."""
    study = simulate(samples=48, features=12, covariates=4, groups=12, group_sd=0.3)
    covariates, rng = study.covariates, np.random.default_rng(0)
    subjects = covariates.groupby("group")
    load = np.exp(rng.normal(0, 0.5, len(covariates)))
    stages = pd.qcut(covariates["x1"], 3, labels=["mild", "moderate", "severe"])
    columns = {
        "subject": covariates["group"].str.replace("group", "subject"),
        "treatment": (subjects.ngroup() % 2).map({0: "control", 1: "drug"}),
        "month": 3 * subjects.cumcount(),
        "stage": stages.astype(object),
        "bmi": (25 + 3 * covariates["x4"]).round(1),
        "cells_per_gram": (1e11 * load).round(-8),
    }
    spike = rng.poisson(0.1 * study.table.sum(axis=1) / load)
    return study.table.assign(**{_SPIKE_IN: spike}), pd.DataFrame(columns)


def _cohort_metadata() -> Metadata:
    frame = _metadata().to_dataframe()
    return Metadata(frame.assign(site=np.resize(["Lyon", "Oslo"], len(frame))))


def _taxonomy() -> Artifact:
    features = _study().table.columns
    lineages = [f"d__Bacteria; f__Family{k // 4}; g__Genus{k // 2}" for k in range(len(features))]
    taxa = pd.Series(lineages, pd.Index(features, name="Feature ID"), name="Taxon")
    return Artifact.import_data("FeatureData[Taxonomy]", taxa)


def _run(action: str, *inputs: Any, **parameters: Any) -> Any:
    return PluginManager().plugins["zidm"].actions[action](*inputs, **parameters)


@functools.cache
def _selection() -> Any:
    return _run("select_covariates", _table(), _metadata(), _FORMULA, warmup=200, draws=300, thin=2)


@functools.cache
def _replicate(check: str, number: int, model: str) -> Artifact:
    asked = {"check": check, "replicate": number, "model": model, "warmup": 100, "draws": 100}
    if check == "priors" and number:
        asked |= {f"{level}_prior_inclusion": 0.1**number for level in LEVELS}
    return _run("fit_replicate", _table(), _metadata(), _FORMULA, **asked, chains=2).fit


def _counts(use: Usage) -> UsageVariable:
    return use.init_artifact("table", _table)


def _inputs(use: Usage) -> dict[str, UsageVariable]:
    return {"table": _counts(use), "metadata": use.init_metadata("metadata", _metadata)}


def _result(use: Usage, name: str) -> UsageVariable:
    return use.init_artifact(name, lambda: getattr(_selection(), name))


def _fits(use: Usage, result: str) -> list[UsageVariable]:
    make = functools.partial(_replicate, _CHECKS[result])
    return [use.init_artifact(f"fit{k}", functools.partial(make, k, "adaptive")) for k in range(3)]


def _checked(use: Usage, result: str, name: str = "", model: str = "adaptive") -> UsageVariable:
    def collate() -> Artifact:
        fits = [_replicate(_CHECKS[result], number, model) for number in range(3)]
        return _run(f"collate_{result}", fits)[0]

    return use.init_artifact(name or result, collate)


def _say(use: Usage, text: str) -> None:
    use.comment(text + "\n")  # Galaxy's help needs a blank line after it.


def _call(use: Usage, action: str, names: dict[str, str] | None = None, /, **inputs: Any) -> None:
    """Run an action. Each output is saved under its own name, unless `names` has another."""
    call = use.UsageAction("zidm", action)
    outputs = call.get_action().signature.outputs
    names = {name: name for name in outputs} | (names or {})
    results = use.action(call, use.UsageInputs(**inputs), use.UsageOutputNames(**names))
    for result, output in zip(results, outputs.values(), strict=True):
        result.assert_output_type(str(output.qiime_type))


def _trial_inputs(use: Usage, spiked: bool) -> dict[str, UsageVariable]:
    def table() -> Artifact:
        counts = _trial()[0] if spiked else _trial()[0].drop(columns=_SPIKE_IN)
        return Artifact.import_data("FeatureTable[Frequency]", counts)

    return {
        "table": use.init_artifact("table", table),
        "metadata": use.init_metadata("metadata", lambda: Metadata(_trial()[1])),
    }


def on_a_trial(action: str, **own: Any) -> list[Callable[[Usage], None]]:
    """Examples of absolute amounts, random slopes, stages and curves, for any action that fits."""
    caveat = " Use 100 replicates in earnest." if "replicates" in own else ""

    def time_courses_with_total_loads(use: Usage) -> None:
        _say(use, f"Compare the courses of absolute amounts, with a slope per subject.{caveat}")
        asked = {"formula": "treatment*month", "random_effects": ["month|subject"], **own}
        _call(use, action, **_trial_inputs(use, False), **asked, total_load="cells_per_gram")

    def stages_and_a_curve_with_a_spike_in(use: Usage) -> None:
        _say(use, f"Follow absolute amounts from stage to stage, and along a curve.{caveat}")
        formula = "ordered(stage, mild, moderate, severe) + spline(bmi)"
        asked = {"formula": formula, "random_effects": ["subject"], **own}
        _call(use, action, **_trial_inputs(use, True), **asked, spike_in=[_SPIKE_IN])

    return [time_courses_with_total_loads, stages_and_a_curve_with_a_spike_in]


def fit_with_covariates(use: Usage) -> None:
    _say(use, "Estimate the effects of age and diet, comparing each diet with the vegan one.")
    _call(use, "fit_zidm", **_inputs(use), formula="diet + age", reference_levels=["diet::vegan"])


def select_from_covariates(use: Usage) -> None:
    _say(use, "Find the features that go with diet or BMI, adjusting for age.")
    _call(use, "select_covariates", **_inputs(use), formula=_FORMULA, forced_terms=["age"])


def select_with_repeated_measures(use: Usage) -> None:
    _say(use, "Each subject gave three samples, so the samples are not independent.")
    _call(use, "select_covariates", **_inputs(use), formula="diet", random_effects=["subject"])


def analyze_a_study(use: Usage) -> None:
    _call(use, "analyze", **_inputs(use), formula=_FORMULA, random_effects=["subject"])


def compare_all_diets(use: Usage) -> None:
    posterior = _result(use, "posterior")
    _call(use, "contrast", {"effects": "diet_contrasts"}, posterior=posterior, term="diet")


def compare_arms_at_two_visits(use: Usage) -> None:
    def fit() -> Artifact:
        table, metadata = _trial()
        counts = Artifact.import_data("FeatureTable[Frequency]", table.drop(columns=_SPIKE_IN))
        return _run(
            "fit_zidm", counts, Metadata(metadata), "treatment*month + (1|subject)", draws=100
        ).posterior

    _say(use, "From a fit of 'treatment*month', compare the arms at months 3 and 9.")
    asked = {"term": "treatment", "at": ["month::3", "month::9"]}
    posterior = use.init_artifact("posterior", fit)
    _call(use, "contrast", {"effects": "arms_by_month"}, posterior=posterior, **asked)


def estimate_each_sample(use: Usage) -> None:
    _call(use, "estimate_tuyl", table=_counts(use))


def make_a_feature_table(use: Usage) -> None:
    abundances = _result(use, "abundances")
    _call(use, "tabulate_abundances", {"table": "estimated_table"}, abundances=abundances)


def show_associations(use: Usage) -> None:
    _say(use, "With the table and metadata, the report also shows the counts behind a finding.")
    given = {name: _result(use, name) for name in ("effects", "mppi")} | _inputs(use)
    _call(use, "plot_associations", {"visualization": "associations_plot"}, **given)


def show_abundances(use: Usage) -> None:
    abundances, metadata = _result(use, "abundances"), use.init_metadata("metadata", _metadata)
    names = {"visualization": "abundances_plot"}
    _call(use, "plot_abundances", names, abundances=abundances, metadata=metadata)


def check_a_fit(use: Usage) -> None:
    _call(use, "diagnose", {"visualization": "diagnostics"}, posterior=_result(use, "posterior"))


def simulate_a_small_study(use: Usage) -> None:
    _call(use, "simulate", num_samples=80, num_features=20, num_covariates=10)


def resample_the_subjects(use: Usage) -> None:
    _say(use, "Refit on 80% of the subjects. Three replicates are a trial: use 100 in earnest.")
    asked = {"formula": _FORMULA, "random_effects": ["subject"], "subsample": 0.8, "replicates": 3}
    _call(use, "bootstrap_stability", {"visualization": "stability_plot"}, **_inputs(use), **asked)


def shuffle_the_candidates(use: Usage) -> None:
    _say(use, "Shuffle diet and BMI, but not age. Three replicates are a trial: use 100.")
    asked = {"formula": _FORMULA, "forced_terms": ["age"], "replicates": 3}
    _call(use, "permutation_check", {"visualization": "null_calls_plot"}, **_inputs(use), **asked)


def try_other_priors(use: Usage) -> None:
    names = {"visualization": "sensitivity_plot"}
    _call(use, "prior_sensitivity", names, **_inputs(use), formula=_FORMULA)


def fit_one_resample(use: Usage) -> None:
    asked = {"formula": _FORMULA, "check": "bootstrap", "replicate": 1}
    _call(use, "fit_replicate", {"fit": "fit1"}, **_inputs(use), **asked)


def combine_resamples(use: Usage) -> None:
    _call(use, "collate_stability", fits=_fits(use, "stability"))


def combine_shuffles(use: Usage) -> None:
    _call(use, "collate_null_calls", fits=_fits(use, "null_calls"))


def combine_priors(use: Usage) -> None:
    _call(use, "collate_sensitivity", fits=_fits(use, "sensitivity"))


def _show(use: Usage, result: str) -> None:
    names = {"visualization": f"{result}_plot"}
    _call(use, f"plot_{result}", names, **{result: _checked(use, result)})


def show_stability(use: Usage) -> None:
    _show(use, "stability")


def show_null_calls(use: Usage) -> None:
    _show(use, "null_calls")


def show_sensitivity(use: Usage) -> None:
    _show(use, "sensitivity")


def compare_two_models(use: Usage) -> None:
    first, second = (_checked(use, "stability", model, model) for model in ("adaptive", "original"))
    _call(use, "compare_stability", {"visualization": "comparison"}, first=first, second=second)


def _cohort_inputs(use: Usage) -> dict[str, Any]:
    metadata = use.init_metadata("metadata", _cohort_metadata)
    return {"table": _counts(use), "metadata": metadata, "formula": "bmi", "study": "site"}


@functools.cache
def _summaries() -> Artifact:
    return _run("summarize_studies", _table(), _cohort_metadata(), "bmi", "site")[0]


def _site(name: str) -> Artifact:
    sites = _cohort_metadata().to_dataframe()["site"]
    table = Artifact.import_data("FeatureTable[Frequency]", _study().table[sites == name])
    return _run("select_covariates", table, _metadata(), "bmi", warmup=50, draws=100).mppi


def pool_two_sites(use: Usage) -> None:
    _say(use, "Find the features that go with BMI at both sites, adjusting for age at each.")
    _call(
        use,
        "meta_analyze",
        {"visualization": "forest_plots"},
        **_cohort_inputs(use),
        forced_terms=["age"],
    )


def pool_stored_selections(use: Usage) -> None:
    _say(use, "Each site ran select-covariates, and sent only its mppi.")
    names = ["Lyon", "Oslo"]
    studies = [use.init_artifact(x.lower(), functools.partial(_site, x)) for x in names]
    _call(use, "combine_studies", {"visualization": "forest_plots"}, studies=studies, names=names)


def summarize_two_sites(use: Usage) -> None:
    _call(use, "summarize_studies", **_cohort_inputs(use))


def pool_summaries(use: Usage) -> None:
    _call(use, "pool_studies", studies=[use.init_artifact("summaries", _summaries)])


def show_forest_plots(use: Usage) -> None:
    pooled = use.init_artifact("meta_analysis", lambda: _run("pool_studies", [_summaries()])[0])
    _call(use, "plot_meta_analysis", {"visualization": "forest_plots"}, meta_analysis=pooled)


def _rank_inputs(use: Usage) -> dict[str, Any]:
    return {**_inputs(use), "taxonomy": use.init_artifact("taxonomy", _taxonomy), "formula": "bmi"}


def scan_every_rank(use: Usage) -> None:
    _say(use, "Does BMI go with single features, or with whole genera or families?")
    _call(use, "scan_ranks", {"visualization": "tree"}, **_rank_inputs(use))


def select_families_and_genera(use: Usage) -> None:
    _call(use, "select_at_ranks", **_rank_inputs(use), ranks=["family", "genus"])


def show_the_tree(use: Usage) -> None:
    def scan() -> Artifact:
        asked = {"taxonomy": _taxonomy(), "ranks": ["genus", "feature"], "draws": 100}
        return _run("select_at_ranks", _table(), _metadata(), "bmi", **asked)[0]

    _call(use, "plot_ranks", {"visualization": "tree"}, scan=use.init_artifact("scan", scan))
