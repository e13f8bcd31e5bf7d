"""Eight doubles as one value inside a kernel, for work that is the same on channels or bands.

LLVM does not vectorise a recursion such as a filter's by itself. It maps this type to one
AVX-512 register, two of AVX2 or four of NEON. `+`, `-`, `*`, `/` and `abs` work lane by lane.
"""

import operator
from collections.abc import Callable
from functools import partial, wraps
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
_CELL = (types.Array, types.intp, types.intp)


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


def _operation(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Declare a function that writes its instructions into each kernel that calls it.

    It gets LLVM's builder and the operands, each array as a function for the address of a cell.
    """

    def declare(write: Callable[..., Any]) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [
                partial(_address, context, builder, kind, v) if isinstance(kind, types.Array) else v
                for kind, v in zip(signature.args, values, strict=True)
            ]
            return write(builder, *operands)

        @wraps(write)
        def typed(_: Any, *given: Any) -> Any:
            pairs = zip(kinds, given, strict=True)
            return result(*(own if kind is types.Array else kind for kind, own in pairs)), build

        return extending.intrinsic(typed)

    return declare


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    table = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, table, (row, column))
    return builder.bitcast(first, _VECTOR.as_pointer())


def _rows(builder: Any, table: Any, top: Any, left: Any, count: int) -> list[Any]:
    return [builder.load(table(builder.add(top, top.type(k)), left), align=8) for k in range(count)]


def _spread(builder: Any, value: Any) -> Any:
    kind = ir.VectorType(value.type, WIDTH)
    one = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, _ORDER(None))


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _first_lanes(builder: Any, count: Any) -> Any:
    places = ir.VectorType(ir.IntType(64), WIDTH)
    return builder.icmp_signed("<", places(list(range(WIDTH))), _spread(builder, count))


@_operation(_LANES, *_CELL)
def load(builder: Any, table: Any, row: Any, column: Any) -> Any:
    """`table[row, column : column + WIDTH]` of a C-contiguous array, with no check of bounds."""
    return builder.load(table(row, column), align=8)


@_operation(_LANES, *_CELL, types.int64)
def load_first(builder: Any, table: Any, row: Any, column: Any, count: Any) -> Any:
    """As `load` for the first `count` lanes. The others are 0, and their memory is not read."""
    source, kept = (table(row, column), ir.IntType(32)(8)), _first_lanes(builder, count)
    return _call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", *source, kept, _VECTOR(None))


@_operation(types.void, *_CELL, _LANES)
def store(builder: Any, table: Any, row: Any, column: Any, value: Any) -> None:
    builder.store(value, table(row, column), align=8)


@_operation(_LANES, *_CELL)
def load_singles(builder: Any, table: Any, row: Any, column: Any) -> Any:
    """As `load`, from an array of single precision."""
    address = builder.bitcast(table(row, column), ir.VectorType(ir.FloatType(), WIDTH).as_pointer())
    return builder.fpext(builder.load(address, align=4), _VECTOR)


@_operation(_LANES, types.float64)
def splat(builder: Any, value: Any) -> Any:
    """A number in every lane."""
    return _spread(builder, value)


@_operation(types.UniTuple(_LANES, 6), types.Array, types.intp)
def load_six(builder: Any, table: Any, row: Any) -> Any:
    """The first lanes of six rows, from `row` on, as a tuple."""
    return cgutils.pack_array(builder, _rows(builder, table, row, row.type(0), 6))


@_operation(_LANES, _LANES)
def sqrt(builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", value)


@_operation(_LANES, _LANES, _LANES, _LANES, _LANES)
def if_above(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` where a > b and `otherwise` elsewhere."""
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_operation(_LANES, _LANES, types.int64)
def first(builder: Any, value: Any, count: Any) -> Any:
    """`value` in the first `count` lanes, and 0 in the others whatever they held."""
    return builder.select(_first_lanes(builder, count), value, _VECTOR(None))


@_operation(types.float64, _LANES)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    sums, step = value, WIDTH
    while step := step // 2:
        order = _ORDER([(lane + step) % WIDTH for lane in range(WIDTH)])
        sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, order))
    return builder.extract_element(sums, ir.IntType(32)(0))


@_operation(types.UniTuple(_LANES, WIDTH), *_CELL)
def columns(builder: Any, table: Any, row: Any, column: Any) -> Any:
    """The columns of the square of `table` that has its corner there, as a tuple."""
    lines = _rows(builder, table, row, column, WIDTH)
    evens, odds = (_ORDER(list(range(start, 2 * WIDTH, 2))) for start in (0, 1))
    for _ in range(WIDTH.bit_length() - 1):  # Each round moves one bit of a value's place.
        pairs = list(zip(lines[::2], lines[1::2], strict=True))
        lines = [builder.shuffle_vector(a, b, order) for order in (evens, odds) for a, b in pairs]
    return cgutils.pack_array(builder, lines)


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
_define(abs, 1, lambda builder, a: _call(builder, f"llvm.fabs.v{WIDTH}f64", a))
