"""The on-disk cache of compiled kernels: numba's own, with checksums and a faster load.

This is the only module that uses numba's private names. Importing it raises ImportError if they have changed, and
`jit` then falls back on numba's cache as it is.
"""

import inspect
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

_CHECKSUM_BYTES = 4  # a CRC-32
# The methods that are called or overridden below, with their parameters in numba 0.68.
_EXPECTED_METHODS = (
    (FunctionCache, "load_overload", ["self", "sig", "target_context"]),
    (FunctionCache, "_load_overload", ["self", "sig", "target_context"]),
    (FunctionCache, "save_overload", ["self", "sig", "data"]),
    (FunctionCache, "_index_key", ["self", "sig", "codegen"]),
    (IndexDataCacheFile, "_load_index", ["self"]),
    (IndexDataCacheFile, "_load_data", ["self", "name"]),
    (IndexDataCacheFile, "_data_path", ["self", "name"]),
    (IndexDataCacheFile, "_open_for_write", ["self", "filepath"]),
    (rtsys, "initialize", ["ctx"]),
)

for _owner, _name, _parameters in _EXPECTED_METHODS:
    if not hasattr(_owner, _name) or list(inspect.signature(getattr(_owner, _name)).parameters) != _parameters:
        raise ImportError(f"numba's {_name} has changed")


class _ChecksummedFiles(IndexDataCacheFile):
    """Index and data files that end in a checksum. A damaged one counts as missing, and so is written again.

    Catching pickle's errors would not do: a flipped bit in the machine code unpickles, and then crashes or computes
    something else. Pickle ignores trailing bytes, so numba's own cache can still read these files.
    """

    def _load_index(self) -> Any:
        if _is_intact(self._index_path):
            with suppress(Exception):  # an older release's index may name a class that has since been renamed
                return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function
        if not hasattr(self._cache_file, "_index_path"):
            raise AttributeError("numba's _index_path has changed")
        self._cache_file.__class__ = _ChecksummedFiles

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all of its compiler, SciPy included: half a second that finished code never uses.
        rtsys.initialize(target_context)
        with suppress(Exception):  # whatever cannot be loaded can be compiled
            found = self._load_overload(sig, target_context)
            # Two processes that compile different signatures at once may save them under one name.
            if found and found.signature.args == normalize_signature(sig)[0]:
                return found
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches only the kernel's own file, though the code of whatever it calls is compiled into it.
        files = sorted({function.__code__.co_filename for function in _with_callees(self._function)})
        return super()._index_key(sig, codegen), tuple(Path(file).stat().st_mtime_ns for file in files)


def enable_checked_caching(kernel: Any) -> None:
    """Like numba's `kernel.enable_caching()`. Raises AttributeError if numba's private attributes have changed."""
    if not hasattr(kernel, "_cache"):
        raise AttributeError("numba's _cache has changed")
    kernel._cache = _KernelCache(kernel.py_func)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _is_intact(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return len(stored) > _CHECKSUM_BYTES and _checksum(stored[:-_CHECKSUM_BYTES]) == stored[-_CHECKSUM_BYTES:]


def _with_callees(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    found, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        named = (caller.__globals__.get(name) for name in caller.__code__.co_names)
        callees = {value.py_func for value in named if isinstance(value, Dispatcher)} - found
        found |= callees
        waiting += callees
    return found
