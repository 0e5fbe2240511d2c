"""Fill a stream of frames."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from reelmend.damage import Damage
from reelmend.fill.effort import EFFORTS
from reelmend.fill.fields import fill_by_fields, has_fields
from reelmend.fill.filler import Filler, Tally
from reelmend.fill.lost import rebuild
from reelmend.fill.marks import plane_groups
from reelmend.fill.ringing import see_through_ringing
from reelmend.fill.settings import FillSettings
from reelmend.fill.window import Window
from reelmend.media.frame import Frame, Layout, Repair
from reelmend.motion import LOOK_BACK, Motion

__all__ = ["Tally", "fill_frames", "fill_reach"]

_WARM_UP = 2  # frames that are filled before a chunk, for the solvers' start
_HD_PIXELS = 2048 * 1152
_WINDOW_BYTES_HD, _WINDOW_BYTES_BEYOND = 260e6, 1.2e9


def fill_reach(settings: FillSettings, layout: Layout) -> tuple[int, int]:
    """How many frames the fill must see before a chunk, and after it."""
    reach = _temporal_reach(settings, layout)
    return max(reach, _WARM_UP * settings.warm_start), reach


def fill_frames(
    damaged: Iterator[tuple[Frame, Damage]], wanted: range, settings: FillSettings, motion: Motion, tally: Tally
) -> Iterator[Repair]:
    """Yield the repair of each of the `wanted` frames among the consecutive `damaged` ones."""
    first = next(damaged, None)
    if first is None:
        return
    layout, damaged = first[0].layout, chain([first], damaged)
    if not EFFORTS[settings.quality].is_hasty:
        damaged = ((frame, tuple(see_through_ringing(hole, frame) for hole in holes)) for frame, holes in damaged)
    wanted = range(max(wanted.start, first[0].number), wanted.stop)
    job = _Job(wanted, settings, *fill_reach(settings, layout), tally)
    if has_fields(layout):
        for repair in fill_by_fields(damaged, layout, lambda fields, half: job.run(fields, half, Motion(half))):
            yield repair
            motion.forget_before(repair.frame.number - LOOK_BACK)
    else:
        yield from job.run(damaged, layout, motion)


class _Job(NamedTuple):
    wanted: range
    settings: FillSettings
    before: int
    reach: int
    tally: Tally

    def run(self, damaged: Iterator[tuple[Frame, Damage]], layout: Layout, motion: Motion) -> Iterator[Repair]:
        window = Window(damaged, plane_groups(layout, self.settings.planes), motion)
        filler = Filler(window, self.settings, self.reach)
        for number in range(self.wanted.start - _WARM_UP * self.settings.warm_start, self.wanted.start):
            if (view := window.get(number)) and not view.is_lost:
                filler.repair(view, Tally())
        for number in self.wanted:
            if not (view := window.get(number)):
                return
            self.tally.pixels_filled += view.area
            self.tally.frames_rebuilt += view.is_lost
            yield rebuild(view, window, self.settings, self.reach) if view.is_lost else filler.repair(view, self.tally)
            window.forget_before(number + 1 - self.before)
            motion.forget_before(number - max(self.before, LOOK_BACK))


def _temporal_reach(settings: FillSettings, layout: Layout) -> int:
    if not settings.temporal:
        return 0
    effort, pixels = EFFORTS[settings.quality], layout.width * layout.height
    budget = effort.memory * (_WINDOW_BYTES_HD if pixels <= _HD_PIXELS else _WINDOW_BYTES_BEYOND)
    # A frame, its plates, and the pyramid, whose base is one of the plates only at 8 bits.
    frame = 2 * layout.frame_bytes + pixels * (0.4 if layout.depth == 8 and layout.model != "rgb" else 2.4)
    return max(1, min(effort.distances[-1], int(budget / frame - 1) // 2))
