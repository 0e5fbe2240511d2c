"""The union of mask sources, each at its own times and dilated, minus what is rejected or protected."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reelmend.damage import Damage, Hole, paint
from reelmend.masks.neighbours import tee
from reelmend.masks.review.places import Place
from reelmend.masks.source import HasFillReach, HasFootprints, MaskSource
from reelmend.media.frame import Frame, Layout
from reelmend.motion import Motion


@dataclass(frozen=True, eq=False)
class Member:
    source: MaskSource
    active: np.ndarray  # one boolean a frame
    grow: int | None = 0  # pixels of dilation; None allows for a codec's ringing


@dataclass(frozen=True, eq=False)
class MaskUnion:
    layout: Layout
    members: Sequence[Member]
    protected: Sequence[MaskSource] = ()
    rejected: Sequence[Place] = ()  # in stored orientation

    @property
    def reach(self) -> int:
        return max((member.source.reach for member in self.members), default=0)

    @property
    def fill_reach(self) -> int:
        sources = (member.source for member in self.members)
        return max((each.fill_reach if isinstance(each, HasFillReach) else sys.maxsize for each in sources), default=0)

    @property
    def has_footprints(self) -> bool:
        return any(isinstance(member.source, HasFootprints) for member in self.members)

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.logical_or.reduce([member.source.may_mark(frame_count) & member.active for member in self.members])

    def mark(self, frames: Iterator[Frame], motion: Motion) -> Iterator[tuple[Frame, Damage]]:
        """Each of the consecutive `frames` with its damage."""
        own, *branches = tee(frames, 1 + len(self.members) + len(self.protected))
        found = [member.source.stream(branches.pop(), motion) for member in self.members]
        protected = [source.stream(branches.pop(), motion) for source in self.protected]
        adjuster = _HoleAdjuster(self.layout)
        for frame in own:
            adjuster.start_frame(tuple(hole for stream in protected for hole in next(stream)))
            rejected = [place for place in self.rejected if frame.number in place.frames]
            holes = [
                adjuster.adjust(hole, member.grow)
                for member, stream in zip(self.members, found, strict=True)
                for hole in next(stream)
                if member.active[frame.number] and not any(place.holds(hole) for place in rejected)
            ]
            yield frame, tuple(hole for hole in holes if hole)

    def footprints(self, numbers: Sequence[int]) -> Iterator[Damage]:
        """The dilated holes of the sources that need no frames for them. What is protected or rejected stays in."""
        known = {
            member: member.source.footprints(numbers, self.layout)
            for member in self.members
            if isinstance(member.source, HasFootprints)
        }
        adjuster = _HoleAdjuster(self.layout)
        for number in numbers:
            adjuster.start_frame(())
            holes = [
                adjuster.adjust(hole, member.grow)
                for member, stream in known.items()
                for hole in next(stream)
                if member.active[number]
            ]
            yield tuple(hole for hole in holes if hole)


class _HoleAdjuster:
    """Dilates holes and subtracts what is protected. A mask that stays from frame to frame is adjusted once."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._protected: Damage = ()
        # The original hole is held too, so that its mask's id cannot pass to another array.
        self._cache: dict[tuple, tuple[Hole, Hole | None]] = {}
        self._previous_cache = self._cache

    def start_frame(self, protected: Damage) -> None:
        self._previous_cache = self._cache if protected == self._protected else {}
        self._cache, self._protected = {}, protected

    def adjust(self, hole: Hole, grow: int | None) -> Hole | None:
        if grow == 0 and not self._protected:
            return hole
        key = id(hole.mask), hole.box, grow
        self._cache[key] = self._previous_cache.get(key) or (hole, self._without_protected(self._grown(hole, grow)))
        adjusted = self._cache[key][1]
        return adjusted and replace(hole, box=adjusted.box, mask=adjusted.mask, core=adjusted.core)

    def _grown(self, hole: Hole, grow: int | None) -> Hole:
        return hole.with_ringing(self._layout.box) if grow is None else hole.grown(grow, self._layout.box)

    def _without_protected(self, hole: Hole) -> Hole | None:
        if not self._protected:
            return hole
        # A protected pixel keeps its colour too, so it spares all that share its chroma sample.
        box = self._layout.aligned(hole.box)
        keep = paint(self._protected, box)
        for axis, shift in enumerate(self._layout.chroma_shift):
            starts = np.arange(0, keep.shape[axis], 1 << shift)
            keep = np.logical_or.reduceat(keep, starts, axis).repeat(1 << shift, axis)
        mask = hole.mask & ~keep[hole.box.slices_in(box)]
        return replace(hole, mask=mask) if mask.any() else None
