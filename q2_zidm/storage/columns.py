"""The kinds of column in our tables: how each is written, and what it may hold."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_NEEDS_QUOTES = re.compile(r'[\t\r\n"]')
_WHOLE = re.compile(r"[0-9]{1,18}")
_ROUNDING = 1e-6  # A probability summed in float32 can pass 1 by this much.


class BadCell(Exception):
    """What is wrong with the cell in this row, counted from 0."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def quote(text: str) -> str:
    """Quote a cell as spreadsheets, R and pandas expect, where it needs it."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


@dataclass(frozen=True)
class Text:
    """Text, kept exactly. It may be empty only if `optional`."""

    choices: tuple[str, ...] = ()
    optional: bool = False

    def format(self, values: np.ndarray) -> list[str]:
        quoted = {text: quote(text) for text in set(values)}
        return [quoted[text] for text in values]

    def parse(self, cells: Sequence[str]) -> np.ndarray:
        for text in dict.fromkeys(cells):
            if self.choices and text not in self.choices and (text or not self.optional):
                known = ", ".join(self.choices)
                raise BadCell(cells.index(text), f"{text!r} is not one of {known}")
            if not text and not self.optional:
                raise BadCell(cells.index(text), "the cell is empty")
        return np.array(cells, dtype=object)


@dataclass(frozen=True)
class Flag:
    """`True` or `False`. An empty cell is NaN, and is allowed only if `optional`."""

    optional: bool = False

    def format(self, values: np.ndarray) -> list[str]:
        return ["" if value != value else str(bool(value)) for value in values]

    def parse(self, cells: Sequence[str]) -> np.ndarray:
        texts = Text(("True", "False"), self.optional).parse(cells)
        if (texts == "").any():
            return np.where(texts == "", np.nan, (texts == "True").astype(object))
        return texts == "True"


@dataclass(frozen=True)
class Count:
    """A whole number, 0 or more."""

    def format(self, values: np.ndarray) -> list[str]:
        return list(map(str, values))

    def parse(self, cells: Sequence[str]) -> np.ndarray:
        for text in dict.fromkeys(cells):
            if not _WHOLE.fullmatch(text):
                raise BadCell(cells.index(text), f"{text!r} is not a whole number, 0 or more")
        return np.array([int(text) for text in cells], dtype=np.int64)


@dataclass(frozen=True)
class Number:
    """A number from `low` to `high`, in the fewest digits that read back as the same value.

    An empty cell is NaN, and is allowed only if `optional`.
    """

    low: float = -math.inf
    high: float = math.inf
    optional: bool = False
    infinite: bool = False

    def format(self, values: np.ndarray) -> list[str]:
        return ["" if text == "nan" else text for text in map(str, values)]

    def parse(self, cells: Sequence[str]) -> np.ndarray:
        values = np.array([_to_number(row, text) for row, text in enumerate(cells)], dtype=float)
        self.check(values)
        return values

    def check(self, values: np.ndarray) -> None:
        """Raise BadCell, with a flat index, at the first value that does not belong."""
        allowed = (values >= self.low - _ROUNDING) & (values <= self.high + _ROUNDING)
        if not self.infinite:
            allowed &= np.isfinite(values)
        if self.optional:
            allowed |= np.isnan(values)
        if not allowed.all():
            row = int(np.argmin(allowed))
            raise BadCell(row, self._complaint(float(values.flat[row])))

    def _complaint(self, value: float) -> str:
        if math.isnan(value):
            return "the number is missing"
        if math.isinf(value):
            return f"{value} is not a finite number"
        side, bound = ("below", self.low) if value < self.low else ("above", self.high)
        return f"{value:.7g} is {side} {bound:g}"


def _to_number(row: int, text: str) -> float:
    try:
        return float(text) if text else math.nan
    except ValueError:
        raise BadCell(row, f"{text!r} is not a number") from None


Column = Text | Flag | Count | Number

ID = Text()
REAL = Number()
OPTIONAL_REAL = Number(optional=True)
PROBABILITY = Number(0, 1)
OPTIONAL_PROBABILITY = Number(0, 1, optional=True)
DIAGNOSTIC = Number(0, optional=True, infinite=True)
