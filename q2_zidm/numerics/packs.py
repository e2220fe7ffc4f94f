"""Numba types for LANES doubles or singles, on which arithmetic is one vector instruction.

Whether LLVM vectorises a scalar loop depends on its version and on what it can prove about
aliasing. Code on packs is vector code by construction, on any processor, and sums in a fixed order.
Packs take the arithmetic operators and comparisons, with their own kind or with numbers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8

Pack: TypeAlias = Any
# Untyped, because callers of an intrinsic do not pass its first argument.
intrinsic: Any = extending.intrinsic

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_SINGLES = ir.VectorType(ir.FloatType(), LANES)
_LANE = ir.IntType(32)
_WORDS = ir.VectorType(_LANE, LANES)
_FUSED = ("contract",)


class _PackType(types.Type):
    def __init__(self, name: str, layout: ir.Type) -> None:
        super().__init__(name)
        self.layout = layout


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PackType) -> None:
        super().__init__(manager, kind, kind.layout)


_pack = _PackType("Pack", _DOUBLES)
_singles = _PackType("SinglePack", _SINGLES)
_mask = _PackType("PackMask", ir.VectorType(ir.IntType(1), LANES))


def padded(length: int) -> int:
    """The smallest whole number of packs that holds `length` values, in values."""
    return -(-length // LANES) * LANES


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no pack straddles two."""
    size = math.prod(shape)
    memory: np.ndarray = np.zeros(size + 16, dtype)
    first = -memory.ctypes.data % 64 // memory.itemsize
    return memory[first : first + size].reshape(shape)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_LANE, LANES)(lanes))


def _kind(*kinds: Any) -> _PackType:
    return _singles if _singles in kinds else _pack


def _as_packs(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values, with each number repeated in every lane."""
    packs, wanted = [], _kind(*kinds)
    element = types.float32 if wanted is _singles else types.float64
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _PackType):
            number = context.cast(builder, value, kind, element)
            first = builder.insert_element(wanted.layout(ir.Undefined), number, _LANE(0))
            value = _shuffle(builder, first, [0] * LANES)
        packs.append(value)
    return packs


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_packs(context, builder, signature.args, values))

    return generate


def _define(operation: Any, result: _PackType | None, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        kinds = {left, right} & {_pack, _singles}
        return result or kinds.pop() if len(kinds) == 1 else None

    type_callable(operation)(lambda context: typer)
    for kinds in ((_PackType, _PackType), (_PackType, types.Number), (types.Number, _PackType)):
        lower_builtin(operation, *kinds)(_lanewise(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSED)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), None, _arithmetic("f" + _name[-3:]))
for _operation, _symbol in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
    _define(_operation, _mask, _comparison(_symbol))
type_callable(operator.neg)(
    lambda context: lambda value: value if value in (_pack, _singles) else None
)
lower_builtin(operator.neg, _PackType)(_lanewise(lambda builder, value: builder.fneg(value)))


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """A pack with `number` in every lane."""
    return _pack(number), _lanewise(lambda builder, value: value)


@intrinsic
def splat_single(typing: Any, number: Any) -> Any:
    return _singles(number), _lanewise(lambda builder, value: builder.fptrunc(value, _SINGLES))


@intrinsic
def widen(typing: Any, value: Any) -> Any:
    """Singles as doubles."""
    return _pack(value), _lanewise(lambda builder, pack: builder.fpext(pack, _DOUBLES))


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    return _kind(yes, no)(mask, yes, no), _lanewise(
        lambda builder, *values: builder.select(*values)
    )


def _choose(symbol: str) -> Callable[..., Any]:
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b))


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    """The smaller in each lane; `right` where either is NaN."""
    return _kind(left, right)(left, right), _choose("<")


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    """The larger in each lane; `right` where either is NaN."""
    return _kind(left, right)(left, right), _choose(">")


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def emit(builder: Any, pack: Any) -> Any:
        kind = ir.FunctionType(pack.type, [pack.type])
        name = f"llvm.sqrt.v{LANES}f{32 if value == _singles else 64}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [pack])

    return _kind(value)(value), _lanewise(emit)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, pack: Any) -> Any:
        half = LANES // 2
        while half:
            pack = builder.fadd(pack, _shuffle(builder, pack, [k ^ half for k in range(LANES)]))
            half //= 2
        return builder.fpext(builder.extract_element(pack, _LANE(0)), ir.DoubleType())

    return types.float64(value), _lanewise(emit)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(lanes, bits), bits(0))

    return types.boolean(mask), _lanewise(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to the LANES elements of an array that start at an index."""
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, values[0]).data
    lanes = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.as_pointer())


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"


@intrinsic
def load(typing: Any, row: Any, start: Any) -> Any:
    """`row[start : start + LANES]` of a contiguous float array. No bound is checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = builder.load(_address(context, builder, signature, values), align=4)
        return pack if row.dtype == types.float64 else builder.fpext(pack, _DOUBLES)

    return (_pack(row, types.intp), generate) if _is_row(row) else None


@intrinsic
def load_single(typing: Any, row: Any, start: Any) -> Any:
    """`load`, of a float32 array and as singles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    fits = _is_row(row) and row.dtype == types.float32
    return (_singles(row, types.intp), generate) if fits else None


@intrinsic
def store(typing: Any, row: Any, start: Any, value: Any) -> Any:
    """`row[start : start + LANES] = value`. No bound is checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = values[2]
        if row.dtype == types.float32:
            pack = builder.fptrunc(pack, _SINGLES)
        builder.store(pack, _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(row, types.intp, value), generate) if _is_row(row) else None


def _integers(value: int) -> Any:
    return _INTEGERS([value] * LANES)


@intrinsic
def bits_to_exponent(typing: Any, value: Any) -> Any:
    """2^(k − 1023), where k is held in the lowest 11 bits of `value`."""

    def emit(builder: Any, pack: Any) -> Any:
        return builder.bitcast(
            builder.shl(builder.bitcast(pack, _INTEGERS), _integers(52)), _DOUBLES
        )

    return _pack(value), _lanewise(emit)


@intrinsic
def exponent_to_bits(typing: Any, value: Any) -> Any:
    """2^52 + 1023 + floor(log2(value)), for a positive `value`."""

    def emit(builder: Any, pack: Any) -> Any:
        exponent = builder.lshr(builder.bitcast(pack, _INTEGERS), _integers(52))
        return builder.bitcast(builder.or_(exponent, _integers((1023 + 52) << 52)), _DOUBLES)

    return _pack(value), _lanewise(emit)


@intrinsic
def single_power_of_two(typing: Any, value: Any) -> Any:
    """2^(k − 127), where k is held in the lowest 8 bits of the singles `value`."""

    def emit(builder: Any, pack: Any) -> Any:
        shifted = builder.shl(builder.bitcast(pack, _WORDS), _WORDS([23] * LANES))
        return builder.bitcast(shifted, _SINGLES)

    return _singles(value), _lanewise(emit)


@intrinsic
def single_exponent(typing: Any, value: Any) -> Any:
    """floor(log2(value)), for positive singles."""

    def emit(builder: Any, pack: Any) -> Any:
        biased = builder.lshr(builder.bitcast(pack, _WORDS), _WORDS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _WORDS([127] * LANES)), _SINGLES)

    return _singles(value), _lanewise(emit)
