"""The RIFF container of WebP (RFC 9649): its chunks, and the headers of an animation."""

import struct
from collections.abc import Iterator
from pathlib import Path

from reelmend.geometry import Box

HEADER_BYTES = 12  # "RIFF", a size and "WEBP"
MAX_SIDE = 16383  # pixels

_HAS_PROFILE, _HAS_ALPHA, _IS_ANIMATED = 0x20, 0x10, 0x02  # flags of the VP8X chunk
_NO_BLENDING = 0x02  # a flag of the ANMF chunk
_FRAME_HEADER_BYTES = 16
_LONGEST_FRAME = 2**24 - 1  # milliseconds


def is_animated_webp(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES + 9)
    return head[:4] + head[8:16] == b"RIFFWEBPVP8X" and any(flags & _IS_ANIMATED for flags in head[20:])


def chunks(data: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The name and the body of each chunk in a run of them."""
    at = 0
    while at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        yield name, memoryview(data)[at + 8 : at + 8 + size]
        at += 8 + size + size % 2


def chunk(name: bytes, body: bytes | memoryview) -> bytes:
    return b"".join([name, struct.pack("<I", len(body)), body, bytes(len(body) % 2)])


def file_header(size: int) -> bytes:
    """For a file of `size` bytes."""
    return struct.pack("<4sI4s", b"RIFF", size - 8, b"WEBP")


def canvas_chunks(shape: tuple[int, int], *, has_alpha: bool, profile: bytes | None, plays: int | None) -> bytes:
    """What comes before the pictures. `plays` is None for a still."""
    flags = _HAS_PROFILE * bool(profile) | _HAS_ALPHA * has_alpha | _IS_ANIMATED * (plays is not None)
    found = chunk(b"VP8X", struct.pack("<I", flags) + _uint24(shape[1] - 1, shape[0] - 1))
    found += chunk(b"ICCP", profile) if profile else b""
    return found if plays is None else found + chunk(b"ANIM", struct.pack("<IH", 0, min(plays, 0xFFFF)))


def frame_body(box: Box, picture: bytes) -> bytes:
    """An ANMF chunk's body, whose `picture` replaces `box`. The box starts on an even row and column."""
    return _uint24(box.left // 2, box.top // 2, box.width - 1, box.height - 1, 0) + bytes([_NO_BLENDING]) + picture


def picture_of(body: bytes | memoryview) -> memoryview:
    return memoryview(body)[_FRAME_HEADER_BYTES:]


def duration_of(body: memoryview) -> int:
    """In milliseconds."""
    return int.from_bytes(body[12:15], "little")


def with_duration(body: bytes, milliseconds: int) -> bytes:
    return body[:12] + _uint24(min(milliseconds, _LONGEST_FRAME)) + body[15:]


def _uint24(*numbers: int) -> bytes:
    return b"".join(int(number).to_bytes(3, "little") for number in numbers)
