"""Fixtures that every test folder may use."""

from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets beside the checkout; skips the test where it is absent."""
    if not SHARED_DATA.is_dir():
        pytest.skip(f"the public data sets are not in {SHARED_DATA}")
    return SHARED_DATA


@pytest.fixture(scope="module")
def brief_survey():
    """For tests of what surrounds a fit. The survey's chains take most of a tiny one's time."""
    from q2_zidm.survey import gradients, pilot

    with pytest.MonkeyPatch.context() as patch:
        for name in ("_SWEEPS", "_FEWER_SWEEPS"):
            patch.setattr(pilot, name, 15)
        for name in ("_SWEEPS", "_WARMUP"):
            patch.setattr(gradients, name, 15)
        yield
