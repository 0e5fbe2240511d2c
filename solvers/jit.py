"""How kernels are compiled."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL.

    Kernels are never `parallel`: numba's default threading layer can abort when entered from several threads, and
    Dask owns the cores.
    """
    return _compile(function, "never")


def inline(function: Function) -> Function:
    """A small helper that is merged into the kernels that call it."""
    return _compile(function, "always")


def ordered(function: Function) -> Function:
    """A kernel whose sums keep their written order, for recurrences whose speed hangs on what is added last."""
    return _compile(function, "never", _FAST_MATH - {"reassoc"})


def _compile(function: Function, inlining: str, liberties: set[str] = _FAST_MATH) -> Function:
    compiled = numba.njit(nogil=True, fastmath=liberties, error_model="numpy", inline=inlining)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # a read-only install, and no home folder
        if folder := _private_temporary_folder():
            numba.config.CACHE_DIR = str(folder)
            compiled.enable_caching()
    return compiled


def _private_temporary_folder() -> Path | None:
    """Cached kernels are code, so a folder that another user could write to is of no use."""
    try:
        folder = Path(tempfile.gettempdir()) / f"reelmend-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
