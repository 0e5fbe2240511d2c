"""HEVC's parameter sets, as far as needed to tell them apart (ITU-T H.265, 7.3; hvcC in ISO 14496-15)."""

from reelmend.media.bitstream.nal import BitReader, split_units

VPS, SPS, PPS = 32, 33, 34
SLICE_HEADERS = range(VPS << 1)  # the first bytes of units that hold picture data

_HVCC_FIXED_BYTES = 22
_PROFILE_BITS, _LEVEL_BITS = 88, 8


def parse_extradata(extradata: bytes | None) -> tuple[int, tuple[bytes, ...]]:
    """The size of the packets' length prefixes, or 0 for Annex B, and the units in the extradata."""
    if not extradata or len(extradata) <= _HVCC_FIXED_BYTES or extradata.startswith((b"\0\0\1", b"\0\0\0\1")):
        return 0, tuple(map(bytes, split_units(extradata or b"", 0)))
    units, at = [], _HVCC_FIXED_BYTES + 1
    for _ in range(extradata[_HVCC_FIXED_BYTES]):
        count, at = int.from_bytes(extradata[at + 1 : at + 3]), at + 3
        for _ in range(count):
            size = int.from_bytes(extradata[at : at + 2])
            units.append(extradata[at + 2 : at + 2 + size])
            at += 2 + size
    return (extradata[_HVCC_FIXED_BYTES - 1] & 3) + 1, tuple(filter(None, units))


def state_key(unit: bytes | memoryview) -> tuple[int, int] | None:
    """The type and id of a parameter set of the base layer. None for any other unit."""
    header = int.from_bytes(unit[:2])
    unit_type, layer = header >> 9 & 0x3F, header >> 3 & 0x3F
    if unit_type not in (VPS, SPS, PPS) or layer:
        return None
    bits = BitReader(unit[2:])
    if unit_type == VPS:
        return VPS, bits.read(4)
    if unit_type == SPS:
        _, sub_layers, _ = bits.read(4), bits.read(3), bits.read(1)
        _skip_profile_tier_level(bits, sub_layers)
    return unit_type, bits.read_ue()


def _skip_profile_tier_level(bits: BitReader, sub_layers: int) -> None:
    bits.read(_PROFILE_BITS + _LEVEL_BITS)
    if sub_layers:
        present = [(bits.read(1), bits.read(1)) for _ in range(8)][:sub_layers]
        bits.read(sum(_PROFILE_BITS * profile + _LEVEL_BITS * level for profile, level in present))
