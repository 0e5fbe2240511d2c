"""Region proposals: the locator network, run only on the parts of a frame that show new edges.

Pictures are uint8 (H, W) luma at the search's scale. Gradients are in codes between a pixel's two neighbours.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box, merge_boxes
from reelmend.masks.overlays.network import BLOCK, locate
from reelmend.masks.overlays.stack import Area, Stack
from reelmend.solvers.jit import inline, kernel

REDUCTIONS = (1, 3)  # of the pictures that the locator sees; the second finds marks as large as the frame
_TILE = 16  # pixels
_MIN_EDGE_PIXELS = 5  # in a tile, across its main direction: part of one small letter
_CONTEXT = 16  # pixels that the locator is shown around a box
_PEAK = 0.6  # the locator's probability
MIN_BLOCKS = 5  # a letter of 9 pixels
_WORD_GAP = np.ones((3, 7), np.uint8)  # in blocks: what joins letters to words, and words to a line


class Proposal(NamedTuple):
    """Something like an overlay in the frames `numbers`, seen in pictures made `reduction` times smaller."""

    numbers: Sequence[int]
    area: Area  # in the locator's blocks
    blocks: np.ndarray
    reduction: int

    @property
    def box(self) -> Box:
        return self.area.frame_box

    @property
    def middle(self) -> int:
        return self.numbers[len(self.numbers) // 2]


def propose(stack: Stack, numbers: Sequence[int], box: Box, reduction: int = 1, peak: float = _PEAK) -> list[Proposal]:
    """The groups of blocks that reach the probability `peak` in `box`, out to where it is halved."""
    area = stack.area(box, _CONTEXT, reduction)
    area = Area(
        area.box.scaled(1 / BLOCK).scaled(BLOCK) & stack.area(stack.whole.frame_box, 0, reduction).box, area.scale
    )
    if min(area.box.shape) < 2 * BLOCK:
        return []
    probability = locate(stack.statistics(numbers, area))
    marked = probability > peak / 2
    _, labels, stats, _ = cv2.connectedComponentsWithStats(cv2.dilate(marked.view(np.uint8), _WORD_GAP))
    proposals = []
    for label, (x, y, width, height, _) in enumerate(stats[1:].tolist(), start=1):
        group = Box.from_xywh(x, y, width, height)
        blocks = (labels[group.slices] == label) & marked[group.slices]
        place = Area(group.shifted(area.box.top // BLOCK, area.box.left // BLOCK), area.scale * BLOCK)
        inside = blocks & place.covered_by(box)
        if inside.sum() >= MIN_BLOCKS and probability[group.slices][inside].max() > peak:
            proposals.append(Proposal(numbers, place, blocks, reduction))
    return proposals


class ChangeGate:
    """Remembers what the locator last saw of each part of the frame, and names the parts that have new edges."""

    def __init__(self, whole: Area, min_gradient: int) -> None:
        self._whole, self._min_gradient = whole, min_gradient
        self._seen = np.zeros(whole.box.shape, np.uint8)

    def changed(self, picture: np.ndarray, witnesses: Sequence[np.ndarray]) -> list[Box]:
        """Boxes around the new edges of `picture` that one of the `witnesses`, which are other pictures, shows too."""
        counts = [_new_edges(picture, witness, self._seen, self._min_gradient) for witness in witnesses]
        tiles = np.max(counts, axis=0) >= _MIN_EDGE_PIXELS
        # Whole lines go to the locator together, with their context.
        spread = cv2.dilate(tiles.view(np.uint8), np.ones((3, 7), np.uint8))
        stats = cv2.connectedComponentsWithStats(spread)[2][1:]
        boxes = merge_boxes(
            [Box.from_xywh(*row[:4]).scaled(_TILE) & self._whole.box for row in stats.tolist()], _CONTEXT
        )
        for box in boxes:
            self._seen[box.slices] = picture[box.slices]
        return [box.scaled(self._whole.scale) for box in boxes]


@kernel
def _new_edges(picture: np.ndarray, witness: np.ndarray, seen: np.ndarray, min_gradient: int) -> np.ndarray:
    """For each tile, the lesser eigenvalue of the structure tensor of its new edges, as a count of pixels.

    An edge is new if it is strong, within a third in `witness`, and off by half in `seen`. Edges of one direction give
    zero: they seem to hold still whenever the camera moves along them.
    """
    height, width = picture.shape
    tensors = np.zeros((3, -(-height // _TILE), width), np.float32)
    for y in range(1, height - 1):
        xx, xy, yy = tensors[0, y // _TILE], tensors[1, y // _TILE], tensors[2, y // _TILE]
        for x in range(1, width - 1):
            gx, gy = _gradient(picture, y, x)
            wx, wy = _gradient(witness, y, x)
            sx, sy = _gradient(seen, y, x)
            energy = gx * gx + gy * gy
            holds, is_new = (
                9 * ((gx - wx) ** 2 + (gy - wy) ** 2) < energy,
                4 * ((gx - sx) ** 2 + (gy - sy) ** 2) > energy,
            )
            weight = np.float32((energy > min_gradient**2) & holds & is_new) / (energy + np.float32(1))
            xx[x] += weight * gx * gx
            xy[x] += weight * gx * gy
            yy[x] += weight * gy * gy
    lesser = np.empty((tensors.shape[1], -(-width // _TILE)), np.float32)
    for row in range(lesser.shape[0]):
        for column in range(lesser.shape[1]):
            tile = tensors[:, row, _TILE * column : _TILE * (column + 1)]
            a, b, c = tile[0].sum(), tile[1].sum(), tile[2].sum()
            lesser[row, column] = (a + c) / 2 - np.hypot((a - c) / 2, b)
    return lesser


@inline
def _gradient(picture: np.ndarray, y: int, x: int) -> tuple[np.float32, np.float32]:
    across = np.float32(picture[y, x + 1]) - np.float32(picture[y, x - 1])
    return across, np.float32(picture[y + 1, x]) - np.float32(picture[y - 1, x])
