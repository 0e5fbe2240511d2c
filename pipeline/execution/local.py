"""Run tasks on this machine, on Dask's threaded scheduler. Codecs, OpenCV and the kernels all release the GIL."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from reelmend.execution.observer import Observer
from reelmend.execution.runner import Item, Result, Seat, Stopped, task_failure
from reelmend.media.frame import Layout

_PROCESS_BYTES = 300_000_000  # Python, the libraries and the compiled kernels
_FILL_COPIES = 2.5  # the fill keeps each frame with a masked copy and a pyramid
_DETECTOR_FRAMES = 10
_VIDEO_CODEC_FRAMES, _IMAGE_CODEC_FRAMES = 50, 8  # what a decoder and an encoder hold between them
_STOP_SECONDS = 3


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


@dataclass(frozen=True)
class LocalRunner:
    workers: int
    observer: Observer

    def map(self, name: str, task: Callable[[Item, Seat], Result], items: dict[str, Item]) -> list[Result]:
        seat = _LocalSeat(max(self.workers // max(len(items), 1), 1), threading.Event(), self.observer)

        def run(label: str) -> Result:
            try:
                return task(items[label], seat)
            except Exception as error:
                raise task_failure(name, label, error)  # noqa: B904  (it sets the cause itself)

        if len(items) < 2:
            return [run(label) for label in items]
        from dask.threaded import get

        # Dask starts independent tasks from the last key, so they count down to run from the clip's start.
        graph = {f"{name}-{len(items) - index:07d}": (partial(run, label),) for index, label in enumerate(items)}
        pool = ThreadPoolExecutor(self.workers, thread_name_prefix="reelmend")
        try:
            return list(get(graph, list(graph), pool=pool))
        finally:
            seat.stop.set()
            # A thread deep in a compiler or a long seek hears of the stop late, and is not waited for.
            closer = threading.Thread(target=partial(pool.shutdown, cancel_futures=True), daemon=True)
            closer.start()
            closer.join(_STOP_SECONDS)


def count_workers(asked: int | None, memory: int | None, worker_bytes: int, observer: Observer) -> int:
    """As many as asked for or as there are cores, but no more than fit in `memory`, or else in what is free."""
    if asked and not memory:
        return asked
    import psutil
    from dask.system import CPU_COUNT

    fitting = ((memory or psutil.virtual_memory().available) - _PROCESS_BYTES) // worker_bytes
    if fitting < 1:
        needed = (_PROCESS_BYTES + worker_bytes) / 1e9
        observer.warn(f"One worker may need {needed:.1f} GB, which is more than there is. --quality draft needs less.")
    return max(min(asked or CPU_COUNT, fitting), 1)


def worker_bytes(layout: Layout, window: int, *, encodes_video: bool) -> int:
    """A cautious estimate of one worker's memory, when the fill holds `window` frames."""
    codecs = _VIDEO_CODEC_FRAMES if encodes_video else _IMAGE_CODEC_FRAMES
    return int(layout.frame_bytes * (_FILL_COPIES * window + _DETECTOR_FRAMES + codecs))
