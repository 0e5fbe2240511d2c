"""The sliding window of frames around the target. Each is read, and prepared as a reference, only on demand."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reelmend.damage import Damage, paint
from reelmend.fill.planes import FINAL_ERROR, REFERENCE_ERROR, PlaneGroup, PlaneHole, plane_hole
from reelmend.geometry import Box
from reelmend.lazy import lazy
from reelmend.media.frame import Frame
from reelmend.motion import Motion
from reelmend.motion.padded import copy_as_known, halve_padded, interior, pad_plane

_MIN_LEVEL_SIDE = 12  # pixels on the shorter side of the coarsest pyramid level: a block and a half


class DamagedFrame:
    """A frame with its damage, and what the fill derives from the two."""

    def __init__(self, frame: Frame, damage: Damage, groups: list[PlaneGroup]) -> None:
        self.frame = frame
        self.damage = tuple(hole for hole in damage if hole.mask.any())
        self.groups = groups
        self.follows_cut: bool | None = None  # until someone asks

    @lazy
    def holes(self) -> dict[PlaneGroup, list[PlaneHole]]:
        return {group: [plane_hole(hole, self.frame.layout, group) for hole in self.damage] for group in self.groups}

    @lazy
    def summed_area(self) -> int:
        """The sum of the holes' areas, which counts their overlaps twice."""
        return sum(int(np.count_nonzero(hole.mask)) for hole in self.damage)

    @lazy
    def area(self) -> int:
        """The number of damaged pixels."""
        if len(self.damage) < 2:
            return self.summed_area
        return int(np.count_nonzero(paint(self.damage, Box.around(hole.box for hole in self.damage))))

    @lazy
    def is_wholly_masked(self) -> bool:
        layout = self.frame.layout
        return self.summed_area >= layout.width * layout.height and bool(self.unknown(self.groups[0]).all())

    def has_same_holes(self, other: "DamagedFrame") -> bool:
        """Whether the same samples are unknown in both frames. It compares hole by hole, so it may wrongly say no."""
        return all(
            len(self.holes[group]) == len(other.holes[group])
            and all(
                ours.box == theirs.box and np.array_equal(ours.worse_than(FINAL_ERROR), theirs.worse_than(FINAL_ERROR))
                for ours, theirs in zip(self.holes[group], other.holes[group], strict=True)
            )
            for group in self.groups
        )

    def has_estimates(self, group: PlaneGroup) -> bool:
        return any(hole.values is not None for hole in self.holes[group])

    def unknown(self, group: PlaneGroup) -> np.ndarray:
        """The mask, over a whole plane, of what is left to fill once the final estimates are written."""
        layout = self.frame.layout
        mask = np.zeros(layout.plane_box(group[0], layout.box).shape, bool)
        for hole in self.holes[group]:
            mask[hole.box.slices] |= hole.worse_than(FINAL_ERROR)
        return mask

    @lazy
    def padded_planes(self) -> dict[int, np.ndarray]:
        """What is known of each damaged plane, good estimates included."""
        padded_planes = {}
        for group, holes in self.holes.items():
            for layer, plane in enumerate(group):
                padded = padded_planes[plane] = pad_plane(self.frame.planes[plane])
                for hole in holes:
                    if hole.values is not None:
                        samples = self.frame.layout.from_unit(hole.values[layer])
                        copy_as_known(samples, samples)
                        np.copyto(interior(padded)[hole.box.slices], samples, where=hole.mask)
                for hole in holes:
                    np.copyto(interior(padded)[hole.box.slices], 0, where=hole.worse_than(REFERENCE_ERROR))
        return padded_planes

    @lazy
    def pyramid(self) -> list[np.ndarray]:
        """The luma pyramid for block flow, as 8-bit padded planes, finest first."""
        pyramid = [self._padded_luma()]
        boxes = np.array([hole.box for hole in self.damage], np.int64).reshape(-1, 4)
        while min(interior(pyramid[-1]).shape) >= 2 * _MIN_LEVEL_SIDE:
            boxes = (boxes + np.array([0, 0, 1, 1])) // 2
            pyramid.append(halve_padded(pyramid[-1], boxes))
        return pyramid

    def drop_picture(self) -> None:
        """Keep only what a reference frame needs, which halves its memory."""
        _ = self.padded_planes, self.pyramid
        self.frame = Frame(self.frame.number, self.frame.layout, ())
        self.damage = tuple(replace(hole, estimate=None) for hole in self.damage)
        self.holes = {group: [hole._replace(values=None) for hole in holes] for group, holes in self.holes.items()}

    def _padded_luma(self) -> np.ndarray:
        """In RGB, an intact plane stands for luma, or else green."""
        layout = self.frame.layout
        planes = range(3) if layout.model == "rgb" else range(1)
        grey = replace(layout, model="grey")
        if intact := [plane for plane in planes if plane not in self.padded_planes]:
            return pad_plane(Frame(self.frame.number, grey, (self.frame.planes[intact[0]],)).luma8)
        padded = self.padded_planes[planes[len(planes) // 2]]
        if layout.depth == 8 and not layout.is_float:
            return padded
        # Unknown stays zero in 8 bits, and known samples must not round down to it.
        grey = replace(grey, height=padded.shape[0], width=padded.shape[1])
        return np.maximum(Frame(self.frame.number, grey, (padded,)).luma8, padded != 0)


class FrameWindow:
    """Random access, by number, to a stream of consecutive frames."""

    def __init__(self, stream: Iterator[tuple[Frame, Damage]], groups: list[PlaneGroup], motion: Motion) -> None:
        self._stream = stream
        self.groups = groups
        self._motion = motion
        self._frames: dict[int, DamagedFrame] = {}
        self._newest = -1

    def get(self, number: int) -> DamagedFrame | None:
        while self._newest < number and (item := next(self._stream, None)):
            self._newest = item[0].number
            self._frames[self._newest] = DamagedFrame(*item, self.groups)
        return self._frames.get(number)

    def same_shot(self, start: DamagedFrame, direction: int, reach: int) -> Iterator[DamagedFrame]:
        """Up to `reach` frames after (1) or before (-1) `start`, as far as the next cut."""
        current = start
        for _ in range(reach):
            other = self.get(current.frame.number + direction)
            if other is None or self._is_cut(*(current, other)[::direction]):
                return
            current = other
            yield current

    def retire(self, number: int) -> None:
        """From now on this frame is only a reference, unless the next one will be interpolated from it."""
        later, damaged, earlier = map(self.get, (number + 1, number, number - 1))
        if damaged and damaged.damage and later and not later.is_wholly_masked:
            for pair in pairwise(filter(None, (earlier, damaged, later))):
                self._is_cut(*pair)  # while there is a picture to tell by
            damaged.drop_picture()

    def forget_before(self, number: int) -> None:
        self._frames = {key: damaged for key, damaged in self._frames.items() if key >= number}

    def _is_cut(self, earlier: DamagedFrame, later: DamagedFrame) -> bool:
        if later.follows_cut is None:
            later.follows_cut = self._motion.is_cut(earlier.frame, later.frame)
        return later.follows_cut
