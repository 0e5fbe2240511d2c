"""A plain shape that goes wherever a hopping mark goes, even if it turns.

Frames from all the mark's places are aligned on it. The scene then differs from place to place, and the shape's core
does not. Lengths are in the pixels of the search's stack. Thresholds were set by trial.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate, erode, reconstruct
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.sampling import evenly_spaced

_SAMPLES = 10  # frames of each place
_MIN_SCENE, _STEADY = 15, 0.4  # the scene's deviation in codes, and the share of it that a core stays below
_SAME_LUMA, _SWEPT = 28, 0.15  # codes from the core's luma, and the share of each place's frames that are within them
_MAX_GAP, _MAX_SIDE, _MAX_SWEEP = 1.2, 1.5, 0.35  # glyph heights: from the name, of a core, and around it
_WITHIN = 0.9  # of a shape, that lies so near its core; with less, it is a stretch of like scenery


def recurring_shape(
    stack: Stack, box: Box, places: Sequence[tuple[np.ndarray, range]], name: np.ndarray, glyph: float
) -> np.ndarray:
    """The boolean mask over `box` of all that the shape sweeps, beside the mask `name` of letters `glyph` high.

    Each of the `places` is the mark's (x, y) shift from `box`, with the frames that show it there.
    """
    crops = [
        np.array([_crop(stack.luma(number), box, shift) for number in evenly_spaced(np.array(frames), _SAMPLES)])
        for shift, frames in places
    ]
    deviation, known, swept = np.concatenate(crops).std(axis=0), dilate(name, 2), np.zeros_like(name)
    if not name.any() or known.all() or (usual := np.median(deviation[~known])) < _MIN_SCENE:
        return swept
    row = Box.of_mask(name)
    count, labels = cv2.connectedComponents(erode((deviation < _STEADY * usual) & ~known, 1).view(np.uint8))
    for core in (labels == label for label in range(1, count)):
        bounds = Box.of_mask(core)
        is_in_row, gap = row.top < (bounds.top + bounds.bottom) / 2 < row.bottom, -(bounds & row).width
        if not (is_in_row and 0 < gap <= _MAX_GAP * glyph and max(bounds.shape) <= _MAX_SIDE * glyph):
            continue
        luma = np.median(crops[0][:, core])
        is_alike = np.array([(np.abs(each - luma) < _SAME_LUMA).mean(axis=0) for each in crops]).min(axis=0) >= _SWEPT
        reach = dilate(core, round(_MAX_SWEEP * glyph) + 1)
        shape = reconstruct(is_alike & ~known, core)
        if shape.any() and reach[shape].mean() > _WITHIN:
            swept |= dilate(shape & reach, 2)
    return swept


def _crop(picture: np.ndarray, box: Box, shift: np.ndarray) -> np.ndarray:
    centre = (box.left + box.right - 1) / 2 + shift[0], (box.top + box.bottom - 1) / 2 + shift[1]
    return cv2.getRectSubPix(picture, box.shape[::-1], centre, patchType=cv2.CV_32F)
