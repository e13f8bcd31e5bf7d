"""Eight doubles as one value inside a kernel, for work that is the same on channels or bands.

LLVM does not vectorise a recursion such as a filter's by itself. It maps this type to one
AVX-512 register, two of AVX2 or four of NEON. `+`, `-`, `*`, `/` and `abs` work lane by lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 8

Lanes = Any
"""It exists in compiled code only."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ORDER = ir.VectorType(ir.IntType(32), WIDTH)
_FUSABLE = ("contract",)
_intrinsic: Callable[[Any], Any] = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return -(-count // WIDTH) * WIDTH


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, kind, table, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _rows(context: Any, builder: Any, signature: Any, corner: Any, count: int) -> list[Any]:
    table, top, left = corner
    places = [(table, builder.add(top, top.type(k)), left) for k in range(count)]
    return [builder.load(_address(context, builder, signature, at), align=8) for at in places]


def _spread(builder: Any, value: Any) -> Any:
    kind = ir.VectorType(value.type, WIDTH)
    one = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, _ORDER(None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _each_lane(builder: Any, name: str, value: Any) -> Any:
    return _call(builder, f"llvm.{name}.v{WIDTH}f64", _VECTOR, value)


def _first_lanes(builder: Any, count: Any) -> Any:
    places = ir.VectorType(ir.IntType(64), WIDTH)
    return builder.icmp_signed("<", places(list(range(WIDTH))), _spread(builder, count))


@_intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + WIDTH]` of a C-contiguous array, with no check of bounds."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(table, types.intp, types.intp), build


@_intrinsic
def load_first(_: Any, table: Any, row: Any, column: Any, count: Any) -> Any:
    """As `load` for the first `count` lanes. The others are 0, and their memory is not read."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = _address(context, builder, signature, arguments), ir.IntType(32)(8)
        name, kept = f"llvm.masked.load.v{WIDTH}f64.p0", _first_lanes(builder, arguments[3])
        return _call(builder, name, _VECTOR, *source, kept, _VECTOR(None))

    return _LANES(table, types.intp, types.intp, types.int64), build


@_intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(table, types.intp, types.intp, _LANES), build


@_intrinsic
def load_singles(_: Any, table: Any, row: Any, column: Any) -> Any:
    """As `load`, from an array of single precision."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), WIDTH).as_pointer()
        address = builder.bitcast(_address(context, builder, signature, arguments), singles)
        return builder.fpext(builder.load(address, align=4), _VECTOR)

    return _LANES(table, types.intp, types.intp), build


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """A number in every lane."""
    return _LANES(types.float64), lambda context, builder, kinds, values: _spread(builder, *values)


@_intrinsic
def load_six(_: Any, table: Any, row: Any) -> Any:
    """The first lanes of six rows, from `row` on, as a tuple."""
    result = types.UniTuple(_LANES, 6)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        corner = (*arguments, arguments[1].type(0))
        return context.make_tuple(builder, result, _rows(context, builder, signature, corner, 6))

    return result(table, types.intp), build


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _LANES(_LANES), lambda context, builder, kinds, x: _each_lane(builder, "sqrt", *x)


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` where a > b and `otherwise` elsewhere."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), build


@_intrinsic
def first(_: Any, value: Any, count: Any) -> Any:
    """`value` in the first `count` lanes, and 0 in the others whatever they held."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_first_lanes(builder, arguments[1]), arguments[0], _VECTOR(None))

    return _LANES(_LANES, types.int64), build


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, step = arguments[0], WIDTH
        while step := step // 2:
            order = _ORDER([(lane + step) % WIDTH for lane in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, order))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(_LANES), build


@_intrinsic
def columns(_: Any, table: Any, row: Any, column: Any) -> Any:
    """The columns of the square of `table` that has its corner there, as a tuple."""
    result = types.UniTuple(_LANES, WIDTH)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lines = _rows(context, builder, signature, arguments, WIDTH)
        evens, odds = (_ORDER(list(range(start, 2 * WIDTH, 2))) for start in (0, 1))
        for _ in range(WIDTH.bit_length() - 1):  # Each round moves one bit of a value's place.
            pairs = list(zip(lines[::2], lines[1::2], strict=True))
            lines = [
                builder.shuffle_vector(a, b, order) for order in (evens, odds) for a, b in pairs
            ]
        return context.make_tuple(builder, result, lines)

    return result(table, types.intp, types.intp), build


def _define(function: Any, arity: int, build: Callable[..., Any]) -> None:
    @extending.type_callable(function)
    def _typer(context: Any) -> Any:
        if arity == 1:
            return lambda a: _LANES if a == _LANES else None
        return lambda a, b: _LANES if a == b == _LANES else None

    extending.lower_builtin(function, *[_LanesType] * arity)(
        lambda context, builder, signature, arguments: build(builder, *arguments)
    )


_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSABLE))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSABLE))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSABLE))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(abs, 1, lambda builder, a: _each_lane(builder, "fabs", a))
