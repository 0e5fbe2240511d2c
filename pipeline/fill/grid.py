"""A block-sparse view of a plane's mask, with gather and scatter between pictures and block arrays.

A *block array* holds the samples under the grid's 8×8 blocks: float32 (blocks + 1, 8, 8), with a sentinel block of
zeros at the end. A *block mask* is a block array of 0 and 1.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.motion.blocks import AREA, SIDE, BlockSet, blocks_around, max_pool
from reelmend.solvers.jit import kernel

_MIN_DEPTH = 4.5  # samples, which the deepest block of a deep hole averages; empirical
_index = np.uintp  # spares numba the test for negative indices


class BlockRegion(NamedTuple):
    """The numbers of some blocks, and a box that holds or cuts them."""

    box: Box
    blocks: np.ndarray


class BlockGrid:
    """The blocks in and around a boolean `mask` over a whole plane. A still mask keeps its grid from frame to frame."""

    def __init__(self, mask: np.ndarray) -> None:
        self.box = Box(0, 0, *mask.shape)
        self._quarter_mask = max_pool(max_pool(np.negative(mask.view(np.uint8))))  # as uint8, −1 is 255
        self.block_set = blocks_around(self._quarter_mask)
        self._pyramid = [self.block_set]
        self._nearest: dict[BlockGrid, np.ndarray] = {}
        self.all_blocks = np.arange(len(self.block_set.positions), dtype=np.int32)
        self.origins = np.ascontiguousarray(SIDE * self.block_set.positions[:, ::-1], np.float32)  # (x, y) in samples
        self.holes = self.gather(mask)
        self.hole_areas = self.holes[:-1].sum(axis=(1, 2))
        self.damaged_blocks = self.all_blocks[self.hole_areas > 0]
        self.regions = self.connected_regions(self.damaged_blocks)
        self.deep_regions: list[BlockRegion] = []
        self.depths = np.zeros(len(self.holes), np.float32)  # in those, each block's mean distance to a known sample
        self._measure_depths(mask)

    def zeros(self) -> np.ndarray:
        """A new block array."""
        return np.zeros((len(self.all_blocks) + 1, SIDE, SIDE), np.float32)

    def connected_regions(self, blocks: np.ndarray) -> list[BlockRegion]:
        """The 8-connected components of `blocks`."""
        positions = self.block_set.positions[blocks]
        corner = positions.min(axis=0)
        rows, columns = (positions - corner).T
        occupied = np.zeros((rows.max() + 1, columns.max() + 1), np.uint8)
        occupied[rows, columns] = 1
        _, labels, stats, _ = cv2.connectedComponentsWithStats(occupied)
        labels = labels[rows, columns]
        boxes = (Box.from_xywh(*stat).shifted(*(SIDE * corner).tolist()) for stat in (SIDE * stats[1:, :4]).tolist())
        return [BlockRegion(box & self.box, blocks[labels == label]) for label, box in enumerate(boxes, start=1)]

    def region_under(self, box: Box) -> BlockRegion:
        """All of the grid's blocks that touch `box`."""
        numbers = self.block_set.numbers[1:, 1:][
            box.top // SIDE : -(-box.bottom // SIDE), box.left // SIDE : -(-box.right // SIDE)
        ]
        return BlockRegion(box, numbers[numbers < len(self.all_blocks)])

    def gather(self, plane: np.ndarray) -> np.ndarray:
        """A block array of a whole plane's samples."""
        height, width = plane.shape
        if height % SIDE or width % SIDE:
            plane = np.pad(plane, ((0, -height % SIDE), (0, -width % SIDE)))
        array, (rows, columns) = self.zeros(), self.block_set.positions.T
        array[:-1] = plane.reshape(len(plane) // SIDE, SIDE, -1, SIDE)[rows, :, columns]
        return array

    def to_picture(
        self, array: np.ndarray, region: BlockRegion, where: np.ndarray, picture: np.ndarray | None = None
    ) -> np.ndarray:
        """Copy a block array, under the block mask `where`, into a picture of the region's box: by default zeros."""
        picture = np.zeros(region.box.shape, np.float32) if picture is None else picture
        _copy(array, picture, where, self.origins, region, False)
        return picture

    def from_picture(self, array: np.ndarray, region: BlockRegion, where: np.ndarray, picture: np.ndarray) -> None:
        """The reverse of `to_picture`. It skips the picture's NaNs."""
        _copy(array, picture, where, self.origins, region, True)

    def pyramid(self, levels: int) -> list[BlockSet]:
        """The blocks around the holes on each level of an image pyramid, finest first."""
        while len(self._pyramid) < levels:
            self._quarter_mask = max_pool(self._quarter_mask)
            self._pyramid.append(blocks_around(self._quarter_mask))
        return self._pyramid

    def nearest_blocks(self, other: "BlockGrid", shift: tuple[int, int]) -> np.ndarray:
        """For each block of `other`, whose plane is subsampled by `shift`, the number of the nearest in this grid."""
        if other is self:
            return self.all_blocks
        if other not in self._nearest:
            self._nearest[other] = self._find_nearest(other, shift)
        return self._nearest[other]

    def _measure_depths(self, mask: np.ndarray) -> None:
        is_covered = self.hole_areas == AREA
        thick = [region for region in self.regions if is_covered[region.blocks].any()] if is_covered.any() else []
        distances = self.zeros()
        for region in thick:
            box = region.box.padded(1) & self.box
            picture = cv2.distanceTransform(mask[box.slices].view(np.uint8), cv2.DIST_L2, 3)
            self.from_picture(distances, region._replace(box=box), self.holes, picture)
            if (depths := distances[region.blocks].mean(axis=(1, 2))).max() >= _MIN_DEPTH:
                self.deep_regions.append(region)
                self.depths[region.blocks] = depths

    def _find_nearest(self, other: "BlockGrid", shift: tuple[int, int]) -> np.ndarray:
        absent = (self.block_set.numbers[1:-1, 1:-1] == len(self.all_blocks)).view(np.uint8)
        # OpenCV labels the zeros in raster order from 1, which is how blocks are numbered from 0.
        _, labels = cv2.distanceTransformWithLabels(absent, cv2.DIST_L1, 3, labelType=cv2.DIST_LABEL_PIXEL)
        centres = ((2 * other.block_set.positions + 1) << shift) // 2
        return labels.take(np.ravel_multi_index(tuple(centres.T), labels.shape, mode="clip")) - 1


@kernel
def _copy(
    array: np.ndarray, picture: np.ndarray, where: np.ndarray, origins: np.ndarray, region: BlockRegion, to_array: bool
) -> None:
    box, blocks = region
    for block in blocks:
        left, top = int(origins[block, 0]) - box.left, int(origins[block, 1]) - box.top
        first, count = max(-left, 0), min(picture.shape[1] - left, SIDE) - max(-left, 0)
        for y in range(max(-top, 0), min(picture.shape[0] - top, SIDE)):
            for x in range(count):
                in_array = _index(block), _index(y), _index(first + x)
                in_picture = _index(top + y), _index(left + first + x)
                is_selected, sample, pixel = where[in_array] != 0, array[in_array], picture[in_picture]
                if to_array:
                    array[in_array] = pixel if is_selected & (pixel == pixel) else sample
                else:
                    picture[in_picture] = sample if is_selected else pixel
