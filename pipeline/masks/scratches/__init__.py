"""Scratches: thin, near-vertical lines that do not move with the scene."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.neighbours import Neighbourhood, neighbourhoods, windows
from reelmend.masks.scratches.lifting import Course, lift
from reelmend.masks.scratches.lines import Lines, fit_lines
from reelmend.masks.scratches.ridges import Bands, average_bands, trace_ridges
from reelmend.masks.scratches.sighting import sight
from reelmend.masks.scratches.verdict import Verdicts, are_thin, choose_scratches, judge
from reelmend.masks.source import MaskSource, Survey
from reelmend.media.frame import Frame
from reelmend.motion import Motion

_SIGHT = 4  # frames each way in which a line is looked for
_MEMORY = 2  # frames each way whose scratches vouch for a doubtful one
_LEAST_SCORE = 0.2
_SMALLEST_SIDE = 32


def prepare(survey: Survey, sensitivity: float, within: Box) -> MaskSource:
    return ScratchDetector(2 ** (sensitivity - 0.5), within, survey.clip.is_lossy)


@dataclass(frozen=True)
class ScratchDetector:
    lenience: float  # the factor by which every limit is eased
    within: Box
    is_lossy: bool
    reach = _SIGHT + _MEMORY

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        nears = neighbourhoods(frames, motion, _SIGHT, average_bands)
        judged = ((near.frame, (near.view.digest, self._judge(near, motion))) for near in nears)
        for frame, (bands, own), past, future in windows(judged, _MEMORY):
            if own is None:
                yield ()
                continue
            chosen = choose_scratches(own, [verdicts for _, verdicts in past + future if verdicts])
            courses = [_course(own.lines, index, bands, frame.layout.height) for index in chosen]
            holes = (lift(frame, course, courses, self.is_lossy) for course in courses)
            yield confined(filter(None, holes), self.within)

    def _judge(self, near: Neighbourhood[Bands], motion: Motion) -> Verdicts | None:
        if min(near.frame.layout.box.shape) < _SMALLEST_SIDE:
            return None
        polarity, traces = trace_ridges(near.view.digest, _LEAST_SCORE / self.lenience**2)
        if not len(traces):
            return None
        lines = fit_lines(near.view.digest, polarity, traces)
        lines = lines.only(are_thin(lines, self.lenience))
        if not len(lines.columns):
            return None
        sides = [near.earlier, near.later]
        sightings = sight(lines, near.view, sides, motion) if any(sides) else None
        return judge(lines, sightings, len(near.earlier), self.lenience)


def _course(lines: Lines, index: int, bands: Bands, height: int) -> Course:
    """A line in the frame's own pixels. A long one runs on through clutter, until a band shows it to have ended."""
    seen, absent, columns = np.flatnonzero(lines.seen[index]), np.flatnonzero(lines.absent[index]), lines.columns[index]
    first = max(absent[absent < seen[0]].max(initial=0), seen[0] - len(seen) // 2)
    last = min(absent[absent > seen[-1]].min(initial=len(columns) - 1), seen[-1] + len(seen) // 2)
    rows = np.arange(first * bands.rows, (last + 1) * bands.rows if last + 1 < len(columns) else height)
    extended = np.pad(columns, 2, "reflect", reflect_type="odd")
    centres = np.interp((rows + 0.5) / bands.rows + 1.5, np.arange(len(extended)), extended)
    return Course(int(rows[0]), (centres + 0.5) * bands.columns - 0.5, bool(lines.polarity[index]), bands.columns)
