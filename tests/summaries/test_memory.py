import resource
import tracemalloc

import psutil
import pytest

from q2_zidm.design.memory import cgroup_limits
from q2_zidm.summaries.assemble import Run, summarise
from q2_zidm.summaries.estimates import estimate
from q2_zidm.summaries.memory import check_memory, summary_bytes
from tests import synthetic


def test_a_job_too_large_is_refused_with_the_figure_and_the_remedy():
    study, _, settings = synthetic.run(draws=4)
    check_memory(2**20, study, settings)
    with pytest.raises(ValueError, match=r"1,048,576\.0 GiB.*12 features.*prevalence_cutoff"):
        check_memory(2**50, study, settings)


def test_the_limit_on_address_space_counts(monkeypatch):
    study, _, settings = synthetic.run(draws=4)
    limit = psutil.Process().memory_info().vms + 2**26
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    with pytest.raises(ValueError, match=r"needs about 128 MiB.*ulimit -v"):
        check_memory(2**27, study, settings)


def test_limits_are_read_from_both_versions_of_cgroups_and_from_parents(tmp_path):
    files = {
        "membership": "0::/jobs/7\n4:memory:/old\n3:cpu,cpuacct:/old\n",
        "jobs/7/memory.max": "max\n",
        "jobs/memory.max": "1000\n",
        "memory/old/memory.limit_in_bytes": "2000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_limits(tmp_path / "membership", tmp_path)) == [1000, 2000]
    assert list(cgroup_limits(tmp_path / "absent", tmp_path)) == []


@pytest.mark.slow
def test_the_estimate_bounds_what_the_summaries_allocate():
    synthetic.selection(draws=4)  # Compiling is no part of the estimate.
    study, draws, settings = synthetic.run(samples=120, features=400, select=True)
    tracemalloc.start()
    summarise(study, Run(draws, estimate(study.design, draws, settings)), settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    every_draw = 4 * study.counts.size * settings.chains * settings.draws
    assert peak < summary_bytes(study, settings) < every_draw
