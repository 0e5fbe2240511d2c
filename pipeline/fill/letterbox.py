"""Letterbox and pillarbox bars: what a hole hides of a bar is known, so the picture is not spread into it.

A bar is a run of rows or columns from the frame's edge whose undamaged pixels are all black. Values are unit values.
"""

from dataclasses import replace

import numpy as np

from reelmend.damage import Damage, Estimate, Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.values import CODE
from reelmend.media.frame import Frame

_MAX_BLACK = 20 * CODE  # video black is 16 codes
_TOLERANCE = 5 * CODE  # for a codec's noise, which is greatest beside the picture
_MIN_BLACK_SHARE = 0.85  # of a row's undamaged pixels; the rest may be ringing, or another overlay
_MIN_UNDAMAGED_SHARE = 0.15  # of a row, to judge it by
_MAX_SHARE = 0.4  # of the frame's side; 2.39:1 in a portrait frame leaves 0.38
_MIN_PIXELS = 200  # of a hole's box
_EXACT = 0.5 * CODE


def with_bar_estimates(damage: Damage, frame: Frame) -> Damage:
    """Give the holes that reach into a bar its colour as their estimate there."""
    whole = frame.layout.box
    if not any(map(_is_overlay, damage)):
        return damage
    inner = whole.padded(-1)
    for edge in (
        whole._replace(bottom=1),
        whole._replace(top=inner.bottom),
        whole._replace(right=1),
        whole._replace(left=inner.right),
    ):
        if bar := _bar(frame, damage, edge):
            colour = [float(np.median(frame.unit(plane, edge))) for plane in range(len(frame.planes))]
            damage = tuple(_with_colour(hole, frame, bar, colour) if _is_overlay(hole) else hole for hole in damage)
    return damage


def _is_overlay(hole: Hole) -> bool:
    """Around a speck or a scratch, the solver finds the bar's edge by itself."""
    return hole.kind not in ("dust", "scratches") and hole.mask.size >= _MIN_PIXELS


def _bar(frame: Frame, damage: Damage, edge: Box) -> Box | None:
    """The bar that begins with the frame's outermost row or column `edge`, if a hole reaches into it."""
    whole, is_row = frame.layout.box, edge.height == 1
    depth = int(_MAX_SHARE * (whole.height if is_row else whole.width))
    band = (edge.padded(depth, 0) if is_row else edge.padded(0, depth)) & whole
    if all((hole.box & band).is_empty for hole in damage):
        return None
    luma = frame.luma(edge)
    if 2 * np.count_nonzero(luma < _MAX_BLACK) <= luma.size:
        return None
    black = np.median(luma)
    known = ~paint(damage, band)
    counts = known.sum(axis=int(is_row))
    blacks = (known & (np.abs(frame.luma(band) - black) < _TOLERANCE)).sum(axis=int(is_row))
    is_bar = (blacks > _MIN_BLACK_SHARE * counts) & (counts > _MIN_UNDAMAGED_SHARE * max(edge.shape))
    depth = int(np.argmin(is_bar if edge.top == edge.left == 0 else is_bar[::-1]))  # zero too if all is black
    return (edge.padded(depth - 1, 0) if is_row else edge.padded(0, depth - 1)) & whole if depth else None


def _with_colour(hole: Hole, frame: Frame, bar: Box, colour: list[float]) -> Hole:
    layout = frame.layout
    if (hole.box & bar).is_empty:
        return hole
    box = hole.estimate.box if hole.estimate else layout.aligned(hole.box)
    earlier = hole.estimate.values if hole.estimate else [frame.unit(plane, box) for plane in range(len(colour))]
    error = hole.estimate.error.copy() if hole.estimate else np.full(box.shape, np.inf, np.float32)
    error[(bar & box).slices_in(box)] = _EXACT
    values = tuple(None if plane is None else plane.copy() for plane in earlier)
    for index, plane in enumerate(values):
        if plane is not None:
            plane[layout.plane_box(index, bar & box).slices_in(layout.plane_box(index, box))] = colour[index]
    return replace(hole, estimate=Estimate(box, values, error))
