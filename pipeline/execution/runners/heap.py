"""Have glibc reuse freed frames within a pass, and release them after it. With another C library, nothing is done."""

import ctypes
import platform

_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from malloc.h
_KEPT_BYTES = 1 << 29  # free at the heap's top: a 4K frame's temporaries


def share_heap() -> None:
    """From now on, one heap serves all threads and sizes: what is freed is used again, with no page faults."""
    if _glibc:
        _glibc.mallopt(_M_ARENA_MAX, 1)
        _glibc.mallopt(_M_MMAP_MAX, 0)
        _glibc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def trim_heap() -> None:
    """Give free pages back. What one pass has freed is of other sizes than the next one wants."""
    if _glibc:
        _glibc.malloc_trim(0)
