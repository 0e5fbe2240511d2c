"""PNG. FFmpeg compresses the pixels, and the source's other chunks go around them."""

import struct
import zlib
from collections.abc import Iterator

from reelmend.media.images.format import ImageFormat, ImageHeader, ImageToWrite, decode_picture, encode_picture
from reelmend.media.pixel_formats import picture_from_planes

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PIXEL_FORMATS = {8: ("gray", "ya8", "rgb24", "rgba"), 16: ("gray16be", "ya16be", "rgb48be", "rgba64be")}
_QUICK = {"compression_level": "2", "pred": "up"}
_STALE = {b"IHDR", b"PLTE", b"IDAT", b"IEND", b"tRNS", b"hIST", b"acTL", b"fcTL", b"fdAT", b"iDOT"}
_TIED_TO_COLOUR_TYPE = {b"bKGD", b"sBIT"}
_DEPTH_AND_TYPE = slice(24, 26)  # IHDR's bit depth and colour type, as file offsets
_HAS_COLOUR = 2
_LARGEST_PROFILE = 2**24  # bytes: a chosen limit on inflating iCCP
_HDR_TRANSFERS = (16, 18)  # PQ and HLG, in ITU-T H.273


def _size(data: bytes) -> tuple[int, int]:
    return struct.unpack_from(">II", data, 16)


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at, name = len(_SIGNATURE), b""
    while at + 12 <= len(data) and name != b"IEND":
        size, name = struct.unpack_from(">I4s", data, at)
        yield name, memoryview(data)[at : at + 12 + size]
        at += 12 + size


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def _header(data: bytes) -> ImageHeader:
    compressed = bytes(dict(_chunks(data)).get(b"iCCP", b"")[8:-4]).partition(b"\0")[2][1:]
    try:
        return ImageHeader(icc_profile=zlib.decompressobj().decompress(compressed, _LARGEST_PROFILE) or None)
    except zlib.error:
        return ImageHeader()


def _dropped(data: bytes) -> Iterator[str]:
    if b"acTL" in dict(_chunks(data)):
        yield "all but the first picture of an animation"


def _encode(still: ImageToWrite) -> bytes:
    properties = still.properties
    picture = picture_from_planes(_PIXEL_FORMATS[properties.pix_fmt.depth][len(still.planes) - 1], still.planes)
    aspect = properties.aspect if properties.aspect != 1 else None
    fresh = encode_picture("png", picture, _QUICK | still.options, aspect)
    header, *rest = _chunks(fresh)
    extras: list[bytes | memoryview] = []
    if still.template:
        stale = _STALE
        if still.template[_DEPTH_AND_TYPE] != fresh[_DEPTH_AND_TYPE]:
            stale = stale | _TIED_TO_COLOUR_TYPE
        if (still.template[25] ^ fresh[25]) & _HAS_COLOUR:
            stale = stale | {b"iCCP"}
        extras = [chunk for name, chunk in _chunks(still.template) if name not in stale]
    elif properties.icc_profile:
        extras = [_chunk(b"iCCP", b"icc\0\0" + zlib.compress(properties.icc_profile))]
    elif properties.colour.color_trc in _HDR_TRANSFERS:
        extras = [_chunk(b"cICP", bytes([properties.colour.color_primaries, properties.colour.color_trc, 0, 1]))]
    wanted = (b"IDAT", b"IEND", b"pHYs") if aspect and not still.template else (b"IDAT", b"IEND")
    return b"".join([_SIGNATURE, header[1], *extras, *(chunk for name, chunk in rest if name in wanted)])


FORMAT = ImageFormat("PNG", ".png", (_SIGNATURE,), (8, 16), _size, _encode, decode_picture, _header, dropped=_dropped)
