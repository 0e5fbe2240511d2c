"""DPX (SMPTE 268M). The source's whole header stays; only the fields that describe the packing are set anew.

The samples are packed here because FFmpeg cannot write what film scanners do: 10-bit grey, and 10-bit RGB with a
defect map in alpha.
"""

import struct

import numpy as np

from reelmend.media.images.format import ImageFormat, Still

# Byte offsets of header fields
_IMAGE_OFFSET, _FILE_SIZE, _CREATOR, _ELEMENTS, _WIDTH = 4, 16, 160, 770, 772
_HIGH_CODE, _DESCRIPTOR, _DEPTH, _INPUT_DEVICE, _ASPECT = 792, 800, 803, 1556, 1628
_GENERIC_HEADER = 1664
_DESCRIPTORS = {1: 6, 3: 50, 4: 51}  # by the number of channels
_SINGLE_CHANNELS = (1, 2, 3, 4, 6)
_FILLED = 1  # packing method A: the unused bits of a word are its lowest


def _order(data: bytes | bytearray) -> str:
    return ">" if data.startswith(b"SDPX") else "<"


def _size(data: bytes) -> tuple[int, int]:
    return struct.unpack_from(f"{_order(data)}II", data, _WIDTH)


def _encode(still: Still) -> bytes:
    if still.options:
        raise ValueError("it has no options")
    planes, depth = still.planes, still.traits.pixels.depth
    if len(planes) == 2:  # there is no descriptor for grey with alpha
        planes = [planes[0], planes[0], *planes]
    header = _kept_header(still.template) if still.template else _new_header(still)
    order = _order(header)
    body = _packed(np.stack(planes, axis=-1), depth, order, _runs_rows_together(header))
    if len(planes) > 1 or header[_DESCRIPTOR] not in _SINGLE_CHANNELS:
        header[_DESCRIPTOR] = _DESCRIPTORS[len(planes)]
    packing = _FILLED if depth in (10, 12) else 0
    struct.pack_into(f"{order}BHHIII", header, _DEPTH, depth, packing, 0, len(header), 0, 0)
    struct.pack_into(f"{order}HII", header, _ELEMENTS, 1, *planes[0].shape[::-1])
    struct.pack_into(f"{order}I", header, _FILE_SIZE, len(header) + len(body))
    return bytes(header) + body


def _kept_header(template: bytes) -> bytearray:
    (size,) = struct.unpack_from(f"{_order(template)}I", template, _IMAGE_OFFSET)
    return bytearray(template[:size])


def _new_header(still: Still) -> bytearray:
    header = bytearray(_GENERIC_HEADER)
    struct.pack_into(">4sI8sIIIII", header, 0, b"SDPX", len(header), b"V2.0", 0, 1, len(header), 0, 0)
    struct.pack_into(">8s", header, _CREATOR, b"Reelmend")
    struct.pack_into(">I", header, 660, 0xFFFFFFFF)  # not encrypted
    struct.pack_into(">I", header, _HIGH_CODE, still.traits.layout.peak)
    if aspect := still.traits.aspect:
        struct.pack_into(">II", header, _ASPECT, aspect.numerator, aspect.denominator)
    return header


def _runs_rows_together(header: bytearray) -> bool:
    """Two scanners do not start each 10-bit row on a new word, and readers know them by name."""
    return header.startswith(b"Scanity", _INPUT_DEVICE) or header.startswith(b"Lasergraphics Inc.", _CREATOR)


def _packed(samples: np.ndarray, depth: int, order: str, rows_together: bool) -> bytes:
    rows = samples.reshape(len(samples), -1)
    if depth == 10:
        triples = _padded(rows.reshape(1, -1) if rows_together else rows, 3).reshape(-1, 3).astype(np.uint32)
        first, second, third = triples.T if samples.shape[2] > 1 else triples.T[::-1]  # grey starts at the low bits
        return (first << 22 | second << 12 | third << 2).astype(f"{order}u4").tobytes()
    if depth == 12:
        rows = rows << 4
    return _padded(rows, 4 // rows.itemsize).astype(f"{order}u{rows.itemsize}").tobytes()


def _padded(rows: np.ndarray, multiple: int) -> np.ndarray:
    missing = -rows.shape[1] % multiple
    return np.pad(rows, ((0, 0), (0, missing))) if missing else rows


FORMAT = ImageFormat("DPX", ".dpx", (b"SDPX", b"XPDS"), (8, 10, 12, 16), _size, _encode, has_profile=False)
