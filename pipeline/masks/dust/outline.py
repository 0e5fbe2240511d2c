"""From a blob's body to the mask of all that the dirt touches."""

import cv2
import numpy as np

from reelmend.damage import Hole, widen
from reelmend.geometry import Box
from reelmend.masks.dust.compare import MARGIN, Trio

_SPREAD = 7  # how far the faint parts may reach from the body, in working pixels
_FAINTEST_SHARE = 0.15


def outline(blob: np.void, trio: Trio, labels: np.ndarray, frame: Box, rim: int) -> Hole:
    """The blob with its soft edge, at the frame's own size, and `rim` pixels more."""
    inner = Box(0, 0, *labels.shape).padded(-MARGIN)
    box = Box(*blob["box"].tolist()).padded(_SPREAD) & inner
    first, second = (other[box.shifted(*shift).slices] for other, shift in zip(trio[1:], blob["shifts"].tolist()))
    picture = trio.picture[box.slices]
    if blob["sign"] > 0:
        spike = cv2.subtract(picture, cv2.max(first, second))
    else:
        spike = cv2.subtract(cv2.min(first, second), picture)
    body = labels[box.slices] == blob["label"]
    level = max(_FAINTEST_SHARE * blob["spike"], 1.5 * blob["unrest"].mean() + 2)
    count, parts = cv2.connectedComponents(((spike > level) | body).view(np.uint8))
    mask = parts == parts[body][0]
    rows, columns = frame.height / inner.height, frame.width / inner.width
    top, left, bottom, right = box.shifted(-MARGIN, -MARGIN)
    full = Box(round(top * rows), round(left * columns), round(bottom * rows), round(right * columns))
    mask = cv2.resize(mask.view(np.uint8) * np.uint8(255), full.shape[::-1]) > 127
    mask = widen(mask, rim).view(np.uint8)
    tight = Box.from_xywh(*cv2.boundingRect(mask))
    return Hole(tight.shifted(full.top, full.left), mask[tight.slices] > 0, "dust")
