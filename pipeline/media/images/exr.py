"""OpenEXR. The picture is the display window; pixels outside it (overscan) pass through to an EXR output.

The OpenEXR library reads the pixels. FFmpeg 8's decoder silently misplaces a window that does not start at the origin,
and leaves black whatever it fails on: damaged blocks, grey DWA, and some PIZ floats. FFmpeg does compress the output,
and the source's attributes are copied into its header byte for byte, whatever their types.
"""

import io
import struct
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np

from reelmend.geometry import Box
from reelmend.media.images.format import ImageFormat, ImageHeader, ImageToWrite, UnsupportedImage, encode_picture
from reelmend.media.pixel_formats import picture_from_planes

_SIGNATURE = b"v/1\x01"
_LONG_NAMES, _DEEP, _MULTIPART = 0x04, 0x08, 0x10  # in the first byte of flags
_PIXEL_FORMATS = {1: "gray", 2: "ya", 3: "gbrp", 4: "gbrap"}  # by the number of channels
_STALE = {b"channels", b"compression", b"dataWindow", b"lineOrder", b"tiles", b"type"}
_STALE |= {b"chunkCount", b"preview", b"multiView", b"dwaCompressionLevel"}
_COMPRESSIONS = {0: "none", 1: "rle", 2: "zip1"}  # FFmpeg writes these and zip16, which stands in for the others
_CHANNEL_RECORD = 16  # bytes after a channel's name
_UINT = 0  # a channel's type
_LINEAR = 8  # the transfer characteristic, in ITU-T H.273
_LARGEST_ASPECT_TERM = 255  # as in FFmpeg's decoder


def _attributes(data: bytes) -> tuple[dict[bytes, tuple[bytes, bytes]], int]:
    """The type and value of each attribute, and where the header ends."""
    found, at = {}, 8
    while data[at]:
        name_end = data.index(0, at)
        type_end = data.index(0, name_end + 1)
        (size,) = struct.unpack_from("<I", data, type_end + 1)
        found[data[at:name_end]] = data[name_end + 1 : type_end], data[type_end + 5 : type_end + 5 + size]
        at = type_end + 5 + size
    return found, at + 1


def _window(data: bytes, name: bytes) -> Box:
    left, top, right, bottom = struct.unpack("<4i", _attributes(data)[0][name][1])
    return Box(top, left, bottom + 1, right + 1)


def _size(data: bytes) -> tuple[int, int]:
    """Large enough for either window, since both are held in memory."""
    windows = _window(data, b"displayWindow"), _window(data, b"dataWindow")
    if any(window.is_empty for window in windows):
        raise ValueError("a window is empty")
    return max(window.width for window in windows), max(window.height for window in windows)


def _header(data: bytes) -> ImageHeader:
    values = {name: value for name, (_, value) in _attributes(data)[0].items()}
    rate = aspect = None
    if len(stated := values.get(b"framesPerSecond", b"")) == 8 and any(stated[4:]):
        rate = Fraction(*struct.unpack("<iI", stated))
    if (
        len(stated := values.get(b"pixelAspectRatio", b"")) == 4
        and 0 < (ratio := struct.unpack("<f", stated)[0]) < np.inf
    ):
        narrow = Fraction(min(ratio, 1 / ratio)).limit_denominator(_LARGEST_ASPECT_TERM)
        aspect = 1 / narrow if narrow and ratio > 1 else narrow
    return ImageHeader(aspect=aspect or None, rate=rate)


def _channels(data: bytes) -> dict[str, int]:
    """The type of each channel, by its name."""
    listing, types = _attributes(data)[0][b"channels"][1], {}
    while listing[0]:
        name, _, rest = listing.partition(b"\0")
        types[name.decode(errors="replace")], listing = rest[0], rest[_CHANNEL_RECORD:]
    return types


def _picture_channels(data: bytes) -> list[str]:
    """The names of the channels that are read: colour or grey, and then alpha."""
    types = _channels(data)
    spelled = {name.upper(): name for name in reversed(types)}  # capitals sort first, and win
    has_colour = spelled.keys() >= set("RGB")
    if not has_colour and ("Y" not in spelled or spelled.keys() & {"RY", "BY", "X", "U"}):
        raise UnsupportedImage(f"its channels are {', '.join(types)}. Save it with R, G and B, or for grey with Y.")
    names = [spelled[letter] for letter in ("RGBA" if has_colour else "YA") if letter in spelled]
    if any(types[name] == _UINT for name in names):
        raise UnsupportedImage("its samples are 32-bit integers. Save it with half or full floats.")
    return names


def _read_data_window(data: bytes) -> list[np.ndarray]:
    import OpenEXR

    if data[5] & _DEEP:
        raise UnsupportedImage("it holds deep data. Flatten it.")
    names = _picture_channels(data)
    try:
        parts = OpenEXR.File(io.BytesIO(data), separate_channels=True).parts
    except RuntimeError as error:
        raise ValueError(f"its EXR header is damaged: {error}") from error
    if not parts or parts[0].part_index:  # the library leaves out a part that it cannot read
        raise ValueError("its pixels are damaged")
    return [parts[0].channels[name].pixels for name in names]


def _decode(data: bytes, _: av.VideoCodecContext) -> av.VideoFrame | None:
    if not _is_whole(data):
        return None
    stored, shown = _window(data, b"dataWindow"), _window(data, b"displayWindow")
    planes = [_reframed(plane, stored, shown) for plane in _read_data_window(data)]
    depth = 8 * max(plane.itemsize for plane in planes)
    picture = picture_from_planes(f"{_PIXEL_FORMATS[len(planes)]}f{depth}le", planes)
    picture.color_trc = _LINEAR
    return picture


def _reframed(plane: np.ndarray, box: Box, wanted: Box) -> np.ndarray:
    """`plane`, which covers `box`, cropped and padded with black to cover `wanted`."""
    if box == wanted:
        return plane
    result = np.zeros(wanted.shape, plane.dtype)
    if not (common := box & wanted).is_empty:
        result[common.slices_in(wanted)] = plane[common.slices_in(box)]
    return result


def _is_whole(data: bytes) -> bool:
    """Whether the last block of pixels is there. The library would print its own complaint if not."""
    attributes, at = _attributes(data)
    if data[5] & _MULTIPART:
        return True
    first, last = len(data), 0
    while at + 8 <= first:  # the table of offsets ends where the first block starts
        (offset,) = struct.unpack_from("<Q", data, at)
        first, last, at = min(first, offset), max(last, offset), at + 8
    pixels = last + (20 if b"tiles" in attributes else 8)  # behind the block's place and, in four bytes, its size
    return first > 0 and pixels + int.from_bytes(data[pixels - 4 : pixels], "little") <= len(data)


def _dropped(data: bytes) -> Iterator[str]:
    if data[5] & _MULTIPART:
        yield "all but its first part"
    read = _picture_channels(data)
    if others := [name for name in _channels(data) if name not in read]:
        yield f"the channels {', '.join(others)}"


def _passed_through(data: bytes) -> Iterator[str]:
    stored = _window(data, b"dataWindow")
    if stored & _window(data, b"displayWindow") != stored:
        yield "the pixels outside its display window"


def _over_data_window(planes: list[np.ndarray], template: bytes) -> tuple[list[np.ndarray], Box]:
    """The restored picture laid over the source's data window, which grows only if something was painted outside it."""
    stored, shown = _window(template, b"dataWindow"), _window(template, b"displayWindow")
    if stored == shown:
        return planes, stored
    is_contained = all(np.count_nonzero(p) == np.count_nonzero(_reframed(p, shown, stored)) for p in planes)
    window = stored if is_contained else Box.around([stored, shown])
    old = [_reframed(plane, stored, window).astype(np.float32) for plane in _read_data_window(template)]
    if len(old) < len(planes) - 1:  # grey that has been coloured
        old = [old[0].copy(), old[0].copy(), *old]
    if not (common := window & shown).is_empty:
        for whole, plane in zip(old, planes, strict=True):
            whole[common.slices_in(window)] = plane[common.slices_in(shown)]
    return old, window


def _encode(still: ImageToWrite) -> bytes:
    planes, window, old = still.planes, Box(0, 0, *still.planes[0].shape), {}
    if still.template:
        old = _attributes(still.template)[0]
        planes, window = _over_data_window(planes, still.template)
    if len(planes) == 2:  # FFmpeg cannot write grey with alpha
        planes = [planes[0], planes[0], *planes]
    compression = _COMPRESSIONS.get(old[b"compression"][1][0], "zip16") if old else "zip16"
    options = {"format": "half" if still.properties.pix_fmt.depth == 16 else "float", "compression": compression}
    picture = picture_from_planes(f"{_PIXEL_FORMATS[len(planes)]}f32le", planes)
    fresh = encode_picture("exr", picture, options | still.options, still.properties.aspect)
    attributes, end = _attributes(fresh)
    attributes.pop(b"framesPerSecond", None)
    attributes |= {name: value for name, value in old.items() if name not in _STALE}
    attributes[b"dataWindow"] = (
        b"box2i",
        struct.pack("<4i", window.left, window.top, window.right - 1, window.bottom - 1),
    )
    flags = fresh[5] | (still.template[5] & _LONG_NAMES if still.template else 0)
    records = (b"%s\0%s\0%s%s" % (name, kind, struct.pack("<I", len(v)), v) for name, (kind, v) in attributes.items())
    header = fresh[:5] + bytes([flags]) + fresh[6:8] + b"".join(records) + b"\0"
    return header + _moved_blocks(fresh, end, len(header), window.top)


def _moved_blocks(data: bytes, old_start: int, new_start: int, top: int) -> bytes:
    """The offset table and the blocks that follow a header, for one of another length whose first row is `top`."""
    body = bytearray(data[old_start:])
    (first_block,) = struct.unpack_from("<q", body)
    offsets = np.frombuffer(data[old_start:first_block], "<i8") - old_start
    for offset in offsets.tolist():
        struct.pack_into("<i", body, offset, struct.unpack_from("<i", body, offset)[0] + top)
    body[: offsets.nbytes] = (offsets + new_start).astype("<i8").tobytes()
    return bytes(body)


FORMAT = ImageFormat(
    "EXR",
    ".exr",
    (_SIGNATURE,),
    (32,),
    _size,
    _encode,
    _decode,
    _header,
    dropped=_dropped,
    passed_through=_passed_through,
    has_profile=False,
)
