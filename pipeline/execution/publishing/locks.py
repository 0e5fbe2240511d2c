"""One run at a time on an output: by a file lock where the file system has them, and elsewhere by a lease."""

import errno
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from reelmend.errors import InputError
from reelmend.storage import as_os_errors, is_local, remove_file, write_whole

_LEASE_SECONDS = 60  # how long a killed run on another machine keeps its claim; far above the skew of kept clocks
_RENEWAL_SECONDS = _LEASE_SECONDS / 4  # so that two renewals in a row may fail
_NO_FILE_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}  # Lustre, and NFS without its daemon


@contextmanager
def exclusive(lock: Path, output: Path) -> Iterator[None]:
    """Hold `lock`, or refuse because another run does. A killed run's lock is free again."""
    busy = InputError(f"{output}: another run is writing it. Wait for that run, or choose another output.")
    with ExitStack() as stack:
        try:
            stack.enter_context((_file_lock if is_local(lock) else _lease)(lock, busy))
        except OSError as error:
            if not is_local(lock) or error.errno not in _NO_FILE_LOCKS:
                raise
            remove_file(lock)
            # Under another name, since each attempt at a file lock empties its file.
            stack.enter_context(_lease(lock.with_name(f"{lock.name}-lease"), busy))
        yield


@contextmanager
def _file_lock(lock: Path, busy: InputError) -> Iterator[None]:
    import locket

    while True:
        with ExitStack() as stack:
            pinned = stack.enter_context(lock.open("a"))
            try:
                stack.enter_context(locket.lock_file(str(lock), timeout=0))
            except locket.LockError:
                raise busy from None
            # The last holder deletes the file on its way out, and a lock on a deleted file guards nothing.
            if not os.fstat(pinned.fileno()).st_nlink:
                continue
            try:
                yield
            finally:
                if not _try_removing(lock):
                    # Windows deletes no open file. For the same reason, this cannot take it from the next holder.
                    stack.close()
                    _try_removing(lock)
            return


@contextmanager
def _lease(lock: Path, busy: InputError) -> Iterator[None]:
    """The holder keeps rewriting a record that says who it is, and until when its claim lasts."""
    holder = {"host": socket.gethostname(), "process": os.getpid(), "run": os.urandom(6).hex()}
    finished = threading.Event()

    def write() -> None:
        write_whole(lock, json.dumps(holder | {"until": time.time() + _LEASE_SECONDS}).encode())

    def is_ours() -> bool:
        """After an outage longer than the lease, another run may have taken over."""
        return _current_holder(lock) in (None, holder["run"])

    def renew() -> None:
        while not finished.wait(_RENEWAL_SECONDS):
            with suppress(Exception):  # whatever a store raises, the next attempt may succeed
                if is_ours():
                    write()

    if _current_holder(lock):
        raise busy
    write()
    if _current_holder(lock) != holder["run"]:
        raise busy
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        finished.set()
        renewer.join()
        with suppress(OSError):  # it then expires
            if is_ours():
                remove_file(lock)


def _current_holder(lock: Path) -> str | None:
    import psutil

    with suppress(FileNotFoundError, ValueError, KeyError, TypeError), as_os_errors(lock):
        record = json.loads(lock.read_bytes())
        has_died = record["host"] == socket.gethostname() and not psutil.pid_exists(record["process"])
        if record["until"] > time.time() and not has_died:
            return record["run"]
    return None


def _try_removing(file: Path) -> bool:
    try:
        remove_file(file)
    except OSError:
        return False
    return True
