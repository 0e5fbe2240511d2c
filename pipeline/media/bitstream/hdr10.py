"""HDR10 static metadata (SMPTE ST 2086, MaxCLL and MaxFALL), as encoder parameters and as MP4 mdcv and clli boxes."""

import struct
from typing import NamedTuple

from reelmend.media.properties import StreamProperties

_CHROMATICITY_UNITS, _LUMINANCE_UNITS = 50000, 10000  # steps in 1, and in 1 cd/m²
# Each box on the way to the first sample entry, and the bytes between its header and its first child
_PATH_TO_SAMPLE_ENTRY = ((b"moov", 0), (b"trak", 0), (b"mdia", 0), (b"minf", 0), (b"stbl", 0), (b"stsd", 8))
_SAMPLE_ENTRY_FIELDS = 86  # bytes of a VisualSampleEntry before its child boxes


class MasteringDisplay(NamedTuple):
    """In the order and the units of SMPTE ST 2086."""

    chromaticities: tuple[int, ...]  # x and y of green, blue, red and white
    luminances: tuple[int, ...]  # the greatest and the least


def mastering_of(properties: StreamProperties) -> MasteringDisplay | None:
    if not properties.mastering_display:
        return None
    terms = struct.unpack_from("20i", properties.mastering_display)  # kept even where FFmpeg flags them as out of range
    values = [above / below if below else 0 for above, below in zip(terms[::2], terms[1::2], strict=True)]
    chromaticities = (*values[2:6], *values[:2], *values[6:8])
    return MasteringDisplay(
        tuple(round(value * _CHROMATICITY_UNITS) for value in chromaticities),
        tuple(round(value * _LUMINANCE_UNITS) for value in (values[9], values[8])),
    )


def light_level_of(properties: StreamProperties) -> tuple[int, int] | None:
    return struct.unpack_from("2I", properties.content_light_level) if properties.content_light_level else None


def parameters(
    properties: StreamProperties, display_key: str, light_key: str, *, whole_numbers: bool = True
) -> dict[str, str]:
    found = {}
    if mastering_display := mastering_of(properties):
        values: list[float] = [*mastering_display.chromaticities, *mastering_display.luminances]
        if not whole_numbers:
            values = [v / _CHROMATICITY_UNITS for v in values[:8]] + [v / _LUMINANCE_UNITS for v in values[8:]]
        found[display_key] = "G({},{})B({},{})R({},{})WP({},{})L({},{})".format(*values)
    if light := light_level_of(properties):
        found[light_key] = "{},{}".format(*light)
    return found


def boxes(properties: StreamProperties) -> bytes:
    found = b""
    if mastering_display := mastering_of(properties):
        found += struct.pack(">I4s8H2I", 32, b"mdcv", *mastering_display.chromaticities, *mastering_display.luminances)
    if light := light_level_of(properties):
        found += struct.pack(">I4s2H", 12, b"clli", *(min(level, 0xFFFF) for level in light))
    return found


def with_boxes(movie: bytes, added: bytes) -> bytes:
    """A small MP4 or MOV file, whose index comes last, with `added` in its first sample entry."""
    data, at, ancestors = bytearray(movie), 0, []
    for name, gap in _PATH_TO_SAMPLE_ENTRY:
        while not data.startswith(name, at + 4):
            at += struct.unpack_from(">I", data, at)[0]
        ancestors.append(at)
        at += 8 + gap
    for start in (*ancestors, at):
        struct.pack_into(">I", data, start, struct.unpack_from(">I", data, start)[0] + len(added))
    return bytes(data[: at + _SAMPLE_ENTRY_FIELDS] + added + data[at + _SAMPLE_ENTRY_FIELDS :])
