"""Keep the picture under a codec's ringing, which spoils the pixels around an overlay but does not hide them."""

from dataclasses import replace

import cv2
import numpy as np

from reelmend.damage import Estimate, Hole, paint
from reelmend.imaging.morphology import dilate
from reelmend.media.frame import Frame
from reelmend.motion.plates import is_wild

_REACH = 2  # pixels: how far around the hole the scene is sampled
_INNER_ERROR, _OUTER_ERROR = 8 / 255, 5 / 255  # in the first ring of pixels around the core, and in the rest
_USUAL_SHIFT, _USUAL_SCATTER = 3 / 255, 4 / 255  # of a ring against the scene beside it, from ringing alone
_SPILL_ERROR = 10  # spill is the same in every frame, so it does far more harm than noise of its size


def see_through_ringing(hole: Hole, frame: Frame) -> Hole:
    """Offer the frame's own pixels as the estimate for all of a hole but its core."""
    if hole.core is None or hole.estimate:
        return hole
    box = frame.layout.aligned(hole.box.padded(_REACH) & frame.layout.box)
    core, whole = paint([hole.core], box), paint([hole], box)
    near = dilate(core, 1)
    inner, outer = whole & near & ~core, whole & ~near
    doubt = _SPILL_ERROR * _spill(frame.luma(box), whole, (inner, outer))
    error = np.full(box.shape, np.inf, np.float32)
    error[inner], error[outer] = np.hypot(_INNER_ERROR, doubt), np.hypot(_OUTER_ERROR, doubt)
    values = tuple(frame.unit(plane, box) for plane in range(len(frame.planes)))
    return replace(hole, estimate=Estimate(box, values, error))


def _spill(picture: np.ndarray, hole: np.ndarray, rings: tuple[np.ndarray, ...]) -> float:
    """How much more the rings differ from the scene than ringing explains, as where a mask leaves out an outline."""
    picture = np.where(is_wild(picture), np.float32(0), picture)
    outside = (~hole).astype(np.float32)
    total, count = (cv2.blur(layer, (2 * _REACH + 1,) * 2) for layer in (picture * outside, outside))
    excess, is_comparable = picture - total / np.maximum(count, 1e-3), count > 1e-3
    scene, *parts = (excess[part & is_comparable] for part in (dilate(hole, _REACH) & ~hole, *rings))
    if not scene.size:
        return np.inf
    scatter = _USUAL_SCATTER + 2 * np.abs(scene).mean()
    spills = (max(abs(part.mean()) - _USUAL_SHIFT, np.abs(part).mean() - scatter) for part in parts if part.size)
    return float(max([0, *spills]))
