"""Random access to source frames through an LRU cache, for scrubbing, stepping and previewing again."""

import threading
from collections.abc import Iterable, Iterator
from typing import Any, cast

from reelmend.media.clip import Clip
from reelmend.media.frame import Frame

_CACHE_BYTES = 200_000_000  # about 60 frames of 8-bit 1080p
_MAX_CACHED_FRAMES = 96  # four seconds of film


class CachedClip:
    """A clip that keeps its decoder open, so that a step forwards costs one frame, and keeps the latest frames."""

    def __init__(self, clip: Clip) -> None:
        self.clip = clip
        self._capacity = min(max(_CACHE_BYTES // clip.layout.frame_bytes, 2), _MAX_CACHED_FRAMES)
        self._cache: dict[int, Frame] = {}
        self._lock = threading.Lock()
        self._frames: Iterator[Frame] | None = None
        self._wanted = -1

    def __getattr__(self, name: str) -> Any:
        return getattr(self.clip, name)

    def as_clip(self) -> Clip:
        return cast(Clip, self)

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        return map(self.frame, numbers)

    def frame(self, number: int) -> Frame:
        with self._lock:
            if number in self._cache:
                self._store(self._cache[number])
            else:
                for each in range(self._start_for(number), number + 1):
                    self._store(self._decode(each))
            return self._cache[number]

    def _start_for(self, number: int) -> int:
        """A step back decodes from the key frame anyway, so it gathers the frames for the next steps too."""
        if number + 1 not in self._cache:
            return number
        keys = self.clip.key_frames
        return max(int(keys[keys <= number].max(initial=0)), number + 1 - self._capacity // 2)

    def _decode(self, number: int) -> Frame:
        frames, self._frames = self._frames, None  # a reader that fails is not used again
        if frames is None or number <= self._wanted:
            frames = self.clip.read(iter(lambda: self._wanted, None))
        self._wanted = number
        frame = next(frames)
        self._frames = frames
        return frame

    def _store(self, frame: Frame) -> None:
        self._cache.pop(frame.number, None)
        self._cache[frame.number] = frame
        if len(self._cache) > self._capacity:
            del self._cache[next(iter(self._cache))]
