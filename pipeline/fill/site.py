"""The shape of the work in planes of one size: which samples are damaged, and which cells surround them.

The picture under the cells is held in *sheets*: float32 arrays (cells + 1, 8, 8), whose spare last cell is zero.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.motion.cells import SIDE, Cells, cells_around, halve_marks
from reelmend.solvers.jit import kernel

_index = np.uintp  # spares numba the test for negative indices


class Region(NamedTuple):
    """Some cells, and a box that holds or cuts them."""

    box: Box
    cells: np.ndarray


class Site:
    """Everything that follows from a boolean `mask` over a whole plane. A still mask keeps its site."""

    def __init__(self, mask: np.ndarray) -> None:
        self.box = Box(0, 0, *mask.shape)
        self._quads = halve_marks(halve_marks(np.negative(mask.view(np.uint8))))
        self.cells = cells_around(self._quads)
        self._pyramid = [self.cells]
        self._nearest: dict[Site, np.ndarray] = {}
        self.every_cell = np.arange(len(self.cells.places), dtype=np.int32)
        self.corners = (SIDE * self.cells.places).astype(np.float32)
        self.holes = self.gather(mask)  # 1 where damaged
        self.sizes = self.holes[:-1].sum(axis=(1, 2))
        self.damaged_cells = self.every_cell[self.sizes > 0]
        self.regions = self.group(self.damaged_cells)

    def new_sheet(self) -> np.ndarray:
        return np.zeros((len(self.every_cell) + 1, SIDE, SIDE), np.float32)

    def group(self, cells: np.ndarray) -> list[Region]:
        """The regions that `cells` form."""
        places = self.cells.places[cells]
        corner = places.min(axis=0)
        rows, columns = (places - corner).T
        grid = np.zeros((rows.max() + 1, columns.max() + 1), np.uint8)
        grid[rows, columns] = 1
        _, labels, stats, _ = cv2.connectedComponentsWithStats(grid)
        labels = labels[rows, columns]
        boxes = (Box.from_xywh(*stat).shifted(*(SIDE * corner).tolist()) for stat in (SIDE * stats[1:, :4]).tolist())
        return [Region(box & self.box, cells[labels == label]) for label, box in enumerate(boxes, start=1)]

    def gather(self, plane: np.ndarray) -> np.ndarray:
        """A sheet of a whole plane's samples."""
        rows, columns = plane.shape
        if rows % SIDE or columns % SIDE:
            plane = np.pad(plane, ((0, -rows % SIDE), (0, -columns % SIDE)))
        sheet, (down, across) = self.new_sheet(), self.cells.places.T
        sheet[:-1] = plane.reshape(len(plane) // SIDE, SIDE, -1, SIDE)[down, :, across]
        return sheet

    def region(self, box: Box) -> Region:
        """All cells under `box`."""
        numbers = self.cells.numbers[1:, 1:][
            box.top // SIDE : -(-box.bottom // SIDE), box.left // SIDE : -(-box.right // SIDE)
        ]
        return Region(box, numbers[numbers < len(self.every_cell)])

    def read(
        self, sheet: np.ndarray, region: Region, where: np.ndarray, picture: np.ndarray | None = None
    ) -> np.ndarray:
        """Copy a sheet into a picture over the region's box, by default a black one, `where` a sheet is not zero."""
        picture = np.zeros(region.box.shape, np.float32) if picture is None else picture
        _copy(sheet, picture, where, self.corners, region, False)
        return picture

    def write(self, sheet: np.ndarray, region: Region, where: np.ndarray, picture: np.ndarray) -> None:
        """The reverse of `read`, which passes over NaN."""
        _copy(sheet, picture, where, self.corners, region, True)

    def pyramid(self, levels: int) -> list[Cells]:
        """The cells around the holes in ever smaller copies of the plane."""
        while len(self._pyramid) < levels:
            self._quads = halve_marks(self._quads)
            self._pyramid.append(cells_around(self._quads))
        return self._pyramid

    def nearest_cells(self, other: "Site", shift: tuple[int, int]) -> np.ndarray:
        """For each cell of `other`, whose planes are subsampled by `shift`, the nearest of our own."""
        if other is self:
            return self.every_cell
        if other not in self._nearest:
            self._nearest[other] = self._find_nearest(other, shift)
        return self._nearest[other]

    def _find_nearest(self, other: "Site", shift: tuple[int, int]) -> np.ndarray:
        absent = (self.cells.numbers[1:-1, 1:-1] == len(self.every_cell)).view(np.uint8)
        _, labels = cv2.distanceTransformWithLabels(absent, cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL)
        centres = ((2 * other.cells.places + 1) << shift) // 2
        return labels.take(np.ravel_multi_index(tuple(centres.T), labels.shape, mode="clip")) - 1


@kernel
def _copy(
    sheet: np.ndarray, picture: np.ndarray, where: np.ndarray, corners: np.ndarray, region: Region, into_sheet: bool
) -> None:
    box, cells = region
    for cell in cells:
        top, left = int(corners[cell, 0]) - box.top, int(corners[cell, 1]) - box.left
        first, count = max(-left, 0), min(picture.shape[1] - left, SIDE) - max(-left, 0)
        for y in range(max(-top, 0), min(picture.shape[0] - top, SIDE)):
            for step in range(count):
                ours, theirs = (
                    (_index(cell), _index(y), _index(first + step)),
                    (_index(top + y), _index(left + first + step)),
                )
                chosen, old, new = where[ours] != 0, sheet[ours], picture[theirs]
                if into_sheet:
                    sheet[ours] = new if chosen & (new == new) else old
                else:
                    picture[theirs] = old if chosen else new
