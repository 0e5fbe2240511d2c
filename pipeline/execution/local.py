"""Run tasks on this machine, on Dask's threaded scheduler."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from reelmend.execution.helper import Helper, can_start_helpers
from reelmend.execution.observer import Observer
from reelmend.execution.runner import Item, Result, Seat, Stopped, task_failure
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

_PROCESS_BYTES = 300_000_000  # Python, the libraries and the compiled kernels
_FILL_COPIES = 2.5  # the fill keeps each frame with a masked copy and a pyramid
_DETECTOR_FRAMES = 10
_VIDEO_CODEC_FRAMES, _IMAGE_CODEC_FRAMES = 50, 8  # what a decoder and an encoder hold between them
_STOP_SECONDS = 3
_PIXELS_A_THREAD = 1_000_000
_WORTH_A_HELPER = 400  # frames; a helper takes a second to start


@dataclass(frozen=True)
class _LocalSeat:
    threads: int
    stop: threading.Event
    observer: Observer

    def check(self) -> None:
        if self.stop.is_set():
            raise Stopped

    def advance(self, steps: int, *, reused: bool = False) -> None:
        self.observer.advance(steps, reused=reused)


class LocalRunner:
    """Of the `workers` threads, `own` at a time work in this process. Each of the others hands its task to a helper."""

    def __init__(self, workers: int, observer: Observer, own: int | None = None) -> None:
        self._workers, self._observer, self._own = workers, observer, min(own or workers, workers)
        self._own_places = threading.Semaphore(self._own)
        self._helpers: list[Helper] = []
        self._idle: deque[Helper] = deque()

    def close(self) -> None:
        while self._helpers:
            self._helpers.pop().close()

    def map(self, name: str, task: Callable[[Item, Seat], Result], items: dict[str, Item]) -> list[Result]:
        seat = _LocalSeat(max(self._workers // max(len(items), 1), 1), threading.Event(), self._observer)
        pickled = pickle.dumps(task) if min(self._workers, len(items)) > self._own else b""

        def run(label: str) -> Result:
            try:
                with self._place() as helper:
                    return helper.run(pickled, items[label], seat) if helper else task(items[label], seat)
            except Exception as error:
                raise task_failure(name, label, error)  # noqa: B904  (it sets the cause itself)

        if len(items) < 2:
            return [run(label) for label in items]
        from dask.threaded import get

        # Dask starts independent tasks from the last key, so they count down to run from the clip's start.
        graph = {f"{name}-{len(items) - index:07d}": (partial(run, label),) for index, label in enumerate(items)}
        pool = ThreadPoolExecutor(self._workers, thread_name_prefix="reelmend")
        try:
            return list(get(graph, list(graph), pool=pool))
        finally:
            seat.stop.set()
            # A thread deep in a compiler or a long seek hears of the stop late, and is not waited for.
            closer = threading.Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
            closer.start()
            closer.join(_STOP_SECONDS)

    @contextmanager
    def _place(self) -> Iterator[Helper | None]:
        if self._own_places.acquire(blocking=False):
            try:
                yield None
            finally:
                self._own_places.release()
            return
        try:
            helper = self._idle.pop()
        except IndexError:
            self._helpers.append(helper := Helper())
        yield helper
        self._idle.append(helper)  # one that failed is not used again


def threads_in_one_process(clip: Clip) -> int | None:
    """How many chunks can share an interpreter; None if all should.

    Codecs, OpenCV and the kernels release the GIL. The Python between them weighs more, the smaller the picture.
    """
    if clip.frame_count < _WORTH_A_HELPER or not can_start_helpers():
        return None
    return max(clip.layout.width * clip.layout.height // _PIXELS_A_THREAD, 1)


def count_workers(
    asked: int | None, memory: int | None, worker_bytes: int, observer: Observer, own: int | None = None
) -> int:
    """As many as asked for or as there are cores, but no more than fit in `memory`, or else in what is free."""
    if asked and not memory:
        return asked
    import psutil
    from dask.system import CPU_COUNT

    room = (memory or psutil.virtual_memory().available) - _PROCESS_BYTES
    fitting = room // worker_bytes
    if own and fitting > own:
        fitting = own + (room - own * worker_bytes) // (worker_bytes + _PROCESS_BYTES)
    if fitting < 1:
        needed = (_PROCESS_BYTES + worker_bytes) / 1e9
        observer.warn(f"One worker may need {needed:.1f} GB, which is more than there is. --quality draft needs less.")
    return max(min(asked or CPU_COUNT, fitting), 1)


def worker_bytes(layout: Layout, window: int, *, encodes_video: bool) -> int:
    """A cautious estimate of one worker's memory, when the fill holds `window` frames."""
    codecs = _VIDEO_CODEC_FRAMES if encodes_video else _IMAGE_CODEC_FRAMES
    return int(layout.frame_bytes * (_FILL_COPIES * window + _DETECTOR_FRAMES + codecs))
