"""What the image formats have in common."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np

from reelmend.media.traits import Traits


class Still(NamedTuple):
    """A picture to write. `planes` holds colour and then alpha, at the depth that the format's `depth_for` chose."""

    planes: list[np.ndarray]
    traits: Traits
    template: bytes | None  # the file that the picture came from, if it is of the same format
    options: dict[str, str]


class ImageFormat(NamedTuple):
    label: str
    suffix: str
    signatures: tuple[bytes, ...]
    depths: tuple[int, ...]  # ascending; 32 is float
    size: Callable[[bytes], tuple[int, int]]  # raises struct.error, ValueError or LookupError on a broken header
    encode: Callable[[Still], bytes]
    surplus: Callable[[bytes], str | None] | None = None  # names what a file holds besides the picture that is read
    has_alpha: bool = True
    has_profile: bool = True

    def depth_for(self, depth: int) -> int:
        """The least depth that holds `depth`, or else the greatest."""
        return next((held for held in self.depths if held >= depth), self.depths[-1])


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
