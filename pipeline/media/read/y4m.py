"""A YUV4MPEG2 stream that can be read only once. Its frames are passed on undecoded, for FFmpeg to read from files."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import av

from reelmend.errors import InputError
from reelmend.media.bitstream.y4m import FRAME_HEADER, SIGNATURE
from reelmend.media.frame import Frame
from reelmend.media.properties import check_size
from reelmend.media.source import Source
from reelmend.media.timing import Timing

_LONGEST_LINE = 1024  # bytes: several times what FFmpeg accepts


class Y4MReader:
    """Reads a `stream` whose `SIGNATURE` has been taken off. `path` names it in messages."""

    def __init__(self, stream: BinaryIO, path: Path) -> None:
        self._stream, self._path = stream, path
        self.header = SIGNATURE + stream.readline(_LONGEST_LINE)
        self.frame_bytes = _frame_bytes(self.header, path)
        self.count = 0  # of the whole frames so far
        self.is_cut_short = False

    def __iter__(self) -> Iterator[bytes]:
        """Each frame's samples."""
        while line := self._stream.readline(_LONGEST_LINE):
            if line[:5] != FRAME_HEADER[: min(len(line), 5)]:
                raise InputError(
                    f"{self._path}: frame {self.count} does not begin where Y4M's header says. "
                    "Send one stream of one size, and nothing else."
                )
            samples = self._stream.read(self.frame_bytes)
            if len(samples) < self.frame_bytes:
                self.is_cut_short = True
                return
            self.count += 1
            yield samples


class PipedVideo(Source):
    """The frames that have come through a pipe so far, for an output to describe. They cannot be read again."""

    @classmethod
    def like(cls, model: Source, frame_count: int) -> "PipedVideo":
        return cls(
            path=model.path,
            properties=model.properties,
            timing=Timing.constant_rate(frame_count, model.rate),
            codec=model.codec,
            key_frames=model.key_frames[:1],
            is_lossy=model.is_lossy,
            warnings=[],
            uniform=True,
        )

    def read(self, numbers: Iterable[int]) -> Iterator[Frame]:
        raise TypeError(f"{self.path} cannot be read again")

    def fingerprint(self) -> str:
        raise TypeError(f"{self.path} cannot be recognised again")


def _frame_bytes(header: bytes, path: Path) -> int:
    try:
        with av.open(io.BytesIO(header), "r", format="yuv4mpegpipe") as container:
            context = container.streams.video[0].codec_context
            check_size(path, context.width, context.height)
            components = av.VideoFormat(str(context.pix_fmt), context.width, context.height).components
            return sum(part.width * part.height * -(-part.bits // 8) for part in components)
    except av.FFmpegError:
        written = header[:100].decode(errors="replace").strip()
        raise InputError(
            f"{path}: its Y4M header cannot be read ({written!r}). Write it with ffmpeg -f yuv4mpegpipe."
        ) from None
