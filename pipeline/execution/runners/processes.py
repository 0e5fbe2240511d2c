"""Worker processes for local tasks that would otherwise queue for the GIL, in a loky pool.

Unlike `multiprocessing`, and so Dask's own process scheduler, loky neither imports the user's script again nor forks a
process that has threads. This module adds what no pool has: progress, and workers that end with a killed parent.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from reelmend.errors import JobError
from reelmend.execution.runners.base import TaskContext, describe_error, is_retryable
from reelmend.execution.runners.threads import single_threaded_libraries

_POLL_SECONDS = 0.1  # under the progress bar's refresh interval
# A BLAS pool costs time just to start, and a file in the working folder must not shadow a module.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}

_parent: Connection  # in a worker, its end of the pool's pipe


def can_start_processes() -> bool:
    """In a program that embeds Python, `sys.executable` is that program. Some sandboxes have no semaphores."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return False
    try:
        from multiprocessing import Lock

        Lock()
    except (ImportError, OSError):
        return False
    return True


class ProcessPool:
    """Any number of threads may call `run` at once, with contexts that report to one observer."""

    def __init__(self, size: int) -> None:
        from loky import ProcessPoolExecutor

        self.size = size
        self._progress, self._workers_end = Pipe()
        self._reading = threading.Lock()
        self._executor = ProcessPoolExecutor(
            size, initializer=_initialize_worker, initargs=(self._workers_end,), env=ENVIRONMENT
        )

    def run(self, pickled_task: bytes, item: Any, context: TaskContext) -> Any:
        from loky import BrokenProcessPool

        try:
            with _interrupts_blocked():
                future, is_done = self._executor.submit(_run_task, pickled_task, item, context.threads), False
            while not is_done:
                is_done = bool(wait([future], _POLL_SECONDS).done)
                context.check()
                self._relay_progress(context)
            return future.result()
        except BrokenProcessPool as error:
            raise JobError("a worker process died, perhaps for lack of memory") from error

    def close(self) -> None:
        """Killing is safe at any moment, since chunks are committed atomically."""
        self._executor.shutdown(kill_workers=True)
        with self._reading:
            self._progress.close()
            self._workers_end.close()

    def _relay_progress(self, context: TaskContext) -> None:
        with self._reading:
            while self._progress.poll():
                steps, reused = self._progress.recv()
                context.advance(steps, reused=reused)


@dataclass(frozen=True)
class _ProcessContext:
    threads: int

    def check(self) -> None:
        """A worker process is killed, not asked to stop."""

    def advance(self, steps: int, *, reused: bool = False) -> None:
        _parent.send((steps, reused))  # one short write, so those of several workers cannot interleave


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers that start meanwhile inherit the block, so Ctrl-C cannot hit one before it has begun to ignore it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # loky starts it with the first worker, and starting it lifts the block
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _initialize_worker(parent: Connection) -> None:
    global _parent
    _parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group, and the parent answers it
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """The parent sends nothing, so this read returns only when its end closes, however it ended."""
    with suppress(EOFError, OSError):
        _parent.recv()
    os._exit(1)


def _run_task(pickled_task: bytes, item: Any, threads: int) -> Any:
    try:
        with single_threaded_libraries():
            return pickle.loads(pickled_task)(item, _ProcessContext(threads))
    except Exception as error:
        if not is_retryable(error):
            raise
        raise JobError(describe_error(error)) from error  # an exception that cannot be unpickled would break the pool
