"""The interfaces of an input (`Clip`) and an output (`Output`), as the rest of the pipeline sees them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

import numpy as np

from reelmend.media.frame import Frame, Layout, Repair


class Orientation(NamedTuple):
    """How a player turns the stored picture: first mirrored left to right, then turned counter-clockwise."""

    quarter_turns: int = 0
    mirrored: bool = False

    def to_shown(self, stored: np.ndarray) -> np.ndarray:
        return np.rot90(stored[:, ::-1] if self.mirrored else stored, self.quarter_turns)

    def to_stored(self, shown: np.ndarray) -> np.ndarray:
        upright = np.rot90(shown, -self.quarter_turns)
        return upright[:, ::-1] if self.mirrored else upright

    def shown_shape(self, layout: Layout) -> tuple[int, int]:
        return (layout.width, layout.height) if self.quarter_turns % 2 else (layout.height, layout.width)


class Clip(Protocol):
    """A probed video, image or frame sequence. It holds no open file, so it can be pickled and read anywhere.

    Frames are numbered from 0 in the order shown, whatever their timestamps or file names.
    """

    path: Path
    layout: Layout
    orientation: Orientation
    frame_count: int
    rate: Fraction
    seconds: np.ndarray  # when each frame is shown, counted from the first
    key_frames: np.ndarray  # ascending numbers of the frames at which reading starts cheaply
    is_lossy: bool  # whether a codec has left ringing around sharp edges
    names: Sequence[str]  # the file name of each frame of an image or sequence; empty for video
    warnings: list[str]

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        """Decode exactly the frames in `numbers`, which ascend, skipping over gaps by the cheapest way."""

    def fingerprint(self) -> str:
        """A text that changes when the input does. It takes no longer than the probe did."""


@dataclass(frozen=True)
class Encoding:
    """The user's encoder settings. Those left unset follow the source."""

    codec: str | None = None
    crf: float | None = None
    preset: str | None = None
    lossless: bool = False
    options: dict[str, str] = field(default_factory=dict)
    bitrate: int | Literal["source"] | None = None  # bits a second


class Part(NamedTuple):
    """A run of the output's frames: the folder of its segment, or None where the source's packets are copied."""

    frames: range
    folder: Path | None


class SpliceError(Exception):
    """Copied and encoded frames did not decode rightly together. The message is the evidence, to follow "because"."""


class Output(Protocol):
    """A checked way of writing one clip. It can be pickled, and writes to local paths only."""

    warnings: list[str]
    is_sequence: bool
    folder: Path  # where the output's files will go
    names: Sequence[str]  # what they are called: one name a frame for a sequence, else the one file's

    def copyable(self, damaged: np.ndarray) -> list[range]:
        """The runs that `join` can take from the source as they are, given which frames may be damaged.

        Call it first: it may add a warning, and it sets up the encoder so that segments fit between those runs.
        """

    def fingerprint(self) -> str:
        """A text that changes with everything, besides the frames, that decides a segment's bytes."""

    def write_segment(self, folder: Path, repairs: Iterable[Repair], threads: int) -> None:
        """Encode consecutive frames into the empty `folder`. The pixels do not depend on `threads`."""

    def check_segment(self, folder: Path, frames: range) -> None:
        """Raise JobError unless `folder` holds exactly `frames`. Nothing is decoded."""

    def join(self, parts: Sequence[Part], staging: Path) -> Path:
        """Build the whole output inside the empty folder `staging`, leaving the segments as they are.

        Returns the file, or for a sequence the folder of frames, that the caller moves into place. It may add a
        warning. After a SpliceError, only an output on which `copyable` was never called can succeed.
        """
