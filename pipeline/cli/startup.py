"""Say so when a first run has to compile."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from reelmend.execution.observer import Observer


class _FirstCompilation(event.Listener):
    def __init__(self, observer: Observer) -> None:
        self._observer: Observer | None = observer

    def on_start(self, _: event.Event) -> None:
        if self._observer:
            self._observer.inform("Compiling the kernels that this job uses. They are kept for later runs.")
        self._observer = None

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation(observer: Observer) -> Iterator[None]:
    with event.install_listener("numba:compile", _FirstCompilation(observer)):
        yield
