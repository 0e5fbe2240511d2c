"""A detection's life: follow it from frame to frame, both ways, by greedy nearest-neighbour linking of its boxes."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from reelmend.geometry import Box
from reelmend.masks.review.places import MOST, Place, share_in

Finder = Callable[[range], list[list[Box]]]  # the boxes of one kind in each of some consecutive frames

_BATCH_FRAMES = 24  # twice what a detector reads around them
_MAX_GAP_FRAMES = 8  # a flickering light or a faint scratch is not found in every frame
_MAX_STEP = 0.015  # of the picture's width, from one frame to the next; a pan that crosses it in 3 s
_MAX_GROWTH = 1.3  # of the largest box in a run: how far one box for all of the run may exceed it


def follow(start: Place, find: Finder, frame_count: int, width: int) -> list[Place]:
    """The places of what lies at `start`, which is in one frame. The frames in which it was missed are bridged."""
    origin, step = start.frames.start, max(round(_MAX_STEP * width), 2)
    boxes = {origin: start.box}
    for frames in (range(origin + 1, frame_count), range(origin - 1, -1, -1)):
        last = origin
        for number, found in _found_in(frames, find):
            if box := _nearest(boxes[last], found, step if abs(number - last) <= 2 else 0):
                boxes[number], last = box, number
            elif abs(number - last) >= _MAX_GAP_FRAMES:
                break
    for earlier, later in pairwise(sorted(boxes)):
        boxes |= dict.fromkeys(range(earlier + 1, later), Box.around([boxes[earlier], boxes[later]]))
    return list(_runs(start.kind, dict(sorted(boxes.items()))))


def _found_in(frames: range, find: Finder) -> Iterator[tuple[int, list[Box]]]:
    for at in range(0, len(frames), _BATCH_FRAMES):
        batch = frames[at : at + _BATCH_FRAMES]
        yield from zip(batch, find(batch[:: frames.step])[:: frames.step], strict=True)


def _nearest(box: Box, found: list[Box], step: int) -> Box | None:
    near = [other for other in found if min(_share(box, other, step), _share(other, box, step)) >= MOST**2]
    return min(near, key=lambda other: sum(abs(a - b) for a, b in zip(box, other, strict=True)), default=None)


def _share(box: Box, other: Box, step: int) -> float:
    return share_in(box, other.padded(step))


def _runs(kind: str, boxes: dict[int, Box]) -> Iterator[Place]:
    """One place for each run of frames in which the box hardly moves, which keeps the job file short."""
    (first, around), *rest = boxes.items()
    largest = _area(around)
    for number, box in rest:
        largest, wider = max(largest, _area(box)), Box.around([around, box])
        if _area(wider) > _MAX_GROWTH * largest:
            yield Place(kind, around, range(first, number))
            first, wider, largest = number, box, _area(box)
        around = wider
    yield Place(kind, around, range(first, max(boxes) + 1))


def _area(box: Box) -> int:
    return box.width * box.height
