"""Sparse sets of 8×8 blocks around the holes. Block flow and the fill work on these, so cost follows the damage.

Blocks are numbered in raster order. The number of a missing block is the count of blocks, so an array with one
sentinel row at its end needs no branch for it.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.imaging.resample import downscale
from reelmend.motion.simd import LANES, load, store
from reelmend.solvers.jit import kernel

SIDE = LANES  # one row of a block is one SIMD vector
AREA = SIDE * SIDE
LEFT, RIGHT, UP, DOWN = range(4)


class BlockSet(NamedTuple):
    """Some blocks of a picture. All arrays are int32."""

    numbers: np.ndarray  # (rows + 2, columns + 2): the number of each block of the picture, with a border of one
    positions: np.ndarray  # (count, 2): row and column, in blocks
    neighbours: np.ndarray  # (count, 4): the numbers of the blocks to the LEFT, RIGHT, UP and DOWN


def max_pool(mask: np.ndarray) -> np.ndarray:
    """2×2 max pooling of a uint8 mask of 0 and 255."""
    rows, columns = mask.shape
    if rows % 2 or columns % 2:
        mask = cv2.copyMakeBorder(mask, 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
    half = downscale(mask, 2)
    return cv2.threshold(half, 0, 255, cv2.THRESH_BINARY, dst=half)[1]


def blocks_around(quarter_mask: np.ndarray) -> BlockSet:
    """The blocks that cover a mask, given at a quarter of the resolution, and a margin of at least four pixels."""
    selected = max_pool(cv2.dilate(quarter_mask, np.ones((3, 3), np.uint8)))
    count = cv2.countNonZero(selected)
    numbers = np.full((selected.shape[0] + 2, selected.shape[1] + 2), count, np.int32)
    block_set = BlockSet(numbers, np.empty((count, 2), np.int32), np.full((count, 4), count, np.int32))
    _number_blocks(selected, block_set)
    return block_set


@kernel
def _number_blocks(selected: np.ndarray, block_set: BlockSet) -> None:
    numbers, positions, neighbours = block_set
    block = 0
    for row in range(selected.shape[0]):
        for column in range(selected.shape[1]):
            if selected[row, column]:
                numbers[row + 1, column + 1] = block
                positions[block, 0], positions[block, 1] = row, column
                left, up = numbers[row + 1, column], numbers[row, column + 1]
                if left < block:
                    neighbours[block, LEFT], neighbours[left, RIGHT] = left, block
                if up < block:
                    neighbours[block, UP], neighbours[up, DOWN] = up, block
                block += 1


@kernel
def exponential_filter(sums: np.ndarray, neighbours: np.ndarray, decay: float) -> None:
    """Convolve float32 (count + 1, 8) `sums` in place with `decay` ** distance, counted in blocks along the axes.

    This is a separable recursive filter, with a causal and an anticausal pass. The sentinel row must be zero.
    """
    causal = np.zeros(sums.shape, np.float32)
    for before in range(LEFT, DOWN, 2):  # LEFT and UP, each followed by its opposite
        for block in range(len(neighbours)):
            other = LANES * neighbours[block, before]
            store(causal, LANES * block, (load(causal, other) + load(sums, other)) * decay)
        for block in range(len(neighbours) - 1, -1, -1):
            other = LANES * neighbours[block, before + 1]
            store(sums, LANES * block, load(sums, LANES * block) + load(sums, other) * decay)
        for block in range(len(neighbours)):
            store(sums, LANES * block, load(sums, LANES * block) + load(causal, LANES * block))


def dilate_blocks(pyramid: list[BlockSet], selected: np.ndarray) -> list[np.ndarray]:
    """For each level, the numbers of the blocks that cover or adjoin the `selected` blocks of the finest."""
    positions = pyramid[0].positions[selected]
    return [_blocks_near(block_set, positions, level) for level, block_set in enumerate(pyramid)]


@kernel
def _blocks_near(block_set: BlockSet, positions: np.ndarray, level: int) -> np.ndarray:
    is_near = np.zeros(len(block_set.positions) + 1, np.uint8)
    for index in range(len(positions)):
        row, column = positions[index, 0] >> level, positions[index, 1] >> level
        for around in range(9):
            is_near[block_set.numbers[row + around // 3, column + around % 3]] = 1
    blocks, count = np.empty(len(block_set.positions), np.int32), 0
    for block in range(len(blocks)):
        blocks[count] = block
        count += is_near[block]
    return blocks[:count]
