"""Where a codec has wiped thin, faint strokes out of one frame, unblending leaves their negative: a ghost.

It is measured by a local linear regression of the recovered scene on the overlay's effect, both band-passed. Maps are
float32 (H, W) in unit values, and lengths are pixels. Set by trial on archive film and H.264 clips.
"""

import cv2
import numpy as np

from reelmend.imaging.filters import gaussian_blur
from reelmend.imaging.values import CODE

_MAX_STROKE = 5.5  # broader strokes survive, and their straight edges often match the scene's by chance
_BAND, _WINDOW = (0.7, 2.5), 3.0  # deviations of Gaussians
_EXPLAINED = 0.15, 0.45  # shares of the scene's local variance: from chance to certainty


def is_thin(strokes: np.ndarray) -> bool:
    """Of a boolean mask. Its broadest quarter does not count, since corners and junctions are broad."""
    depths = cv2.distanceTransform(strokes.view(np.uint8), cv2.DIST_L2, 3)[strokes]
    return bool(depths.size and 2 * np.percentile(depths, 75) <= _MAX_STROKE)


def ghost(scene: np.ndarray, opacity: np.ndarray, paint: np.ndarray) -> np.ndarray:
    """What to add back to the unblended `scene`. It is never more than what was taken off."""
    effect = (paint - opacity * gaussian_blur(scene, _WINDOW)) / (1 - opacity)
    x, y = (gaussian_blur(values, _BAND[0]) - gaussian_blur(values, _BAND[1]) for values in (effect, scene))
    xy, xx, yy = (gaussian_blur(product, _WINDOW) for product in (x * y, x * x, y * y))
    share = np.clip(-xy / (xx + CODE**2), 0, 1)
    explained = xy**2 / ((xx + CODE**2) * (yy + CODE**2))
    return effect * share * np.clip((explained - _EXPLAINED[0]) / (_EXPLAINED[1] - _EXPLAINED[0]), 0, 1)
