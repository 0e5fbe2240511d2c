"""The unknowns of a system, as cells of a padded pixel grid."""

from typing import NamedTuple

import numpy as np

from reelmend.solvers.jit import kernel

REACH = 2  # every equation couples cells at most this far apart, so its stencil is 5 × 5
SIDE = 2 * REACH + 1
TAPS = SIDE * SIDE
CENTRE = TAPS // 2


class Grid(NamedTuple):
    """Vectors are flat copies of the picture, padded so that no stencil needs a bounds check.

    Loops run over `cells` alone, so their cost follows the hole and not the crop.
    """

    height: int
    width: int
    stride: int
    cells: np.ndarray  # where each unknown lies in a vector, in reading order
    rank: np.ndarray  # the inverse of `cells`: a vector of each cell's index there, and -1 for known pixels


def grid_of(unknown: np.ndarray) -> Grid:
    """The grid whose cells are the true pixels."""
    height, width = unknown.shape
    cells = np.empty(np.count_nonzero(unknown), np.int64)
    rank = np.empty((height + 2 * REACH) * (width + 2 * REACH), np.int32)
    rank.fill(-1)
    _number(unknown, cells, rank)
    return Grid(height, width, width + 2 * REACH, cells, rank)


@kernel
def _number(unknown: np.ndarray, cells: np.ndarray, rank: np.ndarray) -> None:
    height, width = unknown.shape
    count = 0
    for y in range(height):
        for x in range(width):
            if unknown[y, x]:
                cells[count] = (y + REACH) * (width + 2 * REACH) + x + REACH
                rank[cells[count]] = count
                count += 1


def picture(grid: Grid, vector: np.ndarray) -> np.ndarray:
    """A view of a vector without its padding."""
    return vector.reshape(-1, grid.stride)[REACH:-REACH, REACH:-REACH]
