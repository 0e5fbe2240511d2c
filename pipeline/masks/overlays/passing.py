"""Whether things pass behind a layer. What passes a sign in the scene hides it, and a shadow dims it with its wall.

Values are unit values, one for each frame and pixel of the layer's strokes. Thresholds were set by trial on marks and
real signs before a still camera.
"""

from typing import NamedTuple

import numpy as np

from reelmend.imaging.filters import push_pull
from reelmend.imaging.morphology import dilate
from reelmend.imaging.values import CODE
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.sampling import evenly_spaced

_SAMPLES, _CONTEXT = 12, 8  # frames, and pixels around the layer
_MIN_CHANGE = 20 * CODE  # of the scene at a stroke, from its median over time
_MIN_SHARE = 0.25  # of the strokes, behind which the scene must change
_CONTRAST = 0.65, 1.35  # the strokes' contrast meanwhile, as a share of what the matte predicts
_TRANSMISSION = 0.15, 0.9  # the share of the change that shows in see-through strokes


class Passing(NamedTuple):
    is_behind: bool = False
    shows_through: bool = False  # which rules out letters on a window, too


def passing(layer: Layer, stack: Stack, numbers: np.ndarray) -> Passing:
    area = stack.area(layer.box, _CONTEXT)
    strokes, clear = layer.area.resample(layer.strokes, area) > 0.9, ~dilate(layer.mask_on(area), 1)
    if not strokes.any() or not clear.any():
        return Passing()
    crops = [stack.luma(number)[area.box.slices] * np.float32(CODE) for number in evenly_spaced(numbers, _SAMPLES)]
    picture = np.array([crop[strokes] for crop in crops])
    scene = np.array([push_pull(crop, clear)[strokes] for crop in crops])
    change = scene - np.median(scene, axis=0)
    flicker = np.median(change, axis=1, keepdims=True)
    changed = (np.abs(change) > _MIN_CHANGE) & (np.abs(change - flicker) > _MIN_CHANGE / 2)
    if changed.any(axis=0).mean() < _MIN_SHARE:
        return Passing()
    opacity, paint = (layer.area.resample(plane, area)[strokes] for plane in (layer.opacity, layer.paint[0]))
    predicted = paint - opacity * scene
    if not _CONTRAST[0] < _slope(predicted[changed], (picture - scene)[changed]) < _CONTRAST[1]:
        return Passing()
    transmission = _slope(change[changed], (picture - np.median(picture, axis=0))[changed])
    # Dark paint under a shadow changes just as a see-through black mark does.
    return Passing(True, bool(np.median(predicted) > 0) and _TRANSMISSION[0] < transmission < _TRANSMISSION[1])


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    """Of the least-squares line through the origin."""
    return float(x @ y / (x @ x + CODE**2))
