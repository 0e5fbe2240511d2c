"""Hysteresis thresholding: grow each blob of dirt at a lower threshold, to a mask of all that it touches.

The growing is done on the uint8 pictures of a `Triplet`, so sizes are in working pixels and thresholds in 8-bit codes.
Masks are then scaled to the frame. The constants are empirical.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from reelmend.damage import Hole
from reelmend.geometry import Box
from reelmend.masks.dust.align import BORDER, Triplet
from reelmend.masks.dust.features import signed_spike
from reelmend.solvers.jit import kernel

_MIN_GROWTH = 5  # pixels by which a blob may grow, plus half the root of its area
_MISMATCH_FACTOR, _ROUNDING_CODES = 1.5, 2  # the low threshold is this factor on the local mismatch, plus these codes
_LOW_SPIKE_SHARE = 0.1  # of the blob's spike, which can raise that threshold up to twofold
_TONE_TOLERANCE = 0.12  # the share of the spike within which a pixel has the blob's tone
_MIN_TONE_AREA = 20  # pixels, for a blob's tone to be reliable
_MIN_BLOTCH_AREA = 600
_CLOSING_SIDE = 7  # clear spots narrower than this, inside a blotch, are nothing to build on
_DILATION_SIDE = 7  # takes in a blotch's glow
_QUEUED, _MASKED = 1, 2  # bit flags


def outline(blobs: np.ndarray, triplet: Triplet, labels: np.ndarray, frame: Box, margin: int) -> Iterator[Hole]:
    """Each blob with its soft edge, at the frame's own size, and dilated there by `margin` pixels."""
    limits = np.array(labels.shape * 2) - 2 * BORDER
    growth = (_MIN_GROWTH + np.sqrt(blobs["area"][:, None]) / 2).astype(int)
    boxes = np.clip(blobs["box"] - BORDER + growth * np.array([-1, -1, 1, 1]), 0, limits)
    frame_boxes = np.rint(boxes * (np.array(frame.shape * 2) / limits)).astype(int).tolist()
    disc = cv2.getStructuringElement(cv2.MORPH_RECT if margin == 1 else cv2.MORPH_ELLIPSE, (2 * margin + 1,) * 2)
    for index, (top, left, bottom, right) in enumerate(boxes.tolist()):
        box, mask = Box(*frame_boxes[index]), np.zeros((bottom - top, right - left), np.uint8)
        queue = np.empty(mask.size + 1, np.int64)
        _grow(triplet, labels, blobs[index : index + 1], (top + BORDER, left + BORDER), mask, queue)
        if blobs["area"][index] > _MIN_BLOTCH_AREA:
            mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((_CLOSING_SIDE,) * 2, np.uint8))
            mask = cv2.dilate(mask, np.ones((_DILATION_SIDE,) * 2, np.uint8))
        mask = cv2.dilate(cv2.resize(mask, box.shape[::-1], interpolation=cv2.INTER_NEAREST), disc)
        tight = Box.from_xywh(*cv2.boundingRect(mask))
        yield Hole(tight.shifted(box.top, box.left), mask[tight.slices] > 0, "dust")


@kernel
def _grow(
    triplet: Triplet, labels: np.ndarray, one: np.ndarray, corner: tuple[int, int], mask: np.ndarray, queue: np.ndarray
) -> None:
    """Flood-fill `mask`, whose (top, left) is `corner`, from the `one` blob over spikes above the local mismatch."""
    blob, (height, width), stride = one[0], mask.shape, labels.shape[1]
    sign, vectors, ring_sad = blob["sign"], blob["vectors"], (blob["ring_sad"][0] + blob["ring_sad"][1]) / 2
    # Where the references agree better than the ring matches them, the ring is dirty too, and the flow was right.
    is_ring_dirty = blob["local_rms"] < ring_sad
    use_vectors, is_blotch = int(not is_ring_dirty), is_ring_dirty and blob["area"] > _MIN_BLOTCH_AREA
    low = _MISMATCH_FACTOR * min(ring_sad, blob["local_rms"] + _ROUNDING_CODES) + _ROUNDING_CODES
    low = max(low, min(_LOW_SPIKE_SHARE * blob["spike"], 2 * low))
    queue[0], head, count = (blob["seed"] // stride - corner[0]) * width + blob["seed"] % stride - corner[1], 0, 1
    while head < count:
        row, column = queue[head] // width, queue[head] % width
        y, x, head = corner[0] + row, corner[1] + column, head + 1
        value = triplet.target[y, x]
        first = triplet.first[y + use_vectors * vectors[0, 1], x + use_vectors * vectors[0, 0]]
        second = triplet.second[y + use_vectors * vectors[1, 1], x + use_vectors * vectors[1, 0]]
        # A pixel of the blob's tone need pass one reference only: the other may hold dirt, or an object of that tone.
        has_tone = blob["area"] > _MIN_TONE_AREA and abs(value - blob["tone"]) < _TONE_TOLERANCE * blob["spike"]
        has_tone = has_tone and -signed_spike(value, first, second, -sign) > 2 * low
        is_fringe = is_blotch and signed_spike(value, first, second, -sign) > low  # of the opposite sign
        if has_tone or is_fringe or labels[y, x] == blob["label"] or signed_spike(value, first, second, sign) > low:
            mask[row, column] |= _MASKED
            for v in range(max(row - 1, 0), min(row + 2, height)):
                for u in range(max(column - 1, 0), min(column + 2, width)):
                    if not mask[v, u] & _QUEUED:
                        queue[count], count = v * width + u, count + 1
                    mask[v, u] |= _QUEUED | _MASKED * has_tone
    for row in range(height):
        for column in range(width):
            mask[row, column] &= _MASKED
