"""The pipelines through QIIME 2, one fit after another."""

import pandas as pd
import pytest

import q2_zidm
from q2_zidm.resampling.collate import collate_sensitivity, collate_stability
from tests.resampling.studies import SHORT, bootstraps, frames, priors
from tests.storage.results import assert_same

qiime2 = pytest.importorskip("qiime2")


ASKED = {"formula": "arm + diet", "forced_terms": ["age"], "random_seed": 2, **SHORT}
OWN = {
    "bootstrap_stability": {"replicates": 2, "subsample": 0.8, "random_effects": ["subject"]},
    "permutation_check": {"replicates": 2},
    "prior_sensitivity": {"prior_inclusions": [0.2], "prior_variances": [1.0, 4.0]},
}


@pytest.fixture(scope="module")
def results(actions, inputs):
    return {name: actions[name](**inputs, **ASKED, **own)[0] for name, own in OWN.items()}


@pytest.mark.parametrize("name", OWN)
def test_a_pipeline_gives_what_its_function_gives(results, name):
    expected = getattr(q2_zidm, name)(*frames(), **ASKED, **OWN[name])
    results[name].validate("max")
    assert_same(results[name].view(type(expected)), expected)
    assert_same(results[name].view(pd.DataFrame), expected.table)


def test_a_result_can_filter_features():
    def ids(kind, result, where):
        artifact = qiime2.Artifact.import_data(f"FeatureData[{kind}]", result)
        return artifact.view(qiime2.Metadata).get_ids(where)

    stability = collate_stability(bootstraps("00001", "11000", "10100", "11000", "11100"))
    assert ids("ZIDMStability", stability, "frequency > 0.7") == {"a", "b"}
    assert ids("ZIDMStability", stability, "[frequency:abundance:x] = 0.5") == {"c"}
    sensitivity = collate_sensitivity(priors([1, 1, 0], [1, 0, 1]))
    for name in ("holds-throughout", "holds-throughout:either:x"):
        assert ids("ZIDMSensitivity", sensitivity, f"[{name}]='True'") == {"a"}


@pytest.mark.parametrize("name", OWN)
def test_bad_input_fails_before_any_fit(actions, inputs, name):
    with pytest.raises(ValueError, match="amr") as failure:
        actions[name](**inputs, formula="amr")
    assert "fit_replicate" not in [entry.name for entry in failure.traceback]
