"""An axis for ratios, whose positions are in doublings and whose labels are the ratios."""

from __future__ import annotations

import altair as alt

FRACTION_LABEL = "(datum.value < 0 ? '1/' : '') + format(pow(2, abs(datum.value)), ',.0f')"

_DECADE = "(LN10 / LN2)"
_EXPONENT = f"round(abs(datum.value) / {_DECADE})"


def ratio_axis(title: str, reach: str) -> alt.Axis:
    """Up to seven ticks around 1: powers of two, or of ten on a long axis.

    `reach` is an expression for the number of doublings on each side.
    """
    step = f"({reach} < 4 ? 1 : {reach} < 7 ? 2 : ceil({reach} / {_DECADE} / 3.5) * {_DECADE})"
    digits = " + ".join(map(_raised_digit, (100, 10, 1)))
    power = f"'10' + (datum.value < 0 ? '⁻' : '') + {digits}"
    return alt.Axis(
        title=title,
        values=alt.ExprRef(f"[{', '.join(f'{k} * {step}' for k in range(-3, 4))}]"),
        labelExpr=f"{reach} < 10 || datum.value == 0 ? {FRACTION_LABEL} : {power}",
        labelOverlap=False,
        labelFlush=False,
        grid=False,
    )


def _raised_digit(unit: int) -> str:
    digit = f"floor({_EXPONENT} / {unit}) % 10"
    return f"({_EXPONENT} < {unit} ? '' : substring('⁰¹²³⁴⁵⁶⁷⁸⁹', {digit}, {digit} + 1))"
