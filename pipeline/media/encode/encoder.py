"""Encoder configuration, and encoding: apply a frame's patches, convert it with swscale if need be, return packets."""

import os
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
import av.filter
from av.codec.context import Flags
from av.video.frame import PictureType
from av.video.reformatter import Interpolation, VideoReformatter

from reelmend.media.encode.scheduling import open_encoder
from reelmend.media.frame import Patch
from reelmend.media.pixel_formats import apply_patches
from reelmend.media.properties import (
    PROGRESSIVE,
    RANGE_FULL,
    RANGE_LIMITED,
    TOP_FIRST,
    StreamProperties,
    field_order_of,
    filter_chain,
)

os.environ.setdefault("SVT_LOG", "0")  # SVT-AV1 has no option for this, and prints a page for each segment

_THREAD_INVARIANT = {"ffv1", "prores_ks"}
_ACCURATE_SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_SCALER_MATRICES = {1: 1, 4: 4, 6: 5, 7: 7, 9: 9, 10: 9}  # from the numbers of ITU-T H.273 to swscale's


@dataclass(frozen=True)
class EncoderConfig:
    """All that decides an encoder's output. `source` describes the frames given, and `target` those encoded."""

    encoder: str
    source: StreamProperties
    target: StreamProperties
    rate: Fraction
    options: dict[str, str]
    global_header: bool

    @property
    def codec(self) -> str:
        return av.Codec(self.encoder, "w").canonical_name

    def describe(self, context: av.VideoCodecContext) -> None:
        """Set what a container records of the pictures."""
        target = self.target
        context.width, context.height, context.pix_fmt = target.width, target.height, target.pix_fmt.name
        context.framerate, context.field_order = self.rate, target.field_order
        if target.aspect:
            context.sample_aspect_ratio = target.aspect
        target.colour.tag(context)
        context.options = {"chroma_sample_location": target.chroma_location} if target.chroma_location else {}

    def configure(self, context: av.VideoCodecContext, threads: int = 1) -> None:
        self.describe(context)
        context.time_base = 1 / self.rate  # frames are stamped with their numbers, and get their times when joined
        context.thread_count = threads if self.encoder in _THREAD_INVARIANT else 1
        context.thread_type = "SLICE" if context.thread_count > 1 else "NONE"
        context.flags = Flags.global_header if self.global_header else 0
        context.options |= self.options

    def open(self, threads: int = 1) -> av.VideoCodecContext:
        context = cast(av.VideoCodecContext, av.CodecContext.create(self.encoder, "w"))
        self.configure(context, threads)
        open_encoder(context)
        return context


class Encoder:
    def __init__(self, config: EncoderConfig, threads: int = 1) -> None:
        self.context = config.open(threads)
        self._config, self._threads = config, threads
        self._fields = _setfield_mode(config.target.field_order)
        self._has_begun = False
        self._graphs: dict[tuple[str, bool, str], av.filter.Graph] = {}
        self._reformatter = VideoReformatter()

    def encode(self, picture: av.VideoFrame, number: int, patches: tuple[Patch, ...] = ()) -> list[av.Packet]:
        """`picture` is left as it is."""
        flushed = self._follow_field_order(picture)
        picture = self._reference(picture, copy=bool(patches))
        if patches:
            apply_patches(picture, patches)
        source, target = self._config.source, self._config.target
        if picture.format.name != target.pix_fmt.name or source.matrix != target.matrix:
            picture = self._converted(picture)
        target.colour.tag(picture)
        picture.pts, picture.duration, picture.time_base = number, 1, self.context.time_base
        picture.pict_type = PictureType.NONE  # or the encoder repeats the source's choices
        self._has_begun = True
        return flushed + self.context.encode(picture)

    def finish(self) -> list[av.Packet]:
        return self.context.encode(None)

    def _follow_field_order(self, picture: av.VideoFrame) -> list[av.Packet]:
        """x264 would apply a new field order to the frames in its lookahead too, so it is flushed and opened anew."""
        if not (self._config.target.interlaced and picture.interlaced_frame):
            return []
        earlier, self._fields = self._fields, _setfield_mode(field_order_of(picture))
        if self._fields == earlier or not self._has_begun or not self._config.encoder.startswith("libx264"):
            return []
        flushed, self.context = self.finish(), self._config.open(self._threads)
        return flushed

    def _reference(self, picture: av.VideoFrame, *, copy: bool) -> av.VideoFrame:
        """A new reference to `picture` with its field flags set, or a pooled copy. Neither holds the GIL."""
        key = picture.format.name, copy, self._fields
        if key not in self._graphs:
            self._graphs[key] = filter_chain(picture, ("copy" if copy else "null", None), ("setfield", self._fields))
        self._graphs[key].push(picture)
        return self._graphs[key].vpull()

    def _converted(self, picture: av.VideoFrame) -> av.VideoFrame:
        source, target = self._config.source, self._config.target
        return self._reformatter.reformat(
            picture,
            format=target.pix_fmt.name,
            src_colorspace=_SCALER_MATRICES.get(source.matrix) if source.pix_fmt.model == "yuv" else None,
            dst_colorspace=_SCALER_MATRICES.get(target.matrix) if target.pix_fmt.model == "yuv" else None,
            src_color_range=RANGE_FULL if source.full_range else RANGE_LIMITED,
            dst_color_range=RANGE_FULL if target.full_range else RANGE_LIMITED,
            interpolation=_ACCURATE_SCALING,
            threads=1,
        )


def with_field_order(picture: av.VideoFrame, field_order: int) -> av.VideoFrame:
    if field_order <= PROGRESSIVE:
        return picture
    graph = filter_chain(picture, ("setfield", _setfield_mode(field_order)))
    graph.push(picture)
    return graph.vpull()


def _setfield_mode(field_order: int) -> str:
    return "prog" if field_order <= PROGRESSIVE else "tff" if field_order in TOP_FIRST else "bff"
