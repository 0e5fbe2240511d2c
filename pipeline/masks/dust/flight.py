"""Small things that move too fast for the flow, such as lamps in a pan, birds and balls, still leave a track."""

import numpy as np

from reelmend.masks.dust.blobs import excess
from reelmend.masks.dust.compare import Trio
from reelmend.solvers.jit import kernel

_FASTEST = 44  # working pixels a frame
_SWERVE = 3  # how far a thing may stray from a straight track, beyond a share of its speed
_SWERVE_SHARE = 0.15


def measure_tracks(trio: Trio, blobs: np.ndarray, is_one_sided: bool) -> tuple[np.ndarray, np.ndarray]:
    """How strongly each blob recurs along a straight track through both neighbours, as a share of its height.

    The second array holds the same for tracks with a right angle in them, which only chance produces.
    """
    straight, bent = np.zeros((2, len(blobs)))
    onward = 2 if is_one_sided else -1
    _follow(trio, blobs, (onward, 0), straight)
    _follow(trio, blobs, (0, onward), bent)
    return straight, bent


@kernel
def _follow(trio: Trio, blobs: np.ndarray, turn: tuple[int, int], shares: np.ndarray) -> None:
    """`turn` is the complex factor from the step into the first neighbour to the step into the second."""
    picture, first, second = trio
    height, width = picture.shape
    for index in range(len(blobs)):
        blob = blobs[index]
        y, x, sign = blob["seed"] // width, blob["seed"] % width, blob["sign"]
        best = int(0.3 * blob["peak"])
        for row in range(max(y - _FASTEST, 0), min(y + _FASTEST + 1, height)):
            for column in range(max(x - _FASTEST, 0), min(x + _FASTEST + 1, width)):
                rise = excess(first[row, column], picture[row, column], second[row, column], sign)
                if rise <= best or best > blob["peak"] * 0.7:
                    continue
                down, right = row - y, column - x
                slack = _SWERVE + int(_SWERVE_SHARE * max(abs(down), abs(right)))
                top, left = y + turn[0] * down + turn[1] * right - slack, x + turn[0] * right - turn[1] * down - slack
                for v in range(max(top, 0), min(top + 2 * slack + 1, height)):
                    for u in range(max(left, 0), min(left + 2 * slack + 1, width)):
                        best = max(best, min(rise, excess(second[v, u], picture[v, u], first[v, u], sign)))
        shares[index] = best / blob["peak"]
