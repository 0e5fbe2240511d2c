"""Holes and their estimates at the resolution of a group of planes: luma, chroma, or red, green and blue.

Values and errors are float32 unit values. An error is an expected standard deviation.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Hole, crop_or_pad
from reelmend.geometry import Box
from reelmend.media.frame import Layout

# Both are empirical.
FINAL_ERROR = 1.25 / 255  # an estimate this good is written as it is
REFERENCE_ERROR = 4.5 / 255  # and one this good serves other frames as known picture

PlaneGroup = tuple[int, ...]


class PlaneHole(NamedTuple):
    """One hole, counted in the samples of one group."""

    box: Box
    mask: np.ndarray  # boolean (H, W)
    values: np.ndarray | None = None  # (planes, H, W): the estimate
    error: np.ndarray | None = None  # (H, W), infinite where there is no estimate

    def worse_than(self, error: float) -> np.ndarray:
        """The damaged samples that have no estimate within `error`."""
        return self.mask if self.error is None else self.mask & (self.error > error)


def plane_groups(layout: Layout, planes: tuple[int, ...] | None) -> list[PlaneGroup]:
    """The damaged `planes` (None for all), in the groups that are filled together."""
    groups = [(0,), (1, 2)] if layout.model == "yuv" else [tuple(range(len(layout.channels)))]
    damaged = [tuple(plane for plane in group if planes is None or plane in planes) for group in groups]
    return [group for group in damaged if group]


def is_chroma(layout: Layout, group: PlaneGroup) -> bool:
    return layout.model == "yuv" and group[0] > 0


def plane_hole(hole: Hole, layout: Layout, group: PlaneGroup) -> PlaneHole:
    """Subsample a hole. A sample is damaged if any of its pixels is, and takes the largest of their errors."""
    box, shift = layout.plane_box(group[0], hole.box), layout.shift(group[0])
    mask = _subsample_max(hole.mask.view(np.uint8), hole.box, shift).view(bool)
    estimate = hole.estimate
    layers = [estimate.values[plane] for plane in group] if estimate else []
    if estimate is None or any(layer is None for layer in layers):
        return PlaneHole(box, mask)
    error = crop_or_pad(estimate.error, estimate.box, hole.box, np.inf)
    error = _subsample_max(np.where(hole.mask, np.fmin(error, np.inf), 0), hole.box, shift)  # fmin replaces NaN
    values = crop_or_pad(np.array(layers), layout.plane_box(group[0], estimate.box), box, np.nan)
    if not (is_finite := np.isfinite(values)).all():
        missing = ~is_finite.all(axis=0)
        error[missing], values[:, missing] = np.inf, 0
    return PlaneHole(box, mask, values, error)


def _subsample_max(values: np.ndarray, box: Box, shift: tuple[int, int]) -> np.ndarray:
    """Max pooling of `values`, which cover `box`, onto the samples of a plane that is subsampled by `shift`."""
    if shift == (0, 0):
        return values
    rows, columns = 1 << shift[0], 1 << shift[1]
    borders = box.top % rows, -box.bottom % rows, box.left % columns, -box.right % columns
    whole = cv2.copyMakeBorder(values, *borders, cv2.BORDER_CONSTANT, value=0)
    return np.ascontiguousarray(cv2.dilate(whole, np.ones((rows, columns), np.uint8), anchor=(0, 0))[::rows, ::columns])
