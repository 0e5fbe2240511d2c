"""The damage of one frame: what mask sources hand to the fill. It is sparse, so cost follows the damage."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate

_GROUPING_BLOCK = 8  # pixels; marks in touching blocks of this size form one hole
RINGING_PIXELS = 2  # how far a lossy codec's ringing shows around an overlay; empirical
PARTLY_HIDDEN = "partly hidden"  # the kind of a footprint in which some of the scene may show


@dataclass(frozen=True, eq=False)
class Estimate:
    """The picture as recovered through see-through damage, such as a watermark or a faint scratch.

    `values` holds unit values for each plane over `layout.plane_box(plane, box)`; None gives that plane no estimate.
    `error` is their expected standard deviation at each pixel of `box`, in unit values, and infinite where nothing
    survives. The fill weighs an estimate against other frames and the solver, by inverse variance.
    """

    box: Box
    values: tuple[np.ndarray | None, ...]
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class Hole:
    """Damaged pixels: a boolean `mask` over `box`, which lies inside the frame. Holes may overlap.

    A source that marks the same pixels in many frames hands over the same `mask` array each time, so that what is
    derived from it can be kept. If it has a `core`, only that is covered, and the rest of it is a codec's ringing.
    """

    box: Box
    mask: np.ndarray
    kind: str = "mask"
    estimate: Estimate | None = None
    core: "Hole | None" = None

    def grown(self, pixels: int, frame: Box) -> "Hole":
        """Dilated by a disc, within the frame."""
        box = self.box.padded(pixels) & frame
        core = self.core and self.core.grown(pixels, frame)
        return replace(self, box=box, mask=dilate(paint([self], box), pixels), core=core)

    def with_ringing(self, frame: Box) -> "Hole":
        """Dilated to take in a codec's ringing, with this hole as its core."""
        return replace(self.grown(RINGING_PIXELS, frame), core=self)


Damage = tuple[Hole, ...]


def paint(holes: Iterable[Hole], box: Box) -> np.ndarray:
    """The boolean mask of all `holes` over `box`."""
    canvas = np.zeros(box.shape, bool)
    for hole in holes:
        common = hole.box & box
        if not common.is_empty:
            canvas[common.slices_in(box)] |= hole.mask[common.slices_in(hole.box)]
    return canvas


def crop_or_pad(values: np.ndarray, box: Box, wanted: Box, padding: float) -> np.ndarray:
    """The (..., H, W) `values`, which cover `box`, over the `wanted` box."""
    common = box & wanted
    if common == wanted:
        return np.array(values[..., *common.slices_in(box)], np.float32, order="C")
    result = np.full((*values.shape[:-2], *wanted.shape), padding, np.float32)
    if not common.is_empty:
        result[..., *common.slices_in(wanted)] = values[..., *common.slices_in(box)]
    return result


def find_holes(mask: np.ndarray, kind: str = "mask", box: Box | None = None) -> Damage:
    """The connected components of a boolean mask over `box` (by default the frame), found on 8×8 blocks."""
    rows, columns = -(-mask.shape[0] // _GROUPING_BLOCK), -(-mask.shape[1] // _GROUPING_BLOCK)
    padded = np.zeros((rows * _GROUPING_BLOCK, columns * _GROUPING_BLOCK), np.uint8)
    padded[: mask.shape[0], : mask.shape[1]] = mask
    # Eight pixels read as one integer, which is zero only if all of them are.
    blocks = padded.view(np.uint64).reshape(rows, _GROUPING_BLOCK, columns).max(axis=1) > 0
    _, labels, stats, _ = cv2.connectedComponentsWithStats(blocks.view(np.uint8))
    top, left = (box.top, box.left) if box else (0, 0)
    holes = []
    for label, (x, y, width, height, _) in enumerate(stats[1:].tolist(), start=1):
        own = (labels[y : y + height, x : x + width] == label).repeat(_GROUPING_BLOCK, 0).repeat(_GROUPING_BLOCK, 1)
        coarse = Box.from_xywh(*(_GROUPING_BLOCK * edge for edge in (x, y, width, height)))
        marks = padded[coarse.slices] & own
        tight = Box.from_xywh(*cv2.boundingRect(marks))
        holes.append(Hole(tight.shifted(coarse.top + top, coarse.left + left), marks[tight.slices] > 0, kind))
    return tuple(holes)
