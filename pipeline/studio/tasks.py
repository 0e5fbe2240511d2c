"""Slow work on a thread of its own, which the page can watch and cancel."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeVar

from reelmend.errors import InputError, JobError
from reelmend.execution.observer import Observer
from reelmend.execution.runners.base import Cancelled, Result
from reelmend.solvers.jit import on_first_compilation

Other = TypeVar("Other")

_POLL_SECONDS = 0.05  # how soon a waiting task notices that it is cancelled
_log = logging.getLogger("reelmend")


@dataclass(frozen=True)
class _Progress:
    stage: str = "Preparing"
    total: int | None = None
    unit: str = "frames"
    began: float = 0.0
    done: int = 0
    reused: int = 0
    notice: str | None = None  # it lasts until the next step

    def seconds_left(self) -> float | None:
        worked = self.done - self.reused
        return (time.monotonic() - self.began) / worked * (self.total - self.done) if self.total and worked else None


class BackgroundTask(Observer, Generic[Result]):
    """Starts `work`, and is both its Observer and its TaskContext: a cancelled task stops at the next frame."""

    threads = 1

    def __init__(self, work: Callable[["BackgroundTask[Result]"], Result]) -> None:
        self.state: Literal["working", "done", "failed", "cancelled"] = "working"
        self.result: Result | None = None
        self._error: Exception | None = None
        self._progress = _Progress()
        self._warnings: list[str] = []
        self._is_cancelled = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)
        self._thread.start()

    @property
    def is_abandoned(self) -> bool:
        """Whether it has no result, and never will."""
        return self.state != "done" and (self._is_cancelled or self.state == "failed")

    def cancel(self) -> None:
        self._is_cancelled = True

    def wait(self, seconds: float) -> bool:
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def wait_for(self, other: "BackgroundTask[Other]") -> Other:
        """Wait for another task's result, showing its progress. Cancelling this one leaves that one running."""
        while not other.wait(_POLL_SECONDS):
            self.check()
            self._progress = other._progress
        self._warnings += other._warnings
        if other.result is None:
            raise other._error or Cancelled
        return other.result

    def status(self) -> dict[str, Any]:
        state, progress = self.state, self._progress
        return {
            "state": state,
            **{name: getattr(progress, name) for name in ("stage", "done", "total", "unit", "notice")},
            "secondsLeft": progress.seconds_left(),
            "isStopping": self._is_cancelled,
            "warnings": list(dict.fromkeys(self._warnings)),
            "error": self._error and explained(self._error),
        }

    def check(self) -> None:
        if self._is_cancelled and self.state != "done":
            raise Cancelled

    def begin(self, stage: str, total: int | None = None, unit: str = "frames") -> None:
        self.check()
        self._progress = _Progress(stage, total, unit, time.monotonic())

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self.check()
        with self._lock:
            now = self._progress
            self._progress = replace(now, done=now.done + steps, reused=now.reused + steps * reused, notice=None)

    def inform(self, message: str) -> None:
        with self._lock:
            self._progress = replace(self._progress, notice=message)

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def _run(self, work: Callable[["BackgroundTask[Result]"], Result]) -> None:
        try:
            with on_first_compilation(lambda: self.inform("Compiling kernels, which are kept for later.")):
                self.result = work(self)
        except Exception as error:
            if self._is_cancelled or isinstance(error, Cancelled):  # a runner reports a stop as a task's failure
                self.state = "cancelled"
                return
            if not isinstance(error, InputError | JobError):
                _log.exception("The studio met an unexpected error.")
            self._error, self.state = error, "failed"
        else:
            self.state = "done"


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | JobError) else f"{error!r}. The terminal shows where."
