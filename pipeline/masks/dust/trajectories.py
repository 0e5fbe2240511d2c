"""A veto by constant-velocity trajectories: a blob that recurs along a straight line through three frames is an object.

This spares small things that move too fast for the flow, such as lamps in a pan, birds and balls. The search is
exhaustive, on the uint8 pictures of a `Triplet`. Distances are in working pixels. The constants are empirical.
"""

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.masks.dust.align import Triplet
from reelmend.solvers.jit import kernel

_MAX_SPEED = 44  # pixels a frame
_DEVIATION_PIXELS, _DEVIATION_SHARE = 3, 0.15  # from a straight line: absolute, plus a share of the speed
_TONE_TOLERANCE = 0.35  # the share of the blob's peak by which it may be paler in the references
_CONTROL_TONE_TOLERANCE = 0.55  # the same in the control search
_MIN_SPIKE_SHARE, _MIN_SPIKE_CODES = 0.25, 14  # of its spike in the references: against its peak, and absolute
_MIN_SHAPE_AREA = 15  # pixels; a smaller blob has no shape to compare
_MAX_SHAPE_CHANGE = 0.3  # the share of its silhouette's pixels
_Triple = tuple[int, int, int]


def find_trajectories(triplet: Triplet, blobs: np.ndarray, is_one_sided: bool) -> tuple[np.ndarray, np.ndarray]:
    """Whether each blob lies on a straight trajectory through both references, and whether that is beyond chance.

    A control search looks for a trajectory with a right angle in it. Only chance makes one, so where it finds one a
    straight one means little.
    """
    second_time = 2 if is_one_sided else -1  # with the target at 0 and the first reference at 1
    is_straight, is_chance = np.zeros((2, len(blobs)), bool)
    _search(triplet, blobs, (second_time, 0), _TONE_TOLERANCE, is_straight)
    straight = np.flatnonzero(is_straight)
    _search(triplet, blobs[straight], (0, second_time), _CONTROL_TONE_TOLERANCE, is_chance)
    is_certain = is_straight.copy()
    is_certain[straight] = ~is_chance[: len(straight)]
    for index in np.flatnonzero(is_certain & (blobs["area"] > _MIN_SHAPE_AREA)):
        is_certain[index] = _keeps_its_shape(triplet, blobs[index], _MAX_SPEED * abs(second_time))
    return is_straight, is_certain


def _keeps_its_shape(triplet: Triplet, blob: np.void, search_range: int) -> bool:
    """Template matching of silhouettes. Three specks may fall in a row, but not three of one shape."""
    box = Box(*blob["box"].tolist()).padded(2)
    area = box.padded(search_range) & Box(0, 0, *triplet.target.shape)
    crops = [picture[area.slices] if blob["sign"] > 0 else ~picture[area.slices] for picture in triplet]
    background = cv2.min(cv2.min(crops[0], crops[1]), crops[2])
    min_tone = (blob["tone"] if blob["sign"] > 0 else 255 - blob["tone"]) - _TONE_TOLERANCE * blob["spike"]
    own, *others = (((crop > min_tone) & (crop - background > _MIN_SPIKE_CODES)).view(np.uint8) for crop in crops)
    silhouette = own[box.slices_in(area)]
    max_changed = _MAX_SHAPE_CHANGE * silhouette.sum()
    return all(cv2.matchTemplate(other, silhouette, cv2.TM_SQDIFF).min() < max_changed for other in others)


@kernel
def _search(triplet: Triplet, blobs: np.ndarray, ratio: tuple[int, int], tolerance: float, found: np.ndarray) -> None:
    """`ratio` is the complex factor (real, imaginary) from the motion to the first reference to that to the second."""
    target, first, second = triplet
    height, width = target.shape
    for index in range(len(blobs)):
        blob = blobs[index]
        y, x, invert = blob["seed"] // width, blob["seed"] % width, 0 if blob["sign"] > 0 else 255
        min_spike = int(max(_MIN_SPIKE_SHARE * blob["peak"], min(_MIN_SPIKE_CODES, (1 - tolerance) * blob["peak"])))
        criteria = invert, int((target[y, x] ^ invert) - tolerance * blob["peak"]), min_spike
        left, right = max(x - _MAX_SPEED, 0), min(x + _MAX_SPEED + 1, width)
        for row in range(max(y - _MAX_SPEED, 0), min(y + _MAX_SPEED + 1, height)):
            if found[index] or not _has_spike(first, target, second, (row, left, right), criteria):
                continue
            for column in range(left, right):
                if found[index] or not _has_spike(first, target, second, (row, column, column + 1), criteria):
                    continue
                dx, dy = column - x, row - y
                radius = _DEVIATION_PIXELS + int(_DEVIATION_SHARE * max(abs(dx), abs(dy)))
                second_x, second_y = x + ratio[0] * dx - ratio[1] * dy, y + ratio[0] * dy + ratio[1] * dx
                for second_row in range(max(second_y - radius, 0), min(second_y + radius + 1, height)):
                    run = second_row, max(second_x - radius, 0), max(min(second_x + radius + 1, width), 0)
                    found[index] |= _has_spike(second, target, first, run, criteria)


@kernel
def _has_spike(picture: np.ndarray, one: np.ndarray, other: np.ndarray, run: _Triple, criteria: _Triple) -> bool:
    """Whether `picture` has a spike against the other two along part of a row. It works in bytes, to vectorise.

    `run` is (row, start, stop). `criteria` is (255 to invert the pictures or else 0, least tone, least spike).
    """
    row, invert, min_tone, highest = np.uint64(run[0]), np.uint8(criteria[0]), np.uint8(criteria[1]), np.uint8(0)
    for column in range(np.uint64(run[1]), np.uint64(run[2])):
        value = np.uint8(picture[row, column] ^ invert)
        others = max(np.uint8(one[row, column] ^ invert), np.uint8(other[row, column] ^ invert))
        highest = max(highest, np.uint8(max(value, others) - others) if value >= min_tone else np.uint8(0))
    return bool(highest > criteria[2])
