"""Frames as the overlay search holds them: upright, 8-bit 4:2:0, and no larger than a given size.

Boxes count pixels of the upright frame at its full size, unless they belong to an `Area`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.resample import downscale, octave_factor
from reelmend.masks.overlays.statistics import MAX_PICTURES, temporal_statistics
from reelmend.masks.sampling import evenly_spaced
from reelmend.media.clip import Orientation
from reelmend.media.frame import Frame, Layout

_SEARCH_PIXELS = 960 * 540  # where lettering of 1/60 of the height is still the 9 pixels that the networks know
_MATTE_PIXELS = 2048 * 1152

Picture = tuple[np.ndarray, np.ndarray]  # (H, W) luma, and (2, H / 2, W / 2) chroma


class Area(NamedTuple):
    """A `box` in a picture whose pixels are each `scale` of the frame's."""

    box: Box
    scale: float

    @property
    def frame_box(self) -> Box:
        return self.box.scaled(self.scale)

    def locate(self, mask: np.ndarray) -> Box:
        """The frame's box around a boolean mask over this area."""
        return Box.of_mask(mask).shifted(self.box.top, self.box.left).scaled(self.scale)

    def covered_by(self, box: Box) -> np.ndarray:
        """The boolean mask of this area's pixels that lie in a box of the frame."""
        mask = np.zeros(self.box.shape, bool)
        if not (common := box.scaled(1 / self.scale) & self.box).is_empty:
            mask[common.slices_in(self.box)] = True
        return mask

    def resample(self, values: np.ndarray, onto: "Area") -> np.ndarray:
        """An (H, W) map over this area, as float32 over another. It is zero where this area ends."""
        zoom = onto.scale / self.scale
        shift = zoom * (np.array([onto.box.left, onto.box.top]) + 0.5) - 0.5 - (self.box.left, self.box.top)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(
            values.astype(np.float32), np.c_[zoom * np.eye(2), shift], onto.box.shape[::-1], None, flags
        )


@dataclass(frozen=True, eq=False)
class Stack:
    """The pictures of some frames, by frame number."""

    pictures: dict[int, Picture]
    scale: float

    @property
    def numbers(self) -> np.ndarray:
        return np.fromiter(self.pictures, int)

    @property
    def whole(self) -> Area:
        return Area(Box(0, 0, *next(iter(self.pictures.values()))[0].shape), self.scale)

    def luma(self, number: int) -> np.ndarray:
        return self.pictures[number][0]

    def area(self, box: Box, margin: int = 0, reduction: int = 1) -> Area:
        """`box` with a `margin`, in pictures made `reduction` times smaller, and in whole chroma samples."""
        scale, (height, width) = self.scale * reduction, self.whole.box.shape
        halved = box.scaled(1 / scale).padded(margin).scaled(1 / 2)
        return Area(halved.scaled(2) & Box(0, 0, height // reduction, width // reduction), scale)

    def statistics(self, numbers: Sequence[int] | np.ndarray, area: Area) -> np.ndarray:
        reduction = round(area.scale / self.scale)
        box = area.box.scaled(reduction)
        chosen = [self.pictures[number] for number in evenly_spaced(np.asarray(numbers), MAX_PICTURES)]

        def reduced(plane: np.ndarray, crop: Box) -> np.ndarray:
            return plane[crop.slices] if reduction == 1 else downscale(plane[crop.slices], reduction)

        lumas = [reduced(luma, box) for luma, _ in chosen]
        chromas = [[reduced(plane, box.scaled(1 / 2)) for plane in chroma] for _, chroma in chosen]
        return temporal_statistics(np.array(lumas), np.array(chromas))


def finest_frames(small: Stack, large: Stack, numbers: np.ndarray) -> tuple[Stack, np.ndarray]:
    """Those of the frames `numbers` that the `large` stack holds, or else all of them in the `small` one."""
    kept = np.intersect1d(large.numbers, numbers)
    return (large, kept) if len(kept) else (small, numbers)


def matte_scale(layout: Layout) -> int:
    """Mattes are estimated at the frame's own size up to HD, and beyond that at a half or a quarter."""
    return octave_factor(layout.box.shape, _MATTE_PIXELS)


def search_scale(layout: Layout) -> float:
    return max(float(matte_scale(layout)), float(np.sqrt(layout.width * layout.height / _SEARCH_PIXELS)))


def upright_picture(frame: Frame, orientation: Orientation) -> Picture:
    """The frame at `matte_scale`, in arrays of its own."""
    layout = frame.layout
    luma = _shrunk(frame.luma8, matte_scale(layout))
    size = -(-luma.shape[1] // 2), -(-luma.shape[0] // 2)
    if layout.model == "grey":
        chroma = [np.full(size[::-1], 128, np.uint8)] * 2
    else:
        planes = [_as_bytes(cv2.resize(plane, size), layout) for plane in frame.planes[layout.model == "yuv" :]]
        chroma = (
            planes
            if layout.model == "yuv"
            else list(cv2.split(cv2.cvtColor(cv2.merge(planes), cv2.COLOR_RGB2YCrCb))[:0:-1])
        )
    return np.array(orientation.to_shown(luma), order="C"), np.array([orientation.to_shown(plane) for plane in chroma])


def search_picture(picture: Picture, layout: Layout) -> Picture:
    """From `matte_scale` to `search_scale`."""
    factor = search_scale(layout) / matte_scale(layout)
    if factor <= 1:
        return picture
    luma = _shrunk(picture[0], factor)
    return luma, np.array([cv2.resize(plane, (-(-luma.shape[1] // 2), -(-luma.shape[0] // 2))) for plane in picture[1]])


def shown_box(box: Box, layout: Layout, orientation: Orientation) -> Box:
    """A box of the stored frame, in the upright one."""
    turns, is_mirrored = orientation
    height, width = layout.box.shape
    if is_mirrored:
        box = Box(box.top, width - box.right, box.bottom, width - box.left)
    for _ in range(turns % 4):
        box, height, width = Box(width - box.right, box.top, width - box.left, box.bottom), width, height
    return box


def stored_box(box: Box, layout: Layout, orientation: Orientation) -> Box:
    """A box of the upright frame, in the stored one."""
    height, width = orientation.shown_shape(layout)
    for _ in range(orientation.quarter_turns % 4):
        box, height, width = Box(box.left, height - box.bottom, box.right, height - box.top), width, height
    return Box(box.top, width - box.right, box.bottom, width - box.left) if orientation.mirrored else box


def _shrunk(luma: np.ndarray, factor: float) -> np.ndarray:
    """Up to a factor of about 2, bilinear sampling hardly aliases, and is several times as fast as averaging."""
    if factor == 1:
        return luma
    return downscale(luma, factor) if factor > 2.2 else cv2.resize(luma, None, fx=1 / factor, fy=1 / factor)


def _as_bytes(plane: np.ndarray, layout: Layout) -> np.ndarray:
    if layout.is_float:  # on the curve that `Frame.luma8` uses
        plane = np.sqrt(np.clip(np.nan_to_num(plane), 0, 1))
    return plane if layout.depth == 8 else cv2.convertScaleAbs(plane, alpha=255 / layout.peak)
