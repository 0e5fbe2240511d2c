"""Moments and spans of a clip, as frame numbers or clock times."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reelmend.errors import InputError
from reelmend.settings.textfile import read_text

# Containers and subtitle files round times to the millisecond. This is more than half of one, and less than one.
_ROUNDING_SECONDS = 0.00075
_CLOCK = re.compile(r"(?:(?:([0-9]+):)?([0-9]+):)?([0-9]+(?:\.[0-9]*)?|\.[0-9]+)s?")
_CUE_TIME = r"((?:[0-9]+:)?[0-9]+:[0-9]+(?:[,.][0-9]+)?)"
_CUE = re.compile(rf"\s*{_CUE_TIME}\s*-->\s*{_CUE_TIME}(?!\S)")


@dataclass(frozen=True)
class Moment:
    """A frame number counted from 0, or seconds from the first frame."""

    value: float
    is_frame: bool

    @classmethod
    def parse(cls, value: object) -> "Moment":
        written = str(value).strip()
        if re.fullmatch("[0-9]+", written):
            return cls(int(written), is_frame=True)
        clock = _CLOCK.fullmatch(written)
        if not clock:
            raise ValueError(f"{value!r} is not a time. Give a frame number such as 120, or a time such as 1:02.5.")
        hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return cls(3600 * hours + 60 * minutes + seconds, is_frame=False)

    def frame(self, seconds: Sequence[float]) -> int:
        """The frame on screen at this moment, given when each is shown. It is past the last if the clip is over."""
        if self.is_frame:
            return int(self.value)
        end = 2 * seconds[-1] - seconds[-2] if len(seconds) > 1 else 1
        return len(seconds) if self.value >= end else bisect_right(seconds, self.value + _ROUNDING_SECONDS) - 1

    def __str__(self) -> str:
        return str(int(self.value)) if self.is_frame else f"{self.value:.3f}s"


@dataclass(frozen=True)
class Span:
    """From `start` to `end`. An end frame is included, and an end time is when the span is over."""

    start: Moment
    end: Moment | None

    @classmethod
    def parse(cls, value: object) -> "Span":
        first, dash, last = (part.strip() for part in str(value).replace("–", "-").partition("-"))
        if not dash or not (first or last):
            raise ValueError(f"{value!r} is not a span. Give START-END, as in 100-250 or 0:04-1:02.5.")
        start, end = Moment.parse(first or 0), Moment.parse(last) if last else None
        if end and end.is_frame == start.is_frame and end.value < start.value:
            raise ValueError(f"{value!r} ends before it starts. Give START-END.")
        return cls(start, end)

    def frames(self, seconds: Sequence[float]) -> range:
        """The frames that begin within the span, given when each is shown."""
        end = self.end or Moment(math.inf, is_frame=False)
        start, stop = (bisect_left(seconds, edge.value - _ROUNDING_SECONDS) for edge in (self.start, end))
        return range(
            int(self.start.value) if self.start.is_frame else start,
            min(int(end.value) + 1, len(seconds)) if end.is_frame else stop,
        )

    def __str__(self) -> str:
        return f"{self.start}-{self.end or ''}"


def read_cues(path: Path) -> list[Span]:
    """When the lines of a SubRip or WebVTT file are on screen."""
    spans = []
    for number, line in enumerate(read_text(path, ascii_suffices=True).split("\n"), start=1):
        if cue := _CUE.match(line):
            start, end = (Moment.parse(time.replace(",", ".")) for time in cue.groups())
            spans.append(Span(start, end))
        elif re.match(r"\s*[0-9]+:[0-9]+\S*\s*[-–—]+\s*>", line):
            raise InputError(
                f"{path}: line {number} has times that cannot be read. Write them as 00:00:01,500 --> 00:00:04,000."
            )
    if not spans:
        raise InputError(f"{path}: found no subtitle times. Give a SubRip (.srt) or WebVTT (.vtt) file.")
    return spans
