"""Brush strokes as a mask source. Each is a small hole, so a film may have thousands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.damage import Damage, Hole
from reelmend.geometry import Box
from reelmend.masks.overlays.stack import stored_box
from reelmend.masks.review.places import common_frames
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion
from reelmend.settings.review import Point


@dataclass(frozen=True, eq=False)
class Strokes:
    strokes: Sequence[tuple[Hole, range]]
    reach = 0

    def may_mark(self, frame_count: int) -> np.ndarray:
        marked = np.zeros(frame_count, bool)
        for _, frames in self.strokes:
            marked[frames.start : frames.stop] = True
        return marked

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        return (tuple(hole for hole, shown in self.strokes if frame.number in shown) for frame in frames)

    def footprints(self, numbers: Sequence[int], layout: Layout) -> Iterator[Damage]:
        return (tuple(hole for hole, shown in self.strokes if number in shown) for number in numbers)

    def during(self, frames: range) -> "Strokes":
        return Strokes([(hole, common) for hole, shown in self.strokes if (common := common_frames(shown, frames))])


def draw_stroke(canvas: np.ndarray, points: Sequence[Point] | np.ndarray, radius: int, value: int = 1) -> None:
    path = np.array([points[0], *points], np.int32)  # a dab is a line of no length
    cv2.polylines(canvas, [path], False, value, max(2 * radius, 1))


def stroke_hole(points: Sequence[Point], radius: int, clip: Clip) -> Hole | None:
    """A stroke through (x, y) pixels of the picture as shown, in stored orientation. None if it misses the picture."""
    path = np.array(points, np.int32)
    picture = Box(0, 0, *clip.orientation.shown_shape(clip.layout))
    box = Box.from_xywh(*cv2.boundingRect(path)).padded(radius + 1) & picture
    if box.is_empty:
        return None
    canvas = np.zeros(box.shape, np.uint8)
    draw_stroke(canvas, path - (box.left, box.top), radius)
    mask = np.ascontiguousarray(clip.orientation.to_stored(canvas > 0))
    return Hole(stored_box(box, clip.layout, clip.orientation), mask) if mask.any() else None
