"""Take the ghost out of a network's matte, by making the mean of the recovered scene as smooth as its surroundings.

What a matte gets wrong is the same in every frame, so it shows in the mean over time, where a moving scene is smooth.
That mean has two estimates: unblended with the matte, and inpainted from around it. They are combined by inverse
variance, and the paint is set to give the result. Values are unit values, and errors are standard deviations.
"""

import cv2
import numpy as np

from reelmend.imaging.filters import push_pull
from reelmend.imaging.gradients import scharr_gradient
from reelmend.imaging.morphology import dilate, erode, fill_enclosed
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.layer import PAINT, Layer
from reelmend.masks.overlays.network import ERROR, OPACITY, SUPPORT
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.statistics import mean_picture
from reelmend.masks.overlays.unblend.matte import OPAQUE
from reelmend.solvers import inpaint

# Set by trial on marks and captions over real footage.
_EFFECT_ERROR = 0.1  # the share of its own effect by which a matte may be off, beyond the error that it states
_INPAINTING_ERROR = 0.7  # of the gradient around the mask, at a depth of one pixel; it grows as a random walk
_NOISE_SHARE = 0.5  # of the stated error: the codec's noise, which no calibration removes
_GAP, _MIN_INTERIOR = 2, 12  # pixels: the radius of gaps in an outline, and the least that it encloses
_UNLIKE, _UNLIKE_DEVIATIONS = 12 * CODE, 2  # together, how far a pixel's colour must be from the scene around it
_MOSTLY = 0.7  # of an interior's pixels


def calibrated(layer: Layer, stack: Stack, numbers: np.ndarray) -> Layer:
    """The `layer` was segmented from the frames `numbers` of the `stack`."""
    mean = mean_picture(stack.statistics(numbers, layer.area))
    layer = _with_interiors(layer, mean)
    covered = dilate(layer.mask, 1)
    clear = ~dilate(covered, 1)
    if not clear.any():
        return layer
    maps = layer.maps.copy()
    maps[[OPACITY, *range(PAINT.start, PAINT.stop)]] *= covered
    transmission = np.maximum(1 - maps[OPACITY], 1 - OPAQUE)
    unblended = (mean - maps[PAINT]) / transmission
    stated = layer.maps[ERROR] ** 2 / transmission
    matte_error = np.hypot(stated, _EFFECT_ERROR * (unblended[0] - mean[0]))
    inpainted = np.stack([inpaint(plane, covered, "harmonic" if index else "auto") for index, plane in enumerate(mean)])
    slope = np.sqrt(push_pull(np.abs(scharr_gradient(mean[0])) ** 2, clear))
    depth = cv2.distanceTransform(covered.view(np.uint8), cv2.DIST_L2, 3)
    inpainting_error = _INPAINTING_ERROR * slope * np.sqrt(depth) + 0.3 * CODE
    share = covered * matte_error**2 / (matte_error**2 + inpainting_error**2)
    scene = unblended + share * (inpainted - unblended)
    maps[PAINT] = np.where(maps[OPACITY] > OPAQUE, maps[PAINT], mean - transmission * scene)
    maps[ERROR] = np.sqrt(transmission * np.hypot(matte_error * np.sqrt(1 - share), _NOISE_SHARE * stated))
    return Layer(layer.area, maps)


def _with_interiors(layer: Layer, mean: np.ndarray) -> Layer:
    """What an outline encloses is the scene only if it looks like the scene outside.

    The network may take the outline alone: of a plain shape, or of letters whose colour changes.
    """
    closed = fill_enclosed(dilate(layer.mask, _GAP))
    outside, enclosed = ~dilate(closed, 1), erode(closed, _GAP) & ~layer.mask
    if not enclosed.any() or not outside.any():
        return layer
    scene = np.stack([push_pull(plane, outside) for plane in mean])
    variance = np.stack([push_pull(plane**2, outside) for plane in mean]) - scene**2
    is_unlike = (np.abs(mean - scene) > _UNLIKE + _UNLIKE_DEVIATIONS * np.sqrt(variance.clip(0))).any(axis=0)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(enclosed.view(np.uint8))
    sizes = stats[:, cv2.CC_STAT_AREA]
    is_filled = np.bincount(labels[is_unlike], minlength=len(sizes)) > _MOSTLY * sizes
    is_filled &= (sizes >= _MIN_INTERIOR) & (sizes <= (2 * layer.glyph_height) ** 2)
    interior = enclosed & is_filled[labels]
    maps = layer.maps.copy()
    maps[SUPPORT][interior] = maps[OPACITY][interior] = 1
    maps[PAINT][:, interior] = mean[:, interior]
    return Layer(layer.area, maps)
