"""Decoded frames in their native planes and bit depth, and the patches that change them.

Planes are (rows, columns) arrays of code values. `Layout` converts them to and from float32 unit values.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.colour import BT601
from reelmend.lazy import lazy

_STRIP_ROWS = 32  # of a 4K picture, so many stay in the processor's cache between two passes


@dataclass(frozen=True)
class Layout:
    """What every frame of a clip has in common, as stored: before any rotation for display.

    Algorithms work in *unit* values: float32, with the depth's largest code at 1. Limited range is not stretched,
    so a threshold of 4/255 means four 8-bit codes at any depth. Float pictures pass unscaled and may exceed 1.
    """

    width: int
    height: int
    model: Literal["yuv", "rgb", "grey"]
    depth: int = 8
    is_float: bool = False
    full_range: bool = True
    chroma_shift: tuple[int, int] = (0, 0)  # log2 of the subsampling of rows and of columns
    interlaced: bool = False

    @property
    def box(self) -> Box:
        return Box(0, 0, self.height, self.width)

    @property
    def channels(self) -> str:
        """One letter a colour plane, in the planes' order."""
        return "y" if self.model == "grey" else self.model

    @property
    def peak(self) -> int:
        return 1 if self.is_float else (1 << self.depth) - 1

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float32 if self.is_float else np.uint8 if self.depth <= 8 else np.uint16)

    @property
    def frame_bytes(self) -> int:
        shapes = (self.plane_box(plane, self.box).shape for plane in range(len(self.channels)))
        return self.dtype.itemsize * sum(rows * columns for rows, columns in shapes)

    def shift(self, plane: int) -> tuple[int, int]:
        return self.chroma_shift if plane else (0, 0)

    def plane_box(self, plane: int, box: Box) -> Box:
        """The samples of `plane` that touch `box`."""
        rows, columns = self.shift(plane)
        return Box(box.top >> rows, box.left >> columns, -(-box.bottom >> rows), -(-box.right >> columns))

    def aligned(self, box: Box) -> Box:
        """`box` widened to whole chroma samples, and cut to the frame."""
        rows, columns = self.chroma_shift
        top, left, bottom, right = self.plane_box(1, box)
        return Box(top << rows, left << columns, bottom << rows, right << columns) & self.box

    def to_unit(self, samples: np.ndarray) -> np.ndarray:
        return np.multiply(samples, np.float32(1 / self.peak), dtype=np.float32)

    def from_unit(self, values: np.ndarray) -> np.ndarray:
        if self.is_float:
            return values.astype(np.float32)
        return np.clip(np.rint(values * self.peak), 0, self.peak).astype(self.dtype)


class Patch(NamedTuple):
    """New samples for one plane. `box` counts that plane's samples, and only those under `mask` are written.

    Alpha is the plane after the colour planes.
    """

    plane: int
    box: Box
    mask: np.ndarray
    samples: np.ndarray


@dataclass(frozen=True, eq=False)
class Frame:
    """One decoded picture, which nobody writes to.

    `planes` holds the colour planes in the order of `layout.channels`, as `layout.dtype`; they may be strided views.
    `origin` is the reader's own record, from which the writer takes everything but the patches.
    """

    number: int
    layout: Layout
    planes: tuple[np.ndarray, ...]
    alpha: np.ndarray | None = None
    origin: object = field(default=None, repr=False)

    def unit(self, plane: int, box: Box) -> np.ndarray:
        """A fresh array of the unit values of `plane` under `box`, which counts luma pixels."""
        return self.layout.to_unit(self.planes[plane][self.layout.plane_box(plane, box).slices])

    def luma(self, box: Box) -> np.ndarray:
        """A fresh array of the brightness under `box`, in unit values."""
        if self.layout.model != "rgb":
            return self.unit(0, box)
        red, green, blue = (np.float32(weight) * self.unit(plane, box) for plane, weight in enumerate(BT601))
        return red + green + blue

    @lazy
    def luma8(self) -> np.ndarray:
        """The whole frame's brightness in 8 bits, for motion and detection. Free for 8-bit video."""
        layout = self.layout
        if layout.is_float:  # linear light: a square root spreads the shadows as a display's curve does
            return cv2.convertScaleAbs(np.sqrt(np.clip(np.nan_to_num(self.luma(layout.box)), 0, 1)), alpha=255)
        grey = _grey(self.planes) if layout.model == "rgb" else self.planes[0]
        return grey if layout.depth == 8 else cv2.convertScaleAbs(grey, alpha=255 / layout.peak)


def _grey(planes: tuple[np.ndarray, ...]) -> np.ndarray:
    grey = np.empty(planes[0].shape, planes[0].dtype)
    for rows in (slice(top, top + _STRIP_ROWS) for top in range(0, len(grey), _STRIP_ROWS)):
        cv2.cvtColor(cv2.merge([plane[rows] for plane in planes]), cv2.COLOR_RGB2GRAY, grey[rows])
    return grey


class Repair(NamedTuple):
    """A frame and what to change in it. With no patches, the writer may copy the source's bytes."""

    frame: Frame
    patches: tuple[Patch, ...] = ()

    def applied(self) -> Frame:
        planes = [*self.frame.planes, *([] if self.frame.alpha is None else [self.frame.alpha])]
        for plane in {patch.plane for patch in self.patches}:
            planes[plane] = planes[plane].copy()
        for patch in self.patches:
            np.copyto(planes[patch.plane][patch.box.slices], patch.samples, where=patch.mask)
        alpha = None if self.frame.alpha is None else planes.pop()
        return replace(self.frame, planes=tuple(planes), alpha=alpha)
