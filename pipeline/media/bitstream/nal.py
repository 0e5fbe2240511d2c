"""NAL units of H.264 and HEVC: their framing (Annex B start codes or ISO 14496-15 length prefixes), and their bits."""

import re
from collections.abc import Container, Iterable, Iterator

_START_CODE = re.compile(b"\0\0\1")
_HEAD_BYTES = 128  # of a unit: enough to reach every field that is read, behind HEVC's longest profile_tier_level


def split_units(data: bytes | memoryview, length_size: int, stop_at: Container[int] = ()) -> Iterator[memoryview]:
    """The NAL units of a packet. A `length_size` of 0 means Annex B.

    A unit whose first byte is in `stop_at` is the last. Its end is not searched for, so it may run on past it.
    """
    view, start = memoryview(data), 0
    if length_size:
        while start + length_size < len(view):
            size = int.from_bytes(view[start : start + length_size])
            start += length_size + size
            if size:
                yield view[start - size : start]
                if view[start - size] in stop_at:
                    return
        return
    code = _START_CODE.search(view)
    while code and (start := code.end()) < len(view):
        if view[start] in stop_at:
            yield view[start:]
            return
        code = _START_CODE.search(view, start)
        end = code.start() if code else len(view)
        while end > start and not view[end - 1]:
            end -= 1
        if end > start:
            yield view[start:end]


def join_units(units: Iterable[bytes | memoryview], length_size: int) -> bytes:
    return b"".join((len(unit).to_bytes(length_size) if length_size else b"\0\0\0\1") + unit for unit in units)


class BitReader:
    """Reads the start of a unit's payload, without its emulation prevention bytes."""

    def __init__(self, payload: bytes | memoryview) -> None:
        head = bytes(payload[:_HEAD_BYTES]).replace(b"\0\0\3", b"\0\0").ljust(_HEAD_BYTES, b"\xff")
        self._value, self._left = int.from_bytes(head), 8 * len(head)

    def read(self, count: int) -> int:
        self._left = max(self._left - count, 0)
        return (self._value >> self._left) & ((1 << count) - 1)

    def read_ue(self) -> int:
        """An unsigned Exp-Golomb code."""
        zeros = 0
        while self._left and not self.read(1):
            zeros += 1
        return (1 << zeros) - 1 + self.read(zeros)
