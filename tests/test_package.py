import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import q2_zidm


def python(code):
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[1])


def test_importing_the_package_loads_nothing_heavy():
    python("import sys, q2_zidm; assert not {'qiime2', 'numba', 'pandas'} & set(sys.modules)")


def test_the_fit_needs_no_qiime():
    python("import sys; from q2_zidm import *; assert not {'qiime2', 'rachis'} & set(sys.modules)")


@pytest.mark.parametrize(
    "first", ["from q2_zidm.simulate import SCENARIOS", "from q2_zidm import simulate"]
)
def test_simulate_is_the_function_in_any_order_of_imports(first):
    python(
        f"{first}; import inspect, q2_zidm.simulate; assert inspect.isfunction(q2_zidm.simulate)"
    )


def test_every_public_name_is_there():
    for name in q2_zidm.__all__:
        assert getattr(q2_zidm, name).__name__ == name
        assert name in dir(q2_zidm)
    assert not hasattr(q2_zidm, "fit")


def test_no_two_classes_share_a_name():
    sources = "\n".join(path.read_text() for path in Path(q2_zidm.__file__).parent.rglob("*.py"))
    names = Counter(re.findall(r"^class ([A-Z]\w*)", sources, re.MULTILINE))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
