"""Let the user hear of progress and warnings, at a terminal or in a batch job's log.

Without `--verbose` the command line points stderr at a file, which it deletes on success. So a fit
would show no progress, and a warning that it had not converged would be lost.
"""

import contextlib
import os
import sys
import warnings
from typing import TextIO

from qiime2.core import exceptions

from q2_zidm.design.account import describe
from q2_zidm.results import Notes

# From 2026.1 the interfaces show this kind of warning when an action ends, even unasked.
_VISIBLE_WARNING = getattr(exceptions, "RachisWarning", None)


def _stderr_of_command() -> TextIO | None:
    """Where the user sent the stderr of a `qiime` command, unless they asked for quiet."""
    if {"q2cli.commands", "rachis_cli.commands"}.isdisjoint(sys.modules) or "--quiet" in sys.argv:
        return None
    if sys.modules["click"].get_current_context(silent=True) is None:
        return None
    try:
        return os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
    except OSError:
        return None


# This cannot wait until an action runs. By then stderr is redirected, and a parallel pipeline may
# be in a thread that knows of no command.
_STDERR = _stderr_of_command()


def shown_to_user() -> contextlib.AbstractContextManager:
    """Send `sys.stderr` to the command's own. This does nothing with `--quiet`, or in Python."""
    return contextlib.redirect_stderr(_STDERR) if _STDERR else contextlib.nullcontext()


def raise_warnings(notes: Notes) -> None:
    """Hand the framework the warnings on a result, which whatever made it has printed."""
    _raise(*notes.account.warnings, *notes.warnings)


def relay(notes: Notes) -> None:
    """Say what was used and what is in doubt, for a result made in silence or by a worker."""
    _print(describe(notes.account), *(f"Warning: {text}" for text in notes.warnings))
    raise_warnings(notes)


def warn(*texts: str) -> None:
    _print(*(f"Warning: {text}" for text in texts))
    _raise(*texts)


def _print(*lines: str) -> None:
    with shown_to_user():
        for line in lines:
            print(line, file=sys.stderr, flush=True)


def _raise(*texts: str) -> None:
    """Not to a command, which would print them a second time."""
    for text in texts if _VISIBLE_WARNING and not _STDERR else ():
        warnings.warn(text, _VISIBLE_WARNING, stacklevel=1)
