"""JPEG. FFmpeg compresses the pixels at its finest, and the source's Exif, profile and comments precede them."""

import struct
from collections.abc import Iterator

import numpy as np

from reelmend.media.images.format import ImageFormat, ImageToWrite, UnsupportedImage, decode_picture, encode_picture
from reelmend.media.pixel_formats import picture_from_planes
from reelmend.media.properties import RANGE_FULL

NATIVE_FORMATS = ("yuvj420p", "yuvj422p", "yuvj444p")

_START = b"\xff\xd8"
_SCAN, _PROFILE, _ADOBE, _COMMENT = 0xDA, 0xE2, 0xEE, 0xFE
_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_DESCRIPTIVE = {*range(0xE0, 0xF0), _COMMENT} - {_ADOBE}  # Adobe's segment names the old pixels' colour model
_FINEST = {"qmin": "1", "qmax": "1"}
_PROFILE_PIECE = 65000  # bytes of an ICC profile in one APP2 segment, which holds under 64 KiB


def _segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The marker, start and end of each segment before the pixels."""
    at = len(_START)
    while data[at] == 0xFF and data[at + 1] != _SCAN:
        if data[at + 1] == 0xFF:
            at += 1
            continue
        end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        yield data[at + 1], at, end
        at = end


def _frame_header(data: bytes) -> tuple[int, int, int]:
    """The height, the width and the number of components."""
    starts = [start for marker, start, _ in _segments(data) if marker in _FRAME_HEADERS]
    return struct.unpack_from(">HHB", data, starts[0] + 5)


def _size(data: bytes) -> tuple[int, int]:
    height, width, _ = _frame_header(data)
    return width, height


def _check_samples(data: bytes) -> None:
    if _frame_header(data)[2] == len("CMYK"):
        raise UnsupportedImage("its colours are CMYK, which cannot be restored. Convert it to RGB.")


def _encode(still: ImageToWrite) -> bytes:
    planes, name = still.planes, still.properties.pix_fmt.name
    if len(planes) == 1:
        return _with_header(_encode_grey(planes[0], still.options), still)
    picture = picture_from_planes(name if name in NATIVE_FORMATS else "rgb24", planes)
    if name not in NATIVE_FORMATS:
        picture = picture.reformat(format="yuvj444p", dst_colorspace="ITU601", dst_color_range="JPEG", threads=1)
    picture.color_range = RANGE_FULL
    return _with_header(encode_picture("mjpeg", picture, _FINEST | still.options, still.properties.aspect), still)


def _encode_grey(plane: np.ndarray, options: dict[str, str]) -> bytes:
    """FFmpeg would add two empty colour planes."""
    import cv2

    if options:
        raise ValueError("it has no options for grey pictures")
    return cv2.imencode(".jpg", plane, [cv2.IMWRITE_JPEG_QUALITY, 98])[1].tobytes()


def _with_header(fresh: bytes, still: ImageToWrite) -> bytes:
    own_end = max((end for marker, _, end in _segments(fresh) if marker in _DESCRIPTIVE), default=len(_START))
    if old := still.template:
        spans = ((start, end) for marker, start, end in _segments(old) if marker in _DESCRIPTIVE)
        # An MPF segment points at further pictures behind the old one
        kept = b"".join(old[start:end] for start, end in spans if not old.startswith(b"MPF\0", start + 4))
        return _START + kept + fresh[own_end:]
    profile = still.properties.icc_profile or b""
    pieces = [profile[at : at + _PROFILE_PIECE] for at in range(0, len(profile), _PROFILE_PIECE)]
    segments = (
        struct.pack(">BBH12sBB", 0xFF, _PROFILE, len(piece) + 16, b"ICC_PROFILE", count, len(pieces)) + piece
        for count, piece in enumerate(pieces, 1)
    )
    return fresh[:own_end] + b"".join(segments) + fresh[own_end:]


FORMAT = ImageFormat(
    "JPEG", ".jpg", (_START,), (8,), _size, _encode, decode_picture, check_samples=_check_samples, has_alpha=False
)
