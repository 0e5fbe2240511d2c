"""A YUV4MPEG2 stream, which is sent segment by segment and never joined."""

from collections.abc import Iterator
from pathlib import Path

from reelmend.media.clip import Encoding
from reelmend.media.containers import Y4M
from reelmend.media.encode.segment import Segment
from reelmend.media.read.y4m import FRAME_HEADER
from reelmend.media.source import Source
from reelmend.media.write.video_output import VideoOutput


class Y4MStream(VideoOutput):
    def __init__(self, clip: Source, path: Path, encoding: Encoding) -> None:
        super().__init__(clip, path, Y4M, encoding)

    @property
    def header(self) -> bytes:
        return self._selection.dry_run_file.partition(FRAME_HEADER)[0]


def y4m_frames(folder: Path, frames: range) -> Iterator[bytes]:
    """What follows the header for one segment."""
    for packet in Segment(folder, frames):
        yield from (FRAME_HEADER, packet.data)
