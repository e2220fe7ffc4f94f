"""A numba that we have not tested compiles the same code, with none of our changes to it."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from q2_zidm.numerics import single
from q2_zidm.numerics.jit import lean_kernel, routine
from q2_zidm.numerics.packs import LANES, load_single, store
from q2_zidm.numerics.reference import by_reference

ROOT = Path(__file__).parents[2]
VALUES = np.linspace(-3, 3, 2 * LANES, dtype=np.float32)
# A later numba, with which our compiler and cache could not even be imported.
LATER = """
import json, sys, numba
numba.__version__, numba.version_info = "9.0.0", numba.version_info._replace(short=(9, 0))
sys.modules["q2_zidm.numerics.cache"] = sys.modules["q2_zidm.numerics.compiler"] = None
from tests.numerics.test_untested_numba import measure
print(json.dumps(measure()))
"""


class Rows(NamedTuple):
    given: np.ndarray
    made: np.ndarray


class State(NamedTuple):
    rows: Rows
    divisor: float


@routine
def _exponentiate(rows):
    for i in range(0, len(rows.given), LANES):
        store(rows.made, i, single.exp(load_single(rows.given, i)))


@lean_kernel
def _run(whole):
    state = by_reference(whole)
    _exponentiate(state.rows)
    return single.dot(state.rows.given, state.rows.made) / state.divisor


def measure():
    """Two answers, and how many references to the arrays were gained or lost on the way."""
    rows = Rows(VALUES.copy(), np.zeros_like(VALUES))
    _run(State(rows, 1.0))
    before = sum(map(sys.getrefcount, rows))
    answers = [_run(State(rows, divisor)) for divisor in (2.0, 0.0)]
    return [*answers, sum(map(sys.getrefcount, rows)) - before]


def test_a_later_numba_gives_the_same_answers_and_a_warning():
    run = subprocess.run([sys.executable, "-c", LATER], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "has not been tested with numba 9.0.0" in run.stderr
    expected = pytest.approx([VALUES @ np.exp(VALUES) / 2, np.inf, 0], rel=1e-5)
    assert json.loads(run.stdout) == expected
    assert measure() == expected
