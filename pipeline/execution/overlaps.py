"""Checks on what the chunks decoded: CRC-32s of the frames that neighbours share, and interlaced frames.

The first chunk decodes from the start of the file. If each later one agrees with the one before it where they overlap,
its seek lost none of the decoder's state.
"""

import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from reelmend.errors import InputError
from reelmend.media.frame import Frame
from reelmend.media.read.video import Video

_CHECKSUMS_PER_BORDER = 5  # spread over the overlap, in case some of its frames are blank


class CheckedVideo:
    """Stands in for the video in one chunk, which reads it once: the `frames`, and `reach` frames around them."""

    def __init__(self, video: Video, frames: range, reach: tuple[int, int]) -> None:
        self._video = video
        offsets = np.linspace(-reach[0], max(reach[1] - 1, 0), _CHECKSUMS_PER_BORDER).round().astype(int).tolist()
        borders = [border for border in (frames.start, frames.stop) if 0 < border < video.frame_count]
        self._wanted = {border + offset for border in borders for offset in (0, *offsets)}
        self._frames, self._unread = frames, iter(list[Frame]())
        self._checksums: dict[str, int] = {}
        self._field_order: int | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._video, name)

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        numbers, stop = list(numbers), self._frames.stop
        extra = [stop] if stop in self._wanted and stop > numbers[-1] else []  # so that there is always an overlap
        self._unread = map(self._check, self._video.read(numbers + extra))
        return islice(self._unread, len(numbers))

    def finish(self) -> dict[str, Any]:
        """What goes into the chunk's receipt."""
        with suppress(InputError):  # a frame that does not decode is for its own chunk to report
            deque(self._unread, maxlen=0)
        return {"overlap_checksums": self._checksums, "field_order": self._field_order}

    def _check(self, frame: Frame) -> Frame:
        if frame.number in self._wanted:
            checksum = 0
            for plane in frame.planes:
                checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
            self._checksums[str(frame.number)] = checksum
        if frame.number in self._frames:
            self._field_order = self._field_order or self._video.unexpected_field_order(frame)
        return frame


def first_disagreement(outcomes: Sequence[dict[str, Any]]) -> int | None:
    """The first frame that two chunks decoded differently. Receipts from release 0.1.0 have no checksums."""
    seen: dict[str, int] = {}
    for outcome in outcomes:
        for number, checksum in outcome.get("overlap_checksums", {}).items():
            if seen.setdefault(number, checksum) != checksum:
                return int(number)
    return None


def unexpected_field_order(outcomes: Sequence[dict[str, Any]]) -> int | None:
    """The field order of the first interlaced frame in a video that was taken for progressive."""
    return next(filter(None, (outcome.get("field_order") for outcome in outcomes)), None)
