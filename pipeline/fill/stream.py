"""The fill's entry point: repair a stream of frames, through a sliding window of bounded memory."""

import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from reelmend.damage import Damage
from reelmend.fill.fields import Field, fill_by_fields, has_fields
from reelmend.fill.filler import Filler, Tally
from reelmend.fill.interpolation import interpolate_frame
from reelmend.fill.letterbox import with_bar_estimates
from reelmend.fill.planes import plane_groups
from reelmend.fill.plates.library import PlateLibrary, PlateReader
from reelmend.fill.presets import PRESETS
from reelmend.fill.ringing import with_ringing_estimates
from reelmend.fill.settings import FillSettings
from reelmend.fill.window import FrameWindow
from reelmend.media.frame import Frame, Layout, Repair
from reelmend.motion import LOOK_BACK, Motion

__all__ = ["Tally", "fill_frames", "fill_reach"]

_LEAD_IN_FRAMES = 2  # filled before a chunk and thrown away, for the solvers' warm start
_MIN_REACH_TO_RETIRE = 3  # frames; a shorter window is small, and may never pad a frame at all
_720P_PIXELS, _HD_PIXELS = 1280 * 720, 2048 * 1152
_WINDOW_BYTES_HD = 260e6  # 37 frames of 1080p at 4:2:0 and 8 bits, or 12 at 4:2:2 and 10 bits
_WINDOW_BYTES_BEYOND_HD = 1.2e9


def fill_reach(settings: FillSettings, layout: Layout, max_reach: int = sys.maxsize) -> tuple[int, int]:
    """How many frames the fill must see before a chunk, and after it, if no reference lies beyond `max_reach`."""
    reach = min(_temporal_reach(settings, layout), max_reach)
    return max(reach, _LEAD_IN_FRAMES * settings.warm_start), reach


def fill_frames(
    damaged: Iterator[tuple[Frame, Damage]],
    wanted: range,
    settings: FillSettings,
    motion: Motion,
    tally: Tally,
    plates: Sequence[PlateLibrary] = (),
    max_reach: int = sys.maxsize,
) -> Iterator[Repair]:
    """Yield the repair of each of the `wanted` frames among the consecutive `damaged` ones."""
    first = next(damaged, None)
    if first is None:
        return
    layout, damaged = first[0].layout, chain([first], damaged)
    if not PRESETS[settings.quality].takes_shortcuts:
        damaged = with_ringing_estimates(damaged)
    damaged = ((frame, with_bar_estimates(holes, frame)) for frame, holes in damaged)
    wanted = range(max(wanted.start, first[0].number), wanted.stop)
    fill = _ProgressiveFill(wanted, settings, *fill_reach(settings, layout, max_reach), tally, plates)
    if has_fields(layout):
        for repair in fill_by_fields(damaged, layout, lambda rows, field: fill.run(rows, field, Motion(field.layout))):
            yield repair
            motion.forget_before(repair.frame.number - LOOK_BACK)
    else:
        yield from fill.run(damaged, Field(layout, None), motion)


class _ProgressiveFill(NamedTuple):
    """The fill of progressive frames, or of the fields of one parity."""

    wanted: range
    settings: FillSettings
    look_back: int
    reach: int
    tally: Tally
    plates: Sequence[PlateLibrary]

    def run(self, damaged: Iterator[tuple[Frame, Damage]], field: Field, motion: Motion) -> Iterator[Repair]:
        window = FrameWindow(damaged, plane_groups(field.layout, self.settings.planes), motion)
        plates = next((PlateReader(library) for library in self.plates if library.field == field), None)
        filler = Filler(window, self.settings, self.reach, plates)
        first_filled = self.wanted.start - _LEAD_IN_FRAMES * self.settings.warm_start
        retires = self.reach >= _MIN_REACH_TO_RETIRE
        for number in range(self.wanted.start - self.look_back, self.wanted.start):
            if number >= first_filled and (target := window.get(number)) and not target.is_wholly_masked:
                filler.repair(target, Tally())
            if retires:
                window.retire(number)
        for number in self.wanted:
            if not (target := window.get(number)):
                return
            self.tally.pixels_filled += target.area
            if target.is_wholly_masked:
                self.tally.frames_rebuilt += 1
                yield interpolate_frame(target, window, self.settings, self.reach, plates)
            else:
                yield filler.repair(target, self.tally)
            if retires:
                window.retire(number)
            window.forget_before(number + 1 - self.look_back)
            motion.forget_before(number - max(self.look_back, LOOK_BACK))


def _temporal_reach(settings: FillSettings, layout: Layout) -> int:
    """The preset's temporal radius, cut to what the window's memory allows."""
    if not settings.temporal:
        return 0
    preset, pixels = PRESETS[settings.quality], layout.width * layout.height
    budget = preset.memory_factor * (_WINDOW_BYTES_HD if pixels <= _HD_PIXELS else _WINDOW_BYTES_BEYOND_HD)
    # Only 8-bit luma can serve as the pyramid's finest level without a copy.
    pyramid_bytes = pixels * (0.4 if layout.depth == 8 and layout.model != "rgb" else 2.4)
    frame_bytes = 2 * layout.frame_bytes + pyramid_bytes  # with its padded planes
    reach = preset.distances[-1] if pixels <= _720P_PIXELS else preset.hd_reach
    return max(1, min(reach, int(budget / frame_bytes - 1) // 2))
