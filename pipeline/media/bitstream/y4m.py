"""YUV4MPEG2: one line of header, then each frame's bare samples after a line of its own."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from reelmend.media.bitstream.packet import FramePacket

SIGNATURE, FRAME_HEADER = b"YUV4MPEG2", b"FRAME\n"


def header_of(file: bytes) -> bytes:
    return file.partition(FRAME_HEADER)[0]


def with_aspect(file: bytes, aspect: Fraction | None) -> bytes:
    """FFmpeg's muxer takes the pixel aspect from a field of the stream that PyAV cannot set."""
    return file.replace(b" A0:0", b" A%d:%d" % aspect.as_integer_ratio(), 1) if aspect else file


def framed(packets: Iterable[FramePacket]) -> Iterator[bytes]:
    """What follows the header, for packets of raw video."""
    for packet in packets:
        yield from (FRAME_HEADER, packet.data)
