"""Take the ghost out of a network's matte, by making the mean of the recovered scene as smooth as its surroundings.

What a matte gets wrong is the same in every frame, so it shows in the mean over time, where a moving scene is smooth.
That mean has two estimates: unblended with the matte, and inpainted from around it. They are combined by inverse
variance, and the paint is set to give the result. Values are unit values, and errors are standard deviations.
"""

import cv2
import numpy as np

from reelmend.imaging.filters import push_pull
from reelmend.imaging.gradients import scharr_gradient
from reelmend.imaging.morphology import dilate
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.interiors import with_dots, with_interiors
from reelmend.masks.overlays.layer import PAINT, Layer
from reelmend.masks.overlays.network import ERROR, OPACITY
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.statistics import mean_picture
from reelmend.masks.overlays.unblend.matte import OPAQUE
from reelmend.solvers import inpaint

# Set by trial on marks and captions over real footage.
_EFFECT_ERROR = 0.1  # the share of its own effect by which a matte may be off, beyond the error that it states
_INPAINTING_ERROR = 0.7  # of the gradient around the mask, at a depth of one pixel; it grows as a random walk
_NOISE_SHARE = 0.5  # of the stated error: the codec's noise, which no calibration removes


def calibrated(layer: Layer, stack: Stack, numbers: np.ndarray) -> Layer:
    """The `layer` was segmented from the frames `numbers` of the `stack`."""
    mean = mean_picture(stack.statistics(numbers, layer.area))
    layer = with_dots(with_interiors(layer, mean), mean)
    covered = dilate(layer.mask, 1)
    clear = ~dilate(covered, 1)
    if not clear.any():
        return layer
    maps = layer.maps.copy()
    maps[[OPACITY, *range(PAINT.start, PAINT.stop)]] *= covered
    transmission = np.maximum(1 - maps[OPACITY], 1 - OPAQUE)
    unblended = (mean - maps[PAINT]) / transmission
    stated = layer.maps[ERROR] ** 2 / transmission
    matte_error = np.hypot(stated, _EFFECT_ERROR * (unblended - mean))
    # Chroma is coarser, so an overlay's colour reaches a pixel further.
    inpainted = np.stack([inpaint(mean[0], covered), *(inpaint(plane, ~clear, "harmonic") for plane in mean[1:])])
    slope = np.sqrt([push_pull(np.abs(scharr_gradient(plane)) ** 2, clear) for plane in mean])
    depth = cv2.distanceTransform(covered.view(np.uint8), cv2.DIST_L2, 3)
    inpainting_error = _INPAINTING_ERROR * slope * np.sqrt(depth) + 0.3 * CODE
    share = covered * matte_error**2 / (matte_error**2 + inpainting_error**2)
    scene = unblended + share * (inpainted - unblended)
    maps[PAINT] = np.where(maps[OPACITY] > OPAQUE, maps[PAINT], mean - transmission * scene)
    maps[ERROR] = np.sqrt(transmission * np.hypot(matte_error[0] * np.sqrt(1 - share[0]), _NOISE_SHARE * stated))
    return Layer(layer.area, maps)
