"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numba
from numba.core import event

from reelmend.solvers.cache import keep_on_disk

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
    keep_on_disk(compiled)
    return compiled


def on_first_compilation(notify: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this context, call `notify` once if some kernel is not found on disk."""
    waiting = [notify]

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
