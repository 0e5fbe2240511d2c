"""From the bytes of an image file to a picture, whatever the file is called."""

import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av

from reelmend.errors import InputError
from reelmend.media.demux import DECODER_LIMITS
from reelmend.media.images import FORMATS, exr, identify, png, tiff
from reelmend.media.naming import codec_of
from reelmend.media.traits import Traits, check_size, read_traits


class Image(NamedTuple):
    data: bytes
    picture: av.VideoFrame
    decoder: av.VideoCodecContext

    @property
    def traits(self) -> Traits:
        traits = read_traits(self.picture, self.decoder)
        if self.decoder.name in ("png", "tiff") and not traits.icc_profile:
            return replace(traits, icc_profile=(png if self.decoder.name == "png" else tiff).profile(self.data))
        return traits

    @property
    def rate(self) -> Fraction | None:
        """DPX and EXR headers may state one. A rate of 1 is what writers put for a still."""
        stated = Fraction(self.decoder.framerate or 0).limit_denominator(1001)
        return stated if stated > 1 else None


def decode_image(path: Path, data: bytes) -> Image:
    if not data:
        raise InputError(f"{path}: the file is empty. Copy it again, or remove it.")
    codec = identify(data) or codec_of(path.name) or "png"
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(codec, "r"))
    try:
        size = FORMATS[codec].size(data) if identify(data) else (0, 0)  # for other formats the decoder keeps the limit
        is_whole = codec != "exr" or exr.is_whole(data)
    except (struct.error, ValueError, LookupError):
        size, is_whole = (0, 0), False
    check_size(path, *size)
    picture = None
    if is_whole:
        picture = _by_ffmpeg(decoder, data) if codec != "tiff" or tiff.suits_ffmpeg(data) else tiff.decode(data)
    if picture is None:
        raise InputError(f"{path}: this image is cut short, damaged or of an unknown kind. Copy or save it again.")
    check_size(path, picture.width, picture.height)
    return Image(data, picture, decoder)


def _by_ffmpeg(decoder: av.VideoCodecContext, data: bytes) -> av.VideoFrame | None:
    decoder.thread_count = 1
    decoder.options = DECODER_LIMITS | ({"err_detect": "explode"} if decoder.name == "mjpeg" else {})  # or half passes
    packet = av.Packet(len(data))  # with the padding that decoders read into
    packet.update(data)
    try:
        return next(iter(decoder.decode(packet) or decoder.decode(None)), None)
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise
        return None
