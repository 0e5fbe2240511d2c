"""Eight float32 values that kernels handle as one: a row of a cell.

LLVM unrolls a loop of eight steps instead of vectorising it, so the vectors are spelled out. They are LLVM's generic
ones, and compile for any processor. Everything here can be called from kernels only, and checks no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_RELAXED = ("contract", "reassoc", "nsz")

Lanes = Any  # for annotations


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(element, WIDTH).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from `index` on, in a contiguous array of float32 or unsigned integers that is taken as flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        raw = builder.load(_address(context, builder, signature, arguments), align=1)
        return raw if array.dtype == types.float32 else builder.uitofp(raw, _VECTOR)

    return (_LANES(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write into a contiguous float32 array that is taken as flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return (types.void(array, index, values), emit) if array.layout == "C" and array.dtype == types.float32 else None


@intrinsic
def zeros(_: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


@intrinsic
def total(_: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f32")
        return builder.call(add, [ir.FloatType()(0), arguments[0]], fastmath=_RELAXED)

    return types.float32(values), emit


@intrinsic
def lesser(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return _LANES(left, right), emit


def _splice(start: int) -> Any:
    """A function of two rows that lie side by side, which gives the eight values from `start` on."""
    order = ir.VectorType(ir.IntType(32), WIDTH)(list(range(start, start + WIDTH)))
    return intrinsic(
        lambda _, left, right: (_LANES(left, right), lambda _, builder, __, rows: builder.shuffle_vector(*rows, order))
    )


ahead = _splice(1)  # ahead(row, next): the right neighbour of each value in `row`
behind = _splice(WIDTH - 1)  # behind(previous, row): the left neighbour


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give Python's operator a meaning between lanes, and between lanes and a number."""
    type_callable(operation)(lambda _: lambda left, right: _LANES if _LANES in (left, right) else None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_as_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return emit(builder, *operands)

    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_RELAXED)


def _comparison(relation: str) -> Callable[..., Any]:
    """A comparison gives 1 where it holds and 0 elsewhere, to be used as a weight."""
    return lambda builder, left, right: builder.select(
        builder.fcmp_ordered(relation, left, right), _VECTOR([1.0] * WIDTH), _VECTOR(None)
    )


_define(operator.add, _arithmetic("fadd"))
_define(operator.iadd, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(operator.ne, _comparison("!="))
_define(operator.gt, _comparison(">"))
