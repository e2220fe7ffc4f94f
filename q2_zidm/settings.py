"""What the user asked of a fit."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

MODELS = ("adaptive", "original")
RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_LARGEST_WHOLE = 10**15


@dataclass(frozen=True)
class Settings:
    """The parameters of `fit_zidm` and `select_covariates`; None leaves the choice to us.

    A value out of range raises ValueError. The tuple fields also take a list or one string, and
    `reference_levels` a mapping from column to level.
    """

    select: bool = False
    formula: str | None = None
    presence_formula: str | None = None
    forced_terms: tuple[str, ...] = ()
    random_effects: tuple[str, ...] = ()
    reference_levels: tuple[str, ...] = ()
    model: str = "adaptive"
    zero_inflation: bool = True
    abundance_prior_variance: float | None = None
    presence_prior_variance: float | None = None
    abundance_prior_inclusion: float | None = None
    presence_prior_inclusion: float | None = None
    fdr: float = 0.1
    prevalence_cutoff: float = 0.0
    min_depth: int = 1
    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    thin: int | None = None
    random_seed: int = 0
    num_threads: int = 1
    total_load: str | None = None
    spike_in: tuple[str, ...] = ()
    min_fold_change: float = 1.0
    detection_limit: float = 1e-4
    proportions: bool = False
    read_depth: str | None = None
    rank: str | None = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))


_Check = Callable[[str, Any], Any]


def _refusal(name: str, wanted: str, value: object) -> ValueError:
    vast = isinstance(value, int) and abs(value) > 10**20
    shown = "a number of over 20 digits" if vast else repr(value)
    return ValueError(f"{name} must be {wanted}, not {shown}.")


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, "True or False", value)
    return bool(value)


def _formula(name: str, value: Any) -> str | None:
    """A form's empty box means no formula."""
    if value is not None and not isinstance(value, str):
        raise _refusal(name, "text such as 'body-site + age'", value)
    return value if value and value.strip() else None


def _column(name: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise _refusal(name, "the name of a metadata column", value)
    return value if value and value.strip() else None


def _texts(name: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str):
        value = [value]
    if isinstance(value, Mapping) or not isinstance(value, Iterable):
        raise _refusal(name, "text or a list of texts", value)
    items = list(value)
    if not all(isinstance(item, str) for item in items):
        raise _refusal(name, "text or a list of texts", items)
    if isinstance(value, set | frozenset):
        items.sort()  # A set's order changes from one run to the next.
    return tuple(dict.fromkeys(str(item) for item in items if item.strip()))


def _references(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{column}::{level}" for column, level in value.items()]
    return _texts(name, value)


def _model(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in MODELS:
        raise _refusal(name, " or ".join(map(repr, MODELS)), value)
    return value


def _rank(name: str, value: Any) -> str | None:
    """A name in lower case, or a number as text."""
    text = "" if value is None else str(value).strip().lower()
    if text and text not in RANKS and not (text.isdecimal() and 0 < int(text[:9]) < 100):
        raise _refusal(name, f"one of {', '.join(RANKS)}, or a level's number", value)
    return str(int(text)) if text.isdecimal() else text or None


def _number(wanted: str, allowed: Callable[[float], bool]) -> _Check:
    def check(name: str, value: Any) -> float:
        real = isinstance(value, Real) and not isinstance(value, bool)
        if not real or abs(value) > sys.float_info.max or not allowed(float(value)):
            raise _refusal(name, wanted, value)
        return float(value)

    return check


def _whole(least: int, most: float = _LARGEST_WHOLE) -> _Check:
    def check(name: str, value: Any) -> int:
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if isinstance(value, bool) or not whole or value < least:
            raise _refusal(name, f"a whole number, {least} or more", value)
        if value > most:
            raise _refusal(name, f"at most {most:,}", value)
        return int(value)

    return check


def _optional(check: _Check) -> _Check:
    return lambda name, value: None if value is None else check(name, value)


_variance = _optional(_number("a finite number above 0", lambda x: 0 < x < np.inf))
_inclusion = _optional(_number("a probability above 0 and below 1", lambda x: 0 < x < 1))

_CHECKS: dict[str, _Check] = {
    "select": _flag,
    "formula": _formula,
    "presence_formula": _formula,
    "forced_terms": _texts,
    "random_effects": _texts,
    "reference_levels": _references,
    "model": _model,
    "zero_inflation": _flag,
    "abundance_prior_variance": _variance,
    "presence_prior_variance": _variance,
    "abundance_prior_inclusion": _inclusion,
    "presence_prior_inclusion": _inclusion,
    "fdr": _number("a share above 0 and at most 1 (0.1 is 10%)", lambda x: 0 < x <= 1),
    "prevalence_cutoff": _number("a share from 0 to 1 (0.1 is 10%)", lambda x: 0 <= x <= 1),
    "min_depth": _whole(0),
    "chains": _whole(1),
    "warmup": _optional(_whole(0)),
    "draws": _optional(_whole(1)),
    "thin": _optional(_whole(1)),
    "random_seed": _whole(0, float("inf")),
    "num_threads": _whole(0),
    "total_load": _column,
    "spike_in": _texts,
    "min_fold_change": _number(
        "a finite number, 1 or more (2 is twice or half)", lambda x: 1 <= x < np.inf
    ),
    "detection_limit": _number("a share above 0 and below 1 (1e-4 is 0.01%)", lambda x: 0 < x < 1),
    "proportions": _flag,
    "read_depth": _column,
    "rank": _rank,
}
