"""Tracks as mask sources: the marked mask, warped into each frame by a similarity transform or by a mesh.

A frame's hole follows from its own entry in a table, however the job is chunked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from reelmend.damage import PARTLY_HIDDEN, Damage, Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.unblend.matte import Matte
from reelmend.masks.tracking.deformable import mesh_box, warp_points
from reelmend.masks.tracking.pose import Pose, bounding_box, centre_of, corner_of, pixel_grid, sample_at
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion

# A pixel that the warped mask covers by less than this holds next to nothing of the overlay's soft edge.
_MIN_COVERAGE = 0.04
_DEFORMABLE_MARGIN = 0.015  # of the object's shorter side; empirical


@dataclass(frozen=True, eq=False)
class MaskTrack:
    """What `hole` marks, as tracked from frame `start` on. `table` has an entry a frame, NaN where it was lost."""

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
        return (self._damage(frame.number, frame.layout) for frame in frames)

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        return (self._damage(number, layout) for number in numbers)

    def _damage(self, number: int, layout: Layout) -> Damage:
        index = number - self.start
        is_found = 0 <= index < len(self.table) and not np.isnan(self.table[index].flat[0])
        hole = self._hole_in(layout, self.table[index]) if is_found else None
        return (hole,) if hole and hole.mask.any() else ()

    def _hole_in(self, layout: Layout, entry: np.ndarray) -> Hole | None:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class RigidTrack(MaskTrack):
    """The entries are poses. A see-through overlay has a `matte`, which lies where `hole` does."""

    matte: Matte | None = None

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        for frame in frames:
            holes = (self._unblended(hole, frame) for hole in self._damage(frame.number, frame.layout))
            yield tuple(filter(None, holes))

    def _forward(self, pose: Pose, points: np.ndarray) -> np.ndarray:
        """Where points of the marked frame have gone."""
        return pose.apply(points - centre_of(self.hole.box))

    def _backward(self, pose: Pose, points: np.ndarray) -> np.ndarray:
        return (points - pose.centre) / pose.scale_rotation + centre_of(self.hole.box)

    def _hole_in(self, layout: Layout, entry: np.ndarray) -> Hole | None:
        pose, source = Pose(*entry.tolist()), self.matte.box if self.matte else self.hole.box.padded(1)
        warped = bounding_box(self._forward(pose, _corners(source))) & layout.box
        if warped.is_empty:
            return None
        box, padded = layout.aligned(warped), self.hole.box.padded(1)
        coverage = paint([self.hole], padded).astype(np.float32)
        mask = sample_at(coverage, self._backward(pose, pixel_grid(box)) - corner_of(padded)) > _MIN_COVERAGE
        return Hole(box, mask, PARTLY_HIDDEN if self.matte else self.hole.kind)

    def _unblended(self, footprint: Hole, frame: Frame) -> Hole | None:
        if self.matte is None:
            return footprint
        pose = Pose(*self.table[frame.number - self.start].tolist())
        matte = replace(self._warp_matte(self.matte, pose, footprint.box, frame.layout), mask=footprint.mask)
        return matte.hole(frame, self.hole.kind)

    def _warp_matte(self, matte: Matte, pose: Pose, box: Box, layout: Layout) -> Matte:
        def warped(field: np.ndarray, plane: int = 0) -> np.ndarray:
            points = self._backward(pose, pixel_grid(box, layout.shift(plane))) - corner_of(matte.box)
            return sample_at(field, points, layout.shift(plane), cv2.INTER_CUBIC)

        return replace(
            matte,
            box=box,
            opacity=np.clip(warped(matte.opacity), 0, 1),
            paint=tuple(warped(field, plane) for plane, field in enumerate(matte.paint)),
            noise=np.maximum(warped(matte.noise), matte.noise.min()),
            error=np.abs(warped(matte.error)),
        )


class DeformableTrack(MaskTrack):
    """The entries are meshes."""

    def _hole_in(self, layout: Layout, entry: np.ndarray) -> Hole | None:
        contours, _ = cv2.findContours(self.hole.mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
        marked = (corner_of(self.hole.box) + contour[..., 0] + 1j * contour[..., 1] for contour in contours)
        outlines = [warp_points(entry, mesh_box(self.hole), outline) for outline in marked]
        margin = 1 + round(_DEFORMABLE_MARGIN * min(self.hole.box.shape))
        box = bounding_box(np.concatenate(outlines)).padded(margin) & layout.box
        if box.is_empty:
            return None
        polygons = [
            np.rint(np.c_[outline.real - box.left, outline.imag - box.top]).astype(np.int32) for outline in outlines
        ]
        mask = cv2.fillPoly(np.zeros(box.shape, np.uint8), polygons, (1,)).view(bool)
        return Hole(box, dilate(mask, margin), self.hole.kind)


def _corners(box: Box) -> np.ndarray:
    return np.add.outer([box.left, box.right - 1], [1j * box.top, 1j * (box.bottom - 1)])
