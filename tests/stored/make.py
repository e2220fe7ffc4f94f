"""Store each of these artifacts that is not there yet: `python -m tests.stored.make`.

Run it under the oldest QIIME 2 that we support. Never replace a stored artifact: each stands for
files that users already have.
"""

from pathlib import Path

import pandas as pd
from qiime2 import Artifact, Metadata
from qiime2.plugins.zidm import actions

from q2_zidm.storage.manifest import FORMAT_VERSION
from tests.cohorts.studies import four
from tests.plugin.support import SHORT
from tests.ranks.studies import TAXONOMY, study

FOLDER = Path(__file__).parent


def artifacts():
    table, covariates, truth = actions.simulate(
        num_samples=18, num_features=5, num_covariates=2, active_features=2, groups=6
    )
    frame = covariates.view(pd.DataFrame).assign(site=["gut", "côlon", "left palm"] * 6)
    asked = {
        "table": table,
        "metadata": Metadata(frame),
        "formula": "x1 + x2 + site",
        "forced_terms": ["x2"],
        "random_effects": ["group"],
        **SHORT,
    }
    return {
        "covariates": covariates,
        "truth": truth,
        **actions.select_covariates(**asked)._asdict(),
        "tuyl_abundances": actions.estimate_tuyl(table).abundances,
        "replicate": actions.fit_replicate(**asked, check="bootstrap", replicate=1).fit,
        "stability": actions.bootstrap_stability(**asked, replicates=2).stability,
        "null_calls": actions.permutation_check(**asked, replicates=2).null_calls,
        "sensitivity": actions.prior_sensitivity(**asked, prior_inclusions=[0.1]).sensitivity,
    }


def course_artifacts():
    """A selection with gradients, loads, a random slope and a spline."""
    table, covariates, _ = actions.simulate(
        num_samples=24, num_features=16, num_covariates=2, groups=6, zero_inflation=False
    )
    frame, counts = covariates.view(pd.DataFrame), table.view(pd.DataFrame)
    counts.loc[frame["x2"] > 0, counts.columns[::2]] *= 50  # A gradient, which no term explains.
    subjects = frame.groupby("group")
    frame = frame.assign(
        arm=(subjects.ngroup() % 2).map({0: "control", 1: "drug"}),
        month=3 * subjects.cumcount(),
        cells=(1e9 * 2 ** frame["x1"]).round(-6),
    )
    results = actions.select_covariates(
        Artifact.import_data(table.type, counts),
        Metadata(frame),
        "arm + x1 + spline(month)",
        random_effects=["month|group"],
        total_load="cells",
        **SHORT | {"draws": 40},
    )
    return {f"course_{name}": artifact for name, artifact in results._asdict().items()}


def site_artifacts(prefix):
    """A selection in which a term of three levels moves the community, and its contrasts."""
    table, covariates, _ = actions.simulate(num_samples=24, num_features=16, num_covariates=1)
    frame, counts = covariates.view(pd.DataFrame), table.view(pd.DataFrame)
    frame = frame.assign(site=["gut", "palm", "tongue"] * 8)
    counts.loc[frame["site"] == "tongue", counts.columns[::2]] *= 30
    counts.loc[frame["x1"] > 0, counts.columns[::3]] *= 10
    results = actions.select_covariates(
        Artifact.import_data(table.type, counts), Metadata(frame), "site", **SHORT | {"draws": 60}
    )
    found = results._asdict()
    found["contrast"] = actions.contrast(results.posterior, "site")[0]
    return {f"{prefix}_{name}": artifact for name, artifact in found.items()}


def pooled_artifacts():
    """Two cohorts, of which one is a selection and one a summary; and a scan of the ranks."""
    table, frame = four()
    asked = {"metadata": Metadata(frame), "formula": "dx*age"}
    counts = Artifact.import_data("FeatureTable[Frequency]", table[frame["site"] == "a"])
    selection = actions.select_covariates(counts, **asked, **SHORT)
    counts = Artifact.import_data("FeatureTable[Frequency]", table)
    (summaries,) = actions.summarize_studies(counts, **asked, study="site", cohorts=["b"])
    table, frame = study()
    taxonomy = TAXONOMY.rename("Taxon").rename_axis("Feature ID")
    (scan,) = actions.select_at_ranks(
        Artifact.import_data("FeatureTable[Frequency]", table),
        Metadata(frame),
        "dx",
        taxonomy=Artifact.import_data("FeatureData[Taxonomy]", taxonomy),
    )
    return {
        "cohort_mppi": selection.mppi,
        "cohort_posterior": selection.posterior,
        "cohort_contrast": actions.contrast(selection.posterior, "dx", ["age::55"])[0],
        "summaries": summaries,
        "meta_analysis": actions.pool_studies([selection.mppi, summaries])[0],
        "scan": scan,
    }


if __name__ == "__main__":
    made = artifacts() | course_artifacts() | site_artifacts(f"version{FORMAT_VERSION}")
    made |= pooled_artifacts()
    for name, artifact in made.items():
        if not (path := FOLDER / f"{name}.qza").exists():
            print(artifact.save(str(path)))
