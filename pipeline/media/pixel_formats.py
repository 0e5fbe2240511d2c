"""Pixel format descriptors, and zero-copy numpy views of an `av.VideoFrame`'s planar or packed samples."""

import re
from functools import cache
from typing import Literal, NamedTuple

import av
import numpy as np

from reelmend.media.frame import Layout, Patch

_PLANAR = re.compile(r"(yuv[aj]?4\d\dp|gbra?p|gray)(9|10|12|14|16|f16|f32)?([lb]e)?")
_PACKED = re.compile(r"(rgb|bgr|rgba|bgra|argb|abgr|rgb0|bgr0|0rgb|0bgr|ya)(|8|16|24|48|64|f16|f32)([lb]e)?")
_BY_SHIFT = {(0, 0): "444", (0, 1): "422", (1, 1): "420", (1, 0): "440", (0, 2): "411", (2, 2): "410"}


class PixelFormat(NamedTuple):
    name: str
    model: Literal["yuv", "rgb", "grey"]
    depth: int
    is_float: bool
    chroma_shift: tuple[int, int]
    has_alpha: bool
    storage: str  # the numpy type of a stored sample
    order: str  # the channels as stored, one letter each; empty if numpy cannot view them
    is_packed: bool

    @property
    def samples(self) -> tuple:
        """Equal for two formats that differ only in how they arrange the same numbers."""
        return self.model, self.depth, self.is_float, self.chroma_shift, self.has_alpha

    def layout(self, width: int, height: int, *, full_range: bool = True, interlaced: bool = False) -> Layout:
        return Layout(width, height, self.model, self.depth, self.is_float, full_range, self.chroma_shift, interlaced)


@cache
def pixel_format(name: str) -> PixelFormat:
    described = av.VideoFormat(name, 64, 64)
    components = described.components
    depth = max((component.bits for component in components), default=0)
    is_float = bool(re.search(r"f(16|32)", name))
    is_rgb = described.is_rgb or described.has_palette
    model: Literal["yuv", "rgb", "grey"] = "rgb" if is_rgb else "yuv" if len(components) > 2 else "grey"
    shift = (7 - described.chroma_height().bit_length(), 7 - described.chroma_width().bit_length())
    has_alpha = len(components) in (2, 4)
    storage = f"{'>' if described.is_big_endian else '<'}{'f' if is_float else 'u'}{-(-depth // 8)}"
    order, packed = "", _PACKED.fullmatch(name)
    if _PLANAR.fullmatch(name):
        order = {"rgb": "gbr", "yuv": "yuv", "grey": "y"}[model] + "a" * has_alpha
    elif packed and depth >= 8:
        order = packed[1]
    return PixelFormat(name, model, depth, is_float, shift, has_alpha, storage, order, bool(packed))


def planar_name(model: str, depth: int, chroma_shift: tuple[int, int] = (0, 0), *, alpha: bool = False) -> str:
    """The name of a planar format. A depth of 32 means float."""
    a = "a" * alpha
    stem = {"yuv": f"yuv{a}{_BY_SHIFT[chroma_shift]}p", "rgb": f"gbr{a}p", "grey": "ya" if alpha else "gray"}[model]
    if depth == 8:
        return "ya8" if stem == "ya" else stem
    return f"{stem}{'f32' if depth == 32 else depth}le"


def viewable(picture: av.VideoFrame) -> av.VideoFrame:
    """`picture`, converted without loss if its samples are big-endian, share bytes or index a palette."""
    stored = pixel_format(picture.format.name)
    if stored.order and picture.format.is_big_endian:  # swapped once, so that a frame's planes need no copy beside it
        swapped = picture_from_planes(f"{stored.name[:-2]}le", plane_views(picture))
        swapped.color_range, swapped.colorspace = picture.color_range, picture.colorspace
        swapped.color_primaries, swapped.color_trc = picture.color_primaries, picture.color_trc
        return swapped
    if stored.order:
        return picture
    if picture.format.has_palette:
        opacity = np.frombuffer(bytes(picture.planes[1]), np.uint32) >> 24
        is_clear = opacity.min() < 255 and (opacity < 255)[_rows(picture, 0, "u1", picture.width)].any()
        name = "rgba" if is_clear else "rgb24"
    else:
        name = planar_name(stored.model, min(max(stored.depth, 8), 16), stored.chroma_shift, alpha=stored.has_alpha)
    return picture.reformat(format=name, threads=1)


def plane_views(picture: av.VideoFrame) -> list[np.ndarray]:
    """Views of the samples: the colour planes in the order RGB, YUV or Y, then alpha if there is any."""
    stored = pixel_format(picture.format.name)
    if stored.is_packed:
        step = len(stored.order)
        rows = _rows(picture, 0, stored.storage, picture.width * step)
        found = [rows[:, channel::step] for channel in range(step)]
    else:
        found = [_rows(picture, index, stored.storage, plane.width) for index, plane in enumerate(picture.planes)]
    return [found[stored.order.index(letter)] for letter in "rgbyuva" if letter in stored.order]


def _rows(picture: av.VideoFrame, index: int, storage: str, length: int) -> np.ndarray:
    plane, dtype = picture.planes[index], np.dtype(storage)
    rows = np.ndarray((plane.height, length), dtype, memoryview(plane), strides=(abs(plane.line_size), dtype.itemsize))
    return rows if plane.line_size > 0 else rows[::-1]


def apply_patches(picture: av.VideoFrame, patches: tuple[Patch, ...]) -> None:
    """Write into `picture`, which must share its samples with no other."""
    planes = plane_views(picture)
    for patch in patches:
        target, samples = planes[patch.plane][patch.box.slices], patch.samples
        if target.dtype.kind == "f":  # a half float would overflow to infinity
            samples = np.clip(samples, np.finfo(target.dtype).min, np.finfo(target.dtype).max)
        np.copyto(target, samples, where=patch.mask)


def picture_from_planes(name: str, planes: list[np.ndarray]) -> av.VideoFrame:
    """A picture with no side data, from planes in the order of `plane_views`."""
    picture = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], name)
    for target, plane in zip(plane_views(picture), planes, strict=True):
        target[...] = plane
    return picture
