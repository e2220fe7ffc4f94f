"""How a term's columns follow from its variables, so that a fit can be read at any values."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Factor:
    """A categorical variable, `name`, of the metadata's `column`."""

    name: str
    column: str
    levels: tuple[str, ...]
    reference: int


@dataclass(frozen=True)
class Operation:
    """A function such as `log`, or arithmetic with an `operand`."""

    name: str
    operand: float | None


@dataclass(frozen=True)
class Quantity:
    """A numeric variable, `name`, which the `operations` make of the metadata's `column`.

    Its curves pass through the `values`, knot × curve, as a natural `spline` or else a polynomial.
    The `knots` span the samples' range, and the curves have the `means` over the samples.
    """

    name: str
    column: str
    operations: tuple[Operation, ...]
    spline: bool
    knots: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]
    means: tuple[float, ...]


@dataclass(frozen=True)
class Recipe:
    """Up to a constant, a sample's columns are the Kronecker product of its cell's row of
    `patterns` and each quantity's curves. `cells` has the levels that occur, cell × factor.
    """

    factors: tuple[Factor, ...]
    cells: tuple[tuple[int, ...], ...]
    patterns: tuple[tuple[float, ...], ...]
    quantities: tuple[Quantity, ...]
