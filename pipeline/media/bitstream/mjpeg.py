"""The marker segments of a Motion JPEG packet (ITU-T T.81, Annex B), which show what it leaves to other packets."""

from functools import cache
from typing import NamedTuple

_SOF0, _DHT, _SOS, _DQT = 0xC0, 0xC4, 0xDA, 0xDB
_HUFFMAN_COUNTS, _QUANTISER_STEPS = 16, 64


class JpegStructure(NamedTuple):
    """What the packet's first picture states before its scan."""

    frame_header: bytes  # with its size, which is half the frame's if the packet holds two fields
    huffman_tables: frozenset[int]  # by class and id
    quantisers: frozenset[int]  # by precision and id


def jpeg_structure(packet: bytes) -> JpegStructure:
    frame_header, tables = b"", {_DHT: set[int](), _DQT: set[int]()}
    at = 2
    while at + 4 <= len(packet) and packet[at] == 0xFF and (marker := packet[at + 1]) != _SOS:
        end = at + 2 + int.from_bytes(packet[at + 2 : at + 4])
        payload, at = packet[at + 4 : end], end
        if marker == _SOF0:
            frame_header = payload
        while marker in tables and payload:
            tables[marker].add(payload[0])
            if marker == _DHT:
                size = _HUFFMAN_COUNTS + sum(payload[1 : 1 + _HUFFMAN_COUNTS])
            else:
                size = _QUANTISER_STEPS << (payload[0] > 0x0F)
            payload = payload[1 + size :]
    return _shared(JpegStructure(frame_header, frozenset(tables[_DHT]), frozenset(tables[_DQT])))


@cache
def _shared(structure: JpegStructure) -> JpegStructure:
    """One object for equal structures, since a film has a hundred thousand of them."""
    return structure
