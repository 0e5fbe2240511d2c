"""One run at a time on an output."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reelmend.errors import InputError
from reelmend.storage import is_local, write_whole

_LEASE_SECONDS = 60


@contextmanager
def exclusive(lock: Path, output: Path) -> Iterator[None]:
    """Hold `lock`, or refuse because another run does. A killed run's lock is free again."""
    busy = InputError(f"{output}: another run is writing it. Wait for that run, or choose another output.")
    with (_file_lock if is_local(lock) else _lease)(lock, busy):
        yield


@contextmanager
def _file_lock(lock: Path, busy: InputError) -> Iterator[None]:
    import locket

    while True:
        lock.touch()
        with lock.open() as pinned:
            held = locket.lock_file(str(lock), timeout=0)
            try:
                held.acquire()
            except locket.LockError:
                raise busy from None
            try:
                # The last holder deletes the file on its way out, and a lock on a deleted file guards nothing.
                if os.fstat(pinned.fileno()).st_nlink:
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            lock.unlink()
                    return
            finally:
                held.release()


@contextmanager
def _lease(lock: Path, busy: InputError) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps renewing a note that says who it is."""
    holder = {"host": socket.gethostname(), "process": os.getpid(), "run": os.urandom(6).hex()}
    finished = threading.Event()

    def sign() -> None:
        write_whole(lock, json.dumps(holder | {"until": time.time() + _LEASE_SECONDS}).encode())

    def renew() -> None:
        while not finished.wait(_LEASE_SECONDS / 4):
            with suppress(OSError):
                sign()

    if _current_holder(lock):
        raise busy
    sign()
    if _current_holder(lock) != holder["run"]:
        raise busy
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        finished.set()
        renewer.join()
        with suppress(OSError):
            lock.unlink()


def _current_holder(lock: Path) -> str | None:
    import psutil

    with suppress(FileNotFoundError, ValueError, KeyError):
        note = json.loads(lock.read_bytes())
        has_died = note["host"] == socket.gethostname() and not psutil.pid_exists(note["process"])
        if note["until"] > time.time() and not has_died:
            return note["run"]
    return None
