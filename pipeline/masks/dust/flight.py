"""Small things that move too fast for the flow, such as lamps in a pan, birds and balls, still leave a track."""

import numpy as np

from reelmend.masks.dust.blobs import excess
from reelmend.masks.dust.compare import Trio
from reelmend.solvers.jit import kernel

_FASTEST = 44  # working pixels a frame
_SWERVE = 3  # how far a thing may stray from a straight track, beyond a share of its speed
_SWERVE_SHARE = 0.15
_TRACK_SHARE, _CHANCE_SHARE = 0.6, 0.4  # of the blob's peak, at the other two places


def find_tracks(trio: Trio, blobs: np.ndarray, is_one_sided: bool) -> tuple[np.ndarray, np.ndarray]:
    """Whether each blob recurs along a straight track through both neighbours, and whether that is beyond chance.

    Only chance makes a track with a right angle in it, so where one is found a straight one means little.
    """
    onward = 2 if is_one_sided else -1
    is_tracked, is_chance = np.zeros((2, len(blobs)), bool)
    _follow(trio, blobs, (onward, 0), _TRACK_SHARE, is_tracked)
    tracked = np.flatnonzero(is_tracked)
    _follow(trio, blobs[tracked], (0, onward), _CHANCE_SHARE, is_chance)
    is_certain = is_tracked.copy()
    is_certain[tracked] = ~is_chance[: len(tracked)]
    return is_tracked, is_certain


@kernel
def _follow(trio: Trio, blobs: np.ndarray, turn: tuple[int, int], share: float, found: np.ndarray) -> None:
    """`turn` is the complex factor from the step into the first neighbour to the step into the second."""
    picture, first, second = trio
    height, width = picture.shape
    for index in range(len(blobs)):
        blob = blobs[index]
        y, x, sign, least = blob["seed"] // width, blob["seed"] % width, blob["sign"], int(share * blob["peak"])
        left, right = max(x - _FASTEST, 0), min(x + _FASTEST + 1, width)
        for row in range(max(y - _FASTEST, 0), min(y + _FASTEST + 1, height)):
            if found[index] or _highest(first, picture, second, (row, left, right), sign) <= least:
                continue
            for column in range(left, right):
                if found[index] or excess(first[row, column], picture[row, column], second[row, column], sign) <= least:
                    continue
                down, across = row - y, column - x
                slack = _SWERVE + int(_SWERVE_SHARE * max(abs(down), abs(across)))
                v, u = y + turn[0] * down + turn[1] * across, x + turn[0] * across - turn[1] * down
                for near in range(max(v - slack, 0), min(v + slack + 1, height)):
                    stretch = near, max(u - slack, 0), max(min(u + slack + 1, width), 0)
                    found[index] |= _highest(second, picture, first, stretch, sign) > least


@kernel
def _highest(own: np.ndarray, one: np.ndarray, other: np.ndarray, stretch: tuple[int, int, int], sign: int) -> int:
    """The greatest `excess` of `own` along part of a row. It is worked out in bytes, so that it vectorises."""
    row, flip, highest = np.uint64(stretch[0]), np.uint8(0 if sign > 0 else 255), np.uint8(0)
    for column in range(np.uint64(stretch[1]), np.uint64(stretch[2])):
        bar = max(np.uint8(one[row, column] ^ flip), np.uint8(other[row, column] ^ flip))
        highest = max(highest, np.uint8(max(np.uint8(own[row, column] ^ flip), bar) - bar))
    return highest
