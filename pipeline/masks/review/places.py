"""Places at which detections are rejected or accepted, and the test that matches a detection to one."""

from collections.abc import Iterable
from typing import NamedTuple

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.settings.review import OVERLAY_KINDS

MOST = 0.5  # the share of one thing that must lie in another for the two to be taken as the same


class Place(NamedTuple):
    """A box over a run of frames, for one kind of detection."""

    kind: str
    box: Box
    frames: range

    def is_for(self, kind: str) -> bool:
        """A lasting name is text or a logo, by what was asked for, so a decision on either holds for both."""
        return kind == self.kind or {kind, self.kind} == set(OVERLAY_KINDS)

    def holds(self, hole: Hole) -> bool:
        """Whether the hole lies mostly in this place or, having grown with the sensitivity, spans most of it."""
        if not self.is_for(hole.kind) or (hole.box & self.box).is_empty:
            return False
        inside, area = int(paint([hole], self.box).sum()), int(hole.mask.sum())
        return inside >= MOST * area or (inside > 0 and share_in(self.box, extent(hole)) >= MOST)


def extent(hole: Hole) -> Box:
    """The box of the hole's marked pixels, which may be smaller than its own."""
    return Box.of_mask(hole.mask).shifted(hole.box.top, hole.box.left)


def share_in(box: Box, other: Box) -> float:
    """The share of `box` that lies in `other`."""
    common = box & other
    return 0.0 if common.is_empty else common.width * common.height / (box.width * box.height)


def common_frames(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def places_during(places: Iterable[Place], frames: range) -> list[Place]:
    return [place._replace(frames=common) for place in places if (common := common_frames(place.frames, frames))]
