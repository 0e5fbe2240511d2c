"""From a blob's body to the mask of all that the dirt touches."""

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.masks.dust.blobs import excess
from reelmend.masks.dust.compare import MARGIN, Trio
from reelmend.solvers.jit import kernel

_SPREAD = 5  # how far the faint parts may reach from the smallest body, in working pixels
_FAINTEST_SHARE = 0.1  # of the blob's height
_TONE_SHARE = 0.12
_LARGE_AREA = 20
_BLOTCH_AREA = 600
_ISLAND = 7  # clear spots narrower than this, inside a blotch, are nothing to build on
_GLOW = 7  # the width of the brush that takes in a blotch's glow
_QUEUED, _TOUCHED = 1, 2


def outline(blobs: np.ndarray, trio: Trio, labels: np.ndarray, frame: Box, rim: int) -> Iterator[Hole]:
    """Each blob with its soft edge, at the frame's own size, and `rim` pixels more."""
    size = np.array(labels.shape * 2) - 2 * MARGIN
    spreads = (_SPREAD + np.sqrt(blobs["area"][:, None]) / 2).astype(int)
    boxes = np.clip(blobs["box"] - MARGIN + spreads * np.array([-1, -1, 1, 1]), 0, size)
    full_boxes = np.rint(boxes * (np.array(frame.shape * 2) / size)).astype(int).tolist()
    disc = cv2.getStructuringElement(cv2.MORPH_RECT if rim == 1 else cv2.MORPH_ELLIPSE, (2 * rim + 1,) * 2)
    for index, (top, left, bottom, right) in enumerate(boxes.tolist()):
        full, touched = Box(*full_boxes[index]), np.zeros((bottom - top, right - left), np.uint8)
        queue = np.empty(touched.size + 1, np.int64)
        _spread(trio, labels, blobs[index : index + 1], (top + MARGIN, left + MARGIN), touched, queue)
        if blobs["area"][index] > _BLOTCH_AREA:
            touched = cv2.morphologyEx(touched, cv2.MORPH_CLOSE, np.ones((_ISLAND, _ISLAND), np.uint8))
            touched = cv2.dilate(touched, np.ones((_GLOW, _GLOW), np.uint8))
        mask = cv2.dilate(cv2.resize(touched, full.shape[::-1], interpolation=cv2.INTER_NEAREST), disc)
        tight = Box.from_xywh(*cv2.boundingRect(mask))
        yield Hole(tight.shifted(full.top, full.left), mask[tight.slices] > 0, "dust")


@kernel
def _spread(
    trio: Trio, labels: np.ndarray, one: np.ndarray, corner: tuple[int, int], touched: np.ndarray, queue: np.ndarray
) -> None:
    """Mark in `touched` the pixels joined to the blob that differ from the neighbours more than its ring does."""
    blob, (height, width), stride = one[0], touched.shape, labels.shape[1]
    sign, unrest = blob["sign"], (blob["unrest"][0] + blob["unrest"][1]) / 2
    # Where the neighbours agree better than the ring matches them, the ring is dirty too, and the flow was right.
    is_calm = blob["bustle"] < unrest
    shifts, trust, is_blotch = blob["shifts"], int(not is_calm), is_calm and blob["area"] > _BLOTCH_AREA
    level = 1.5 * min(unrest, blob["bustle"] + 2) + 2
    level = max(level, min(_FAINTEST_SHARE * blob["spike"], 2 * level))
    queue[0], head, count = (blob["seed"] // stride - corner[0]) * width + blob["seed"] % stride - corner[1], 0, 1
    while head < count:
        row, column = queue[head] // width, queue[head] % width
        y, x, head = corner[0] + row, corner[1] + column, head + 1
        value = trio.picture[y, x]
        first = trio.first[y + trust * shifts[0, 0], x + trust * shifts[0, 1]]
        second = trio.second[y + trust * shifts[1, 0], x + trust * shifts[1, 1]]
        # One neighbour may hold dirt of its own here, or a moving thing of the same shade.
        is_same = blob["area"] > _LARGE_AREA and abs(value - blob["tone"]) < _TONE_SHARE * blob["spike"]
        is_same = is_same and -excess(value, first, second, -sign) > 2 * level
        is_crust = is_blotch and excess(value, first, second, -sign) > level
        if not (is_same or is_crust or labels[y, x] == blob["label"] or excess(value, first, second, sign) > level):
            continue
        touched[row, column] |= _TOUCHED
        for v in range(max(row - 1, 0), min(row + 2, height)):
            for u in range(max(column - 1, 0), min(column + 2, width)):
                if not touched[v, u] & _QUEUED:
                    queue[count], count = v * width + u, count + 1
                touched[v, u] |= _QUEUED | _TOUCHED * is_same
    for row in range(height):
        for column in range(width):
            touched[row, column] &= _TOUCHED
