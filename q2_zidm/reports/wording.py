"""Numbers and names as they are written in a sentence or a label."""

import math
from collections.abc import Sequence


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 pair", "1,204 pairs"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """A share as a percentage, which reads 0% or 100% only when it is exactly that."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    digits = 0 if 0.1 <= share <= 0.99 else 1
    return f"{round(100 * share, digits):g}%"


def about(expected: float) -> str:
    """An expected count, with no more digits than it deserves."""
    if expected < 0.1:
        return "fewer than 0.1"
    return f"about {expected:.1f}" if expected < 10 else f"about {expected:,.0f}"


def ratio(value: float) -> str:
    """A fold change or an odds ratio, to two digits."""
    return f"{float(f'{value:.2g}'):,g}" if 1e-4 <= value < 1e6 else f"{value:.1e}"


def listing(names: Sequence[str], most: int = 6) -> str:
    """Names in a sentence: "a, b and c", or "a, b and 12 more"."""
    parts = list(names)
    if len(parts) > most:
        parts = [*parts[: most - 1], f"{len(parts) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def shorten(text: str, width: int) -> str:
    """One line of at most `width` printable characters, cut in the middle if it must be."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(line) <= width:
        return line
    tail = width // 3
    return f"{line[: width - tail - 1]}…{line[-tail:]}"


def round_step(size: float) -> float:
    """The number of the series 1, 2, 5, 10, ... that is nearest to `size` by ratio."""
    decade = 10.0 ** math.floor(math.log10(size))
    steps = (multiple * decade for multiple in (1, 2, 5, 10))
    return min(steps, key=lambda step: abs(math.log(step / size)))
