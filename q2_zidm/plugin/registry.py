"""The plugin object, and the decorators that register an action on it.

QIIME 2 wants each argument spelt out four times: in the function's signature, and in the tables of
types, of descriptions and of outputs. Here it is one `Argument`, which many actions can share.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decorator import FunctionMaker
from qiime2 import Metadata
from qiime2.plugin import Citations, Plugin
from qiime2.sdk.util import is_semantic_type

from q2_zidm import __version__
from q2_zidm.plugin import steps

Action = Callable[..., Any]

REQUIRED: Any = inspect.Parameter.empty
CITATIONS = Citations.load(str(Path(__file__).parents[1] / "citations.bib"))

_PRIMITIVE_VIEWS = {
    "Bool": bool,
    "Float": float,
    "Int": int,
    "List": list,
    "Metadata": Metadata,
    "Str": str,
    "Threads": int,
}

plugin = Plugin(
    name="zidm",
    version=__version__,
    website="https://doi.org/10.1111/biom.13853",
    package="q2_zidm",
    short_description="Bayesian regression for count tables with many zeros.",
    description=(
        "Finds which metadata columns are associated with which features, in how abundant they are "
        "and in whether they are present at all, and estimates what each sample holds. The model "
        "is the zero-inflated Dirichlet-multinomial (ZIDM) regression of Koslovsky (2023). Start "
        "with `analyze`."
    ),
    citations=[CITATIONS["koslovsky2023"]],
)


@dataclass(frozen=True)
class Argument:
    """An action's input, parameter or output. An artifact is handed over as its `view`."""

    name: str
    qiime_type: Any
    help: str
    default: Any = REQUIRED
    view: type | None = None


@dataclass(frozen=True)
class _Registration:
    """The decorated function names the arguments it needs, and takes the rest as keywords."""

    title: str
    description: str
    takes: Sequence[Argument]
    gives: Sequence[Argument] = ()
    cites: Sequence[str] = ()
    examples: Sequence[Callable[[Any], None]] = ()

    def _spell_out(self, body: Action, *leading: str) -> Action:
        """A function that calls `body`, and has the explicit signature that QIIME 2 reads."""
        takes = sorted(self.takes, key=lambda argument: argument.default is not REQUIRED)
        names = [*leading, *(argument.name for argument in takes)]
        action = FunctionMaker.create(
            f"{body.__name__}({', '.join(names)})",
            f"return _body({', '.join(f'{name}={name}' for name in names)})",
            {"_body": body},
            defaults=tuple(a.default for a in takes if a.default is not REQUIRED),
            doc=body.__doc__,
            module=body.__module__,
        )
        # `Action.source` reads the lines at which the function says that it was written.
        written = inspect.unwrap(body).__code__
        action.__code__ = action.__code__.replace(
            co_filename=written.co_filename, co_firstlineno=written.co_firstlineno
        )
        return action

    def _views(self) -> dict[str, Any]:
        return {a.name: a.view or _PRIMITIVE_VIEWS[a.qiime_type.name] for a in self.takes}

    def _inputs(self) -> dict[str, Any]:
        inputs = [a for a in self.takes if is_semantic_type(a.qiime_type)]
        parameters = [a for a in self.takes if not is_semantic_type(a.qiime_type)]
        return {
            "name": self.title,
            "description": self.description,
            "inputs": {a.name: a.qiime_type for a in inputs},
            "input_descriptions": {a.name: a.help for a in inputs},
            "parameters": {a.name: a.qiime_type for a in parameters},
            "parameter_descriptions": {a.name: a.help for a in parameters},
            "citations": [CITATIONS[key] for key in self.cites],
            "examples": {example.__name__: example for example in self.examples},
        }

    def _outputs(self) -> dict[str, Any]:
        return {
            "outputs": [(a.name, a.qiime_type) for a in self.gives],
            "output_descriptions": {a.name: a.help for a in self.gives},
        }


class method(_Registration):
    """Register a function that takes views and returns the views of `gives`."""

    def __call__(self, body: Action) -> Action:
        action = self._spell_out(body)
        action.__annotations__ = self._views() | {"return": tuple(a.view for a in self.gives)}
        plugin.methods.register_function(action, **self._inputs(), **self._outputs())
        return action


class visualizer(_Registration):
    """Register a function that takes views and writes a page into `output_dir`."""

    def __call__(self, body: Action) -> Action:
        action = self._spell_out(steps.or_notice(body), "output_dir")
        action.__annotations__ = {"output_dir": str, **self._views(), "return": None}
        plugin.visualizers.register_function(action, **self._inputs())
        return action


class pipeline(_Registration):
    """Register a function that takes `Steps` as `ctx`, and artifacts, and calls other actions."""

    def __call__(self, body: Action) -> Action:
        action = self._spell_out(steps.with_steps(body, self.gives[0].view), "ctx")
        plugin.pipelines.register_function(action, **self._inputs(), **self._outputs())
        return action
