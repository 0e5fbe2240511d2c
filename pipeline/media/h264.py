"""The little of H.264's syntax that probing and splicing need (ITU-T H.264, 7.3 and Annex B; ISO 14496-15)."""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import av

SLICE, IDR_SLICE, SEI, SPS, PPS, DELIMITER = 1, 5, 6, 7, 8, 9

_I_SLICE = 2
_START_CODE = re.compile(b"\0\0\1")
_X264_BUILD = re.compile(rb"x264 - core (\d+)")
_PROFILES_WITH_FORMAT = (100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135)


def kind(unit: bytes | memoryview) -> int:
    return unit[0] & 0x1F


def units(data: bytes | memoryview, length_size: int) -> Iterator[memoryview]:
    """The NAL units of a packet. A `length_size` of 0 means that start codes part them."""
    view, start = memoryview(data), 0
    if length_size:
        while start + length_size < len(view):
            size = int.from_bytes(view[start : start + length_size])
            start += length_size + size
            if size:
                yield view[start - size : start]
        return
    code = _START_CODE.search(view)
    while code:
        start = code.end()
        code = _START_CODE.search(view, start)
        end = code.start() if code else len(view)
        while end > start and not view[end - 1]:
            end -= 1
        if end > start:
            yield view[start:end]


def framed(parts: Iterable[bytes | memoryview], length_size: int) -> bytes:
    return b"".join((len(unit).to_bytes(length_size) if length_size else b"\0\0\0\1") + unit for unit in parts)


def restated(packet: bytes, sets: Iterable[bytes], length_size: int) -> bytes:
    """`packet`, with `sets` in front unless it has its own."""
    parts = list(units(packet, length_size))
    if SPS in map(kind, parts):
        return packet
    at = int(kind(parts[0]) == DELIMITER)
    return framed([*parts[:at], *sets, *parts[at:]], length_size)


class Header(NamedTuple):
    """A stream's extradata: an avcC record, or bare units behind start codes."""

    length_size: int
    sets: tuple[bytes, ...]
    preamble: bytes = b""
    tail: bytes = b""

    @classmethod
    def parse(cls, extradata: bytes | None) -> "Header":
        if not extradata or extradata[0] != 1 or len(extradata) < 7:
            return cls(0, tuple(bytes(unit) for unit in units(extradata or b"", 0) if kind(unit) in (SPS, PPS)))
        sets, at = [], 5
        for count_mask in (0x1F, 0xFF):
            count, at = int.from_bytes(extradata[at : at + 1]) & count_mask, at + 1
            for _ in range(count):
                size = int.from_bytes(extradata[at : at + 2])
                sets.append(extradata[at + 2 : at + 2 + size])
                at += 2 + size
        return cls((extradata[4] & 3) + 1, tuple(filter(None, sets)), extradata[:5], extradata[at:])

    def with_sets(self, added: Iterable[bytes]) -> bytes:
        """The extradata of a stream that also uses the parameter sets `added`."""
        sets = (*self.sets, *added)
        sequences, pictures = ([unit for unit in sets if kind(unit) == wanted] for wanted in (SPS, PPS))
        if not self.length_size:
            return framed(sequences + pictures, 0)
        level = max(unit[3] for unit in sequences)
        preamble = self.preamble[:3] + struct.pack("BBB", level, self.preamble[4], 0xE0 | len(sequences))
        return preamble + framed(sequences, 2) + bytes([len(pictures)]) + framed(pictures, 2) + self.tail


class _Bits:
    def __init__(self, unit: bytes) -> None:
        payload = unit[1:32].replace(b"\0\0\3", b"\0\0").ljust(31, b"\xff")
        self._value, self._left = int.from_bytes(payload), 8 * len(payload)

    def take(self, count: int) -> int:
        self._left = max(self._left - count, 0)
        return (self._value >> self._left) & ((1 << count) - 1)

    def golomb(self) -> int:
        zeros = 0
        while self._left and not self.take(1):
            zeros += 1
        return (1 << zeros) - 1 + self.take(zeros)


class Sequence(NamedTuple):
    """The start of a sequence parameter set."""

    profile: int
    level: int
    identifier: int
    is_lossless: bool

    @classmethod
    def parse(cls, unit: bytes) -> "Sequence":
        bits = _Bits(unit)
        profile, _, level, identifier = bits.take(8), bits.take(8), bits.take(8), bits.golomb()
        if profile not in _PROFILES_WITH_FORMAT:
            return cls(profile, level, identifier, False)
        if bits.golomb() == 3:  # 4:4:4 has a flag of its own
            bits.take(1)
        bits.golomb(), bits.golomb()  # the two depths
        return cls(profile, level, identifier, bool(bits.take(1)))


def identifier(unit: bytes) -> int:
    """The number by which slices find a parameter set of either kind."""
    return Sequence.parse(unit).identifier if kind(unit) == SPS else _Bits(unit).golomb()


def _is_intra(unit: bytes) -> bool:
    bits = _Bits(unit)
    bits.golomb()  # the slice's first macroblock
    return bits.golomb() % 5 == _I_SLICE


def x264_build(unit: bytes | memoryview) -> int | None:
    """The version of x264, if this is the unit in which it signs its work."""
    found = _X264_BUILD.search(unit) if kind(unit) == SEI else None
    return int(found[1]) if found else None


@dataclass
class Survey:
    """What a pass over all packets tells of a stream."""

    header: Header
    idr_packets: list[int] = field(default_factory=list)
    new_sets: list[int] = field(default_factory=list)  # the packets that bring a parameter set not met before
    has_inline_sets: bool = False
    x264_build: int | None = None

    def __post_init__(self) -> None:
        self._known_sets = {unit.rstrip(b"\0") for unit in self.header.sets}

    @property
    def sequences(self) -> list[Sequence]:
        return [Sequence.parse(unit) for unit in self.header.sets if kind(unit) == SPS]

    def add(self, position: int, packet: av.Packet) -> bool:
        """Returns whether decoding can start here. Intra refresh has "key frames" that are only partly intra coded."""
        for unit in units(memoryview(packet), self.header.length_size):
            found = kind(unit)
            self.has_inline_sets |= found in (SPS, PPS)
            if found in (SPS, PPS) and (content := bytes(unit).rstrip(b"\0")) not in self._known_sets:
                self._known_sets.add(content)
                self.new_sets.append(position)
            elif found == SEI and position == 0:
                self.x264_build = self.x264_build or x264_build(unit)
            elif found == IDR_SLICE:
                self.idr_packets.append(position)
                return packet.is_keyframe
            elif found == SLICE:
                return packet.is_keyframe and _is_intra(bytes(unit[:32]))
        return False
