"""What the declaration of an option is made of: the kind of value that it takes, and its traits."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np


class Trait(Enum):
    """What other parts need to know of an option.

    SELECTION  Only a selection takes it
    COLUMNS    It names metadata columns, so it is refused without metadata
    PRESENCE   It is about presence, so without zero inflation it gets a warning
    PRIOR      It sets a prior: the reports quote it, and a sensitivity analysis may vary it
    UNPOOLED   It changes nothing in a meta-analysis, which makes no draws
    SPEED      It changes no result, so it is not stored
    """

    SELECTION = auto()
    COLUMNS = auto()
    PRESENCE = auto()
    PRIOR = auto()
    UNPOOLED = auto()
    SPEED = auto()


class OptionKind(Protocol):
    def check(self, name: str, value: Any) -> Any:
        """The value in its plain form. Raises ValueError, by `name`, if it is out of range."""


@dataclass(frozen=True)
class Option:
    """An option whose `default` is None may be given as None."""

    default: Any
    selection_default: Any
    kind: OptionKind
    help: str
    traits: tuple[Trait, ...]

    def check(self, name: str, value: Any) -> Any:
        return None if value is None and self.default is None else self.kind.check(name, value)

    def offered_default(self, select: bool) -> Any:
        """The default in a signature, where an empty list is None."""
        default = self.selection_default if select else self.default
        return None if default == () else default


def option(
    default: Any, kind: OptionKind, text: str, *traits: Trait, in_selection: Any = None
) -> Any:
    """A field of Settings, with its help `text`. `in_selection` is a selection's own default."""
    declared = Option(
        default, default if in_selection is None else in_selection, kind, text, traits
    )
    return field(default=default, metadata={"option": declared})


@dataclass(frozen=True)
class Switch:
    def check(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise _refusal(name, "True or False", value)
        return bool(value)


@dataclass(frozen=True)
class Phrase:
    """Text, where a form's empty box means none. `wanted` describes it in a refusal."""

    wanted: str

    def check(self, name: str, value: Any) -> str | None:
        if not isinstance(value, str):
            raise _refusal(name, self.wanted, value)
        return value if value.strip() else None


@dataclass(frozen=True)
class Phrases:
    def check(self, name: str, value: Any) -> tuple[str, ...]:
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


class ColumnLevels(Phrases):
    """Texts like 'column::level', or a mapping from column to level."""

    def check(self, name: str, value: Any) -> tuple[str, ...]:
        if isinstance(value, Mapping):
            value = [f"{column}::{level}" for column, level in value.items()]
        return super().check(name, value)


@dataclass(frozen=True)
class OneOf:
    choices: tuple[str, ...]

    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in self.choices:
            raise _refusal(name, " or ".join(map(repr, self.choices)), value)
        return value


@dataclass(frozen=True)
class TaxonomicRank:
    """One of the `names` in lower case, or a number as text."""

    names: tuple[str, ...]

    def check(self, name: str, value: Any) -> str | None:
        text = str(value).strip().lower()
        if text and text not in self.names and not (text.isdecimal() and 0 < int(text[:9]) < 100):
            raise _refusal(name, f"one of {', '.join(self.names)}, or a level's number", value)
        return str(int(text)) if text.isdecimal() else text or None


@dataclass(frozen=True)
class Between:
    """A finite number between `low` and `high`, or at one of them where that is allowed."""

    wanted: str
    low: float
    high: float | None = None
    with_low: bool = False
    with_high: bool = False

    def check(self, name: str, value: Any) -> float:
        real = isinstance(value, Real) and not isinstance(value, bool)
        if not real or abs(value) > sys.float_info.max or not self._holds(float(value)):
            raise _refusal(name, self.wanted, value)
        return float(value)

    def _holds(self, x: float) -> bool:
        high = np.inf if self.high is None else self.high
        at_end = (self.with_low and x == self.low) or (self.with_high and x == high)
        return at_end or self.low < x < high


@dataclass(frozen=True)
class WholeNumber:
    least: int
    most: float = 10**15

    def check(self, name: str, value: Any) -> int:
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if isinstance(value, bool) or not whole or value < self.least:
            raise _refusal(name, f"a whole number, {self.least} or more", value)
        if value > self.most:
            raise _refusal(name, f"at most {self.most:,}", value)
        return int(value)


class CoreCount(WholeNumber):
    """A number of cores, for which QIIME 2 has a type of its own."""


def _refusal(name: str, wanted: str, value: object) -> ValueError:
    vast = isinstance(value, int) and abs(value) > 10**20
    shown = "a number of over 20 digits" if vast else repr(value)
    return ValueError(f"{name} must be {wanted}, not {shown}.")
