"""EBML editing: DisplayWidth and DisplayHeight in a finished Matroska file, which PyAV cannot pass to the muxer.

The video track is written with a padded title. The padding then makes room for the size, so nothing else moves.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

TITLE_PADDING = "~reserved for the display size~"

_SEGMENT, _TRACKS, _TRACK = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae"
_NAME, _VIDEO, _VOID = b"\x53\x6e", b"\xe0", b"\xec"
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
_UNIT_IS_RATIO = b"\x03"


def write_display_size(file: BinaryIO, width: Fraction, height: int, *, may_be_ratio: bool) -> None:
    """A width that is no whole number is stated as a ratio, or in WebM rounded."""
    shape = [(_DISPLAY_WIDTH, round(width).to_bytes(4)), (_DISPLAY_HEIGHT, height.to_bytes(4))]
    if width.denominator > 1 and may_be_ratio:
        ratio = (width / height).limit_denominator(2**20)
        shape = [(_DISPLAY_WIDTH, ratio.numerator.to_bytes(4)), (_DISPLAY_HEIGHT, ratio.denominator.to_bytes(4))]
        shape.append((_DISPLAY_UNIT, _UNIT_IS_RATIO))
    start, end = 0, file.seek(0, 2)
    for parent in (_SEGMENT, _TRACKS):
        start, end = next((first, last) for name, first, last in _children(file, start, end) if name == parent)
    for name, first, last in _children(file, start, end):
        if name == _TRACK and TITLE_PADDING.encode() in _read(file, first, last):
            track = b"".join(_rewritten(file, first, last, shape))
            room = last - first - len(track)
            file.seek(first)
            file.write(track + _VOID + bytes([0x80 | (room - 2)]) + bytes(room - 2))
            return


def _rewritten(file: BinaryIO, start: int, end: int, shape: list[tuple[bytes, bytes]]) -> Iterator[bytes]:
    for name, first, last in _children(file, start, end):
        if name == _VIDEO:
            fields = [(field, _read(file, *span)) for field, *span in _children(file, first, last)]
            fields = [field for field in fields if field[0] not in (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT)]
            yield _element(name, b"".join(_element(*field) for field in fields + shape))
        elif name != _NAME:
            yield _element(name, _read(file, first, last))
        elif title := _read(file, first, last).removesuffix(TITLE_PADDING.encode()):
            yield _element(name, title)


def _children(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The name of each element, and where its content starts and ends."""
    while start < end:
        file.seek(start)
        name, size = _number(file), _number(file)
        first = start + len(name) + len(size)
        start = first + (int.from_bytes(size) ^ (1 << 7 * len(size)))
        yield name, first, start


def _number(file: BinaryIO) -> bytes:
    """An EBML variable-length integer, undecoded. The first byte's leading zeros count the bytes that follow."""
    first = file.read(1)
    return first + file.read(8 - first[0].bit_length())


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(end - start)


def _element(name: bytes, content: bytes) -> bytes:
    length = -(-(len(content) + 1).bit_length() // 7)  # a size of all ones would mean "unknown"
    return name + (len(content) | 1 << 7 * length).to_bytes(length) + content
