"""Compile kernels with numba, and cache them on disk. With NUMBA_DISABLE_JIT=1 they run as plain Python."""

import os
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from reelmend.solvers.interpreted import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

ENABLED = not numba.config.DISABLE_JIT  # if not, a module of intrinsics must supply plain Python in their place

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


def _compile(function: Function, inlining: str, fast_math: set[str] = _FAST_MATH) -> Function:
    if not ENABLED:
        return interpreted(function)
    # A kernel that another one calls would else exist twice, with its sums in two orders, and the first copy loaded
    # would serve both. The run that compiles them would then give other pixels than later runs.
    options = {"fastmath": fast_math, "error_model": "numpy", "inline": inlining, "forceinline": True}
    # No kernel is called through a C pointer, and the wrapper for that is a tenth of the compiling.
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    try:
        _enable_caching(compiled)  # beside the source, or in the user's cache folder
    except RuntimeError:  # a read-only install, and no home folder
        if folder := _private_temporary_folder():
            numba.config.CACHE_DIR = str(folder)
            _enable_caching(compiled)
    return compiled


def _enable_caching(compiled: Any) -> None:
    try:
        from reelmend.solvers.cache import enable_checked_caching

        enable_checked_caching(compiled)
    except (ImportError, AttributeError):  # numba's private names have changed
        compiled.enable_caching()


def _private_temporary_folder() -> Path | None:
    """Cached kernels are code, so a folder that another user could write to is of no use."""
    try:
        folder = Path(tempfile.gettempdir()) / f"reelmend-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def on_first_compilation(notify: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this context, call `notify` once if some kernel is not found on disk."""
    waiting = [notify]

    class CompileListener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", CompileListener())
