"""Text that holds a quantity: dates, and numbers with a unit."""

import datetime
import re
from collections.abc import Collection
from typing import NamedTuple

from q2_zidm.design.metadata import cells
from q2_zidm.design.wording import listing, quoted

_ISO_DATE = re.compile(
    r"(\d{4})([-/.])(\d\d?)\2(\d\d?)"
    r"(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d+)?)?)?\s*(?:Z|UTC|([-+]\d\d):?(\d\d)?)?)?",
    re.ASCII,
)
_ISO_MONTH = re.compile(r"(?:19|20)\d\d-\d\d")
COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_CLOCK = re.compile(r"\d\d?(?::[0-5]\d){1,2}(?: ?[ap]m)?", re.IGNORECASE)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME, _YEAR, _GAP = r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4})", r"[-/ .,]*"
# With the month's name and the whole year, no order is ambiguous.
_NAMED_MONTH = tuple(
    re.compile(_GAP.join(parts) + r"(?P<time>[T ]\d\d?:.*)?", re.IGNORECASE | re.ASCII)
    for parts in (
        (_DAY, _NAME, _YEAR), (_NAME, _DAY + r"\b", _YEAR), (_YEAR, _NAME, _DAY), (_NAME, _YEAR),
    )
)  # fmt: skip
_ANY_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d\d?[-/ .]*{_MONTH}[-/ ,]*\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}}|{COMPACT_DATE.pattern})(?:[T ].*)?",
    re.IGNORECASE,
)
# A unit follows its number, unless it is a currency. A number after letters is a label: S01.
_WITH_UNIT = re.compile(
    r"([$€£¥]?)\s*([-+−]?(?:\d[\d.,]*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
    r"((?:[^\W\d_]|[%‰°′″$€£¥/])[^\d]*(?:(?<=[/^])\d+(?:\^\d+)?[^\d]*|(?<=m)[23]|(?<=-)[123])?)?"
)


class Measurements(NamedTuple):
    """The value of each cell, and what it is a number of."""

    values: dict[str, float]
    meaning: str


class Kind(NamedTuple):
    """What to tell a user who named such a column, and why "." skips it."""

    advice: str
    reason: str


def parse_measurements(texts: Collection[str]) -> Measurements | None:
    """None unless every cell is an unambiguous date, or every cell a number with the same unit."""
    return (_dates(texts) or _quantities(texts)) if texts else None


def measurement_kind(levels: Collection[str]) -> Kind | None:
    """Why these many levels are no IDs, if they are measurements of some kind."""
    texts = [level for level in levels if not cells.is_no_number(level)]
    if found := parse_measurements(texts):
        return Kind(
            f"Name the column as it is, to have it read as {found.meaning}.",
            "dates or numbers with a unit; name it in the formula to use it as numbers",
        )
    if 2 * sum(_ANY_DATE.fullmatch(text.strip()) is not None for text in texts) > len(texts):
        odd = [text for text in texts if _day(text) is None]
        return Kind(
            f"It holds dates, but {listing(odd, 3)} is no year-month-day. In other forms of "
            "digits the day and the month are ambiguous, as is a short year: write "
            "every date like 2021-03-31.",
            "dates that are not written as year-month-day",
        )
    if 2 * sum(_CLOCK.fullmatch(text.strip()) is not None for text in texts) > len(texts):
        return Kind(
            "It holds times of day or durations. Write them as plain numbers of hours or minutes.",
            "times of day or durations",
        )
    units = {text: _unit(part) for text, part in _split(texts).items()}
    if 2 * len(units) > len(texts) and any(units.values()) and len(set(units.values())) <= 4:
        examples = {units.get(text): text for text in reversed(texts)}
        return Kind(
            f"It holds measurements, but not all in one unit and one clear notation: "
            f"{listing(examples.values())}. Write them as plain numbers (1234.5) in one unit.",
            "measurements in more than one unit or notation",
        )
    if all(map(cells.is_number, texts)) and any("." in text for text in texts):
        return Kind(
            "It holds numbers that were declared categorical, or stored as text. For a "
            "measurement, make it numeric (see the file's #q2:types row), or write as.numeric(x).",
            "numbers that were declared categorical",
        )
    return None


def _dates(texts: Collection[str]) -> Measurements | None:
    days = {text: day for text in texts if (day := _day(text)) is not None}
    if len(days) < len(texts):
        return None
    first = min(sorted(days), key=days.__getitem__)
    values = {text: (day - days[first]) / datetime.timedelta(days=1) for text, day in days.items()}
    return Measurements(values, f"dates, in days since {first.strip()}")


def _day(text: str) -> datetime.datetime | None:
    """A month alone stands for its first day."""
    text = _as_iso(text.strip())
    if not (date := _ISO_DATE.fullmatch(f"{text}-01" if _ISO_MONTH.fullmatch(text) else text)):
        return None
    year, month, day, hour, minute, second = (int(date[k] or 0) for k in (1, 3, 4, 5, 6, 7))
    zone = date[8] or "+0"
    offset = datetime.timedelta(hours=int(zone), minutes=int(zone[0] + (date[9] or "0")))
    try:
        return datetime.datetime(year, month, day, hour, minute, second) - offset
    except (ValueError, OverflowError):
        return None


def _as_iso(text: str) -> str:
    """A date such as 10 Aug 2021 as 2021-8-10, and any other text as it is."""
    for date in filter(None, (form.fullmatch(text) for form in _NAMED_MONTH)):
        for number, month in enumerate(_MONTHS, 1):
            if month.startswith(date["month"].lower()):
                day = date.groupdict().get("day", 1)
                return f"{date['year']}-{number}-{day}{date['time'] or ''}"
    return text


def _quantities(texts: Collection[str]) -> Measurements | None:
    parts = _split(texts)
    units = {_unit(part) for part in parts.values()}
    if len(parts) < len(texts) or len(units) > 1 or units == {""}:
        return None
    if not (numbers := cells.parse_numbers({part[2] for part in parts.values()})):
        return None
    values, example = {text: numbers[part[2]] for text, part in parts.items()}, min(texts)
    meaning = f"numbers in the unit {quoted(units.pop())}, such as {quoted(example)} as "
    return Measurements(values, f"{meaning}{values[example]:.15g}")


def _split(texts: Collection[str]) -> dict[str, re.Match[str]]:
    """The cells that are a number and perhaps a unit; none, if they are labels like 007b or 12A."""
    parts = {text: part for text in texts if (part := _WITH_UNIT.fullmatch(text.strip()))}
    padded = any(cells.is_padded(part[2]) for part in parts.values())
    return {} if padded or all(re.fullmatch(r"\d+[A-Z]", text) for text in texts) else parts


def _unit(part: re.Match[str]) -> str:
    """The unit, with "1 day" and "2 days" alike."""
    unit = part[1] + (part[3] or "").strip()
    return unit.removesuffix("s") if len(unit) > 3 and unit.isalpha() else unit
