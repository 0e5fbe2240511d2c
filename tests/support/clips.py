"""Clips held in arrays, and the stand-ins that let one stage run alone."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from reelmend.media.clip import Orientation
from reelmend.media.frame import Frame, Layout


class MemoryClip:
    """Frames that are already decoded, numbered from 0."""

    def __init__(self, frames: Sequence[Frame], *, is_lossy: bool = False) -> None:
        self._frames = frames
        self.path = Path("frames")
        self.layout = frames[0].layout
        self.orientation = Orientation()
        self.frame_count = len(frames)
        self.rate = Fraction(25)
        self.seconds = np.arange(len(frames)) / 25
        self.key_frames = np.arange(len(frames))
        self.is_lossy = is_lossy
        self.names: Sequence[str] = ()
        self.warnings: list[str] = []

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        return (self._frames[number] for number in numbers)


def grey_frames(pictures):
    """Frames from a stack of 8-bit grey pictures."""
    layout = Layout(pictures[0].shape[1], pictures[0].shape[0], "grey")
    return [Frame(number, layout, (picture,)) for number, picture in enumerate(pictures)]


def yuv420_frames(y, u, v):
    layout = Layout(y[0].shape[1], y[0].shape[0], "yuv", full_range=False, chroma_shift=(1, 1))
    return [Frame(number, layout, planes) for number, planes in enumerate(zip(y, u, v, strict=True))]


class SerialSurvey:
    """A survey that runs its tasks one after another and keeps what it is told."""

    def __init__(self, clip):
        self.clip = clip
        self.frames = range(clip.frame_count)
        self.warnings = []
        self.findings = {}

    def spread(self, name, task, items):
        return [task(self.clip, item) for item in items]

    def warn(self, message):
        self.warnings.append(message)

    def note(self, topic, finding):
        self.findings.setdefault(topic, []).append(finding)
