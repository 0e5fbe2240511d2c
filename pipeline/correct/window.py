"""A picture among its neighbours, ready to be corrected."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from reelmend.correct.adjustments import Adjustments
from reelmend.correct.deflicker import apply_change
from reelmend.correct.fields import picture_of
from reelmend.correct.measure import inside
from reelmend.correct.planes import padded, to_working
from reelmend.geometry import Box
from reelmend.lazy import lazy
from reelmend.media.frame import Frame, Layout, Repair

RADIUS = 3  # pictures each way that may lend to a picture

_WORKING_COPIES = 2  # besides the window: the result, and the result moved


def window_bytes(layout: Layout) -> int:
    """The memory that the corrections take in one worker."""
    samples, held = layout.frame_bytes // layout.dtype.itemsize, 2 * RADIUS + 1
    return held * layout.frame_bytes + (held + _WORKING_COPIES) * samples * np.float32().itemsize


@dataclass(eq=False)
class Picture:
    """One frame or field, with its row of the `adjustments`."""

    repair: Repair  # of the whole frame
    parity: int
    adjustments: Adjustments
    row: int
    vectors: dict[int, np.ndarray] = field(default_factory=dict)  # from `align`, by the direction of the neighbour

    @lazy
    def source(self) -> Frame:
        """As decoded, which is what the detectors' motion was computed on."""
        return picture_of(self.repair.frame, self.parity)

    def filled(self) -> Frame:
        return picture_of(self.repair.applied(), self.parity)

    @property
    def is_relit(self) -> bool:
        return bool(self.adjustments.light[self.row].any())

    @property
    def weave(self) -> np.ndarray:
        return self.adjustments.weave[self.row]

    @lazy
    def areas(self) -> list[Box]:
        """In each plane, what lies between the bars."""
        layout, planes = self.source.layout, self.source.planes
        area = inside(layout.box, self.adjustments.bars[self.row])
        boxes = (layout.plane_box(plane, area) for plane in range(len(planes)))
        return [box & Box(0, 0, *plane.shape) for box, plane in zip(boxes, planes, strict=True)]

    @lazy
    def planes(self) -> list[np.ndarray]:
        """The padded working planes, with the flicker taken out."""
        planes = to_working(list(map(padded, self.filled().planes, self.areas)), self.source.layout)
        if self.is_relit:
            apply_change(planes, self.areas, self.adjustments.light[self.row], self.source.layout)
        return planes

    def neighbours(self, pictures: Sequence["Picture"]) -> list["Picture"]:
        """Those of `pictures` that lie in this shot and are not repeats of this or of each other, the nearest first."""
        shots, originals = self.adjustments.shots, self.adjustments.originals
        distinct = {originals[self.row]: self}
        for other in sorted(pictures, key=lambda other: abs(other.row - self.row)):
            if shots[other.row] == shots[self.row] and abs(other.row - self.row) <= RADIUS:
                distinct.setdefault(originals[other.row], other)
        return list(distinct.values())[1:]
