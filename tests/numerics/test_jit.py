"""The cache of compiled code: never stale, never another's, and never the cause of a failure."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import TypingError

from q2_zidm.numerics import cache, jit

# A package in small, whose kernel reaches a routine and a constant through other folders.
SOURCES = {
    "__init__.py": "",
    "limits.py": "STEP = 1",
    "unrelated.py": "",
    "sampler/moves/jump.py": "from q2_zidm.numerics.jit import routine\n"
    "from q2_zidm.limits import STEP\n"
    "@routine\ndef jump(x): return x + STEP",
    "sampler/sweep.py": "from q2_zidm.numerics.jit import inline\n"
    "from .moves import jump\n"
    "@inline\ndef sweep(x): return jump.jump(x)",
    "survey/scores.py": "from q2_zidm.numerics.jit import kernel\n"
    "from q2_zidm.sampler.sweep import sweep\n"
    "@kernel\ndef score(x): return sweep(x)",
}
CALL = "from q2_zidm.survey.scores import score; print(score(10), len(score.stats.cache_hits))"


def test_code_is_reused_until_what_it_calls_or_the_processor_changes(tmp_path):
    package = tmp_path / "q2_zidm"
    shutil.copytree(Path(jit.__file__).parent, package / "numerics")
    for name, text in SOURCES.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)

    def answer_and_hits(**variables):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), **variables}
        said = subprocess.check_output([sys.executable, "-Bc", CALL], cwd=tmp_path, env=env)
        return tuple(map(int, said.split()))

    assert answer_and_hits() == (11, 0)
    (package / "unrelated.py").write_text("CHANGED = True")
    assert answer_and_hits() == (11, 1)
    (package / "limits.py").write_text("STEP = 2")
    assert answer_and_hits() == (12, 0)
    assert answer_and_hits(NUMBA_CPU_NAME="generic") == (12, 0)
    assert len(list((tmp_path / "cache" / "q2-zidm").iterdir())) == 2


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    """NUMBA_CACHE_DIR, in a process that has not looked for its cache yet."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    cache._cache_folders.cache_clear()
    yield tmp_path / "chosen"
    cache._cache_folders.cache_clear()


def total(values):
    return values[0] + values[1]


def was_cached(dtype=float):
    compiled = jit.kernel(total)
    assert compiled(np.array([1, 2], dtype)) == 3
    return bool(compiled.stats.cache_hits)


def test_each_signature_has_its_own_code(chosen):
    assert [was_cached(dtype) for dtype in (float, int, float, int)] == [False, False, True, True]


def test_garbage_is_collected_again_after_compiling_even_if_that_fails(chosen):
    with pytest.raises(TypingError):
        jit.kernel(total)(1.0)
    assert gc.isenabled()


def test_a_file_that_was_cut_short_is_made_again(chosen):
    was_cached()
    (file,) = chosen.rglob("total-*")
    file.write_bytes(file.read_bytes()[:500])
    assert [was_cached(), was_cached()] == [False, True]


def test_a_cache_that_cannot_be_written_means_an_uncached_run(chosen):
    was_cached()
    (processor,) = (chosen / "q2-zidm").iterdir()
    shutil.rmtree(processor)
    processor.touch()
    with pytest.warns(RuntimeWarning, match="cannot be kept"):
        assert not was_cached()


def test_a_useless_choice_of_folder_is_named(chosen, tmp_path):
    chosen.touch()
    with pytest.warns(RuntimeWarning, match=r"NUMBA_CACHE_DIR \(.*chosen\).*kept in .*home"):
        was_cached()
    assert list((tmp_path / "home").rglob("total-*"))


def test_code_that_others_could_have_written_is_not_run(chosen):
    was_cached()
    (chosen / "q2-zidm").chmod(0o777)
    cache._cache_folders.cache_clear()
    assert [was_cached(), was_cached()] == [False, True]
    assert list((chosen / f"q2-zidm-{os.getuid()}").rglob("total-*"))


@pytest.mark.skipif(os.getuid() != 0, reason="only root can act as two users")
@pytest.mark.parametrize(("owner", "is_used"), [(0, True), (4321, False)])
def test_a_user_runs_the_code_of_root_but_not_of_another_user(chosen, monkeypatch, owner, is_used):
    was_cached()
    os.chown(chosen / "q2-zidm", owner, -1)
    monkeypatch.setattr(os, "getuid", lambda: 1234)
    monkeypatch.setattr(cache, "_say_once", lambda trouble: None)
    cache._cache_folders.cache_clear()
    assert was_cached() == is_used
