"""Decoding an image file's bytes, with its format identified by signature and not by name."""

import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av

from reelmend.errors import InputError
from reelmend.media.images import FORMATS, identify
from reelmend.media.images.format import ImageHeader, UnsupportedImage, decode_picture
from reelmend.media.images.naming import codec_of
from reelmend.media.properties import StreamProperties, check_size, decoded_properties

# For each Exif orientation but the upright one, (a, b, c, d): a stored (x, y) is shown at (ax + cy, bx + dy).
_ORIENTATIONS = {
    2: (-1, 0, 0, 1),
    3: (-1, 0, 0, -1),
    4: (1, 0, 0, -1),
    5: (0, 1, 1, 0),
    6: (0, 1, -1, 0),
    7: (0, -1, -1, 0),
    8: (0, -1, 1, 0),
}


class DecodedImage(NamedTuple):
    data: bytes
    picture: av.VideoFrame
    decoder: av.VideoCodecContext

    @property
    def properties(self) -> StreamProperties:
        properties, header = decoded_properties(self.picture, self.decoder), self._header
        return replace(
            properties,
            aspect=properties.aspect or header.aspect,
            display_matrix=properties.display_matrix or _display_matrix(header.orientation),
            icc_profile=properties.icc_profile or header.icc_profile,
        )

    @property
    def rate(self) -> Fraction | None:
        """DPX and EXR headers may state one. A rate of 1 is what writers put for a still."""
        stated = Fraction(self._header.rate or self.decoder.framerate or 0).limit_denominator(1001)
        return stated if stated > 1 else None

    @property
    def _header(self) -> ImageHeader:
        codec = identify(self.data)
        return FORMATS[codec].header(self.data) if codec else ImageHeader()


def decode_image(path: Path, data: bytes, *, is_mask: bool = False) -> DecodedImage:
    """Unless it `is_mask`, which is only looked at, an image is refused if its samples could not be kept."""
    if not data:
        raise InputError(f"{path}: the file is empty. Copy it again, or remove it.")
    codec = identify(data)
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(codec or codec_of(path.name) or "png", "r"))
    try:
        if codec:
            check_size(path, *FORMATS[codec].size(data))  # for other formats the decoder keeps the limit
            if not is_mask:
                FORMATS[codec].check_samples(data)
        picture = (FORMATS[codec].decode if codec else decode_picture)(data, decoder)
    except UnsupportedImage as error:
        raise InputError(f"{path}: {error}") from None
    except InputError:
        raise
    except (struct.error, ValueError, LookupError):
        picture = None
    if picture is None:
        raise InputError(f"{path}: this image is cut short, damaged or of an unknown kind. Copy or save it again.")
    check_size(path, picture.width, picture.height)
    return DecodedImage(data, picture, decoder)


def _display_matrix(orientation: int | None) -> tuple[int, ...] | None:
    """FFmpeg's 3 × 3 matrix, in its fixed point: 16.16, and 2.30 in the last column."""
    if orientation not in _ORIENTATIONS:
        return None
    a, b, c, d = (entry << 16 for entry in _ORIENTATIONS[orientation])
    return a, b, 0, c, d, 0, 0, 0, 1 << 30
