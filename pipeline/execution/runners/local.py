"""Run tasks on this machine, on Dask's threaded scheduler."""

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from reelmend.execution.observer import Observer
from reelmend.execution.runners.base import Cancelled, Item, Result, TaskContext, task_failure
from reelmend.execution.runners.heap import trim_heap
from reelmend.execution.runners.processes import ProcessPool

_STOP_SECONDS = 3  # the longest that Ctrl-C waits for running tasks


@dataclass(frozen=True)
class _ThreadContext:
    threads: int
    stop: threading.Event
    observer: Observer

    def check(self) -> None:
        if self.stop.is_set():
            raise Cancelled

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self.observer.advance(steps, reused=reused)


class LocalRunner:
    """Runs `workers` tasks at once: up to `threads` of them in this process, and the others in a process pool."""

    def __init__(self, workers: int, observer: Observer, threads: int | None = None) -> None:
        self._workers, self._observer, self._threads = workers, observer, min(threads or workers, workers)
        self._pool: ProcessPool | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.close()
            self._pool = None

    def map(self, name: str, task: Callable[[Item, TaskContext], Result], items: dict[str, Item]) -> list[Result]:
        context = _ThreadContext(max(self._workers // max(len(items), 1), 1), threading.Event(), self._observer)
        free_threads = threading.Semaphore(self._threads)
        processes = self._process_pool(min(self._workers, len(items)) - self._threads)
        pickled = pickle.dumps(task) if processes else b""

        def run(label: str) -> Result:
            try:
                if processes and not free_threads.acquire(blocking=False):
                    return processes.run(pickled, items[label], context)
                result = task(items[label], context)
                free_threads.release()
            except Exception as error:
                raise task_failure(name, label, error)  # noqa: B904  (it sets the cause itself)
            return result

        if len(items) < 2:
            return [run(label) for label in items]
        from dask.threaded import get

        # Dask starts independent tasks from the last key, so they count down to run from the clip's start.
        graph = {f"{name}-{len(items) - index:07d}": (partial(run, label),) for index, label in enumerate(items)}
        pool = ThreadPoolExecutor(self._workers, thread_name_prefix="reelmend")
        try:
            return list(get(graph, list(graph), pool=pool))
        finally:
            context.stop.set()
            shut_down(pool)
            trim_heap()

    def _process_pool(self, size: int) -> ProcessPool | None:
        """A pool starts all its processes at once, so it is only as large as the work so far has needed."""
        if size < 1:
            return None
        if self._pool is None or self._pool.size < size:
            self.close()
            self._pool = ProcessPool(size)
        return self._pool


def shut_down(pool: ThreadPoolExecutor) -> None:
    """A thread deep in a compiler or a long seek notices the stop late, and is not waited for."""
    closer = threading.Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
    closer.start()
    closer.join(_STOP_SECONDS)
