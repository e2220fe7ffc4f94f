"""vl-convert, kept in a process of its own.

To draw, its JavaScript engine reserves tens of GiB of address space, and aborts if `ulimit -v`
forbids that.
"""

import atexit
import os
from typing import Any

from q2_zidm.processes import Crash, Worker

_WORKERS: dict[int, Worker] = {}  # By our own process ID, since a fork must not share one.


def convert(function: str, argument: Any) -> str:
    """Call a function of vl-convert. Raises Crash if that ends its process."""
    owner = os.getpid()
    worker = _WORKERS.get(owner) or _WORKERS.setdefault(owner, Worker(quiet=True))
    try:
        return worker.call(_convert, function, argument)
    except (Crash, KeyboardInterrupt):
        _stop()
        raise


def _convert(function: str, argument: Any) -> str:
    import vl_convert

    return getattr(vl_convert, function)(argument)


@atexit.register
def _stop() -> None:
    if worker := _WORKERS.pop(os.getpid(), None):
        worker.stop()
