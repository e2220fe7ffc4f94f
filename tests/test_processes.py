"""Work in other processes, and the reports that rely on it."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from q2_zidm.processes import Crash, Worker, forked

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks, and limits addresses")


def test_a_worker_answers_raises_and_can_be_stopped_in_mid_call():
    worker = Worker()
    assert worker.call(os.getpid) != os.getpid()
    assert worker.call(print, "This must not be taken for an answer.") is None
    with pytest.raises(ValueError, match="invalid literal"):
        worker.call(int, "x")
    threading.Timer(0.1, worker.stop).start()
    with pytest.raises(Crash):
        worker.call(time.sleep, 600)


@linux
def test_a_fork_that_is_killed_is_an_error():
    with pytest.raises(Crash, match="signal 9"):
        forked(lambda: os.kill(os.getpid(), signal.SIGKILL))


@linux
def test_a_pages_parts_are_made_under_a_limit_on_address_space():
    code = (
        "import pandas as pd; from q2_zidm.reports import vega; "
        "vega.to_svg({'data': {'name': 'rows'}, 'mark': 'point'}, pd.DataFrame({'x': [1]})); "
        "assert 'vegaEmbed' in vega.bundle()"
    )
    command = ["sh", "-c", 'ulimit -v 16000000; exec "$@"', "sh", sys.executable, "-c", code]
    subprocess.run(command, check=True)
