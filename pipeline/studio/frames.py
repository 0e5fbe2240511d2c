"""Source frames in any order, for scrubbing, stepping and previewing again."""

import threading
from collections.abc import Iterable, Iterator
from typing import Any, cast

from reelmend.media.clip import Clip
from reelmend.media.frame import Frame

_KEPT_BYTES = 200_000_000
_MOST_KEPT = 96


class CachedClip:
    """A clip that keeps its decoder open, so that a step forwards costs one frame, and keeps the latest frames."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self._room = min(max(_KEPT_BYTES // clip.layout.frame_bytes, 2), _MOST_KEPT)
        self._kept: dict[int, Frame] = {}
        self._lock = threading.Lock()
        self._frames: Iterator[Frame] | None = None
        self._wanted = -1

    def __getattr__(self, name: str) -> Any:
        return getattr(self._clip, name)

    def as_clip(self) -> Clip:
        return cast(Clip, self)

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        return map(self.frame, numbers)

    def frame(self, number: int) -> Frame:
        with self._lock:
            if number in self._kept:
                self._keep(self._kept[number])
            else:
                for each in range(self._start_for(number), number + 1):
                    self._keep(self._decode(each))
            return self._kept[number]

    def _start_for(self, number: int) -> int:
        """A step back decodes from the key frame anyway, so it gathers the frames for the next steps too."""
        if number + 1 not in self._kept:
            return number
        keys = self._clip.key_frames
        return max(int(keys[keys <= number].max(initial=0)), number + 1 - self._room // 2)

    def _decode(self, number: int) -> Frame:
        frames, self._frames = self._frames, None  # a reader that fails is not used again
        if frames is None or number <= self._wanted:
            frames = self._clip.read(iter(lambda: self._wanted, None))
        self._wanted = number
        frame = next(frames)
        self._frames = frames
        return frame

    def _keep(self, frame: Frame) -> None:
        self._kept.pop(frame.number, None)
        self._kept[frame.number] = frame
        if len(self._kept) > self._room:
            del self._kept[next(iter(self._kept))]
