"""Find the strokes of a see-through mark in a box that the user has drawn around it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate, erode
from reelmend.masks.overlays.boxed import pointed_at
from reelmend.masks.overlays.calibrate import calibrated
from reelmend.masks.overlays.lasting import sample
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.placement import Placement
from reelmend.masks.overlays.stack import Stack, shown_box
from reelmend.masks.overlays.statistics import deviation
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.overlays.unblend.measure import refit
from reelmend.masks.source import Survey

# Set by trial.
_MAX_OPACITY = 0.8
_MIN_CHANGE, _MIN_TRANSMISSION = 1.2, 0.25  # codes of deviation around the mark, and the share of it in the strokes


def mattes_in(survey: Survey, boxes: Sequence[Hole], active: np.ndarray) -> Iterator[Matte | None]:
    """For each box, the matte of its mark, or None if the whole box is to be filled."""
    clip = survey.clip
    _, stack = sample(survey, active)
    for hole in boxes:
        drawn = Box.of_mask(hole.mask).shifted(hole.box.top, hole.box.left)
        box = shown_box(drawn, clip.layout, clip.orientation)
        layer = pointed_at(stack, stack.numbers, box)
        if not layer or not _is_see_through(layer, stack):
            yield None
        else:
            matte = Placement.of(clip).matte(calibrated(layer, stack, stack.numbers))
            matte = refit(survey, matte, active) or matte
            yield replace(matte, mask=matte.mask & paint([hole], matte.box))


def _is_see_through(layer: Layer, stack: Stack) -> bool:
    """A dull opaque colour looks see-through too, but does not let the scene's changes or grain pass."""
    change = deviation(stack.statistics(stack.numbers, layer.area))
    body, around = erode(layer.strokes, 1), ~dilate(layer.mask, 2)
    if body.any() and around.any() and (usual := np.median(change[around])) > _MIN_CHANGE:
        return layer.peak_opacity < _MAX_OPACITY and bool(np.median(change[body]) > _MIN_TRANSMISSION * usual)
    return layer.peak_opacity < _MAX_OPACITY
