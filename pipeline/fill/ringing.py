"""Codec ringing around an overlay, modelled as noise: the frame's own pixels there are an estimate with an error.

Ringing spoils the pixels around a hole's core but does not hide them. Values and errors are in unit values, and an
error is a standard deviation. The constants were set by trial on H.264.
"""

from dataclasses import replace

import cv2
import numpy as np

from reelmend.damage import Estimate, Hole, paint
from reelmend.imaging.morphology import dilate
from reelmend.imaging.values import is_invalid
from reelmend.media.frame import Frame

_CONTEXT_RADIUS = 2  # pixels around the hole in which the scene is sampled
_INNER_ERROR = 8 / 255  # in the first ring of pixels around the core
_OUTER_ERROR = 5 / 255  # in the rest
_RINGING_BIAS = 3 / 255  # the mean difference of a ring from the scene beside it that ringing explains
_RINGING_DEVIATION = 4 / 255  # and the mean absolute difference
_SPILL_WEIGHT = 10  # spill is the same in every frame, so it does far more harm than noise of its size


def with_ringing_estimate(hole: Hole, frame: Frame) -> Hole:
    """Attach the frame's own pixels as the estimate for all of a hole but its core."""
    if hole.core is None or hole.estimate:
        return hole
    box = frame.layout.aligned(hole.box.padded(_CONTEXT_RADIUS) & frame.layout.box)
    core, whole = paint([hole.core], box), paint([hole], box)
    near = dilate(core, 1)
    inner, outer = whole & near & ~core, whole & ~near
    spill_error = _SPILL_WEIGHT * _spill(frame.luma(box), whole, (inner, outer))
    error = np.full(box.shape, np.inf, np.float32)
    error[inner], error[outer] = np.hypot(_INNER_ERROR, spill_error), np.hypot(_OUTER_ERROR, spill_error)
    values = tuple(frame.unit(plane, box) for plane in range(len(frame.planes)))
    return replace(hole, estimate=Estimate(box, values, error))


def _spill(luma: np.ndarray, hole: np.ndarray, rings: tuple[np.ndarray, ...]) -> float:
    """How much more the rings differ from the scene than ringing explains, as where a mask leaves out an outline."""
    luma = np.where(is_invalid(luma), np.float32(0), luma)
    outside = (~hole).astype(np.float32)
    total, weight = (cv2.blur(layer, (2 * _CONTEXT_RADIUS + 1,) * 2) for layer in (luma * outside, outside))
    residual, has_context = luma - total / np.maximum(weight, 1e-3), weight > 1e-3
    scene, *in_rings = (residual[part & has_context] for part in (dilate(hole, _CONTEXT_RADIUS) & ~hole, *rings))
    if not scene.size:
        return np.inf
    deviation = _RINGING_DEVIATION + 2 * np.abs(scene).mean()
    spills = (max(abs(ring.mean()) - _RINGING_BIAS, np.abs(ring).mean() - deviation) for ring in in_rings if ring.size)
    return float(max([0, *spills]))
