"""DPX (SMPTE 268M). The source's whole header stays; only the fields that describe the packing are set anew.

The samples are packed here because FFmpeg cannot write what film scanners do: 10-bit grey, and 10-bit RGB with a
defect map in alpha. Only the first image element is restored; the others, such as an infrared scan, pass through.
"""

import struct
from collections.abc import Iterator

import av
import numpy as np

from reelmend.media.frame import Repair
from reelmend.media.images.format import ImageFormat, ImageHeader, ImageToWrite, UnsupportedImage, decode_picture

# Byte offsets of header fields
_IMAGE_OFFSET, _FILE_SIZE, _CREATOR, _ENCRYPTION_KEY, _ORIENTATION, _ELEMENTS, _WIDTH = 4, 16, 160, 660, 768, 770, 772
_INPUT_DEVICE, _ASPECT, _BLACK_LEVEL, _WHITE_LEVEL = 1556, 1628, 1952, 1964
# Those of the first image element. Each further element's follow at a fixed step.
_DATA_SIGN, _LOW_CODE, _HIGH_CODE, _DESCRIPTOR, _DEPTH, _DATA_OFFSET, _LINE_PADDING = 780, 784, 792, 800, 803, 808, 812
_ELEMENT_STEP, _MOST_ELEMENTS = 72, 8
_GENERIC_HEADER = 1664
_UNDEFINED = 0xFFFFFFFF

_DESCRIPTORS = {1: 6, 3: 50, 4: 51}  # by the number of channels
_SINGLE_CHANNELS = (1, 2, 3, 4, 6)
_COLOUR_COMPONENTS = (1, 2, 3, 7)  # red, green, blue and colour difference
_YCBCR = (100, 102, 103)
_SAMPLES_A_PIXEL = {50: 3, 51: 4, 52: 4, 100: 2, 102: 3, 103: 4}  # one for other descriptors
_EXIF_ORIENTATIONS = {1: 2, 2: 4, 3: 3, 4: 5, 5: 6, 6: 8, 7: 7}
_FILLED = 1  # packing method A: the unused bits of a word are its lowest


def _order(data: bytes | bytearray) -> str:
    return ">" if data.startswith(b"SDPX") else "<"


def _size(data: bytes) -> tuple[int, int]:
    return struct.unpack_from(f"{_order(data)}II", data, _WIDTH)


def _number(data: bytes | bytearray, at: int, kind: str = "I") -> int:
    return struct.unpack_from(_order(data) + kind, data, at)[0]


def _header(data: bytes) -> ImageHeader:
    return ImageHeader(orientation=_EXIF_ORIENTATIONS.get(_number(data, _ORIENTATION, "H")))


def _row_bytes(data: bytes) -> int:
    """The length of a row of the first element, in whole 32-bit words."""
    samples, depth = _size(data)[0] * _SAMPLES_A_PIXEL.get(data[_DESCRIPTOR], 1), data[_DEPTH]
    if depth == 10:
        return -(-samples // 3) * 4
    is_filled = depth == 12 and _number(data, _DEPTH + 1, "H")
    return -(-samples * (16 if is_filled else depth) // 32) * 4


def _spare_bytes(data: bytes) -> int:
    """How much the file holds besides its header and its first element."""
    return len(data) - _number(data, _IMAGE_OFFSET) - _row_bytes(data) * _size(data)[1]


def _further_elements(data: bytes) -> dict[int, int]:
    """Where each element after the first starts, by its index. A count with no data behind it is a writer's slip."""
    count = _number(data, _ELEMENTS, "H")
    if count > _MOST_ELEMENTS or _spare_bytes(data) <= 0:
        return {}
    return {index: _number(data, _DATA_OFFSET + index * _ELEMENT_STEP) for index in range(1, count)}


def _decode(data: bytes, decoder: av.VideoCodecContext) -> av.VideoFrame | None:
    """FFmpeg reads one element of unsigned, unpadded rows at the image offset, whatever else the header says."""
    remedy = "Save it again as a plain RGB or grey DPX."
    further, padding = _further_elements(data), _number(data, _LINE_PADDING)
    if _number(data, _DATA_SIGN) == 1:
        raise UnsupportedImage(f"its samples are signed. {remedy}")
    if 0 < padding * _size(data)[1] <= _spare_bytes(data):
        raise UnsupportedImage(f"each of its rows ends in {padding} bytes of padding. {remedy}")
    if any(data[_DESCRIPTOR + index * _ELEMENT_STEP] in _COLOUR_COMPONENTS for index in further):
        raise UnsupportedImage(f"its colour components are separate image elements. {remedy}")
    if not all(_number(data, _IMAGE_OFFSET) < start < len(data) for start in further.values()):
        raise UnsupportedImage(f"its further image elements are missing or do not follow the first. {remedy}")
    return decode_picture(data, decoder)


def _passed_through(data: bytes) -> Iterator[str]:
    if further := _further_elements(data):
        yield f"all but the first of {len(further) + 1} image elements"


def _encode(still: ImageToWrite) -> bytes:
    if still.options:
        raise ValueError("it has no options")
    planes, depth = still.planes, still.properties.pix_fmt.depth
    if len(planes) == 2:  # there is no descriptor for grey with alpha
        planes = [planes[0], planes[0], *planes]
    header = _kept_header(still.template) if still.template else _new_header(still)
    order = _order(header)
    body = _packed(np.stack(planes, axis=-1), depth, order, _runs_rows_together(header))
    if header[_DESCRIPTOR] in _YCBCR:
        _declare_full_range(header, still.properties.layout.peak)
    if len(planes) > 1 or header[_DESCRIPTOR] not in _SINGLE_CHANNELS:
        header[_DESCRIPTOR] = _DESCRIPTORS[len(planes)]
    packing = _FILLED if depth in (10, 12) else 0
    struct.pack_into(f"{order}BHHIII", header, _DEPTH, depth, packing, 0, len(header), 0, 0)
    struct.pack_into(f"{order}HII", header, _ELEMENTS, 1, *planes[0].shape[::-1])
    if still.template and (further := _further_elements(still.template)):
        first = min(further.values())
        for index, start in further.items():
            moved = len(header) + len(body) + start - first
            struct.pack_into(f"{order}I", header, _DATA_OFFSET + index * _ELEMENT_STEP, moved)
        struct.pack_into(f"{order}H", header, _ELEMENTS, 1 + len(further))
        body += still.template[first:]
    struct.pack_into(f"{order}I", header, _FILE_SIZE, len(header) + len(body))
    return bytes(header) + body


def _patch(file: np.ndarray, repair: Repair) -> bool:
    """For the usual scans, in which each pixel has bytes of its own and no row is padded: RGB of 10 or 16 bits."""
    header, layout = file[:_GENERIC_HEADER].tobytes(), repair.frame.layout
    if not header.startswith(FORMAT.signatures) or repair.frame.alpha is not None:
        return False
    depth, packing = header[_DEPTH], _number(header, _DEPTH + 1, "H")
    is_plain = (depth == 10 and packing == _FILLED) or (depth == 16 and layout.width % 2 == 0)
    if not is_plain or (header[_DESCRIPTOR], depth) != (_DESCRIPTORS[3], layout.depth):
        return False
    body = file[_number(header, _IMAGE_OFFSET) :][: _row_bytes(header) * layout.height]
    pixels = body.view(_order(header) + ("u4" if depth == 10 else "u2")).reshape(*layout.box.shape, -1)
    for plane, box, mask, samples in repair.patches:
        if depth == 10:
            words, shift = pixels[*box.slices, 0], 22 - 10 * plane
            np.copyto(words, words & ~np.uint32(layout.peak << shift) | np.uint32(samples) << shift, where=mask)
        else:
            np.copyto(pixels[*box.slices, plane], samples, where=mask)
    return True


def _kept_header(template: bytes) -> bytearray:
    return bytearray(template[: _number(template, _IMAGE_OFFSET)])


def _declare_full_range(header: bytearray, peak: int) -> None:
    """For RGB that was Y′CbCr, whose black and white levels no longer hold."""
    for at, kind, code in (
        (_LOW_CODE, "I", 0),
        (_HIGH_CODE, "I", peak),
        (_BLACK_LEVEL, "f", 0),
        (_WHITE_LEVEL, "f", peak),
    ):
        if at + 4 <= len(header):
            struct.pack_into(_order(header) + kind, header, at, code)


def _new_header(still: ImageToWrite) -> bytearray:
    header = bytearray(_GENERIC_HEADER)
    struct.pack_into(">4sI8sIIIII", header, 0, b"SDPX", len(header), b"V2.0", 0, 1, len(header), 0, 0)
    struct.pack_into(">8s", header, _CREATOR, b"Reelmend")
    struct.pack_into(">I", header, _ENCRYPTION_KEY, _UNDEFINED)
    struct.pack_into(">I", header, _HIGH_CODE, still.properties.layout.peak)
    if aspect := still.properties.aspect:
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


FORMAT = ImageFormat(
    "DPX",
    ".dpx",
    (b"SDPX", b"XPDS"),
    (8, 10, 12, 16),
    _size,
    _encode,
    _decode,
    _header,
    passed_through=_passed_through,
    patch=_patch,
    has_profile=False,
)
