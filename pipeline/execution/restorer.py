"""Decode, mask, fill and correct a run of frames. Chunks, previews and the studio all restore through this."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice
from typing import cast

from reelmend.correct.readings import Readings
from reelmend.correct.stream import Corrector
from reelmend.damage import Damage
from reelmend.errors import InputError
from reelmend.execution.correcting import corrected, counted
from reelmend.execution.stopwatch import Stopwatch
from reelmend.fill.plates.library import PlateLibrary
from reelmend.fill.settings import FillSettings, Quality
from reelmend.fill.stream import Tally, fill_frames, fill_reach
from reelmend.masks.union import MaskUnion
from reelmend.media.clip import Clip
from reelmend.media.frame import Frame, Layout, Repair
from reelmend.motion import LOOK_BACK, Motion
from reelmend.settings.options import Options
from reelmend.solvers.registry import check_parameters

_CHANNEL_NAMES = {"red": "r", "green": "g", "blue": "b", "luma": "y", "cb": "u", "cr": "v", "chroma": "uv"}


@dataclass(frozen=True, eq=False)
class Restorer:
    """The decode, mask, fill and correct stages for one clip. With no `fill`, the damage is only found."""

    clip: Clip
    masks: MaskUnion
    fill: FillSettings | None
    corrector: Corrector | None = None
    plates: Sequence[PlateLibrary] = ()

    @property
    def reach(self) -> tuple[int, int]:
        """How many frames are read before and after the wanted ones."""
        before, after = self._fill_reach
        more = self.masks.reach + (self.corrector.reach if self.corrector else 0)
        return before + more, after + more

    def restore(
        self, wanted: range, stopwatch: Stopwatch, tally: Tally, readings: Readings | None = None
    ) -> Iterator[tuple[Repair, Damage]]:
        motion = Motion(self.clip.layout)
        if self.corrector is None:
            return self._repair(wanted, motion, stopwatch, tally)
        lenders, running = self._around(wanted, (self.corrector.reach,) * 2), Tally()
        filled = counted(self._repair(lenders, motion, stopwatch, running), wanted, running, tally)
        return stopwatch.timed("correct", corrected(filled, wanted, self.corrector, self.masks, motion, readings))

    def _repair(
        self, wanted: range, motion: Motion, stopwatch: Stopwatch, tally: Tally
    ) -> Iterator[tuple[Repair, Damage]]:
        # The frames beyond these only give the detectors their context.
        trusted = self._around(wanted, self._fill_reach)
        frames = stopwatch.timed("decode", self.clip.read(self._around(trusted, (self.masks.reach,) * 2)))
        marked = stopwatch.timed("masks", self.masks.mark(frames, motion))
        marked = islice(dropwhile(lambda pair: pair[0].number < trusted.start, marked), len(trusted))
        if self.fill is None or not self.masks.members:
            return _unfilled(marked, motion)
        return stopwatch.timed("fill", self._filled(marked, wanted, self.fill, motion, tally))

    def _filled(
        self, marked: Iterator[tuple[Frame, Damage]], wanted: range, fill: FillSettings, motion: Motion, tally: Tally
    ) -> Iterator[tuple[Repair, Damage]]:
        waiting: deque[Damage] = deque()

        def remembered() -> Iterator[tuple[Frame, Damage]]:
            for frame, damage in marked:
                if frame.number in wanted:
                    waiting.append(damage)
                yield frame, damage

        for repair in fill_frames(remembered(), wanted, fill, motion, tally, self.plates, self.masks.fill_reach):
            yield repair, waiting.popleft()

    @property
    def _fill_reach(self) -> tuple[int, int]:
        if self.fill is None or not self.masks.members:
            return 0, 0
        return fill_reach(self.fill, self.clip.layout, self.masks.fill_reach)

    def _around(self, wanted: range, reach: tuple[int, int]) -> range:
        return range(max(wanted.start - reach[0], 0), min(wanted.stop + reach[1], self.clip.frame_count))


def fill_settings(options: Options, layout: Layout) -> FillSettings:
    try:
        parameters = check_parameters(options.solver, options.set)
    except ValueError as error:
        raise InputError(str(error)) from None
    return FillSettings(
        solver=options.solver,
        parameters=parameters,
        quality=cast(Quality, options.quality),
        temporal=options.temporal,
        warm_start=options.warm_start,
        grain=options.grain,
        planes=_damaged_planes(options.channels, layout),
    )


def _damaged_planes(names: tuple[str, ...], layout: Layout) -> tuple[int, ...] | None:
    letters = set()
    for name in names:
        spelled = set(_CHANNEL_NAMES.get(name.lower(), name.lower()))
        if not spelled <= set(layout.channels):
            raise InputError(
                f"--channels: the input is stored as {layout.model.upper()}, and has no channel {name!r}. "
                f"Choose from {','.join(layout.channels)}."
            )
        letters |= spelled
    return tuple(sorted(map(layout.channels.index, letters))) if 0 < len(letters) < len(layout.channels) else None


def _unfilled(marked: Iterator[tuple[Frame, Damage]], motion: Motion) -> Iterator[tuple[Repair, Damage]]:
    for frame, damage in marked:
        motion.forget_before(frame.number - LOOK_BACK)
        yield Repair(frame), damage
