"""How many local workers to run, and how many of them as threads of this process."""

from reelmend.execution.observer import Observer
from reelmend.execution.runners.processes import can_start_processes
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

# Cautious estimates of memory. docs/performance.md has the measured peaks that they must cover.
_PROCESS_BYTES = 300_000_000  # Python, the libraries and the compiled kernels
_FILL_COPIES = 2.5  # frames' worth for each frame in the fill's window: itself, a masked copy and a pyramid
TYPICAL_WINDOW = 33  # frames that the fill holds, for an estimate before the clip is studied
_DETECTOR_FRAMES = 30  # the detectors' neighbouring frames and what they derive from them
_VIDEO_CODEC_FRAMES, _IMAGE_CODEC_FRAMES = 50, 8  # what a decoder and an encoder hold between them

# Two threads are 1.4 times as fast as one at 0.17 megapixels and 1.5 times at 1080p, where two processes reach 1.9.
_PIXELS_PER_THREAD = 2_000_000
_MIN_FRAMES_FOR_PROCESSES = 400  # a process takes about a second to start, which a shorter job does not win back


def max_threads(clip: Clip) -> int | None:
    return threads_for(clip.frame_count, clip.layout)


def threads_for(frame_count: int, layout: Layout) -> int | None:
    """How many chunks can share an interpreter; None if all should.

    Codecs, OpenCV and the kernels release the GIL. The Python between them weighs more, the smaller the picture.
    """
    if frame_count < _MIN_FRAMES_FOR_PROCESSES or not can_start_processes():
        return None
    return max(layout.width * layout.height // _PIXELS_PER_THREAD, 1)


def count_workers(
    asked: int | None, memory: int | None, worker_bytes: int, observer: Observer, threads: int | None = None
) -> int:
    """As many as asked for or as there are cores, but no more than fit in `memory`, or else in what is free.

    Workers beyond the first `threads` are processes, which need more.
    """
    if asked and not memory:
        return asked
    import psutil
    from dask.system import CPU_COUNT

    room = (memory or psutil.virtual_memory().available) - _PROCESS_BYTES
    fitting = room // worker_bytes
    if threads and fitting > threads:
        fitting = threads + (room - threads * worker_bytes) // (worker_bytes + _PROCESS_BYTES)
    if fitting < 1:
        needed = (_PROCESS_BYTES + worker_bytes) / 1e9
        observer.warn(f"One worker may need {needed:.1f} GB, which is more than there is. --quality draft needs less.")
    return max(min(asked or CPU_COUNT, fitting), 1)


def worker_bytes(layout: Layout, window: int, *, encodes_video: bool) -> int:
    """A cautious estimate of one worker's memory, when the fill holds `window` frames."""
    codecs = _VIDEO_CODEC_FRAMES if encodes_video else _IMAGE_CODEC_FRAMES
    return int(layout.frame_bytes * (_FILL_COPIES * window + _DETECTOR_FRAMES + codecs))
