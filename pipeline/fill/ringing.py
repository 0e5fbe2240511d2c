"""Codec ringing around an overlay, modelled as noise: the frame's own pixels there are an estimate with an error.

Ringing spoils the pixels around a hole's core but does not hide them. Values and errors are in unit values, and an
error is a standard deviation. The constants were set by trial on H.264.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from reelmend.damage import Damage, Estimate, Hole, paint
from reelmend.imaging.morphology import dilate
from reelmend.imaging.values import is_invalid
from reelmend.media.frame import Frame, Layout

_CONTEXT_RADIUS = 2  # pixels around the hole in which the scene is sampled
_CONTEXT = (2 * _CONTEXT_RADIUS + 1,) * 2
_MIN_WEIGHT = 1e-3  # of the scene in that window: any pixel of it, but not rounding error
_INNER_ERROR = 8 / 255  # in the first ring of pixels around the core
_OUTER_ERROR = 5 / 255  # in the rest
_RINGING_BIAS = 3 / 255  # the mean difference of a ring from the scene beside it that ringing explains
_RINGING_DEVIATION = 4 / 255  # and the mean absolute difference
_SPILL_WEIGHT = 10  # spill is the same in every frame, so it does far more harm than noise of its size


def with_ringing_estimates(damaged: Iterable[tuple[Frame, Damage]]) -> Iterator[tuple[Frame, Damage]]:
    """Attach the frame's own pixels as the estimate for all of each hole but its core."""
    rings: dict[tuple, _Rings] = {}  # of the last frame's holes, since most stay
    for frame, damage in damaged:
        keys = {hole: (hole.core, hole.box, id(hole.mask)) for hole in damage if hole.core and not hole.estimate}
        rings = {key: rings.get(key) or _Rings(hole, frame.layout) for hole, key in keys.items()}
        estimates = {hole: rings[key].estimate(frame) for hole, key in keys.items()}
        yield frame, tuple(replace(hole, estimate=estimates[hole]) if hole in keys else hole for hole in damage)


class _Rings:
    """The pixels around a hole's core, as flat indices into a box: the inner ring, the outer, and the scene beyond."""

    def __init__(self, hole: Hole, layout: Layout) -> None:
        assert hole.core
        self._hole = hole  # held, so that its mask's id stays its own
        self._box = box = layout.aligned(hole.box.padded(_CONTEXT_RADIUS) & layout.box)
        core, whole = paint([hole.core], box), paint([hole], box)
        near = dilate(core, 1)
        parts = whole & near & ~core, whole & ~near, dilate(whole, _CONTEXT_RADIUS) & ~whole
        self._inner, self._outer = map(np.flatnonzero, parts[:2])
        self._outside = (~whole).astype(np.float32)
        self._weights = cv2.blur(self._outside, _CONTEXT).ravel()
        self._compared = [np.flatnonzero(part.ravel() & (self._weights > _MIN_WEIGHT)) for part in parts]

    def estimate(self, frame: Frame) -> Estimate:
        box = self._box
        spill_error = _SPILL_WEIGHT * self._spill(frame.luma(box))
        error = np.full(box.shape, np.inf, np.float32)
        error.ravel()[self._inner] = np.hypot(_INNER_ERROR, spill_error)
        error.ravel()[self._outer] = np.hypot(_OUTER_ERROR, spill_error)
        return Estimate(box, tuple(frame.unit(plane, box) for plane in range(len(frame.planes))), error)

    def _spill(self, luma: np.ndarray) -> float:
        """How much more the rings differ from the scene than ringing explains, as where a mask omits an outline."""
        luma[is_invalid(luma)] = 0
        totals = cv2.blur(luma * self._outside, _CONTEXT)
        *rings, scene = (luma.take(at) - totals.take(at) / self._weights.take(at) for at in self._compared)
        if not scene.size:
            return np.inf
        deviation = _RINGING_DEVIATION + 2 * np.abs(scene).mean()
        spills = (max(abs(ring.mean()) - _RINGING_BIAS, np.abs(ring).mean() - deviation) for ring in rings if ring.size)
        return float(max([0, *spills]))
