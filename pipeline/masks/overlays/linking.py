"""Link tubes into overlays: across the scan's windows, and side by side within a line or a mark.

Thresholds were set by trial on subtitles and marks drawn over real footage.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reelmend.geometry import Box
from reelmend.lazy import lazy
from reelmend.masks.overlays.layer import SURE_PART, Summary
from reelmend.masks.overlays.stack import Area
from reelmend.masks.overlays.timing import Life
from reelmend.masks.overlays.tube import Tube

_MIN_COMMON_FRAMES = 5  # windows overlap by more; two lines that follow each other, by less
_SAME_SHAPE = 0.8  # intersection over union of two masks of one line
_MIN_COMMON_SHARE = 0.4  # of the shorter life, for parts of one line


@dataclass(frozen=True, eq=False)
class Overlay:
    """A line of text or a mark, with its changing parts."""

    tubes: Sequence[Tube]

    @lazy
    def main(self) -> Tube:
        return max(self.tubes, key=lambda tube: (tube.is_rigid, len(tube.frames) * tube.box.width * tube.box.height))

    @lazy
    def box(self) -> Box:
        return Box.around(tube.box for tube in self.tubes)

    @lazy
    def frames(self) -> range:
        return range(min(tube.frames.start for tube in self.tubes), max(tube.frames.stop for tube in self.tubes))

    @property
    def summary(self) -> Summary:
        return self.main.summary

    def meets(self, other: "Overlay") -> bool:
        return _common(self.frames, other.frames) > 0 and not (self.box & other.box).is_empty


def joined(tubes: Sequence[Tube]) -> list[Tube]:
    """In order of time. A line that runs through several windows gets one matte, so that its repair is steady."""
    result: list[Tube] = []
    live: list[int] = []
    for tube in sorted(tubes, key=lambda tube: tube.frames.start):
        live = [index for index in live if result[index].frames.stop >= tube.frames.start]
        index = next((index for index in live if _continues(result[index], tube)), None)
        if index is None:
            live.append(len(result))
            result.append(tube)
        else:
            earlier = result[index]
            longer = max(earlier, tube, key=lambda tube: len(tube.life.core))
            result[index] = replace(longer, life=earlier.life | tube.life, evidence=earlier.evidence or tube.evidence)
    return _without_false_fades(result)


def grouped(tubes: Sequence[Tube]) -> list[Overlay]:
    """The connected components of the tubes that belong together. Both are in order of time."""
    group_of = {tube: [tube] for tube in tubes}
    live: list[Tube] = []
    for tube in tubes:
        live = [other for other in live if other.frames.stop > tube.frames.start]
        for other in live:
            if group_of[other] is not group_of[tube] and _belong_together(tube, other):
                smaller, larger = sorted((group_of[other], group_of[tube]), key=len)
                larger += smaller
                group_of.update(dict.fromkeys(smaller, larger))
        live.append(tube)
    return [Overlay(group) for group in {id(group): group for group in group_of.values()}.values()]


def _without_false_fades(tubes: list[Tube]) -> list[Tube]:
    """A line resembles the next in its place, which passes for a fade. So no fade reaches into that one's core."""
    starting, ending = defaultdict(list), defaultdict(list)
    for tube in (tube for tube in tubes if tube.evidence and tube.summary.confidence >= SURE_PART):
        starting[tube.life.core.start].append(tube.box)
        ending[tube.life.core.stop].append(tube.box)

    def trimmed(tube: Tube) -> Tube:
        frames, core = tube.life

        def is_taken(boxes: list[Box]) -> bool:
            return any((box & tube.box).height > 0 and 2 * (box & tube.box).width > tube.box.width for box in boxes)

        start = max((at for at in range(frames.start, core.start + 1) if is_taken(ending[at])), default=frames.start)
        stop = min((at for at in range(core.stop, frames.stop) if is_taken(starting[at])), default=frames.stop)
        return replace(tube, life=Life(range(start, stop), core))

    return sorted(map(trimmed, tubes), key=lambda tube: tube.frames.start)


def _common(one: range, other: range) -> int:
    return min(one.stop, other.stop) - max(one.start, other.start)


def _continues(one: Tube, other: Tube) -> bool:
    if one.mark is not None or other.mark is not None:
        return one.mark == other.mark
    if not one.layer or not other.layer or (one.box & other.box).is_empty:
        return False
    if _common(one.frames, other.frames) < _MIN_COMMON_FRAMES:
        return False
    scale = one.layer.area.scale
    area = Area(Box.around([one.box, other.box]).scaled(1 / scale), scale)
    first, second = (
        layer.area.resample(layer.strokes, area) > 0.5 for layer in (one.layer.unpacked(), other.layer.unpacked())
    )
    return bool(np.count_nonzero(first & second) > _SAME_SHAPE * np.count_nonzero(first | second))


def _belong_together(one: Tube, other: Tube) -> bool:
    share = _common(one.frames, other.frames) / min(len(one.frames), len(other.frames))
    if not one.is_beside(other) or ((one.is_rigid or other.is_rigid) and share < _MIN_COMMON_SHARE):
        return False
    if one.is_part or other.is_part or (one.evidence and other.evidence):
        return True
    # Evidence passes only to what goes on with the line, as the date does with a clock's seconds.
    unproven = [tube for tube in (one, other) if not tube.evidence]
    return one.is_set_like(other) and all(tube.is_rigid for tube in unproven)
