"""The 8×8 cells around the holes. Motion and fill work on lists of them, so that cost follows the damage."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.motion.lanes import WIDTH, load, store
from reelmend.solvers.jit import kernel

SIDE = WIDTH
AREA = SIDE * SIDE
LEFT, RIGHT, UP, DOWN = range(4)


class Cells(NamedTuple):
    """Some cells of a picture, numbered in reading order.

    Where there is none, the number is their count. Arrays with one spare row therefore need no case for it.
    """

    numbers: np.ndarray  # for each cell of the picture, with a border of one
    places: np.ndarray  # (count, 2): row and column, in cells
    links: np.ndarray  # (count, 4): the neighbours


def halve_marks(marks: np.ndarray) -> np.ndarray:
    """A uint8 map of half the size, which is 255 where any of the four pixels is."""
    rows, columns = marks.shape
    if rows % 2 or columns % 2:
        marks = cv2.copyMakeBorder(marks, 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
    half = cv2.resize(marks, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.threshold(half, 0, 255, cv2.THRESH_BINARY, dst=half)[1]


def cells_around(quads: np.ndarray) -> Cells:
    """The cells that hold the marked squares of 4×4 pixels, and a rim of at least four pixels."""
    chosen = halve_marks(cv2.dilate(quads, np.ones((3, 3), np.uint8)))
    count = cv2.countNonZero(chosen)
    numbers = np.full((chosen.shape[0] + 2, chosen.shape[1] + 2), count, np.int32)
    cells = Cells(numbers, np.empty((count, 2), np.int32), np.full((count, 4), count, np.int32))
    _number(chosen, cells)
    return cells


@kernel
def _number(chosen: np.ndarray, cells: Cells) -> None:
    numbers, places, links = cells
    cell = 0
    for row in range(chosen.shape[0]):
        for column in range(chosen.shape[1]):
            if chosen[row, column]:
                numbers[row + 1, column + 1] = cell
                places[cell, 0], places[cell, 1] = row, column
                left, up = numbers[row + 1, column], numbers[row, column + 1]
                if left < cell:
                    links[cell, LEFT], links[left, RIGHT] = left, cell
                if up < cell:
                    links[cell, UP], links[up, DOWN] = up, cell
                cell += 1


@kernel
def pool(sums: np.ndarray, links: np.ndarray, decay: float) -> None:
    """Add to each cell's eight `sums` those of all other cells, times `decay` for each step between them.

    `sums` has a spare row of zeros, to which the missing `links` lead.
    """
    earlier = np.zeros(sums.shape, np.float32)
    for back in range(LEFT, DOWN, 2):
        for cell in range(len(links)):
            other = WIDTH * links[cell, back]
            store(earlier, WIDTH * cell, (load(earlier, other) + load(sums, other)) * decay)
        for cell in range(len(links) - 1, -1, -1):
            store(sums, WIDTH * cell, load(sums, WIDTH * cell) + load(sums, WIDTH * links[cell, back + 1]) * decay)
        for cell in range(len(links)):
            store(sums, WIDTH * cell, load(sums, WIDTH * cell) + load(earlier, WIDTH * cell))


def with_surroundings(pyramid: list[Cells], chosen: np.ndarray) -> list[np.ndarray]:
    """List, for each level, the cells that hold or adjoin the finest level's `chosen` ones."""
    places = pyramid[0].places[chosen]
    return [_list_near(cells, places, level) for level, cells in enumerate(pyramid)]


@kernel
def _list_near(cells: Cells, places: np.ndarray, halvings: int) -> np.ndarray:
    near = np.zeros(len(cells.places) + 1, np.uint8)
    for index in range(len(places)):
        row, column = places[index, 0] >> halvings, places[index, 1] >> halvings
        for around in range(9):
            near[cells.numbers[row + around // 3, column + around % 3]] = 1
    listed, count = np.empty(len(cells.places), np.int32), 0
    for cell in range(len(listed)):
        listed[count] = cell
        count += near[cell]
    return listed[:count]
