"""Scratches: thin, near-vertical lines that do not move with the scene."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.neighbours import Neighbourhood, neighbourhoods
from reelmend.masks.scratches.lifting import Course, lift
from reelmend.masks.scratches.lines import Lines, fit_lines
from reelmend.masks.scratches.ridges import Bands, average_bands, trace_ridges
from reelmend.masks.scratches.sighting import sight
from reelmend.masks.scratches.verdict import are_scratches, are_thin
from reelmend.masks.source import MaskSource, Survey
from reelmend.media.frame import Frame
from reelmend.motion import Motion

_LEAST_SCORE = 0.2
_SMALLEST_SIDE = 32


def prepare(survey: Survey, sensitivity: float, within: Box) -> MaskSource:
    return ScratchDetector(2 ** (sensitivity - 0.5), within, survey.clip.is_lossy)


@dataclass(frozen=True)
class ScratchDetector:
    lenience: float  # the factor by which every limit is eased
    within: Box
    is_lossy: bool
    reach = 5

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        for near in neighbourhoods(frames, motion, self.reach, average_bands):
            courses = self._find(near, motion)
            holes = (
                lift(near.frame, course, [other for other in courses if other is not course], self.is_lossy)
                for course in courses
            )
            yield confined(filter(None, holes), self.within)

    def _find(self, near: Neighbourhood[Bands], motion: Motion) -> list[Course]:
        bands, frame = near.view.digest, near.frame.layout.box
        if min(frame.shape) < _SMALLEST_SIDE:
            return []
        polarity, traces = trace_ridges(bands, _LEAST_SCORE / self.lenience**2)
        if not len(traces):
            return []
        lines = fit_lines(bands, polarity, traces)
        lines = lines.only(are_thin(lines, self.lenience))
        if not len(lines.columns):
            return []
        earlier, later = (sight(lines, near.view, others, motion) for others in (near.earlier, near.later))
        chosen = np.flatnonzero(are_scratches(lines, earlier, later, self.lenience))
        return [_course(lines, index, bands, frame.height) for index in chosen]


def _course(lines: Lines, index: int, bands: Bands, height: int) -> Course:
    """A line in the frame's own pixels. A long one runs on through clutter, until a band shows it to have ended."""
    seen, absent, columns = np.flatnonzero(lines.seen[index]), np.flatnonzero(lines.absent[index]), lines.columns[index]
    first = max(absent[absent < seen[0]].max(initial=0), seen[0] - len(seen) // 2)
    last = min(absent[absent > seen[-1]].min(initial=len(columns) - 1), seen[-1] + len(seen) // 2)
    rows = np.arange(first * bands.rows, (last + 1) * bands.rows if last + 1 < len(columns) else height)
    extended = np.pad(columns, 2, "reflect", reflect_type="odd")
    centres = np.interp((rows + 0.5) / bands.rows + 1.5, np.arange(len(extended)), extended)
    return Course(int(rows[0]), (centres + 0.5) * bands.columns - 0.5, bool(lines.polarity[index]), bands.columns)
