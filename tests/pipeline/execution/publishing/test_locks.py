"""Locks on file systems and stores that this machine does not have, by mocks."""

import errno
import fcntl
import json
import threading
import time
from pathlib import Path

import psutil
import pytest

from reelmend.errors import InputError
from reelmend.execution.publishing import locks
from reelmend.execution.publishing.locks import exclusive
from tests.support.jobs import names_in


@pytest.fixture
def without_flock(monkeypatch, request):
    def refuse(*_):
        raise OSError(getattr(request, "param", errno.ENOSYS), "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)


def assert_excludes(folder):
    lock, output = folder / "lock", folder / "out.mkv"
    with exclusive(lock, output):
        for _ in range(2):  # a refused run must not disturb the holder's claim
            with pytest.raises(InputError, match="another run"), exclusive(lock, output):
                pass
    assert names_in(folder) == []


@pytest.mark.parametrize("without_flock", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], indirect=True)
def test_a_file_system_without_flock_gets_a_lease(without_flock, tmp_path):
    assert_excludes(tmp_path)


def test_no_lock_file_is_left_where_open_files_cannot_be_deleted(tmp_path, monkeypatch):
    def unlink_as_on_windows(path, missing_ok=False):
        if str(path) in {file.path for file in psutil.Process().open_files()}:
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        unlink(path, missing_ok)

    unlink = Path.unlink
    monkeypatch.setattr(Path, "unlink", unlink_as_on_windows)
    assert_excludes(tmp_path)


def test_a_lease_is_renewed_again_after_a_connection_error(tmp_path, monkeypatch):
    errors = pytest.importorskip("botocore.exceptions")
    writes, renewed = [], threading.Event()

    def write_or_fail(path, data):
        writes.append(data)
        if len(writes) == 2:
            raise errors.EndpointConnectionError(endpoint_url="the store")
        path.write_bytes(data)
        if len(writes) > 2:
            renewed.set()

    monkeypatch.setattr(locks, "write_whole", write_or_fail)
    monkeypatch.setattr(locks, "is_local", lambda path: False)
    monkeypatch.setattr(locks, "_RENEWAL_SECONDS", 0.01)
    with exclusive(tmp_path / "lock", tmp_path / "out.mkv"):
        assert renewed.wait(60)


def test_a_lease_that_another_run_has_taken_over_is_left_to_it(without_flock, tmp_path):
    theirs = json.dumps({"host": "another", "process": 1, "run": "theirs", "until": time.time() + 60})
    with exclusive(tmp_path / "lock", tmp_path / "out.mkv"):
        (lease,) = tmp_path.iterdir()
        lease.write_text(theirs)
    assert lease.read_text() == theirs
