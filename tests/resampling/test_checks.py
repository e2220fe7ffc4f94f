"""The checks with real fits, on DataFrames."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import q2_zidm
from q2_zidm.design.build import build_study
from q2_zidm.resampling.checks import selection_settings
from q2_zidm.resampling.priors import prior_grid
from q2_zidm.resampling.replicates import Replicator
from q2_zidm.resampling.results import Check
from tests.resampling.studies import SHORT, frames
from tests.storage.results import assert_same

TABLE, METADATA = frames()
ASKED = {"formula": "arm + diet", "chains": 2, "warmup": 100, "draws": 50, "thin": 1}


def replicator(kind, **changes):
    return Replicator(TABLE, METADATA, selection_settings(**ASKED | changes), Check(kind))


def the_real_pair(table):
    return table[(table[["feature-id", "level", "term"]] == ["f0", "abundance", "arm"]).all(axis=1)]


def test_a_strong_finding_recurs_beside_the_mppi_of_select_covariates():
    asked = {**ASKED, "random_effects": ["subject"], "random_seed": 3}
    result = q2_zidm.bootstrap_stability(TABLE, METADATA, replicates=4, subsample=0.8, **asked)
    mppi = q2_zidm.select_covariates(TABLE, METADATA, **asked).mppi.table
    shared = ["feature-id", "level", "term", "mppi", "q-value", "selected"]
    pd.testing.assert_frame_equal(result.table[shared], mppi[shared], check_exact=True)
    assert the_real_pair(result.table)["frequency"].item() == 1
    assert result.table["frequency"].median() == 0
    assert result.replicates["samples"].tolist() == [48, 40, 40, 40, 40]


def test_a_strong_finding_goes_with_a_shuffle():
    result = q2_zidm.permutation_check(TABLE, METADATA, replicates=4, **ASKED)
    row = result.table.set_index(["level", "threshold"]).loc["abundance", 0.99]
    assert row["real-calls"] >= 1 and row["null-mean"] == 0


def test_each_prior_is_used():
    table = q2_zidm.prior_sensitivity(TABLE, METADATA, prior_variances=[2], **ASKED).table
    assert the_real_pair(table)["holds-throughout"].all()
    means = table[table["level"] == "presence"].groupby("prior-inclusion")["mppi"].mean()
    assert list(means.index) == [0.01, 0.1, 0.5] and (means.diff().dropna() > 0).all()


@pytest.mark.parametrize("kind", ["bootstrap", "permutation"])
def test_a_replicate_follows_from_the_seed_and_its_number(kind):
    used = replicator(kind)
    others = [used.data(1), replicator(kind, random_seed=1).data(2)]
    assert_same(used.fit(2), replicator(kind).fit(2))
    study, _, seed = used.data(2)
    for other, _, other_seed in others:
        assert other_seed != seed
        assert (
            other.design.abundance.matrix[:, 0].tolist()
            != study.design.abundance.matrix[:, 0].tolist()
        )


def test_dot_means_the_same_terms_in_every_replicate():
    """`note` has a gap, so it is no candidate even where that sample is not drawn."""
    metadata = METADATA[["arm", "age"]].assign(note=[None, *range(47)])
    resamples = Replicator(TABLE, metadata, selection_settings(formula="."), Check("bootstrap"))
    designs = [resamples.data(number)[0].design for number in range(12)]
    assert any("sample0" not in design.sample_ids for design in designs)
    assert {design.candidate_names for design in designs} == {("arm", "age")}


def test_a_resample_that_loses_its_only_candidate_is_counted():
    rare = (TABLE.index == "sample0").astype(int)
    result = q2_zidm.bootstrap_stability(
        TABLE.assign(rare=rare),
        METADATA.assign(dose=rare),
        "dose",
        replicates=8,
        prevalence_cutoff=0,
        **SHORT,
    )
    lost = int((~result.replicates["fitted"]).sum())
    assert 0 < lost < 8
    assert result.losses.to_numpy().tolist() == [["feature", "rare", lost], ["term", "dose", lost]]
    assert set(result.table["times-tested"]) == {8 - lost}
    assert any(f"{8 - lost} of the 8 fits" in warning for warning in result.notes.warnings)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"replicates": 1}, "replicates must be a whole number, 2 or more"),
        ({"subsample": 80}, "subsample must be a share"),
        ({"forced_terms": ["aeg"]}, "aeg"),
    ],
)
def test_bad_input_is_refused(asked, message):
    with pytest.raises(ValueError, match=message):
        q2_zidm.bootstrap_stability(TABLE, METADATA, "arm", **asked)


@pytest.mark.parametrize("scale", [{"total_load": "cells"}, {"spike_in": "f7"}])
def test_other_priors_are_tried_on_the_same_loads_slopes_and_curves(scale):
    table, metadata = frames()
    metadata["cells"] = np.geomspace(1e6, 1e9, len(metadata))
    settings = selection_settings(formula="spline(age) + (age|subject)", **scale)
    real = build_study(table, metadata, settings)
    for changes in prior_grid(settings, [0.2], [1, 10]):
        ours, *_ = Replicator(table, metadata, replace(settings, **changes), Check("priors")).data(
            1
        )
        np.testing.assert_array_equal(ours.loads.totals, real.loads.totals)
        np.testing.assert_array_equal(ours.design.abundance.matrix, real.design.abundance.matrix)
        np.testing.assert_array_equal(*(x.design.groupings[1].values for x in (ours, real)))


def test_fits_side_by_side_give_the_same_result_and_say_how_long_is_left(capsys):
    asked = {"formula": "arm + diet", "replicates": 2, **SHORT}
    alone = q2_zidm.bootstrap_stability(TABLE, METADATA, **asked)
    assert "Fitted 2 of 3; about" in capsys.readouterr().err
    together = q2_zidm.bootstrap_stability(TABLE, METADATA, **asked, num_threads=2)
    assert together.notes.settings.num_threads == 2
    assert_same(replace(together, notes=alone.notes), alone)
