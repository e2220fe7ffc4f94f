from pathlib import Path

from q2_zidm import design
from q2_zidm.tuyl import estimate_tuyl
from tests.design.studies import counts


def test_no_earlier_step_imports_the_cautions():
    folder = Path(design.__file__).parent
    steps = [path for path in folder.rglob("*.py") if path.parent.name != "cautions"]
    importers = [
        path.name for path in steps if "q2_zidm.design.cautions" in path.read_text("utf-8")
    ]
    assert importers == ["build.py"]


def test_the_estimate_without_a_model_gets_the_cautions_on_its_table():
    (warning, *_) = estimate_tuyl(10 * counts(12, 20), draws=100).notes.account.warnings
    assert "looks rescaled and rounded" in warning
