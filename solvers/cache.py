"""Compiled kernels on disk. This extends numba's own cache, and is the only place that knows its insides."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature


class _KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all of its compiler, SciPy included: half a second that finished code never uses.
        rtsys.initialize(target_context)
        with suppress(OSError, EOFError):
            found = self._load_overload(sig, target_context)
            # Two processes that compile different signatures at once may save them under one name.
            if found and found.signature.args == normalize_signature(sig)[0]:
                return found
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError):  # a full disk costs the next run time, and this one nothing
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches only the kernel's own file, though the code of whatever it calls is compiled into it.
        files = sorted({function.__code__.co_filename for function in _with_callees(self._py_func)})
        return super()._index_key(sig, codegen), tuple(Path(file).stat().st_mtime_ns for file in files)


def keep_on_disk(kernel: Any) -> None:
    """Cache `kernel` beside its source, or in the user's cache folder, or in a temporary one, or else not at all."""
    try:
        kernel._cache = _KernelCache(kernel.py_func)
    except RuntimeError:  # a read-only install, and no home folder
        if folder := _private_temporary_folder():
            numba.config.CACHE_DIR = str(folder)
            kernel._cache = _KernelCache(kernel.py_func)


def _with_callees(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    found, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        named = (caller.__globals__.get(name) for name in caller.__code__.co_names)
        callees = {value.py_func for value in named if isinstance(value, Dispatcher)} - found
        found |= callees
        waiting += callees
    return found


def _private_temporary_folder() -> Path | None:
    """Cached kernels are code, so a folder that another user could write to is of no use."""
    try:
        folder = Path(tempfile.gettempdir()) / f"reelmend-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
