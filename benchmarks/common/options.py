"""The command-line options that the benchmarks share."""

import argparse
import ast
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

LENGTHS = ("chains", "warmup", "draws", "thin")


def make_parser(
    description: str | None,
    methods: Sequence[str],
    replicates: int | None,
    other_methods: Sequence[str] = (),
    real_data: bool = False,
) -> argparse.ArgumentParser:
    """A parser that runs `methods` by default, and `other_methods` on request."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    if real_data:
        add("data", type=Path, help="a folder that has a folder for each study")
    stated = f" (default: {replicates})" if replicates else ""
    add("--replicates", type=positive, default=replicates, help=f"runs for each row{stated}")
    add("--first-seed", type=int, default=0, help="tune on some seeds, and report on others")
    add("--workers", type=positive, default=1, help="processes (default: 1)")
    add("--threads", type=positive, default=1, help="threads in each of our fits")
    add_choice(parser, "--methods", [*methods, *other_methods], methods)
    for name in LENGTHS:
        add(f"--{name}", type=int, help="for our fits (default: the plugin's)")
    add(
        "--set", type=_parameter, action="append", default=[], metavar="NAME=VALUE",
        help="any other parameter of our fits; may be repeated",
    )  # fmt: skip
    add(
        "--out", type=Path, metavar="DIR",
        help="keep each finished run under DIR/METHOD, and reuse it. Delete a method's folder "
        "when its code changes",
    )  # fmt: skip
    if "ancombc2" in (*methods, *other_methods):
        add_peer_programs(parser)
    return parser


def add_peer_programs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rscript", default="Rscript", metavar="PATH",
        help="an Rscript with MicrobiomeStat, for LinDA, and GUniFrac, for ZicoSeq",
    )  # fmt: skip
    parser.add_argument(
        "--skbio-python", default=sys.executable, metavar="PATH",
        help="a Python with scikit-bio 0.7.4 or later, for ANCOM-BC2, if this one lacks it",
    )  # fmt: skip


def add_choice(
    parser: argparse.ArgumentParser,
    flag: str,
    choices: Iterable[str],
    default: Iterable[str] | None = None,
) -> None:
    """An option that takes several of `choices`: all of them, unless `default` says otherwise."""
    offered = list(choices)
    chosen = offered if default is None else list(default)
    parser.add_argument(
        flag, nargs="+", choices=offered, default=chosen, help=f"default: {' '.join(chosen)}"
    )


def seeds(options: argparse.Namespace, unless_given: int = 0) -> range:
    return range(options.first_seed, options.first_seed + (options.replicates or unless_given))


def fit_parameters(options: argparse.Namespace) -> dict[str, Any]:
    """What the options ask of our fits."""
    lengths = {name: getattr(options, name) for name in LENGTHS}
    given = {name: value for name, value in lengths.items() if value is not None}
    return {**given, **dict(options.set), "num_threads": options.threads}


def describe_run(options: argparse.Namespace) -> str:
    """A sentence to go under a table, so that a short trial is never taken for a default run."""
    asked = fit_parameters(options)
    threads = asked.pop("num_threads")
    settings = ", ".join(f"{name}={value}" for name, value in asked.items()) or "default settings"
    return (
        f"Means ± standard errors, on seeds from {options.first_seed}. "
        f"Our fits: {settings}, {threads} thread{'s' * (threads > 1)}."
    )


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _parameter(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("must be NAME=VALUE")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value
