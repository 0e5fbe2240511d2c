"""The shape of the work in planes of one size: which samples are damaged, and which cells surround them.

The picture under the cells is held in *sheets*, arrays of 64 values a cell. A *spot* is one damaged sample.
"""

from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.motion.cells import AREA, DOWN, LEFT, RIGHT, SIDE, UP, Cells, cells_around, halve_marks
from reelmend.motion.plates import sample_cells
from reelmend.solvers.jit import kernel


class Spots(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    at: np.ndarray  # index into a flat sheet
    around: np.ndarray  # (count, 4): the same for the four neighbours; at the picture's edge, the spot's own


class Region(NamedTuple):
    """Spots that lie close together."""

    box: Box
    spots: slice


class Site:
    """Everything that follows from a boolean `mask` over a whole plane. A still mask keeps its site."""

    def __init__(self, mask: np.ndarray) -> None:
        self.mask = mask
        self.box = Box(0, 0, *mask.shape)
        self._quads = halve_marks(halve_marks(np.negative(mask.view(np.uint8))))
        self.cells = cells_around(self._quads)
        self.corners = (SIDE * self.cells.places).astype(np.float32)
        self.every_cell = np.arange(len(self.corners), dtype=np.uint32)
        self.spots, self.regions = self._list_spots()
        self._pyramid = [self.cells]

    def pyramid(self, levels: int) -> list[Cells]:
        """The cells around the holes in ever smaller copies of the plane."""
        while len(self._pyramid) < levels:
            self._quads = halve_marks(self._quads)
            self._pyramid.append(cells_around(self._quads))
        return self._pyramid

    def paste(self, box: Box, mask: np.ndarray, values: np.ndarray, sheet: np.ndarray) -> None:
        """Write the `values` over `box` into a sheet, under `mask`, which holds only spots."""
        _paste(self.cells.numbers, (box.top, box.left), mask, values, sheet)

    def indices(self, region: Region, box: Box) -> np.ndarray:
        """Where the region's spots lie in a flat array over `box`."""
        rows, columns = self.spots.rows[region.spots], self.spots.columns[region.spots]
        return ((rows - box.top) * box.width + (columns - box.left)).astype(np.intp)

    def sample(
        self, plates: list[np.ndarray], scale: float, cells: np.ndarray, steps: np.ndarray | None = None
    ) -> np.ndarray:
        """A sheet of each plate, in which `cells` are moved by their steps, and all others are unknown."""
        corners = self.corners if steps is None else self.corners + steps
        sheets = np.zeros((len(plates), AREA * len(corners)), np.float32)
        for plate, sheet in zip(plates, sheets, strict=True):
            sample_cells(plate, corners, cells, scale, sheet)
        if plates[0].dtype.kind == "f":
            sheets *= sheets.all(axis=0)  # a wild value in one plane leaves the sample unknown in all
        return sheets

    def nearest_cells(self, other: "Site", shift: tuple[int, int]) -> np.ndarray:
        """For each cell of `other`, whose planes are subsampled by `shift`, the nearest of our own."""
        if other is self:
            return self.every_cell
        absent = (self.cells.numbers[1:-1, 1:-1] < 0).view(np.uint8)
        _, labels = cv2.distanceTransformWithLabels(absent, cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL)
        centres = ((2 * other.cells.places + 1) << shift) // 2
        return labels.take(np.ravel_multi_index(tuple(centres.T), labels.shape, mode="clip")) - 1

    def _list_spots(self) -> tuple[Spots, list[Region]]:
        count = np.count_nonzero(self.mask)
        spots = Spots(*np.empty((3, count), np.uint32), np.empty((count, 4), np.uint32))
        groups, labels = cv2.connectedComponents((self.cells.numbers >= 0).view(np.uint8), connectivity=4)
        labels = labels[1:-1, 1:-1][tuple(self.cells.places.T)]
        order = np.argsort(labels, kind="stable")
        starts = _list_spots(self.mask, self.cells, order, spots)[np.searchsorted(labels[order], np.arange(1, groups))]
        edges = [
            reduce.reduceat(axis, starts) + end
            for end, reduce in enumerate((np.minimum, np.maximum))
            for axis in spots[:2]
        ]
        boxes = np.transpose(edges).tolist()
        spans = pairwise([*starts.tolist(), count])
        return spots, [Region(Box(*box), slice(*span)) for box, span in zip(boxes, spans, strict=True)]


@kernel
def _list_spots(mask: np.ndarray, cells: Cells, order: np.ndarray, spots: Spots) -> np.ndarray:
    """Fill `spots` cell by cell in the given order, and return where each cell's begin."""
    height, width = mask.shape
    rows, columns, indices, around = spots
    starts, spot = np.empty(len(order), np.int64), 0
    for turn, cell in enumerate(order):
        starts[turn] = spot
        top, left, links = SIDE * cells.places[cell, 0], SIDE * cells.places[cell, 1], cells.links
        for y in range(min(SIDE, height - top)):
            for x in range(min(SIDE, width - left)):
                if not mask[top + y, left + x]:
                    continue
                within = SIDE * y + x
                at = AREA * cell + within
                rows[spot], columns[spot], indices[spot] = top + y, left + x, at
                before = at - 1 if x else AREA * links[cell, LEFT] + within + SIDE - 1
                after = at + 1 if x < SIDE - 1 else AREA * links[cell, RIGHT] + within - SIDE + 1
                above = at - SIDE if y else AREA * links[cell, UP] + within + AREA - SIDE
                below = at + SIDE if y < SIDE - 1 else AREA * links[cell, DOWN] + within - AREA + SIDE
                around[spot, LEFT] = before if left + x > 0 else at
                around[spot, RIGHT] = after if left + x < width - 1 else at
                around[spot, UP] = above if top + y > 0 else at
                around[spot, DOWN] = below if top + y < height - 1 else at
                spot += 1
    return starts


@kernel
def _paste(
    numbers: np.ndarray, corner: tuple[int, int], mask: np.ndarray, values: np.ndarray, sheet: np.ndarray
) -> None:
    for y in range(mask.shape[0]):
        for x in range(mask.shape[1]):
            if mask[y, x]:
                row, column = corner[0] + y, corner[1] + x
                cell = numbers[row // SIDE + 1, column // SIDE + 1]
                sheet[AREA * cell + SIDE * (row % SIDE) + column % SIDE] = values[y, x]
