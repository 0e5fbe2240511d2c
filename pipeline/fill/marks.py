"""A frame's holes as each group of planes sees them, and what survives under them."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.media.frame import Layout

SURE = 1.25 / 255  # an estimate this good is taken as it is
USABLE = 4.5 / 255  # and one this good is shown to other frames as known picture

Group = tuple[int, ...]


class Marks(NamedTuple):
    """One hole in the samples of one group. `values` has a layer for each plane; `error` may be infinite."""

    box: Box
    mask: np.ndarray
    values: np.ndarray | None = None
    error: np.ndarray | None = None

    def worse_than(self, error: float) -> np.ndarray:
        """The damaged samples that have no estimate within `error`."""
        return self.mask if self.error is None else self.mask & (self.error > error)


def plane_groups(layout: Layout, planes: tuple[int, ...] | None) -> list[Group]:
    """The damaged planes, in groups that are filled together: luma, chroma, or red, green and blue."""
    groups = [(0,), (1, 2)] if layout.model == "yuv" else [tuple(range(len(layout.channels)))]
    chosen = [tuple(plane for plane in group if planes is None or plane in planes) for group in groups]
    return [group for group in chosen if group]


def is_chroma(layout: Layout, group: Group) -> bool:
    return layout.model == "yuv" and group[0] > 0


def mark(hole: Hole, layout: Layout, group: Group) -> Marks:
    """A sample is damaged if any of its pixels is, and its estimate is as poor as that of the worst."""
    box, shift = layout.plane_box(group[0], hole.box), layout.shift(group[0])
    mask = _largest(hole.mask.view(np.uint8), hole.box, shift).view(bool)
    estimate = hole.estimate
    layers = [estimate.values[plane] for plane in group] if estimate else []
    if estimate is None or any(layer is None for layer in layers):
        return Marks(box, mask)
    error = reframed(estimate.error, estimate.box, hole.box, np.inf)
    error = _largest(np.where(hole.mask, np.nan_to_num(error, nan=np.inf, posinf=np.inf), 0), hole.box, shift)
    values = reframed(np.array(layers), layout.plane_box(group[0], estimate.box), box, np.nan)
    lost = ~np.isfinite(values).all(axis=0)
    error[lost], values[:, lost] = np.inf, 0
    return Marks(box, mask, values, error)


def reframed(values: np.ndarray, box: Box, wanted: Box, outside: float) -> np.ndarray:
    """The `values` over `box`, cut or widened to `wanted`."""
    common = box & wanted
    result = np.full((*values.shape[:-2], *wanted.shape), outside, np.float32)
    if not common.is_empty:
        result[..., *common.slices_in(wanted)] = values[..., *common.slices_in(box)]
    return result


def _largest(values: np.ndarray, box: Box, shift: tuple[int, int]) -> np.ndarray:
    """The largest of the `values` over `box` in each subsampled sample."""
    if shift == (0, 0):
        return values
    rows, columns = 1 << shift[0], 1 << shift[1]
    borders = box.top % rows, -box.bottom % rows, box.left % columns, -box.right % columns
    whole = cv2.copyMakeBorder(values, *borders, cv2.BORDER_CONSTANT, value=0)
    return np.ascontiguousarray(cv2.dilate(whole, np.ones((rows, columns), np.uint8), anchor=(0, 0))[::rows, ::columns])
