"""Where holes last: the places and times at which the ground is worth tracking.

Footprints are sampled at the first frame of each *interval*, a run of frames that gets at most one regular key frame.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from reelmend.damage import PARTLY_HIDDEN, Damage, Hole
from reelmend.geometry import Box, merge_boxes
from reelmend.imaging.morphology import erode
from reelmend.media.frame import Layout

# All empirical.
_MIN_RADIUS = 2  # pixels; the solver bridges a thinner hole well
_MIN_AREA = 150  # pixels
MIN_FRAMES = 16  # the frames around a shorter hole are within the fill's own reach
_CONTEXT_FRAMES = 32  # before and after a hole, in which the ground is kept
_MIN_MARGIN, _MARGIN_SHARE = 40, 1 / 16  # of the ground around a hole: in pixels, and of the frame's shorter side


@dataclass(frozen=True, eq=False)
class Extent:
    """The `boxes`, as (n, 4) edges, in which to track and keep the ground: one for each `interval` of the `frames`."""

    frames: range
    interval: int
    boxes: np.ndarray

    def box(self, number: int) -> Box:
        return Box(*self.boxes[(number - self.frames.start) // self.interval].tolist())


def solid_boxes(damage: Damage, layout: Layout, *, any_size: bool) -> list[Box]:
    """The boxes around the groups of holes that hide much."""
    return merge_boxes((hole.box for hole in damage if any_size or _is_solid(hole)), _margin(layout))


def find_extents(
    samples: Sequence[list[Box]], frames: range, interval: int, layout: Layout, painted: Sequence[int]
) -> list[Extent]:
    """Link the `solid_boxes` of each interval of `frames` through time. With `painted` frames, any hole lasts."""
    context, run = -(-_CONTEXT_FRAMES // interval), 1 if painted else 1 + MIN_FRAMES // interval
    for number in painted:
        samples = _extended_to(samples, frames.index(number) // interval)
    tubes: list[dict[int, Box]] = []
    ended: list[dict[int, Box]] = []
    for index, boxes in enumerate(samples):
        ended += [tube for tube in tubes if index - next(reversed(tube)) > 2 * context]
        tubes = [tube for tube in tubes if index - next(reversed(tube)) <= 2 * context]
        for box in boxes:
            if _duration(samples, index, box, run) < run:
                continue
            if (tube := next((tube for tube in tubes if _overlap(box, next(reversed(tube.values())))), None)) is None:
                tubes.append(tube := {})
            tube[index] = Box.around([box, tube.get(index, box)])
    return [_extent(tube, context, frames, interval, layout) for tube in (*ended, *tubes)]


def _extended_to(samples: Sequence[list[Box]], index: int) -> list[list[Box]]:
    """With the nearest holes lasting until the sample `index`, so that the ground is tracked that far."""
    nearest = min((at for at, boxes in enumerate(samples) if boxes), key=lambda at: abs(at - index), default=index)
    first, last = sorted((nearest, index))
    return [samples[nearest] if first <= at <= last else boxes for at, boxes in enumerate(samples)]


def _is_solid(hole: Hole) -> bool:
    if hole.kind == PARTLY_HIDDEN or np.count_nonzero(hole.mask) < _MIN_AREA:
        return False
    return bool(erode(np.pad(hole.mask, 1), _MIN_RADIUS).any())


def _margin(layout: Layout) -> int:
    return max(_MIN_MARGIN, round(_MARGIN_SHARE * min(layout.box.shape)))


def _overlap(first: Box, second: Box) -> bool:
    return not (first & second).is_empty


def _duration(samples: Sequence[list[Box]], index: int, box: Box, enough: int) -> int:
    """Through how many consecutive samples a chain of overlapping boxes leads from `box`, counted up to `enough`."""

    def length(others: Iterable[list[Box]]) -> int:
        count, last = 0, [box]
        for boxes in others:
            if not (last := [other for other in boxes if any(_overlap(other, each) for each in last)]):
                break
            count += 1
        return count

    return length(samples[max(index - enough, 0) : index][::-1]) + 1 + length(samples[index + 1 : index + enough])


def _extent(tube: dict[int, Box], context: int, frames: range, interval: int, layout: Layout) -> Extent:
    indices = range(max(min(tube) - context, 0), min(max(tube) + context + 1, len(frames[::interval])))
    nearby = ([tube[near] for near in range(index - context, index + context + 1) if near in tube] for index in indices)
    boxes = [layout.aligned(Box.around(boxes).padded(_margin(layout)) & layout.box) for boxes in nearby]
    return Extent(frames[indices.start * interval : indices.stop * interval], interval, np.array(boxes, np.int32))
