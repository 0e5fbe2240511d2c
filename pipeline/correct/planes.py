"""Working planes: one form for every pixel format, so that the corrections need to know none.

They are float32 luma and, in colour, two colour differences, all in 8-bit codes with black and grey at 0. RGB becomes
opponent colours, in which a black-and-white scan has no chroma to work on. Float pictures are linear light, and are
worked on as their square roots, which spreads flicker and grain over the tones as a display's curve does.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.values import make_finite
from reelmend.media.frame import Layout
from reelmend.motion.blocks import SIDE

PAD = 2 * SIDE  # samples around a padded plane: a block that is fetched from further out holds none of the picture

_TO_OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [1 / 2, 0, -1 / 2], [1 / 4, -1 / 2, 1 / 4]], np.float32)
_FROM_OPPONENT = np.linalg.inv(_TO_OPPONENT)
_MAX_LIGHT = 65504  # the largest half float; squares of more could overflow


def to_working(planes: Sequence[np.ndarray], layout: Layout) -> list[np.ndarray]:
    """Fresh working planes from the stored `planes`, which may be of any size."""
    if layout.is_float:
        light = (make_finite(plane.astype(np.float32)).clip(-_MAX_LIGHT, _MAX_LIGHT) for plane in planes)
        planes = [np.copysign(np.sqrt(np.abs(plane)), plane) for plane in light]
    working = [np.multiply(plane, np.float32(_scale(layout)), dtype=np.float32) for plane in planes]
    for index, plane in enumerate(working):
        if zero := _zero(layout, index):
            plane -= zero
    return _mixed(working, _TO_OPPONENT) if layout.model == "rgb" else working


def from_working(planes: Sequence[np.ndarray], layout: Layout) -> list[np.ndarray]:
    if layout.model == "rgb":
        planes = _mixed(planes, _FROM_OPPONENT)
    if layout.is_float:
        return [plane * np.abs(plane) * np.float32(_scale(layout) ** -2) for plane in planes]
    depth, gain = cv2.CV_8U if layout.dtype == np.uint8 else cv2.CV_16U, 1 / _scale(layout)
    # addWeighted scales, rounds and saturates in one pass.
    stored = [cv2.addWeighted(p, gain, p, 0, gain * _zero(layout, i), dtype=depth) for i, p in enumerate(planes)]
    return stored if layout.depth in (8, 16) else [np.minimum(plane, layout.peak, out=plane) for plane in stored]


def padded(plane: np.ndarray, box: Box) -> np.ndarray:
    """`plane` in whole blocks with a border of `PAD`. All that lies outside `box` repeats the edge of `box`."""
    rows, columns = (side + -side % SIDE + PAD for side in plane.shape)
    border = PAD + box.top, rows - box.bottom, PAD + box.left, columns - box.right
    return cv2.copyMakeBorder(plane[box.slices], *border, cv2.BORDER_REPLICATE)


def unpadded(plane: np.ndarray, box: Box) -> np.ndarray:
    """A view of a padded plane over `box`."""
    return plane[box.shifted(PAD, PAD).slices]


def _scale(layout: Layout) -> float:
    return 255 / layout.peak if layout.is_float or layout.full_range else 2.0 ** (8 - layout.depth)


def _zero(layout: Layout, plane: int) -> float:
    """Black, or grey in a chroma plane, in 8-bit codes."""
    if layout.is_float:
        return 0
    if plane and layout.model == "yuv":
        return 2 ** (layout.depth - 1) * _scale(layout)
    return 0 if layout.full_range else 16


def _mixed(planes: Sequence[np.ndarray], matrix: np.ndarray) -> list[np.ndarray]:
    first, second, third = planes
    return [cv2.scaleAdd(third, c, cv2.addWeighted(first, a, second, b, 0)) for a, b, c in matrix.tolist()]
