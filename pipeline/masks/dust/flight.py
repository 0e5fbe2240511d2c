"""Small things that move too fast for the flow, such as lamps in a pan, birds and balls, still leave a track."""

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.masks.dust.compare import Trio
from reelmend.solvers.jit import kernel

_FASTEST = 44  # working pixels a frame
_SWERVE = 3  # how far a thing may stray from a straight track, beyond a share of its speed
_SWERVE_SHARE = 0.15
_TONE_SHARE, _CHANCE_SHARE = 0.35, 0.55  # of the blob's peak, by which it may be paler at the other two places
_LEAST_SHARE, _LEAST_LEVELS = 0.25, 14  # by which it must stand out there, against whatever background
_SHAPED_AREA = 15
_SHAPE_SLACK = 0.3  # the share of its pixels by which a thing's silhouette may change
_Triple = tuple[int, int, int]


def find_tracks(trio: Trio, blobs: np.ndarray, is_one_sided: bool) -> tuple[np.ndarray, np.ndarray]:
    """Whether each blob recurs along a straight track through both neighbours, and whether that is beyond chance.

    Only chance makes a track with a right angle in it, so where one is found a straight one means little.
    """
    onward = 2 if is_one_sided else -1
    is_tracked, is_chance = np.zeros((2, len(blobs)), bool)
    _follow(trio, blobs, (onward, 0), _TONE_SHARE, is_tracked)
    tracked = np.flatnonzero(is_tracked)
    _follow(trio, blobs[tracked], (0, onward), _CHANCE_SHARE, is_chance)
    is_certain = is_tracked.copy()
    is_certain[tracked] = ~is_chance[: len(tracked)]
    for index in np.flatnonzero(is_certain & (blobs["area"] > _SHAPED_AREA)):
        is_certain[index] = _keeps_its_shape(trio, blobs[index], _FASTEST * abs(onward))
    return is_tracked, is_certain


def _keeps_its_shape(trio: Trio, blob: np.void, distance: int) -> bool:
    """Three specks may fall in a row, but not three of one shape."""
    whole = Box(0, 0, *trio.picture.shape)
    box = Box(*blob["box"].tolist()).padded(2)
    area = box.padded(distance) & whole
    crops = [plane[area.slices] if blob["sign"] > 0 else ~plane[area.slices] for plane in trio]
    ground = cv2.min(cv2.min(crops[0], crops[1]), crops[2])
    palest = (blob["tone"] if blob["sign"] > 0 else 255 - blob["tone"]) - _TONE_SHARE * blob["spike"]
    own, *others = (((crop > palest) & (crop - ground > _LEAST_LEVELS)).view(np.uint8) for crop in crops)
    shape = own[box.slices_in(area)]
    return all(cv2.matchTemplate(other, shape, cv2.TM_SQDIFF).min() < _SHAPE_SLACK * shape.sum() for other in others)


@kernel
def _follow(trio: Trio, blobs: np.ndarray, turn: tuple[int, int], share: float, found: np.ndarray) -> None:
    """`turn` is the complex factor from the step into the first neighbour to the step into the second."""
    picture, first, second = trio
    height, width = picture.shape
    for index in range(len(blobs)):
        blob = blobs[index]
        y, x, flip = blob["seed"] // width, blob["seed"] % width, 0 if blob["sign"] > 0 else 255
        least = int(max(_LEAST_SHARE * blob["peak"], min(_LEAST_LEVELS, (1 - share) * blob["peak"])))
        look = flip, int((picture[y, x] ^ flip) - share * blob["peak"]), least
        left, right = max(x - _FASTEST, 0), min(x + _FASTEST + 1, width)
        for row in range(max(y - _FASTEST, 0), min(y + _FASTEST + 1, height)):
            if found[index] or not _shows(first, picture, second, (row, left, right), look):
                continue
            for column in range(left, right):
                if found[index] or not _shows(first, picture, second, (row, column, column + 1), look):
                    continue
                down, across = row - y, column - x
                slack = _SWERVE + int(_SWERVE_SHARE * max(abs(down), abs(across)))
                v, u = y + turn[0] * down + turn[1] * across, x + turn[0] * across - turn[1] * down
                for near in range(max(v - slack, 0), min(v + slack + 1, height)):
                    stretch = near, max(u - slack, 0), max(min(u + slack + 1, width), 0)
                    found[index] |= _shows(second, picture, first, stretch, look)


@kernel
def _shows(own: np.ndarray, one: np.ndarray, other: np.ndarray, stretch: _Triple, look: _Triple) -> bool:
    """Whether `own` alone has something of the `look` along part of a row. It is worked in bytes, to vectorise.

    `stretch` is (row, start, stop). `look` is (255 to invert the pictures, least tone, least excess).
    """
    row, flip, tone, highest = np.uint64(stretch[0]), np.uint8(look[0]), np.uint8(look[1]), np.uint8(0)
    for column in range(np.uint64(stretch[1]), np.uint64(stretch[2])):
        value = np.uint8(own[row, column] ^ flip)
        bar = max(np.uint8(one[row, column] ^ flip), np.uint8(other[row, column] ^ flip))
        highest = max(highest, np.uint8(max(value, bar) - bar) if value >= tone else np.uint8(0))
    return bool(highest > look[2])
