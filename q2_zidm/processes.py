"""Work in another process, which can be stopped at once and whose crash is only an error here."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from typing import IO, Any, TypeVar

_Result = TypeVar("_Result")
# Unlike multiprocessing's, this start does not run the user's script again. Ctrl-C is the parent's.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from q2_zidm.processes import serve; serve()"
)


class Crash(RuntimeError):
    """A process ended without an answer."""

    @classmethod
    def of(cls, status: int) -> "Crash":
        how = f"the signal {-status} ({signal.strsignal(-status)})" if status < 0 else ""
        return cls(
            f"Its process ended with {how or f'the status {status}'}. The usual cause is a limit "
            "on memory."
        )


class Worker:
    """A Python process that calls one function at a time. Its stderr is ours, unless `quiet`."""

    def __init__(self, quiet: bool = False) -> None:
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
        )

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        process = self._process
        assert process.stdin and process.stdout
        with self._lock:
            try:
                pickle.dump((function, arguments), process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                raise Crash.of(process.wait()) from None
            except BaseException:  # Its answer would be taken for that of the next call.
                process.kill()
                raise
        return _unpacked(answer)

    def stop(self) -> None:
        """Also from another thread, whose call then raises Crash."""
        self._process.kill()
        with self._lock, contextlib.suppress(OSError), self._process:
            pass


def serve() -> None:
    """A worker's life. What it prints goes to stderr, and its crash leaves no core file."""
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            _answer(answers, function, arguments)


def forked(function: Callable[[], None]) -> None:
    """Call it in a copy of this process, so that nothing need be sent. Where a fork is not safe,
    off Linux or beside other threads at work, it is called here.
    """
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return function()
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Libraries' idle threads do no harm.
        child = os.fork()
    if not child:
        try:
            _answer(os.fdopen(writing, "wb"), function, ())
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as answers:
            answer = answers.read()
    except BaseException:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not answer:
        raise Crash.of(status)
    return _unpacked(pickle.loads(answer))


def _answer(answers: IO[bytes], function: Callable[..., Any], arguments: tuple) -> None:
    try:
        message = pickle.dumps((function(*arguments), None, ""))
    except BaseException as error:
        details = traceback.format_exc()
        try:
            message = pickle.dumps((None, error, details))
            pickle.loads(message)
        except Exception:
            message = pickle.dumps((None, RuntimeError(f"{error!r}"), details))
    answers.write(message)
    answers.flush()


def _unpacked(answer: tuple[Any, BaseException | None, str]) -> Any:
    value, error, details = answer
    if error is not None:
        raise error from RuntimeError(f"In another process:\n{details}")
    return value
