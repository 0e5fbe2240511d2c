"""The interface that each image format implements, and single-picture encoding and decoding through FFmpeg."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np

from reelmend.media.frame import Repair
from reelmend.media.properties import StreamProperties
from reelmend.media.read.demux import DECODER_LIMITS


class UnsupportedImage(Exception):
    """A sound file whose samples would be misread. The message gives the cause and the remedy."""


class ImageHeader(NamedTuple):
    """What a file's header says, and FFmpeg's decoder does not pass on."""

    orientation: int | None = None  # as Exif and TIFF number it, from 1 to 8
    aspect: Fraction | None = None
    rate: Fraction | None = None
    icc_profile: bytes | None = None


class ImageToWrite(NamedTuple):
    """A picture to write. `planes` holds colour and then alpha, at the depth that the format's `depth_for` chose."""

    planes: list[np.ndarray]
    properties: StreamProperties
    template: bytes | None  # the file that the picture came from, if it is of the same format
    options: dict[str, str]


class ImageFormat(NamedTuple):
    """The functions that take a file's bytes raise struct.error, ValueError or LookupError if its header is broken."""

    label: str
    suffix: str
    signatures: tuple[bytes, ...]
    depths: tuple[int, ...]  # ascending; 32 is float
    size: Callable[[bytes], tuple[int, int]]
    encode: Callable[[ImageToWrite], bytes]
    decode: Callable[[bytes, av.VideoCodecContext], av.VideoFrame | None]  # None if the pixels are damaged
    header: Callable[[bytes], ImageHeader] = lambda data: ImageHeader()
    # Raises UnsupportedImage for samples that decode well enough for a mask, and could not be written back.
    check_samples: Callable[[bytes], None] = lambda data: None
    # These name what a file holds besides the picture that is read: what is always lost, and what this format keeps.
    dropped: Callable[[bytes], Iterable[str]] = lambda data: ()
    passed_through: Callable[[bytes], Iterable[str]] = lambda data: ()
    # Writes a repair into the uint8 array of its frame's file, and says whether that file's packing allows it.
    patch: Callable[[np.ndarray, Repair], bool] | None = None
    has_alpha: bool = True
    has_profile: bool = True

    def depth_for(self, depth: int) -> int:
        """The least depth that holds `depth`, or else the greatest."""
        return next((held for held in self.depths if held >= depth), self.depths[-1])


def decode_picture(data: bytes, decoder: av.VideoCodecContext) -> av.VideoFrame | None:
    decoder.thread_count = 1
    # Otherwise half a JPEG passes for a whole one.
    decoder.options = DECODER_LIMITS | ({"err_detect": "explode"} if decoder.name == "mjpeg" else {})
    packet = av.Packet(len(data))  # with the padding that decoders read into
    packet.update(data)
    try:
        return next(iter(decoder.decode(packet) or decoder.decode(None)), None)
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise
        return None


def encode_picture(codec: str, picture: av.VideoFrame, options: dict[str, str], aspect: Fraction | None) -> bytes:
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(codec, "w"))
    encoder.format, encoder.color_range, encoder.thread_count = picture.format, picture.color_range, 1
    encoder.time_base = Fraction(1)
    if aspect:
        encoder.sample_aspect_ratio = aspect
    encoder.options = options | {"flags": "+bitexact"}
    packets = encoder.encode(picture) + encoder.encode(None)
    if encoder.options:
        raise ValueError(f"it has no option {', '.join(encoder.options)}")
    return b"".join(map(bytes, packets))
