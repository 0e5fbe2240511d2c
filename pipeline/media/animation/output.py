"""What the GIF and WebP outputs share. Both hold upright 8-bit RGBA pictures, each with its own delay."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import BinaryIO, ClassVar

import numpy as np

from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.media.bitstream.packet import FramePacket
from reelmend.media.clip import Encoding, Part
from reelmend.media.display import to_rgb8
from reelmend.media.encode import segment
from reelmend.media.encode.segment import Segment
from reelmend.media.frame import Frame, Repair
from reelmend.media.images.sequence import ImageSequence
from reelmend.media.read.video import Video
from reelmend.media.source import Source

_VERSION = 1


class AnimationOutput(ABC):
    is_sequence = False
    label: ClassVar[str]
    max_side: ClassVar[int]  # pixels

    def __init__(self, clip: Source, path: Path, encoding: Encoding) -> None:
        self.folder = path.parent
        self.names: Sequence[str] = [path.name]
        self._clip, self._path, self._encoding = clip, path, encoding
        self._shape = clip.orientation.shown_shape(clip.layout)
        if max(self._shape) > self.max_side:
            raise InputError(f"{path}: {self.label} holds at most {self.max_side} pixels a side. Write .mkv or PNG.")
        if encoding.codec and encoding.codec.lower() != self.label.lower():
            raise InputError(f"{path}: its name and --codec {encoding.codec} disagree. Leave out --codec.")
        if encoding.crf is not None or encoding.preset or encoding.bitrate:
            raise InputError(f"{path}: {self.label} takes no --crf, --preset or --bitrate. For those, write .mp4.")
        self._check_options(encoding.options)
        losses = list(self._losses())
        if encoding.lossless and (causes := [*losses, *self._conversions()]):
            raise self._not_lossless(causes[0])
        self.warnings = [f"{path}: {note}." for note in (*losses, *self._omissions())]

    def copyable(self, damaged: np.ndarray) -> list[range]:
        return []

    def fingerprint(self) -> str:
        facts = _VERSION, self.label, self._encoding.lossless, sorted(self._encoding.options.items())
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        segment.write_segment(folder, self._encoded(repairs), None)

    def check_segment(self, folder: Path, frames: range) -> None:
        Segment(folder, frames)

    def join(self, parts: Sequence[Part], staging: Path) -> Path:
        path = staging / self.names[0]
        with path.open("wb") as file:
            self._assemble(file, chain.from_iterable(Segment(folder, frames) for frames, folder in parts if folder))
        return path

    @abstractmethod
    def _check_options(self, options: dict[str, str]) -> None: ...

    @abstractmethod
    def _encoded(self, repairs: Iterable[Repair]) -> Iterator[FramePacket]: ...

    @abstractmethod
    def _assemble(self, file: BinaryIO, packets: Iterator[FramePacket]) -> None: ...

    def _rgba(self, frame: Frame) -> np.ndarray:
        alpha = np.full(frame.layout.box.shape, 255, np.uint8)
        if frame.alpha is not None:
            alpha[...] = np.rint(255 * np.nan_to_num(frame.layout.to_unit(frame.alpha)).clip(0, 1))
        return np.ascontiguousarray(self._clip.orientation.to_shown(np.dstack([to_rgb8(self._clip, frame), alpha])))

    def _ticks(self, per_second: int) -> np.ndarray:
        """When each frame starts, and the last ends. Rounding these, and not the delays, lets no error build up."""
        timing = self._clip.timing
        ticks = (timing.timestamps - timing.timestamps[0]) * float(timing.time_base * per_second)
        return np.floor(ticks + 0.5).astype(int)

    def _not_lossless(self, cause: str) -> InputError:
        remedy = "Write .mkv, or leave out --lossless."
        return InputError(f"{self._path}: the output cannot be lossless, since {cause}. {remedy}")

    def _losses(self) -> Iterator[str]:
        if (depth := self._clip.layout.depth) > 8:
            yield f"{self.label} holds only 8 of the source's {depth} bits"
        if isinstance(self._clip, ImageSequence):
            yield from self._clip.losses()

    def _conversions(self) -> Iterator[str]:
        """Changes to the samples that the choice of format implies, and so need no warning."""
        if self._clip.layout.model == "yuv":
            yield "its YUV would become RGB"
        elif not self._clip.layout.full_range:
            yield "its limited range would be stretched"

    def _omissions(self) -> Iterator[str]:
        if self._clip.properties.aspect not in (None, Fraction(1)):
            yield f"{self.label} has square pixels, so the picture will look squeezed"
        if isinstance(self._clip, Video) and self._clip.has_audio:
            yield f"{self.label} holds no sound, so the audio is left out"


def changed_box(is_changed: np.ndarray) -> Box:
    """The part of the canvas that a frame must cover. One that changes nothing still needs a pixel, for its delay."""
    return Box.of_mask(is_changed) if is_changed.any() else Box(0, 0, 1, 1)
