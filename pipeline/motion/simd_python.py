"""The operations of `simd` in plain Python, for debugging kernels with NUMBA_DISABLE_JIT=1."""

from collections.abc import Callable
from typing import Any

import numpy as np

LANES = 8


def _operator(operation: Callable[..., Any], reflected: bool = False) -> Any:
    def apply(self: "PythonFloat8", other: Any) -> "PythonFloat8":
        operands = self.values, other.values if isinstance(other, PythonFloat8) else np.float32(other)
        with np.errstate(all="ignore"):
            return PythonFloat8(operation(*(operands[::-1] if reflected else operands)))

    return apply


class PythonFloat8:
    """Eight float32 values. Unlike an array, it is never changed in place, and comparisons give 1.0 or 0.0."""

    __array_ufunc__ = None  # a NumPy scalar on the left then leaves the operation to this class

    def __init__(self, values: np.ndarray) -> None:
        self.values = values.astype(np.float32)

    __add__ = __radd__ = _operator(np.add)
    __mul__ = __rmul__ = _operator(np.multiply)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __gt__, __lt__, __ne__ = _operator(np.greater), _operator(np.less), _operator(np.not_equal)


def load(array: np.ndarray, index: int) -> PythonFloat8:
    return PythonFloat8(array.reshape(-1)[int(index) + np.arange(LANES)])


def store(array: np.ndarray, index: int, vector: PythonFloat8) -> None:
    array.reshape(-1)[int(index) + np.arange(LANES)] = vector.values


def zeros() -> PythonFloat8:
    return PythonFloat8(np.zeros(LANES))


def reduce_sum(vector: PythonFloat8) -> np.float32:
    return vector.values.sum()


def minimum(left: PythonFloat8, right: PythonFloat8) -> PythonFloat8:
    return PythonFloat8(np.where(left.values < right.values, left.values, right.values))


def right_neighbours(row: PythonFloat8, following: PythonFloat8) -> PythonFloat8:
    return PythonFloat8(np.concatenate([row.values[1:], following.values[:1]]))


def left_neighbours(previous: PythonFloat8, row: PythonFloat8) -> PythonFloat8:
    return PythonFloat8(np.concatenate([previous.values[-1:], row.values[:-1]]))
