"""SIMD for numba kernels: `Float8` is LLVM's <8 x float>, and holds one row of a block.

numba has no vector type, and LLVM unrolls a loop of eight steps instead of vectorising it, so the vector instructions
are emitted here as LLVM IR. They are LLVM's generic ones, and compile for any processor. Bicubic sampling takes 49 ns
a block this way, and 330 ns in plain loops (`benchmarks/simd.py`, on one AMD EPYC core).

Everything here can be called from kernels only, and checks no bounds. With NUMBA_DISABLE_JIT=1, `simd_python`
takes its place.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from reelmend.solvers import jit

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST_MATH = ("contract", "reassoc", "nsz")

Float8 = Any  # for annotations


class _Float8Type(types.Type):
    def __init__(self) -> None:
        super().__init__("Float8")


_FLOAT8 = _Float8Type()
register_model(_Float8Type)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(element, LANES).as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _FLOAT8:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from `index` on, in a contiguous array of float32 or unsigned integers that is taken as flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        raw = builder.load(_address(context, builder, signature, arguments), align=1)
        return raw if array.dtype == types.float32 else builder.uitofp(raw, _VECTOR)

    return (_FLOAT8(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Write into a contiguous float32 array that is taken as flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return (types.void(array, index, values), emit) if array.layout == "C" and array.dtype == types.float32 else None


@intrinsic
def zeros(_: Any) -> Any:
    return _FLOAT8(), lambda *_: _VECTOR(None)


@intrinsic
def reduce_sum(_: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
        return builder.call(add, [ir.FloatType()(0), arguments[0]], fastmath=_FAST_MATH)

    return types.float32(values), emit


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return _FLOAT8(left, right), emit


def _shuffle(start: int) -> Any:
    """An intrinsic that joins two vectors end to end, and gives the eight values from `start` on."""
    order = ir.VectorType(ir.IntType(32), LANES)(list(range(start, start + LANES)))
    return intrinsic(
        lambda _, left, right: (_FLOAT8(left, right), lambda _, builder, __, rows: builder.shuffle_vector(*rows, order))
    )


right_neighbours = _shuffle(1)  # (row, the next row): the value to the right of each in `row`
left_neighbours = _shuffle(LANES - 1)  # (the previous row, row)


def _overload(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give Python's operator a meaning between two vectors, and between a vector and a scalar."""
    type_callable(operation)(lambda _: lambda left, right: _FLOAT8 if _FLOAT8 in (left, right) else None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_broadcast(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return emit(builder, *operands)

    for kinds in (_Float8Type, _Float8Type), (_Float8Type, types.Number), (types.Number, _Float8Type):
        lower_builtin(operation, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FAST_MATH)


def _comparison(relation: str) -> Callable[..., Any]:
    """A comparison gives 1 where it holds and 0 elsewhere, to be used as a weight."""
    return lambda builder, left, right: builder.select(
        builder.fcmp_ordered(relation, left, right), _VECTOR([1.0] * LANES), _VECTOR(None)
    )


_overload(operator.add, _arithmetic("fadd"))
_overload(operator.iadd, _arithmetic("fadd"))
_overload(operator.sub, _arithmetic("fsub"))
_overload(operator.mul, _arithmetic("fmul"))
_overload(operator.truediv, _arithmetic("fdiv"))
_overload(operator.ne, _comparison("!="))
_overload(operator.gt, _comparison(">"))

if not jit.ENABLED:
    from reelmend.motion.simd_python import (  # noqa: F401 (they replace the intrinsics)
        left_neighbours,
        load,
        minimum,
        reduce_sum,
        right_neighbours,
        store,
        zeros,
    )
