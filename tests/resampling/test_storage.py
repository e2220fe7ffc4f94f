import pytest

from q2_zidm.resampling import collate
from q2_zidm.resampling.results import Losses
from q2_zidm.storage import checks
from q2_zidm.storage.errors import FormatError
from tests.resampling.studies import bootstraps, priors, shuffles
from tests.storage.results import assert_same

IDS = ["007", "NA", 'a\t"b"']
LOST = {"losses": Losses(("007",), ("y",), ("x::1",)), "lost_pairs": (("presence", "x"),)}
FITS = bootstraps("100", "010", "011", "000", features=IDS, outcome=LOST)
RESULTS = {
    "replicate": bootstraps("100", features=IDS, outcome=LOST)[0],
    "stability": collate.collate_stability(FITS),
    "null_calls": collate.collate_null_calls(shuffles([0.9, 0.7, 0], [0.7, 0.2, 0.2])),
    "sensitivity": collate.collate_sensitivity(priors([1, 1, 0], [1, 0, 1], features=IDS)),
}


@pytest.mark.parametrize(("kind", "result"), [*RESULTS.items(), ("replicate", FITS[-1])])
def test_a_result_is_stored_whole(kind, result, tmp_path):
    getattr(checks, f"write_{kind}")(tmp_path, result)
    assert_same(getattr(checks, f"read_{kind}")(tmp_path), result)


@pytest.mark.parametrize(
    ("kind", "file", "old", "new", "message"),
    [
        ("stability", "stability.tsv", "\t2\t3\t", "\t2\t1\t", "above times-tested"),
        ("stability", "stability.tsv", "\t2\t3\t", "\t1\t3\t", r"\(frequency\): it is not"),
        ("stability", "losses.tsv", "\t3\n", "\t2.5\n", "'2.5' is not a whole number"),
        ("stability", "replicates.tsv", "\n0\t", "\n5\t", "expected replicate 0"),
        ("stability", "replicates.tsv", "\n2\t", "\n1\t", "line 4.*out of order"),
        ("stability", "zidm.json", '"format_version": 2', '"format_version": 3', "Upgrade"),
        ("null_calls", "null-calls.tsv", "\t0.1\t", "\t0.05\t", "line 3.*out of order"),
        ("sensitivity", "sensitivity.tsv", "True\tTrue", "False\tTrue", "holds-throughout"),
        ("replicate", "zidm.json", '"bootstrap"', '"jackknife"', "check must be one of"),
    ],
)
def test_a_damaged_result_is_refused(kind, file, old, new, message, tmp_path):
    getattr(checks, f"write_{kind}")(tmp_path, RESULTS[kind])
    path = tmp_path / file
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(FormatError, match=message):
        getattr(checks, f"read_{kind}")(tmp_path)
