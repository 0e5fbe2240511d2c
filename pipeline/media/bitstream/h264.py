"""H.264 syntax for probing and splicing: NAL unit types, SPS, avcC (ITU-T H.264, 7.3; ISO 14496-15)."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import av

from reelmend.media.bitstream.nal import BitReader, join_units, split_units

SLICE, IDR_SLICE, SEI, SPS, PPS, DELIMITER = 1, 5, 6, 7, 8, 9
SLICE_HEADERS = {byte for byte in range(256) if byte & 0x1F in (SLICE, IDR_SLICE)}  # the first bytes of such units

_I_SLICE = 2
_X264_BUILD = re.compile(rb"x264 - core (\d+)")
# The values of profile_idc whose SPS states chroma_format_idc and the bit depths
_PROFILES_WITH_FORMAT = (100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135)


def unit_type(unit: bytes | memoryview) -> int:
    return unit[0] & 0x1F


def with_parameter_sets(packet: bytes, sets: Iterable[bytes], length_size: int) -> bytes:
    """`packet`, with the parameter `sets` in band unless it has its own."""
    parts = list(split_units(packet, length_size))
    if SPS in map(unit_type, parts):
        return packet
    at = int(unit_type(parts[0]) == DELIMITER)
    return join_units([*parts[:at], *sets, *parts[at:]], length_size)


class Extradata(NamedTuple):
    """A stream's extradata: an avcC record, or bare units behind start codes."""

    length_size: int
    sets: tuple[bytes, ...]
    preamble: bytes = b""
    tail: bytes = b""

    @classmethod
    def parse(cls, extradata: bytes | None) -> "Extradata":
        if not extradata or extradata[0] != 1 or len(extradata) < 7:
            return cls(
                0, tuple(bytes(unit) for unit in split_units(extradata or b"", 0) if unit_type(unit) in (SPS, PPS))
            )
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
        sequences, pictures = ([unit for unit in sets if unit_type(unit) == wanted] for wanted in (SPS, PPS))
        if not self.length_size:
            return join_units(sequences + pictures, 0)
        level = max(unit[3] for unit in sequences)
        preamble = self.preamble[:3] + struct.pack("BBB", level, self.preamble[4], 0xE0 | len(sequences))
        return preamble + join_units(sequences, 2) + bytes([len(pictures)]) + join_units(pictures, 2) + self.tail


class SequenceParameterSet(NamedTuple):
    """The start of a sequence parameter set."""

    profile: int
    level: int
    set_id: int
    is_lossless: bool

    @classmethod
    def parse(cls, unit: bytes) -> "SequenceParameterSet":
        bits = BitReader(unit[1:])
        profile, _, level, set_id = bits.read(8), bits.read(8), bits.read(8), bits.read_ue()
        if profile not in _PROFILES_WITH_FORMAT:
            return cls(profile, level, set_id, False)
        if bits.read_ue() == 3:  # 4:4:4 has a flag of its own
            bits.read(1)
        bits.read_ue(), bits.read_ue()  # the two depths
        return cls(profile, level, set_id, bool(bits.read(1)))


def parse_extradata(extradata: bytes | None) -> tuple[int, tuple[bytes, ...]]:
    """The size of the packets' length prefixes, or 0 for Annex B, and the parameter sets in the extradata."""
    header = Extradata.parse(extradata)
    return header.length_size, header.sets


def state_key(unit: bytes | memoryview) -> tuple[int, int] | None:
    """The type and id of a unit that a decoder keeps: a parameter set, or x264's version. None for any other."""
    if unit_type(unit) in (SPS, PPS):
        return unit_type(unit), set_id(bytes(unit))
    return (SEI, 0) if x264_build(unit) else None


def set_id(unit: bytes) -> int:
    """The seq_parameter_set_id of an SPS, or the pic_parameter_set_id of a PPS."""
    return SequenceParameterSet.parse(unit).set_id if unit_type(unit) == SPS else BitReader(unit[1:]).read_ue()


def _is_intra(unit: bytes) -> bool:
    bits = BitReader(unit[1:])
    bits.read_ue()  # the slice's first macroblock
    return bits.read_ue() % 5 == _I_SLICE


def x264_build(unit: bytes | memoryview) -> int | None:
    """The version of x264, if this is the unit in which it signs its work."""
    found = _X264_BUILD.search(unit) if unit_type(unit) == SEI else None
    return int(found[1]) if found else None


@dataclass
class AvcStreamInfo:
    """What a pass over all packets finds: IDR pictures, in-band parameter sets and x264's version."""

    header: Extradata
    idr_packets: list[int] = field(default_factory=list)
    new_sets: list[int] = field(default_factory=list)  # the packets that bring a parameter set not met before
    has_inline_sets: bool = False
    x264_build: int | None = None  # the oldest

    def __post_init__(self) -> None:
        self._known_sets = {unit.rstrip(b"\0") for unit in self.header.sets}

    @property
    def sequences(self) -> list[SequenceParameterSet]:
        return [SequenceParameterSet.parse(unit) for unit in self.header.sets if unit_type(unit) == SPS]

    def add(self, position: int, packet: av.Packet) -> bool:
        """Returns whether decoding can start here. Intra refresh has "key frames" that are only partly intra coded."""
        for unit in split_units(memoryview(packet), self.header.length_size, SLICE_HEADERS):
            found = unit_type(unit)
            self.has_inline_sets |= found in (SPS, PPS)
            if found in (SPS, PPS) and (content := bytes(unit).rstrip(b"\0")) not in self._known_sets:
                self._known_sets.add(content)
                self.new_sets.append(position)
            elif build := x264_build(unit):
                self.x264_build = min(build, self.x264_build or build)
            elif found == IDR_SLICE:
                self.idr_packets.append(position)
                return packet.is_keyframe
            elif found == SLICE:
                return packet.is_keyframe and _is_intra(bytes(unit[:32]))
        return False
