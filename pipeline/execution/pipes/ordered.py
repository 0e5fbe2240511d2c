"""Run an endless supply of tasks a few at a time, and hand their results on in order."""

import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue

from reelmend.execution.runners.base import Result
from reelmend.execution.runners.local import shut_down


def in_order(
    tasks: Iterator[Callable[[], Result]], workers: int, stop: threading.Event
) -> Generator[Result, None, None]:
    """At most `workers` + 1 tasks exist at once, so a slow consumer holds the supply back. Closing sets `stop`.

    The supply has a thread of its own, since it may wait for input while results are ready.
    """
    pool, room = ThreadPoolExecutor(workers, thread_name_prefix="reelmend"), threading.Semaphore(workers + 1)
    futures: SimpleQueue[Future[Result] | Exception | None] = SimpleQueue()

    def supply() -> None:
        try:
            while room.acquire() and not stop.is_set() and (task := next(tasks, None)):
                futures.put(pool.submit(task))
            futures.put(None)
        except Exception as error:
            futures.put(error)

    threading.Thread(target=supply, name="reelmend-supply", daemon=True).start()
    try:
        while future := futures.get():
            if isinstance(future, Exception):
                raise future
            yield future.result()
            room.release()
    finally:
        stop.set()
        room.release()
        shut_down(pool)
