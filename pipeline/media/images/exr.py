"""OpenEXR. FFmpeg compresses the pixels, and the source's attributes join those that describe them."""

import struct

import numpy as np

from reelmend.media.images.format import ImageFormat, Still, encode_picture
from reelmend.media.pixels import new_picture

_SIGNATURE = b"v/1\x01"
_LONG_NAMES, _MULTIPART = 0x04, 0x10  # in the first byte of flags
_PIXEL_FORMATS = {1: "grayf32le", 3: "gbrpf32le", 4: "gbrapf32le"}
_ABOUT_OLD_PIXELS = {b"channels", b"compression", b"dataWindow", b"displayWindow", b"lineOrder", b"tiles", b"type"}
_ABOUT_OLD_PIXELS |= {b"chunkCount", b"preview", b"multiView", b"dwaCompressionLevel"}
_COMPRESSIONS = {0: "none", 1: "rle", 2: "zip1"}  # FFmpeg writes these and zip16, which stands in for the others
_CHANNEL_RECORD = 16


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


def _size(data: bytes) -> tuple[int, int]:
    left, top, right, bottom = struct.unpack("<4i", _attributes(data)[0][b"displayWindow"][1])
    return right - left + 1, bottom - top + 1


def is_whole(data: bytes) -> bool:
    """Whether the last block of pixels is there. FFmpeg would paint what is missing black."""
    attributes, at = _attributes(data)
    if data[5] & _MULTIPART:
        return True
    first, last = len(data), 0
    while at + 8 <= first:  # the table of offsets ends where the first block starts
        (offset,) = struct.unpack_from("<Q", data, at)
        first, last, at = min(first, offset), max(last, offset), at + 8
    pixels = last + (20 if b"tiles" in attributes else 8)  # behind the block's place and, in four bytes, its size
    return first > 0 and pixels + int.from_bytes(data[pixels - 4 : pixels], "little") <= len(data)


def _surplus(data: bytes) -> str | None:
    if data[5] & _MULTIPART:
        return "all but its first part"
    listing, names = _attributes(data)[0][b"channels"][1], []
    while listing[0]:
        name, _, rest = listing.partition(b"\0")
        names.append(name.decode(errors="replace"))
        listing = rest[_CHANNEL_RECORD:]
    others = [name for name in names if name.upper() not in ("R", "G", "B", "A", "Y")]
    return f"the channels {', '.join(others)}" if others else None


def _encode(still: Still) -> bytes:
    planes = still.planes if len(still.planes) != 2 else [still.planes[0], still.planes[0], *still.planes]
    old = _attributes(still.template)[0] if still.template else {}
    compression = _COMPRESSIONS.get(old[b"compression"][1][0], "zip16") if old else "zip16"
    options = {"format": "half" if still.traits.pixels.depth == 16 else "float", "compression": compression}
    picture = new_picture(_PIXEL_FORMATS[len(planes)], planes)
    fresh = encode_picture("exr", picture, options | still.options, still.traits.aspect)
    attributes, end = _attributes(fresh)
    attributes.pop(b"framesPerSecond", None)
    attributes |= {name: value for name, value in old.items() if name not in _ABOUT_OLD_PIXELS}
    flags = fresh[5] | (still.template[5] & _LONG_NAMES if still.template else 0)
    records = (b"%s\0%s\0%s%s" % (name, kind, struct.pack("<I", len(v)), v) for name, (kind, v) in attributes.items())
    header = fresh[:5] + bytes([flags]) + fresh[6:8] + b"".join(records) + b"\0"
    (first_block,) = struct.unpack_from("<q", fresh, end)
    offsets = np.frombuffer(fresh[end:first_block], "<i8") + (len(header) - end)
    return header + offsets.astype("<i8").tobytes() + fresh[first_block:]


FORMAT = ImageFormat("EXR", ".exr", (_SIGNATURE,), (32,), _size, _encode, _surplus, has_profile=False)
