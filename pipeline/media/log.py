"""Capturing FFmpeg's log (`av_log`), which alone gives the causes of errors and some properties of frames."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import av.logging

_LOCK = threading.RLock()  # the log's level belongs to the whole process


@contextmanager
def capture_log(level: int) -> Iterator[list[tuple[int, str, str]]]:
    """Collects the severity, sender and text of each message, from all threads so that none reaches the terminal."""
    with _LOCK, av.logging.Capture(local=False) as log:
        old_level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(level)
        av.logging.set_skip_repeated(False)
        try:
            yield log
        finally:
            av.logging.set_level(old_level)
            av.logging.set_skip_repeated(skips)
