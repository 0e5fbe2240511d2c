"""Tracks as mask sources. Each frame's holes follow from its own entry in a table, however the job is chunked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from reelmend.damage import Damage, Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.tracking.pliant import mesh_box, through_mesh
from reelmend.masks.tracking.pose import Pose, box_around, centre_of, corner_of, pixels_of, read_at
from reelmend.masks.watermark.matte import Matte
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

# A pixel that the moved mask covers by less than this holds next to nothing of the overlay's soft edge.
_FRINGE = 0.04
_PLIANT_SLACK = 0.015  # of the object's size


@dataclass(frozen=True, eq=False)
class Track:
    """What `hole` marks, as followed from frame `start` on. `table` has an entry a frame, NaN where it was lost."""

    hole: Hole
    start: int
    table: np.ndarray
    reach = 0

    @property
    def found(self) -> np.ndarray:
        return ~np.isnan(self.table.reshape(len(self.table), -1)[:, 0])

    def may_mark(self, frame_count: int) -> np.ndarray:
        marked = np.zeros(frame_count, bool)
        marked[self.start : self.start + len(self.table)] = self.found
        return marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        found = self.found
        for frame in frames:
            index = frame.number - self.start
            hole = self._hole_in(frame, self.table[index]) if 0 <= index < len(found) and found[index] else None
            yield (hole,) if hole and hole.mask.any() else ()

    def _hole_in(self, frame: Frame, entry: np.ndarray) -> Hole | None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class RigidTrack(Track):
    """The entries are poses. A see-through overlay has a `matte`, which lies where `hole` does."""

    matte: Matte | None = None

    def _forward(self, pose: Pose, points: np.ndarray) -> np.ndarray:
        """Where points of the marked frame have gone."""
        return pose.place(points - centre_of(self.hole.box))

    def _backward(self, pose: Pose, points: np.ndarray) -> np.ndarray:
        return (points - pose.centre) / pose.turn + centre_of(self.hole.box)

    def _hole_in(self, frame: Frame, entry: np.ndarray) -> Hole | None:
        pose, source = Pose(*entry.tolist()), self.matte.box if self.matte else self.hole.box.padded(1)
        moved = box_around(self._forward(pose, _corners(source))) & frame.layout.box
        if moved.is_empty:
            return None
        box, padded = frame.layout.aligned(moved), self.hole.box.padded(1)
        cover = paint([self.hole], padded).astype(np.float32)
        mask = read_at(cover, self._backward(pose, pixels_of(box)) - corner_of(padded)) > _FRINGE
        if self.matte is None or not mask.any():
            return Hole(box, mask, self.hole.kind)
        matte = replace(self._moved(self.matte, pose, box, frame.layout), mask=mask)
        return matte.hole(frame, self.hole.kind)

    def _moved(self, matte: Matte, pose: Pose, box: Box, layout: Layout) -> Matte:
        def moved(field: np.ndarray, plane: int = 0) -> np.ndarray:
            points = self._backward(pose, pixels_of(box, layout.shift(plane))) - corner_of(matte.box)
            return read_at(field, points, layout.shift(plane), cv2.INTER_CUBIC)

        return replace(
            matte,
            box=box,
            opacity=np.clip(moved(matte.opacity), 0, 1),
            paint=tuple(moved(field, plane) for plane, field in enumerate(matte.paint)),
            noise=np.maximum(moved(matte.noise), matte.noise.min()),
            doubt=np.abs(moved(matte.doubt)),
        )


class PliantTrack(Track):
    """The entries are meshes."""

    def _hole_in(self, frame: Frame, entry: np.ndarray) -> Hole | None:
        contours, _ = cv2.findContours(self.hole.mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
        marked = (corner_of(self.hole.box) + contour[..., 0] + 1j * contour[..., 1] for contour in contours)
        rims = [through_mesh(entry, mesh_box(self.hole), rim) for rim in marked]
        slack = 1 + round(_PLIANT_SLACK * min(self.hole.box.shape))
        box = box_around(np.concatenate(rims)).padded(slack) & frame.layout.box
        if box.is_empty:
            return None
        polygons = [np.rint(np.c_[rim.real - box.left, rim.imag - box.top]).astype(np.int32) for rim in rims]
        mask = cv2.fillPoly(np.zeros(box.shape, np.uint8), polygons, (1,)).view(bool)
        return Hole(box, dilate(mask, slack), self.hole.kind)


def _corners(box: Box) -> np.ndarray:
    return np.add.outer([box.left, box.right - 1], [1j * box.top, 1j * (box.bottom - 1)])
