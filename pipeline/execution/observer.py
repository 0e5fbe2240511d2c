"""Callbacks for a running job's progress and messages."""

import logging

_log = logging.getLogger("reelmend")


class Observer:
    """Its methods may be called on any thread. An exception from `advance` stops the job, as Ctrl-C does."""

    def begin(self, stage: str, total: int | None = None, unit: str = "frames") -> None:
        """A stage starts, with `total` steps if that is known."""

    def advance(self, steps: int, *, reused: bool = False) -> None:
        """More steps are done, or were found done by an earlier run."""

    def inform(self, message: str) -> None:
        _log.info(message)

    def warn(self, message: str) -> None:
        _log.warning(message)
