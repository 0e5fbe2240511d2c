"""Measure the outline that a given mask leaves out, from rings of pixels at each distance around it.

Left out, a dark outline is all that the fill sees around light letters, and it paints the words in black. Pictures
are uint8 (H, W) luma. The thresholds were set by trial on outlined subtitles over real footage.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.filters import push_pull

_MAX_WIDTH = 12  # pixels; what is wider is a box, or the scene
_MIN_CONTRAST = 10  # codes by which a pixel of the outline differs from the scene beyond it
_MIN_SHARE = 0.7  # of a ring's pixels
_MIN_PIXELS = 200  # of a mask; fewer are specks of dust, whose rings are too short to judge


def outline_width(samples: Iterable[tuple[np.ndarray, np.ndarray]]) -> int:
    """In pixels, with its soft edge, from pairs of a picture and its boolean mask. Zero if there is none."""
    widths = [_width(luma, mask) for luma, mask in samples if np.count_nonzero(mask) >= _MIN_PIXELS]
    return int(np.percentile(widths, 50, method="higher")) if widths else 0


def _width(luma: np.ndarray, mask: np.ndarray) -> int:
    box = Box.of_mask(mask).padded(2 * _MAX_WIDTH) & Box(0, 0, *mask.shape)
    luma, mask = luma[box.slices].astype(np.float32), mask[box.slices]
    distance = np.rint(cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 3))
    if not (distance > _MAX_WIDTH).any():
        return 0
    contrast = luma - push_pull(luma, distance > _MAX_WIDTH)
    # An outline lies on the other side of the scene's brightness from its letters.
    is_outline = contrast * -np.sign(np.median(contrast[mask])) > _MIN_CONTRAST
    rings = [ring for ring in range(1, _MAX_WIDTH + 1) if is_outline[distance == ring].mean() > _MIN_SHARE]
    # The first ring may be the letters' own soft edge.
    is_closed = bool(rings) and rings[0] <= 2 and rings == list(range(rings[0], rings[-1] + 1))
    return rings[-1] + 1 if is_closed and rings[-1] < _MAX_WIDTH - 2 else 0
