"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1, with the integer and floating-point rules of compiled ones."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np


class _WideningArray(np.ndarray):
    """Elements are read as int64. numba widens narrow integers in arithmetic, where NumPy lets them wrap around."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return np.int64(item) if isinstance(item, np.integer) else item


def interpreted(function: Callable[..., Any]) -> Any:
    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_widening, arguments), **keywords)

    return run


def _widening(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.itemsize < 4:
        return value.view(_WideningArray)
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_widening, value))
    return value
