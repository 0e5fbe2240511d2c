"""Rebuild a wholly masked frame from the nearest frames that are left."""

import cv2
import numpy as np

from reelmend.errors import InputError
from reelmend.fill.filler import Filler, Tally
from reelmend.fill.settings import FillSettings
from reelmend.fill.window import View, Window
from reelmend.imaging.resample import warp
from reelmend.media.frame import Frame, Patch, Repair
from reelmend.motion.coarse import Motion
from reelmend.motion.plates import is_wild


def rebuild(view: View, window: Window, settings: FillSettings, reach: int) -> Repair:
    """Interpolate along the motion between both sides. At a cut or an end of the clip, repeat the nearer frame."""
    frame, layout = view.frame, view.frame.layout
    found = [side for way in (-1, 1) if (side := _nearest(window, frame.number, way, reach))]
    if not found:
        cause = f"so is every frame within {reach} of it" if reach else "--no-temporal forbids using its neighbours"
        raise InputError(
            f"frame {frame.number} is wholly masked and {cause}, which leaves nothing to fill it from; "
            "check the mask, and use --invert-mask if it shows the damage in black"
        )
    sides = [Filler(window, settings, reach).repair(side, Tally()).applied() for side in found]
    motion = Motion(layout)  # the chunk's own store knows these frames with their damage
    if len(sides) == 2 and motion.is_cut(*sides):
        sides = [min(sides, key=lambda side: abs(side.number - frame.number))]
    patches = []
    for plane in (plane for group in view.groups for plane in group):
        values = (
            _between(sides[0], sides[1], frame.number, plane, motion) if len(sides) == 2 else _tame(sides[0], plane)
        )
        box = layout.plane_box(plane, layout.box)
        patches.append(Patch(plane, box, np.ones(box.shape, bool), layout.from_unit(values)))
    return Repair(frame, tuple(patches))


def _nearest(window: Window, number: int, way: int, reach: int) -> View | None:
    views = (window.get(number + way * distance) for distance in range(1, reach + 1))
    return next((view for view in views if view and not view.is_lost), None)


def _tame(frame: Frame, plane: int) -> np.ndarray:
    values = frame.unit(plane, frame.layout.box)
    return np.where(is_wild(values), 0, values)


def _between(earlier: Frame, later: Frame, number: int, plane: int, motion: Motion) -> np.ndarray:
    share = (number - earlier.number) / (later.number - earlier.number)
    size = earlier.planes[plane].shape[::-1]
    travel = (1 - share) * motion.flow_at(earlier, later, size) - share * motion.flow_at(later, earlier, size)
    before = warp(_tame(earlier, plane), -share * travel, cv2.INTER_CUBIC)
    after = warp(_tame(later, plane), (1 - share) * travel, cv2.INTER_CUBIC)
    return (1 - share) * before + share * after
