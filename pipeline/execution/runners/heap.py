"""Keep glibc's allocator from holding on to freed frames. With any other C library, nothing is done."""

import ctypes
import platform

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def trim_heap() -> None:
    """Give free pages back. What one pass has freed is of other sizes than the next one wants."""
    if _glibc:
        _glibc.malloc_trim(0)
