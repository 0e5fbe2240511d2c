"""A second interpreter that runs tasks for one local thread, where threads alone would queue for the GIL.

It is not a `multiprocessing` child, which would import the user's script again, or fork a process that has threads.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from reelmend.errors import JobError
from reelmend.execution.runner import Seat
from reelmend.execution.threads import single_threaded_libraries

# Ctrl-C reaches the whole process group, and it is the parent's to answer.
_PROGRAM = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve()
"""
_ADVANCED, _DONE, _FAILED = range(3)


def can_start_helpers() -> bool:
    """In a program that embeds Python, `sys.executable` is that program."""
    return Path(sys.executable or "").name.lower().startswith("python")


class Helper:
    def __init__(self) -> None:
        words = [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        assert self._process.stdin and self._process.stdout
        self._orders, self._news = self._process.stdin, self._process.stdout

    def run(self, pickled_task: bytes, item: Any, seat: Seat) -> Any:
        try:
            _send(self._orders, (pickled_task, item, seat.threads))
            while (news := pickle.load(self._news))[0] == _ADVANCED:
                seat.check()
                seat.advance(news[1], reused=news[2])
        except (EOFError, pickle.UnpicklingError):
            self._process.kill()
            raise JobError(
                f"its process ended with status {self._process.wait()}, perhaps for lack of memory"
            ) from None
        if news[0] == _FAILED:
            raise news[1] from RuntimeError(news[2])
        return news[1]

    def close(self) -> None:
        """Killing is safe at any moment, since chunks are committed atomically."""
        self._process.kill()
        self._process.wait()
        for pipe in (self._orders, self._news):
            with suppress(OSError):
                pipe.close()


class _HelperSeat:
    def __init__(self, threads: int, news: IO[bytes]) -> None:
        self.threads, self._news = threads, news

    def check(self) -> None:
        """A helper is stopped from outside."""

    def advance(self, steps: int, *, reused: bool = False) -> None:
        _send(self._news, (_ADVANCED, steps, reused))


def serve() -> None:
    news = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the pipe
    orders: SimpleQueue[tuple[bytes, Any, int]] = SimpleQueue()
    threading.Thread(target=_listen, args=[orders], daemon=True).start()
    with single_threaded_libraries():
        while True:
            task, item, threads = orders.get()
            try:
                _send(news, (_DONE, pickle.loads(task)(item, _HelperSeat(threads, news))))
            except Exception as error:
                _send(news, (_FAILED, _portable(error), traceback.format_exc()))


def _listen(orders: SimpleQueue) -> None:
    """The pipe closes however the parent ends, and the helper ends with it, even in the middle of a task."""
    try:
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return JobError(f"{type(error).__name__}: {error}")


def _send(pipe: IO[bytes], message: tuple) -> None:
    with suppress(BrokenPipeError):  # the other side is gone, which the next read shows
        pipe.write(pickle.dumps(message))
        pipe.flush()
