"""How a pipeline runs its steps: alike on every release, and so that no report can lose a fit."""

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

# The page that a visualizer is to write in place of its report.
_NOTICE: ContextVar[str | None] = ContextVar("notice", default=None)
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

    def get_action(self, plugin: str, name: str) -> Callable[..., Any]:
        step = self._context.get_action(plugin, name)
        action = PluginManager().plugins[plugin].actions[name]

        def run(**given: Any) -> Any:
            # 2024.10 misses the futures in a list, and then waits for them while it holds the lock
            # that their workers need. Waiting here also keeps a fit's error apart from a report's.
            given = {key: _finished(value) for key, value in given.items()}
            if action.type != "visualizer":
                return step(**given)
            try:
                return _finished(list(step(**given)))
            except Exception as error:
                return _stand_in(action, given, error)

        return run


def with_steps(body: Callable[..., tuple], view: Any) -> Callable[..., tuple]:
    """A pipeline that is given `Steps`. Its first output, seen as `view`, has the run's notes."""

    @functools.wraps(body)
    def run(ctx: Any, **given: Any) -> tuple:
        if given.get("taxonomy") is not None:  # Without a rank only the reports read it, last.
            given["taxonomy"].view(pd.Series)
        if "proportions" in given and given["table"].type <= FeatureTable[RelativeFrequency]:
            given["proportions"] = True
        outputs = body(Steps(ctx), **given)
        if _is_future(outputs[0]):
            messages.relay(outputs[0].view(view).notes)
        return outputs

    return run


def or_notice(body: Callable[..., None]) -> Callable[..., None]:
    """A visualizer that can also stand in for itself, since only an action can make a page."""

    @functools.wraps(body)
    def write(output_dir: str, **views: Any) -> None:
        if notice := _NOTICE.get():
            Path(output_dir, "index.html").write_text(notice, encoding="utf-8", errors="replace")
        else:
            body(output_dir, **views)

    return write


def _stand_in(visualizer: Any, given: dict[str, Any], error: Exception) -> Any:
    """A page that says why there is no report. It is made here, and never by a worker."""
    advice = (
        f"{visualizer.id.replace('_', '-')} failed ({type(error).__name__}: {error}). The fit's "
        "results are whole. Once the cause is put right, run that action on them to get the report."
    )
    messages.warn(advice)
    details = "".join(traceback.format_exception(error))
    # QIIME 2 reads every input before it calls a visualizer, and an optional one may have failed.
    needed = [name for name, spec in visualizer.signature.inputs.items() if not spec.has_default()]
    before = _NOTICE.set(_PAGE.format(advice=html.escape(advice), details=html.escape(details)))
    try:
        return visualizer(**{name: given[name] for name in needed})
    finally:
        _NOTICE.reset(before)


def _is_future(value: Any) -> bool:
    return hasattr(value, "result") and not isinstance(value, Result)


def _finished(value: Any) -> Any:
    if isinstance(value, list):
        return [_finished(item) for item in value]
    return value.result() if _is_future(value) else value
