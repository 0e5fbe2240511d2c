"""Apply a change of light, as `flicker` defines it, to padded working planes."""

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend.correct.flicker import ENDS, GAIN_ORDER, GREY, KNOT_CODES, KNOTS, OFFSET_ORDER, cosines
from reelmend.correct.planes import PAD
from reelmend.geometry import Box
from reelmend.imaging.resample import downscale
from reelmend.media.frame import Layout
from reelmend.motion.blocks import SIDE
from reelmend.motion.simd import Float8, load, minimum, store, zeros
from reelmend.solvers.jit import inline, kernel


def apply_change(planes: Sequence[np.ndarray], areas: Sequence[Box], change: np.ndarray, layout: Layout) -> None:
    """Change the `planes` of a picture of `layout` in place. Their padding repeats the edge of their `areas`."""
    tones, gains, offsets, mixes, _ = np.split(change.astype(np.float64), ENDS, axis=1)
    tints = [_tint(planes, index, mix, layout) for index, mix in enumerate(mixes)]
    luma = planes[0]
    for index, (plane, area) in enumerate(zip(planes, areas, strict=True)):
        if not change[index].any():
            continue
        if index and luma is planes[0]:
            luma = _at_chroma(luma, plane, layout.chroma_shift)
        height, width = layout.plane_box(index, layout.box).shape
        rows = (np.arange(plane.shape[0]) - PAD).clip(area.top, area.bottom - 1)
        columns = (np.arange(plane.shape[1]) - PAD).clip(area.left, area.right - 1)
        down, across = cosines(rows, height, GAIN_ORDER), cosines(columns, width, GAIN_ORDER).T
        gain = down @ np.r_[0, gains[index] / GREY].reshape(GAIN_ORDER, -1)
        offset = down[:, :OFFSET_ORDER] @ np.r_[0, offsets[index]].reshape(OFFSET_ORDER, -1)
        offset[:, 0] += tones[index, 0]
        # The curve as a sum of min(luma, knot), which needs no look-up.
        bends = -np.diff(np.diff(tones[index]) / KNOT_CODES, prepend=0, append=0)
        bends, gain, offset, across = (np.ascontiguousarray(x, np.float32) for x in (bends, gain, offset, across))
        _add_change(plane, luma, tints[index], bends, gain, offset, across, index == 0)


def _tint(planes: Sequence[np.ndarray], index: int, mix: np.ndarray, layout: Layout) -> np.ndarray:
    """The part of a plane's change that follows the chroma; empty if there is none."""
    if not mix.any():
        return np.empty((0, 0), np.float32)
    tint = cv2.addWeighted(planes[1], mix[0] / GREY, planes[2], mix[1] / GREY, 0)
    if index or not any(layout.chroma_shift):
        return tint
    under_luma = tint[_luma_box(planes[0], layout.chroma_shift).slices]
    return cv2.resize(under_luma, planes[0].shape[::-1])


def _at_chroma(luma: np.ndarray, chroma: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    if not any(shift):
        return luma
    box = _luma_box(luma, shift)
    border = box.top, chroma.shape[0] - box.bottom, box.left, chroma.shape[1] - box.right
    return cv2.copyMakeBorder(downscale(luma, (box.width, box.height)), *border, cv2.BORDER_REPLICATE)


def _luma_box(luma: np.ndarray, shift: tuple[int, int]) -> Box:
    """Where the padded luma lies in a padded chroma plane."""
    rows, columns = shift
    box = Box(0, 0, luma.shape[0] >> rows, luma.shape[1] >> columns)
    return box.shifted(PAD - (PAD >> rows), PAD - (PAD >> columns))


@kernel
def _add_change(
    plane: np.ndarray,
    luma: np.ndarray,
    tint: np.ndarray,
    bends: np.ndarray,
    gain: np.ndarray,
    offset: np.ndarray,
    across: np.ndarray,
    is_luma: bool,
) -> None:
    """`gain` and `offset` hold, for each row, the weights of the cosines `across` it."""
    height, width = plane.shape
    for row in range(height):
        for column in range(0, width, SIDE):
            at = row * width + column
            slope, constant = zeros(), load(tint, at) if len(tint) else zeros()
            for order in range(GAIN_ORDER):
                slope += load(across, order * width + column) * gain[row, order]
            for order in range(OFFSET_ORDER):
                constant += load(across, order * width + column) * offset[row, order]
            level = load(luma, at)
            if is_luma:  # the change is a function of the midway value
                level += _change_at(level, bends, slope, constant) * 0.5
            store(plane, at, load(plane, at) + _change_at(level, bends, slope, constant))


@inline
def _change_at(level: Float8, bends: np.ndarray, slope: Float8, constant: Float8) -> Float8:
    total = level * slope + constant
    for knot in range(KNOTS):
        total += minimum(level, zeros() + knot * KNOT_CODES) * bends[knot]
    return total
