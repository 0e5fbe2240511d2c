"""Run tasks on dask.distributed. Only names, frame numbers and receipts pass through the scheduler."""

import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from pkgutil import resolve_name
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker, get_worker
from distributed.comm import get_address_host

from reelmend.errors import InputError, JobError
from reelmend.execution.observer import Observer
from reelmend.execution.runners.base import (
    Cancelled,
    Item,
    Result,
    TaskContext,
    describe_error,
    is_retryable,
    task_failure,
)
from reelmend.execution.runners.threads import single_threaded_libraries
from reelmend.storage import as_os_errors, locate, write_whole
from reelmend.version import __version__

_CONNECT_SECONDS = 10  # a third of Dask's default, so that a mistyped address is soon refused
_REPLY_SECONDS = 60  # a scheduler that is silent for this long counts as gone
_MAX_TRIES = 3  # for faults that pass, as on a network share
_TASKS_PER_THREAD = 2  # one running and one waiting, so that no worker idles for a round trip
_POLL_SECONDS = 1.0  # between progress events and between checks on the scheduler, to keep its load small


@contextmanager
def connect(address: str | None, scheduler_file: str | None) -> Iterator[Client]:
    """A client of the named scheduler. TLS comes from Dask's own configuration."""
    if scheduler_file and not Path(scheduler_file).is_file():  # Dask would wait for it without end
        raise InputError(f"{scheduler_file}: there is no such file. Start `dask scheduler --scheduler-file` first.")
    try:
        client = Client(address, scheduler_file=scheduler_file, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{address or scheduler_file}: cannot reach a Dask scheduler ({error}). "
            "Check the address and the TLS settings, and that `dask scheduler` is running."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_POLL_SECONDS)


@dataclass(frozen=True)
class _StoredTask:
    """A task stored in the work folder. The digest comes by way of the scheduler, so the folder need not be trusted."""

    path: str
    digest: str
    version: str


class ClusterRunner:
    def __init__(self, client: Client, folder: Path, observer: Observer) -> None:
        self._client, self._folder, self._observer = client, folder, observer

    def check_workers(self, inputs: Sequence[Path]) -> None:
        """Refuse, naming each worker that runs another version or cannot reach `inputs` and the work folder."""
        if not self._workers():
            self._observer.inform("Waiting for a worker to join the scheduler.")
            while not self._workers():
                time.sleep(_POLL_SECONDS / 4)
        stored = self._store(None)
        paths = [str(path if path.exists() else path.parent) for path in inputs]
        # Asked through the standard library, since another release may not have this module.
        versions = self._client.run(resolve_name, "reelmend:__version__", on_error="return")
        answers = self._client.run(_inspect_worker, stored.path, paths, on_error="return")
        for worker, version in versions.items():
            if isinstance(version, str) and version != __version__:
                answers[worker] = f"runs Reelmend {version}, not {__version__}"
        faults = [
            f"{worker} " + (fault if isinstance(fault, str) else f"cannot run Reelmend ({fault!r})")
            for worker, fault in sorted(answers.items())
            if fault
        ]
        if faults:
            raise InputError(
                f"Not every worker can do this job: {'; '.join(faults)}. Give each the same Reelmend and the same "
                "paths, or use s3:// URLs and --work-dir."
            )

    def map(self, name: str, task: Callable[[Item, TaskContext], Result], items: dict[str, Item]) -> list[Result]:
        batch = _Batch(self._client, name, self._store(task), items, self._observer)
        try:
            while not batch.is_done:
                batch.submit(self._workers())
                batch.collect()
        finally:
            batch.close()
        return [batch.results[label] for label in items]

    def _store(self, task: object) -> _StoredTask:
        data, path = pickle.dumps(task), self._folder / f"{os.urandom(6).hex()}.pickle"
        write_whole(path, data)
        return _StoredTask(str(path), sha256(data).hexdigest(), __version__)

    def _workers(self) -> dict[str, int]:
        """Each worker's threads at this moment, by its address. This is also how a lost scheduler is noticed."""
        try:
            if self._client.status == "running":
                return self._client.nthreads(callback_timeout=_REPLY_SECONDS)
        except (OSError, AttributeError):
            pass
        raise JobError("The Dask scheduler is gone. Start it again.")


class _Batch:
    """The tasks of one `map`: a bounded number in flight, and those that fail tried again elsewhere."""

    def __init__(
        self, client: Client, name: str, stored: _StoredTask, items: dict[str, Any], observer: Observer
    ) -> None:
        self._client, self._name, self._stored, self._items, self._observer = client, name, stored, items, observer
        self._topic = f"reelmend-{Path(stored.path).stem}"
        self._waiting = deque(items)
        self._running: dict[Future, str] = {}
        self._finished: SimpleQueue[Future] = SimpleQueue()
        self._confined: dict[Future, set[str]] = {}  # the workers on which a retry may run
        self._submissions = dict.fromkeys(items, 0)
        self._failed_on: dict[str, list[str]] = {label: [] for label in items}
        self._reported: set[str] = set()
        self._steps = dict.fromkeys(items, 0)
        self.results: dict[str, Any] = {}
        client.subscribe_topic(self._topic, self._on_progress)

    @property
    def is_done(self) -> bool:
        return len(self.results) == len(self._items)

    def submit(self, workers: dict[str, int]) -> None:
        for future in [future for future, allowed in self._confined.items() if allowed.isdisjoint(workers)]:
            self._waiting.appendleft(self._forget(future))  # it would wait for them without end
            future.release()
        while self._waiting and len(self._running) < _TASKS_PER_THREAD * max(sum(workers.values()), 1):
            label = self._waiting.popleft()
            self._submissions[label] += 1
            # The dashboard groups tasks by the first part of the key, less a suffix that looks like a hash.
            key = (f"{self._name}-{sha256(self._topic.encode()).hexdigest()[:32]}", label, self._submissions[label])
            # A strict limit, since a worker that fails at once is idle, and would steal the task back.
            allowed = _workers_for_retry(workers, self._failed_on[label])
            future = self._client.submit(
                _run, self._stored, [label, self._items[label]], self._topic, key=key, workers=allowed or None
            )
            if allowed:
                self._confined[future] = allowed
            self._running[future] = label
            future.add_done_callback(self._finished.put)

    def collect(self) -> None:
        """Wait up to one poll interval for a task to end, then collect all that have."""
        with suppress(Empty):
            self._collect_one(self._finished.get(timeout=_POLL_SECONDS))
            while True:
                self._collect_one(self._finished.get_nowait())

    def close(self) -> None:
        if self._client.status == "running":
            self._client.unsubscribe_topic(self._topic)
        for future in self._running:
            future.release()

    def _forget(self, future: Future) -> str:
        self._confined.pop(future, None)
        return self._running.pop(future)

    def _collect_one(self, future: Future) -> None:
        if future not in self._running:  # it was withdrawn
            return
        label = self._forget(future)
        try:
            self.results[label] = future.result()
        except Exception as error:
            worker = getattr(error, "worker_address", "")
            self._failed_on[label].append(worker)
            tries = len(self._failed_on[label])
            if isinstance(error, KilledWorker):  # Dask has already tried it on several workers
                error = JobError("each worker that ran it died, perhaps for lack of memory")
            elif is_retryable(error) and tries < _MAX_TRIES:
                if worker and worker not in self._reported:
                    self._reported.add(worker)
                    self._observer.inform(f"Trying {label} again, after {worker} failed: {describe_error(error)}")
                self._waiting.appendleft(label)
                return
            raise task_failure(self._name, label, error, tries)  # noqa: B904  (it sets the cause itself)
        finally:
            future.release()

    def _on_progress(self, event: tuple[float, Sequence[Any]]) -> None:
        label, steps, reused = event[1]
        if steps > self._steps[label]:  # a task that runs again counts from zero
            self._observer.advance(steps - self._steps[label], reused=reused)
            self._steps[label] = steps


def _workers_for_retry(workers: Collection[str], failed_on: Collection[str]) -> set[str]:
    """Those on other hosts than the ones where a task failed, or else other workers. Empty if any will do."""
    hosts = {get_address_host(worker) for worker in failed_on if worker}
    if not hosts:
        return set()
    return {worker for worker in workers if get_address_host(worker) not in hosts} or set(workers) - set(failed_on)


class _WorkerContext:
    threads = 1  # each of a worker's threads stands for one core

    def __init__(self, label: str, topic: str) -> None:
        self._worker = get_worker()
        self._key = self._worker.get_current_task()
        self._label, self._topic = label, topic
        self._steps, self._reused, self._last_sent = 0, False, time.monotonic()

    def check(self) -> None:
        # Dask cannot interrupt a thread; it only marks the task when its client lets go or dies.
        task = self._worker.state.tasks.get(self._key)
        if task is None or task.state == "cancelled":
            raise Cancelled

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self._steps, self._reused = self._steps + steps, reused
        if time.monotonic() - self._last_sent > _POLL_SECONDS:
            self.send_progress()

    def send_progress(self) -> None:
        self._worker.log_event(self._topic, [self._label, self._steps, self._reused])
        self._last_sent = time.monotonic()


def _run(stored: _StoredTask, labelled: list[Any], topic: str) -> Any:
    label, item = labelled
    context = _WorkerContext(label, topic)
    with single_threaded_libraries(), suppress(Cancelled):
        try:
            result = _load(stored)(item, context)
        except Exception as error:
            vars(error)["worker_address"] = get_worker().address  # Dask does not tell the client where a task failed
            raise
        context.send_progress()
        return result
    return None


@lru_cache(maxsize=1)
def _load(stored: _StoredTask) -> Callable[[Any, TaskContext], Any]:
    if stored.version != __version__:  # it joined after the workers were checked
        raise JobError(f"{get_worker().address} runs Reelmend {__version__}, not {stored.version}")
    data = locate(stored.path, check=False).read_bytes()
    if sha256(data).hexdigest() != stored.digest:
        raise JobError(f"{stored.path} has changed since the job began")
    return pickle.loads(data)


def _inspect_worker(stored: str, inputs: list[str]) -> str | None:
    """What keeps this worker from the job's files, if anything."""
    for path in inputs:
        try:
            with as_os_errors(located := locate(path, check=False)):
                if not located.exists():
                    return f"cannot see {path}"
        except OSError as error:
            return f"cannot reach {path} ({error.strerror or error})"
    file = locate(stored, check=False)
    folder = file.parent
    try:
        with as_os_errors(file):
            file.read_bytes()
        write_whole(folder / f"{os.urandom(6).hex()}.probe", b"")
    except OSError as error:
        return f"cannot use the work folder {folder.parent.parent} ({error.strerror or error})"
    return None
