"""Read a call such as log(x + 1), spline(month, 4) or ordered(stage, mild, severe).

A call becomes a Variable: one column, and a list of the steps in `covariates.transforms`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from q2_zidm.design import limits
from q2_zidm.design.formula.cursor import CALL, Cursor
from q2_zidm.design.formula.variable import Step, Variable
from q2_zidm.design.wording import quoted

_STEPS = ("log", "log2", "log10", "log1p", "sqrt", "exp", "abs", "scale", "center", "as.numeric")
_KINDS = {
    "C": "C", "factor": "C", "as.factor": "C", "as.character": "C",
    "ordered": "ordered", "as.ordered": "ordered",
    "spline": "spline", "ns": "spline", "splines::ns": "spline", "poly": "poly",
}  # fmt: skip
_NUMBER = r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LEVEL = r""""([^"]*)"|'([^']*)'(?=\s*[,)])|`([^`]*)`|((?:[^,()]|\([^()]*\))+)"""
_FLAG = r"(TRUE|FALSE|True|False|T|F)\b"
_ADVICE = {
    "C": "Set a reference level with reference_levels, or an order with ordered().",
    "ordered": "List the levels from first to last, as in ordered(stage, mild, severe).",
    "spline": "Give its degrees of freedom as in spline(month, 4).",
    "poly": "Give its degree as in poly(month, 2).",
}

_Value = Variable | float


def take_call(cursor: Cursor) -> Variable | None:
    """Pass over the call that starts here, if it is of a function that we have."""
    start = cursor.at
    call = cursor.take(CALL)
    if not call or call[1] not in (*_STEPS, *_KINDS, "I"):
        cursor.at = start
        return None
    function = call[1]
    cursor.descend()
    variable = _sum(cursor)
    if not isinstance(variable, Variable):
        raise cursor.error(f"{function}() needs a column.")
    kind, inner = _KINDS.get(function, ""), cursor.as_named(call.end(), cursor.at)
    if variable.kind and (variable.kind != "C" or kind not in ("C", "ordered")):
        raise cursor.error(f"{variable.name} cannot stand inside {function}().")
    variable = _with_kind(cursor, variable, kind) if kind else variable
    for step in _steps(cursor, function):
        variable = _then(cursor, variable, step)
    if not cursor.take(r"\)"):
        problem = f"{function}() takes one column name and then a ')'. {_ADVICE.get(kind, '')}"
        raise cursor.error(problem.strip())
    cursor.depth -= 1
    spelling = f"{function}({cursor.as_named(call.end(), cursor.at - 1)})"
    return replace(variable, spelling=spelling, inner=inner)


def _steps(cursor: Cursor, function: str) -> list[Step]:
    """What a function of numbers does, given the arguments after its column."""
    if function == "log" and (base := cursor.take(rf",\s*(?:base\s*=\s*)?({_NUMBER})")):
        if not 1 < float(base[1]) < math.inf:
            raise cursor.error("The base of a logarithm must be above 1.")
        return [("log", None), ("/", math.log(float(base[1])))]
    if function == "scale":
        flags = {"center": True, "scale": True}
        while flag := cursor.take(rf",\s*(center|scale)\s*=\s*{_FLAG}"):
            flags[flag[1]] = flag[2].startswith("T")
        if not flags["center"]:
            raise cursor.error("scale() always centres. To change the unit alone, write I(x/10).")
        function = "scale" if flags["scale"] else "center"
    return [(function, None)] if function in _STEPS else []


def _with_kind(cursor: Cursor, variable: Variable, kind: str) -> Variable:
    if kind in ("spline", "poly"):
        return replace(variable, kind=kind, degree=_degree(cursor, kind, variable.name))
    if variable.steps:
        raise cursor.error(f"Levels are those of a column as it is. Write {kind}(x).")
    levels = _levels(cursor, bare=kind == "ordered") or variable.levels
    if (flag := cursor.take(rf",\s*ordered\s*=\s*{_FLAG}")) and flag[1].startswith("T"):
        kind = "ordered"
    return replace(variable, kind=kind, levels=levels)


def _degree(cursor: Cursor, kind: str, column: str) -> int:
    given = cursor.take(r",\s*(?:(?:df|degree)\s*=\s*)?([0-9]{1,9})L?(?=\s*[,)])")
    if kind == "poly":  # Raw powers make the same curves.
        cursor.take(rf",\s*raw\s*=\s*{_FLAG}")
    degree = int(given[1]) if given else {"spline": 3, "poly": 1}[kind]
    if not 1 <= degree <= limits.CURVE_DEGREE:
        raise ValueError(
            f"In {cursor.parameter}, {quoted(f'{kind}({column}, {degree})')} is not allowed: "
            f"{kind}() takes 1 to {limits.CURVE_DEGREE} degrees of freedom. Try 3 or 4."
        )
    return degree


def _levels(cursor: Cursor, bare: bool) -> tuple[str, ...]:
    """Levels after the column, in R's levels = c(...) or, if they may be `bare`, without it."""
    vector = cursor.take(r",\s*(?:levels\s*=\s*)?c\(")
    if not (vector or (bare and cursor.take(","))):
        return ()
    levels: list[str] = []
    while len(levels) < limits.COLUMN_LEVELS:
        if not (level := cursor.take(_LEVEL)):
            raise cursor.error(f"A level is missing. {_ADVICE['ordered']}")
        levels.append(level[level.lastindex or 0].strip())
        if not cursor.take(","):
            break
    if vector:
        cursor.take(r"\)")
    return tuple(levels)


def _sum(cursor: Cursor) -> _Value:
    return _chain(cursor, r"[-+]", _product)


def _product(cursor: Cursor) -> _Value:
    return _chain(cursor, r"\*(?!\*)|/", _power)


def _power(cursor: Cursor) -> _Value:
    base = _atom(cursor)
    return _combine(cursor, base, "^", _atom(cursor)) if cursor.take(r"\^|\*\*") else base


def _chain(cursor: Cursor, operators: str, operand: Callable[[Cursor], _Value]) -> _Value:
    value = operand(cursor)
    while operator := cursor.take(operators):
        value = _combine(cursor, value, operator[0], operand(cursor))
    return value


def _atom(cursor: Cursor) -> _Value:
    if (column := cursor.take_column()) is not None:
        return Variable(column)
    if call := take_call(cursor):
        return call
    if number := cursor.take(_NUMBER + r"(?![\w.])"):
        return float(number[0])
    if not cursor.take(r"\("):
        raise cursor.unknown()
    cursor.descend()
    value = _sum(cursor)
    if not cursor.take(r"\)"):
        raise cursor.error("A '(' is never closed.")
    cursor.depth -= 1
    return value


def _combine(cursor: Cursor, left: _Value, operator: str, right: _Value) -> _Value:
    if isinstance(left, Variable) and isinstance(right, float):
        return _then(cursor, left, (operator, right))
    if isinstance(left, float) and isinstance(right, Variable):
        return _then(cursor, right, (f"from {operator}", left))
    if isinstance(left, float) and isinstance(right, float) and operator == "/" and right:
        return left / right
    if isinstance(left, Variable) and left == right and operator == "*":
        return _then(cursor, left, ("^", 2.0))
    raise cursor.error(
        "Arithmetic is between one column and a number. For a sum or ratio of columns, add a "
        "column to the metadata; for a product, write a:b."
    )


def _then(cursor: Cursor, variable: Variable, step: Step) -> Variable:
    if variable.kind:
        raise cursor.error(f"{variable.name} is not a number to compute with.")
    if len(variable.steps) >= limits.FORMULA_NESTING:
        raise cursor.error(f"A column may go through at most {limits.FORMULA_NESTING} steps.")
    return replace(variable, steps=(*variable.steps, step))
