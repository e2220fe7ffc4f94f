"""How a pipeline runs its steps: alike on every release, and so that no report can lose a fit."""

import contextlib
import copy
import functools
import html
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd
from q2_types.feature_table import FeatureTable, RelativeFrequency
from qiime2.sdk import PluginManager, Result

from q2_zidm.plugin import messages
from q2_zidm.processes import forked

# The page that a visualizer is to write in place of its report.
_NOTICE: ContextVar[str | None] = ContextVar("notice", default=None)
# Whether a visualizer is a step of a pipeline, which has a fit to lose.
_IS_STEP = ContextVar("is_step", default=False)
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>No report : q2-zidm</title></head>
<body style="font-family: sans-serif; max-width: 50em; margin: 2em auto">
<h1>This report could not be made</h1>
<p>{advice}</p>
<pre style="white-space: pre-wrap">{details}</pre>
</body>
</html>
"""


class Steps:
    """Stands for QIIME 2's context in a pipeline. With `--parallel`, a step gives futures."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._pool = getattr(getattr(context, "cache", None), "named_pool", None)
        self._reports: list[tuple[Any, dict[str, Any]]] = []

    def get_action(self, plugin: str, name: str) -> Callable[..., Any]:
        step = self._context.get_action(plugin, name)
        action = PluginManager().plugins[plugin].actions[name]
        _index_in_order(getattr(self._pool, "index", {}), action)

        def run(**given: Any) -> Any:
            # 2024.10 misses the futures in a list, and then waits for them while it holds the lock
            # that their workers need. Waiting here also keeps a fit's error apart from a report's.
            given = {key: finished(value) for key, value in given.items()}
            if action.type != "visualizer":
                return step(**given)
            self._reports.append((action, given))
            before = _IS_STEP.set(True)
            try:
                return finished(list(step(**given)))
            except (Exception, SystemExit) as error:
                return self._stand_in(action, error)
            finally:
                _IS_STEP.reset(before)

        return run

    def _stand_in(self, visualizer: Any, error: BaseException) -> Any:
        """A page that says why there is no report. It is made here, and never by a worker."""
        advice = (
            f"{visualizer.id.replace('_', '-')} failed ({type(error).__name__}: {error}). The "
            "fit's results are whole. Once the cause is put right, run that action on them to get "
            "the report."
        )
        messages.warn(advice)
        details = "".join(traceback.format_exception(error))
        page = _PAGE.format(advice=html.escape(advice), details=html.escape(details))
        # QIIME 2 reads every input before it calls a visualizer, and that may be what failed. So
        # optional ones are left out, and an earlier report's action serves if this one cannot.
        before = _NOTICE.set(page)
        try:
            for action, given in reversed(self._reports):
                needed = _required(action)
                with contextlib.suppress(Exception):
                    results = action(**{name: given[name] for name in needed})
                    break
            else:
                raise error
        finally:
            _NOTICE.reset(before)
        # Left in the recycle pool, the notice would be taken for the report by the next run.
        if self._pool:
            self._pool.remove(results[0])
        return results


def with_steps(body: Callable[..., tuple], view: Any) -> Callable[..., tuple]:
    """A pipeline that is given `Steps`. Its first output, seen as `view`, has the run's notes."""

    @functools.wraps(body)
    def run(ctx: Any, **given: Any) -> tuple:
        if given.get("taxonomy") is not None:  # Without a rank only the reports read it, last.
            given["taxonomy"].view(pd.Series)
        if "proportions" in given and given["table"].type <= FeatureTable[RelativeFrequency]:
            given["proportions"] = True
        outputs = body(Steps(ctx), **given)
        if is_future(outputs[0]):
            messages.relay(outputs[0].view(view).notes)
        return outputs

    return run


def or_notice(body: Callable[..., None]) -> Callable[..., None]:
    """A visualizer that can also stand in for itself, since only an action can make a page."""

    @functools.wraps(body)
    def write(output_dir: str, **views: Any) -> None:
        if notice := _NOTICE.get():
            Path(output_dir, "index.html").write_text(notice, encoding="utf-8", errors="replace")
        elif _IS_STEP.get():  # A crash, or being killed for its memory, then ends only the report.
            from q2_zidm.reports import vega

            vega.bundle()  # Made once, for all the copies of this process.
            forked(lambda: body(output_dir, **views))
        else:
            body(output_dir, **views)

    return write


def _index_in_order(index: dict[Any, Any], action: Any) -> None:
    """A recycle pool lists a step's inputs before its parameters, but QIIME 2 looks the step up in
    the order of its signature. So one with a taxonomy at its end would always be run again.
    """
    places = {name: k for k, name in enumerate(action.signature.signature_order)}
    for stored in [x for x in index if x.plugin_action == f"{action.plugin_id}:{action.id}"]:
        asked = copy.copy(stored)
        asked.arguments = tuple(sorted(stored.arguments, key=lambda x: places.get(x[0][0], -1)))
        index[asked] = index[stored]


def _required(action: Any) -> list[str]:
    signature = action.signature.signature_order
    return [name for name, spec in signature.items() if not spec.has_default()]


def is_future(value: Any) -> bool:
    return hasattr(value, "result") and not isinstance(value, Result)


def finished(value: Any) -> Any:
    if isinstance(value, list):
        return [finished(item) for item in value]
    return value.result() if is_future(value) else value
