"""Keep glibc's allocator from holding on to freed frames. With any other C library, nothing is done."""

import ctypes
import platform

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_MMAP_THRESHOLD, _M_TRIM_THRESHOLD, _M_ARENA_MAX = -3, -1, -8  # from malloc.h
_LARGE_BYTES = 4 << 20  # above a 1080p frame's; from here NumPy asks for huge pages, which are cheap to map again


def share_heap() -> None:
    """Let threads reuse what others have freed, and return large arrays at once. It lasts for the whole process."""
    if _glibc:
        _glibc.mallopt(_M_ARENA_MAX, 1)
        _glibc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _glibc.mallopt(_M_TRIM_THRESHOLD, 8 * _LARGE_BYTES)


def trim_heap() -> None:
    """Give free pages back. What one pass has freed is of other sizes than the next one wants."""
    if _glibc:
        _glibc.malloc_trim(0)
