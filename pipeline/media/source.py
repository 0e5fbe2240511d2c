"""The base class of video and image-sequence clips: stream properties, timing, and `av.VideoFrame` to `Frame`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import av
import numpy as np

from reelmend.errors import InputError
from reelmend.media.frame import Frame
from reelmend.media.pixel_formats import picture_from_planes, pixel_format, planar_name, plane_views, viewable
from reelmend.media.properties import StreamProperties, basic_properties
from reelmend.media.timing import Timing


class FrameOrigin(NamedTuple):
    """A Frame's `origin`: the picture that its planes view, and perhaps the packet or file that it came from."""

    picture: av.VideoFrame
    coded: bytes | None = None


@dataclass(eq=False, kw_only=True)
class Source(ABC):
    """The Clip that `open_clip` returns, with all that an output needs to know of it."""

    path: Path
    properties: StreamProperties
    timing: Timing
    codec: str
    key_frames: np.ndarray
    is_lossy: bool
    warnings: list[str]
    uniform: bool
    names: Sequence[str] = ()
    coded_bytes: np.ndarray | None = None  # of each frame of an animation, which has no packets
    is_recoloured: bool = False  # grey on disk, and presented in colour
    whole: "Source | None" = None  # of an excerpt: the clip that it is cut from
    first_number: int = 0  # and its first frame's number there

    def __post_init__(self) -> None:
        self.layout = self.properties.layout
        self.orientation = self.properties.orientation
        self.frame_count = len(self.timing.timestamps) - 1
        self.rate = self.timing.rate
        self.seconds = self.timing.seconds

    @abstractmethod
    def read(self, numbers: Iterable[int]) -> Iterator[Frame]: ...

    @abstractmethod
    def fingerprint(self) -> str: ...

    def excerpt(self, frames: range) -> Self:
        """The `frames` as a clip of their own, for an output to describe. They keep their timestamps and names."""
        timing = self.timing._replace(timestamps=self.timing.timestamps[frames.start : frames.stop + 1])
        names = self.names[frames.start : frames.stop]
        coded_bytes = None if self.coded_bytes is None else self.coded_bytes[frames.start : frames.stop]
        return replace(self, timing=timing, names=names, coded_bytes=coded_bytes, whole=self, first_number=frames.start)

    @property
    def file_name(self) -> str:
        """Empty for a folder or a pattern."""
        return "" if self.names and self.names[0] != self.path.name else self.path.name

    def has_own_alpha(self) -> bool:
        """FFmpeg gives every GIF an alpha channel, so a GIF is read until a frame is found that uses it."""
        if self.codec != "gif":
            return self.properties.pix_fmt.has_alpha
        frames = self.read(range(self.frame_count))
        return any(frame.alpha is not None and frame.alpha.min() < frame.layout.peak for frame in frames)

    def describe(self, number: int) -> str:
        """The start of a message about one frame."""
        return f"{self.path}: frame {self.first_number + number}"

    def check_number(self, number: int) -> None:
        if not 0 <= number < self.frame_count:
            raise InputError(f"{self.path}: there is no frame {number}; the frames are 0 to {self.frame_count - 1}.")

    def frame(self, number: int, picture: av.VideoFrame, coded: bytes | None = None) -> Frame:
        picture = viewable(picture)
        layout = self.layout
        if not self.uniform:
            layout = basic_properties(picture).layout
        elif (picture.width, picture.height) != (layout.width, layout.height):
            raise InputError(
                f"{self.describe(number)} is {picture.width}x{picture.height}, and the first frame is "
                f"{layout.width}x{layout.height}. Restore the parts of each size separately."
            )
        elif picture.format.name != self.properties.pix_fmt.name:
            picture = self._conformed(number, picture)
        planes = [view.astype(layout.dtype, copy=False) for view in plane_views(picture)]
        for plane in planes:
            plane.flags.writeable = False
        count = len(layout.channels)
        alpha = planes[count] if len(planes) > count else None
        return Frame(number, layout, tuple(planes[:count]), alpha, FrameOrigin(picture, coded))

    def _conformed(self, number: int, picture: av.VideoFrame) -> av.VideoFrame:
        """`picture` in the clip's pixel format. Only grey is converted, which PNG optimisers leave among colour."""
        found, wanted = pixel_format(picture.format.name), self.properties.pix_fmt
        if found.samples[:-1] == wanted.samples[:-1]:
            return picture
        is_same_scale = found.is_float == wanted.is_float and (found.is_float or found.depth == wanted.depth)
        if found.model != "grey" or not is_same_scale:
            raise InputError(
                f"{self.describe(number)} has {found.name} pixels, and the first frame has {wanted.name}. "
                "Convert all frames to one format, or restore the parts separately."
            )
        grey, *alpha = plane_views(picture)
        others = grey
        if wanted.model == "yuv":
            others = np.full(self.layout.plane_box(1, self.layout.box).shape, 1 << (wanted.depth - 1), grey.dtype)
        depth = 32 if wanted.is_float else wanted.depth
        name = planar_name(wanted.model, depth, wanted.chroma_shift, alpha=found.has_alpha)
        return picture_from_planes(name, [grey, others, others, *alpha])


def as_source(clip: object) -> Source:
    if not isinstance(clip, Source):
        raise TypeError(f"expected a clip from open_clip, not {type(clip).__name__}")
    return clip
