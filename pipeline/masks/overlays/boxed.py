"""Marks in a box, for the pointed network: a box that a user drew, or one around a mark that the search has found.

Thresholds were set by trial on marks drawn over real footage.
"""

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.interiors import with_coloured_shapes
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.refine import all_moves, with_frozen
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.statistics import deviation, mean_picture

_MAX_BOX_SIDE = 200  # pixels, of the shorter side; the network was trained on no larger mark in a box
_MEANT, _MIN_EXTENT = 0.8, 0.5  # the confidence, and the share of a box's width or height, of what it was drawn for
# Glyph heights:
_MARGIN = 0.2
_ICON_RISE, _ICON_REACH = 0.5, 1.7  # by which an icon may pass a name: above and below, and sideways
_MIN_ICON = 0.5
_MIN_KEPT = 0.8  # of the strokes that the plain network found


def pointed_at(stack: Stack, numbers: np.ndarray, box: Box) -> Layer | None:
    """The mark that a user drew the `box` around, if the frames `numbers` together show one that fits it."""
    reduction = int(np.ceil(min(box.shape) / stack.scale / _MAX_BOX_SIDE))
    whole = with_frozen(Layer.segment(stack, numbers, box, reduction, is_pointed=True), stack, numbers)
    seen = whole.within(box)
    if seen is None or seen.summary().confidence < _MEANT:
        return None
    if max(seen.box.width / box.width, seen.box.height / box.height) < _MIN_EXTENT:
        return None
    mean = mean_picture(stack.statistics(numbers, whole.area))
    return with_coloured_shapes(whole, mean, whole.area.covered_by(box)).within(box)


def second_look(layer: Layer, stack: Stack, numbers: np.ndarray) -> Layer:
    """A network that is told where a mark is gives a better matte. Where all the scene moves, it also finds an icon."""
    if (confidence := layer.summary().confidence) < _MEANT:
        return layer
    height, reduction = layer.glyph_height * layer.area.scale, round(layer.area.scale / stack.scale)
    box = layer.box.padded(round(_ICON_RISE * height), round(_ICON_REACH * height)) & stack.whole.frame_box
    area = stack.area(box, reduction=reduction)
    moves = all_moves(deviation(stack.statistics(numbers, area))[~dilate(layer.mask_on(area), 2)])
    box = box if moves else layer.box.padded(round(_MARGIN * height))
    whole = with_frozen(Layer.segment(stack, numbers, box, reduction, is_pointed=True), stack, numbers)
    if moves and whole.mask.any():
        mean = mean_picture(stack.statistics(numbers, whole.area))
        whole = with_coloured_shapes(whole, mean, whole.area.covered_by(box))
    seen = whole.within(box)
    seen = seen and _without_specks(seen, layer)
    if not seen or seen.mask_on(layer.area)[layer.strokes].mean() < _MIN_KEPT:
        return layer
    return seen.with_confidence(confidence)  # a box makes the network sure of scenery too


def _without_specks(layer: Layer, first: Layer) -> Layer | None:
    """Only the components that the `first` layer has too, and those as tall as an icon."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(layer.mask.view(np.uint8))
    tall = np.flatnonzero(stats[:, cv2.CC_STAT_HEIGHT] >= _MIN_ICON * first.glyph_height)
    return layer.inside(np.isin(labels, [*tall, *np.unique(labels[dilate(first.mask_on(layer.area), 2)])]))
