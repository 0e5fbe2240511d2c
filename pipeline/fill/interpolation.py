"""Motion-compensated frame interpolation, which rebuilds a wholly masked frame from the nearest that are left.

Both sides are warped to the frame's time along their mean dense flow, and cross-faded. Planes are in unit values.
"""

import cv2
import numpy as np

from reelmend.errors import InputError
from reelmend.fill.filler import Filler, Tally
from reelmend.fill.plates.library import PlateReader
from reelmend.fill.settings import FillSettings
from reelmend.fill.window import DamagedFrame, FrameWindow
from reelmend.imaging.resample import warp
from reelmend.imaging.values import is_invalid
from reelmend.media.frame import Frame, Patch, Repair
from reelmend.motion import Motion


def interpolate_frame(
    target: DamagedFrame, window: FrameWindow, settings: FillSettings, reach: int, plates: PlateReader | None
) -> Repair:
    """At a cut or an end of the clip, the nearer frame is repeated instead."""
    frame, layout = target.frame, target.frame.layout
    nearest = [side for direction in (-1, 1) if (side := _nearest_usable(window, frame.number, direction, reach))]
    if not nearest:
        cause = f"so is every frame within {reach} of it" if reach else "--no-temporal forbids using its neighbours"
        raise InputError(
            f"frame {frame.number} is wholly masked and {cause}, which leaves nothing to fill it from; "
            "check the mask, and use --invert-mask if it shows the damage in black"
        )
    sides = [Filler(window, settings, reach, plates).repair(side, Tally()).applied() for side in nearest]
    motion = Motion(layout)  # the chunk's own cache holds these frames with their damage
    if len(sides) == 2 and motion.is_cut(*sides):
        sides = [min(sides, key=lambda side: abs(side.number - frame.number))]
    patches = []
    for plane in (plane for group in target.groups for plane in group):
        if len(sides) == 2:
            values = _interpolate_plane(sides[0], sides[1], frame.number, plane, motion)
        else:
            values = _valid_plane(sides[0], plane)
        box = layout.plane_box(plane, layout.box)
        patches.append(Patch(plane, box, np.ones(box.shape, bool), layout.from_unit(values)))
    return Repair(frame, tuple(patches))


def _nearest_usable(window: FrameWindow, number: int, direction: int, reach: int) -> DamagedFrame | None:
    others = (window.get(number + direction * distance) for distance in range(1, reach + 1))
    return next((other for other in others if other and not other.is_wholly_masked), None)


def _valid_plane(frame: Frame, plane: int) -> np.ndarray:
    values = frame.unit(plane, frame.layout.box)
    return np.where(is_invalid(values), 0, values)


def _interpolate_plane(earlier: Frame, later: Frame, number: int, plane: int, motion: Motion) -> np.ndarray:
    t = (number - earlier.number) / (later.number - earlier.number)
    size = earlier.planes[plane].shape[::-1]
    flow = (1 - t) * motion.flow_at(earlier, later, size) - t * motion.flow_at(later, earlier, size)
    before = warp(_valid_plane(earlier, plane), -t * flow, cv2.INTER_CUBIC)
    after = warp(_valid_plane(later, plane), (1 - t) * flow, cv2.INTER_CUBIC)
    return (1 - t) * before + t * after
