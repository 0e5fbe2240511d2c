"""From a blob's body to the mask of all that the dirt touches."""

import cv2
import numpy as np

from reelmend.damage import Hole, widen
from reelmend.geometry import Box
from reelmend.masks.dust.compare import MARGIN, Trio

_SPREAD = 7  # how far the faint parts may reach from the body, in working pixels
_FAINTEST_SHARE = 0.1
_TONE_SHARE = 0.12
_LARGE_AREA = 20


def outline(blob: np.void, trio: Trio, labels: np.ndarray, frame: Box, rim: int) -> Hole:
    """The blob with its soft edge, at the frame's own size, and `rim` pixels more."""
    inner = Box(0, 0, *labels.shape).padded(-MARGIN)
    box = Box(*blob["box"].tolist()).padded(_SPREAD) & inner
    mask = _touched(blob, trio, labels[box.slices] == blob["label"], box)
    rows, columns = frame.height / inner.height, frame.width / inner.width
    top, left, bottom, right = box.shifted(-MARGIN, -MARGIN)
    full = Box(round(top * rows), round(left * columns), round(bottom * rows), round(right * columns))
    mask = widen(cv2.resize(mask.view(np.uint8), full.shape[::-1], interpolation=cv2.INTER_NEAREST).view(bool), rim)
    tight = Box.from_xywh(*cv2.boundingRect(mask.view(np.uint8)))
    return Hole(tight.shifted(full.top, full.left), mask[tight.slices], "dust")


def _touched(blob: np.void, trio: Trio, body: np.ndarray, box: Box) -> np.ndarray:
    """The pixels joined to `body` that differ from the neighbours by more than the ring around it does."""
    picture = trio.picture[box.slices]
    others = (other[box.shifted(*shift).slices] for other, shift in zip(trio[1:], blob["shifts"].tolist(), strict=True))
    rises = [cv2.subtract(picture, other) if blob["sign"] > 0 else cv2.subtract(other, picture) for other in others]
    level = max(_FAINTEST_SHARE * blob["spike"], 1.5 * blob["unrest"].mean() + 2)
    touched = body | (cv2.min(*rises) > int(level))
    if blob["area"] > _LARGE_AREA:
        # One neighbour may hold dirt of its own here, or a moving thing of the same shade.
        is_same_tone = np.abs(picture - np.float32(blob["tone"])) < _TONE_SHARE * blob["spike"]
        touched |= widen(is_same_tone & (cv2.max(*rises) > int(2 * level)), 1)
    parts = cv2.connectedComponents(touched.view(np.uint8))[1]
    return parts == parts.flat[body.argmax()]
