"""Stream properties that must reach the output: pixel format, colour tags, field order, aspect ratio, side data."""

import re
import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import av.filter
import av.logging

from reelmend.errors import InputError
from reelmend.media.clip import Orientation
from reelmend.media.frame import Layout
from reelmend.media.log import capture_log
from reelmend.media.pixel_formats import PixelFormat, pixel_format, viewable

MAX_SIDE = 16384  # pixels: the width of a 16K scan
MAX_PIXELS = 16384 * 12288  # a full-aperture 16K scan

# FFmpeg's numbers, which for colour are those of ITU-T H.273
RANGE_LIMITED, RANGE_FULL = 1, 2
MATRIX_RGB, MATRIX_709, UNSPECIFIED, MATRIX_601, MATRIX_2020 = 0, 1, 2, 6, 9
PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = 1, (4, 2), (5, 3)  # of each pair, FFmpeg itself writes the first

_MATRIX_601_PAL = 5
_TALLEST_SD, _NARROWEST_HD = 576, 1280  # pixels: PAL's height and 720p's width
_DROPPED_SIDE_DATA = {"DOVI_RPU_BUFFER": "Dolby Vision", "DYNAMIC_HDR_PLUS": "HDR10+", "SPHERICAL": "360° video"}


class ColourTags(NamedTuple):
    """The tags, named as PyAV names them on frames and codec contexts."""

    color_range: int
    colorspace: int
    color_primaries: int
    color_trc: int

    def tag(self, target: av.VideoFrame | av.VideoCodecContext) -> None:
        for name, value in zip(self._fields, self, strict=True):
            setattr(target, name, value)


@dataclass(frozen=True)
class StreamProperties:
    pix_fmt: PixelFormat
    width: int
    height: int
    colour: ColourTags
    field_order: int = PROGRESSIVE
    aspect: Fraction | None = None  # the sample aspect ratio
    display_matrix: tuple[int, ...] | None = None
    mastering_display: bytes | None = None  # an AVMasteringDisplayMetadata
    content_light_level: bytes | None = None  # an AVContentLightMetadata
    icc_profile: bytes | None = None
    chroma_location: str | None = None
    dropped_side_data: tuple[str, ...] = ()  # kinds of metadata that no output gets

    @property
    def full_range(self) -> bool:
        if self.pix_fmt.model == "yuv":
            return self.colour.color_range == RANGE_FULL or self.pix_fmt.name.startswith("yuvj")
        return self.pix_fmt.model == "rgb" or self.colour.color_range != RANGE_LIMITED

    @property
    def interlaced(self) -> bool:
        return self.field_order > PROGRESSIVE

    @property
    def layout(self) -> Layout:
        return self.pix_fmt.layout(self.width, self.height, full_range=self.full_range, interlaced=self.interlaced)

    @property
    def matrix(self) -> int:
        """The YUV matrix: as tagged, or else as a player would guess it."""
        if self.pix_fmt.model == "yuv" and self.colour.colorspace not in (MATRIX_RGB, UNSPECIFIED):
            return MATRIX_601 if self.colour.colorspace == _MATRIX_601_PAL else self.colour.colorspace
        if self.colour.color_primaries == MATRIX_2020:
            return MATRIX_2020
        return MATRIX_709 if self.height > _TALLEST_SD or self.width >= _NARROWEST_HD else MATRIX_601

    @property
    def orientation(self) -> Orientation:
        if self.display_matrix is None:
            return Orientation()
        a, b, _, c, d = self.display_matrix[:5]  # a stored (x, y) is shown at (ax + cy, bx + dy), with y downwards
        mirrored = a * d - b * c < 0
        if mirrored:
            a, b = -a, -b
        return Orientation((0 if a > 0 else 2) if abs(a) >= abs(b) else (3 if b > 0 else 1), mirrored)

    def stored_as(self, name: str, matrix: int | None = None) -> "StreamProperties":
        """The same picture in another pixel format, and if it is YUV, perhaps with a `matrix` that a codec imposes."""
        pix_fmt, colour = pixel_format(name), self.colour
        if pix_fmt.model == "rgb" and self.pix_fmt.model != "rgb":
            colour = colour._replace(color_range=RANGE_FULL, colorspace=MATRIX_RGB)
        elif pix_fmt.model == "yuv" and self.pix_fmt.model != "yuv":
            colour = colour._replace(color_range=RANGE_LIMITED, colorspace=self.matrix)
        if name.startswith("yuvj"):
            colour = colour._replace(color_range=RANGE_FULL)
        if matrix and pix_fmt.model == "yuv":
            colour = colour._replace(colorspace=matrix)
        site = self.chroma_location if pix_fmt.chroma_shift == self.pix_fmt.chroma_shift else None
        return replace(self, pix_fmt=pix_fmt, colour=colour, chroma_location=site)


def basic_properties(picture: av.VideoFrame) -> StreamProperties:
    """Format, size and colour tags."""
    pix_fmt = pixel_format(picture.format.name)
    colour = ColourTags(*(int(getattr(picture, name)) for name in ColourTags._fields))
    if pix_fmt.name.startswith("yuvj"):
        colour = colour._replace(color_range=RANGE_FULL)
    if pix_fmt.model != "rgb" and colour.colorspace == MATRIX_RGB:  # DPX says so even of grey pictures
        colour = colour._replace(colorspace=UNSPECIFIED)
    return StreamProperties(pix_fmt, picture.width, picture.height, colour)


def decoded_properties(picture: av.VideoFrame, decoder: av.VideoCodecContext) -> StreamProperties:
    """Those of a decoded picture and its decoder, side data included."""
    side_data = _side_data(picture, decoder.name)
    matrix = side_data.get("DISPLAYMATRIX")
    return replace(
        basic_properties(viewable(picture)),
        field_order=field_order_of(picture, decoder.field_order),
        aspect=decoder.sample_aspect_ratio or None,
        display_matrix=struct.unpack("9i", matrix) if matrix else None,
        mastering_display=side_data.get("MASTERING_DISPLAY_METADATA"),
        content_light_level=side_data.get("CONTENT_LIGHT_LEVEL"),
        icc_profile=side_data.get("ICC_PROFILE"),
        dropped_side_data=tuple(label for name, label in _DROPPED_SIDE_DATA.items() if name in side_data),
    )


def stream_properties(first: av.VideoFrame, stream: av.VideoStream) -> StreamProperties:
    """Those of a video's first picture, with the container's sample aspect ratio and the chroma location."""
    properties = decoded_properties(first, stream.codec_context)
    site = _chroma_location(first) if any(properties.pix_fmt.chroma_shift) else None
    return replace(properties, aspect=stream.sample_aspect_ratio or None, chroma_location=site)


def check_size(path: Path, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise InputError(
            f"{path}: its pictures are {width}x{height}, and the limit is {MAX_SIDE} pixels a side and "
            f"{MAX_PIXELS // 10**6} megapixels. Scale them down or cut them into tiles."
        )


def filter_chain(picture: av.VideoFrame, *filters: tuple[str, str | None]) -> av.filter.Graph:
    """A graph for pictures like `picture`. Filters reach the properties of a frame that PyAV does not expose."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=picture.width, height=picture.height, format=picture.format, time_base=Fraction(1))
    graph.link_nodes(source, *(graph.add(*step) for step in filters), graph.add("buffersink")).configure()
    return graph


def _side_data(picture: av.VideoFrame, codec: str) -> dict[str, bytes]:
    if codec in ("png", "apng"):  # PyAV 18 crashes, freeing it twice, on the name that these give a colour profile
        graph = filter_chain(picture, ("sidedata", "mode=delete:type=ICC_PROFILE"))
        graph.push(picture)
        picture = graph.vpull()
    return {kind.name: bytes(data) for kind, data in picture.side_data.items()}


def _chroma_location(picture: av.VideoFrame) -> str | None:
    """PyAV does not expose it, so it is read from the log of the showinfo filter."""
    graph = filter_chain(picture, ("showinfo", "checksum=0"))
    with capture_log(av.logging.INFO) as log:
        graph.push(picture)
        graph.pull()
    found = re.search(r" cl:(left|center|topleft|top|bottomleft|bottom) ", "".join(text for _, _, text in log))
    return found[1] if found else None


def field_order_of(picture: av.VideoFrame, declared: int = PROGRESSIVE) -> int:
    """An AVFieldOrder: from the picture's flags if it is interlaced, and otherwise as the container `declared`."""
    if not picture.interlaced_frame:
        return declared
    graph = filter_chain(picture, ("select", "eq(interlace_type,TOPFIRST)"))
    graph.push(picture)
    try:
        graph.pull()
        orders = TOP_FIRST
    except BlockingIOError:
        orders = BOTTOM_FIRST
    return declared if declared in orders else orders[0]
