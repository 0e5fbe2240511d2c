"""From the user's options to one union of mask sources, in two steps: check everything, then study the clip."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np

from reelmend.damage import find_holes
from reelmend.errors import InputError
from reelmend.geometry import Box
from reelmend.masks.source import MaskSource, Survey
from reelmend.masks.supplied import (
    Drawing,
    MaskFiles,
    MaskSequence,
    StillMask,
    drawing_fingerprint,
    open_drawing,
    paint_box,
)
from reelmend.masks.union import MaskUnion, Member
from reelmend.media.clip import Clip
from reelmend.settings.options import Options
from reelmend.settings.region import Region
from reelmend.settings.times import Moment, Span, read_cues
from reelmend.storage import locate


@dataclass(frozen=True, eq=False)
class _Mark:
    """A region, opened and checked."""

    region: Region
    drawing: Drawing
    active: np.ndarray
    track_from: int | None


class Marking:
    """Everything that the options say about where the damage is. Making one refuses whatever is wrong with them."""

    def __init__(self, options: Options, clip: Clip) -> None:
        regions = options.regions()
        if not regions and not options.detect:
            raise InputError(f"{clip.path}: nothing says where the damage is. Add --mask, --box or --detect.")
        self._options = options
        self._active = _cued_frames(options.times, clip)
        self._marks = [_open_region(region, clip, self._active) for region in regions]
        self._protected = [open_drawing(Region(mask=mask), clip) for mask in options.protect]
        self._within = clip.layout.box
        if options.within:
            area = paint_box(options.within, clip, "--within box")
            self._within = Box.from_xywh(*cv2.boundingRect(area.view(np.uint8)))

    @property
    def streamed_paths(self) -> list[Path]:
        """The masks that workers read for themselves."""
        drawings = [*(mark.drawing for mark in self._marks), *self._protected]
        return [drawing.clip.path for drawing in drawings if isinstance(drawing, MaskFiles)]

    def fingerprint(self) -> str:
        options = self._options
        digest = sha256(repr((options.detect, options.sensitivity, tuple(self._within), options.grow)).encode())
        digest.update(self._active.tobytes())
        for mark in self._marks:
            digest.update(
                f"mark {drawing_fingerprint(mark.drawing)} {mark.track_from}".encode() + mark.active.tobytes()
            )
        for drawing in self._protected:
            digest.update(f"protect {drawing_fingerprint(drawing)}".encode())
        return digest.hexdigest()

    def study(self, survey: Survey) -> MaskUnion:
        options = self._options
        # Detectors allow for the ringing around what they find; a person's mask does not.
        grow = options.grow if survey.clip.is_lossy else options.grow or 0
        protected = [_as_drawn(drawing, survey)[0] for drawing in self._protected]
        members = [Member(self._follow(mark, survey), mark.active, grow) for mark in self._marks]
        for kind in options.detect:
            detector = import_module(f"reelmend.masks.{kind}").prepare(survey, options.sensitivity, self._within)
            members.append(Member(detector, self._active, options.grow or 0))
        return MaskUnion(survey.clip.layout, members, protected)

    def _follow(self, mark: _Mark, survey: Survey) -> MaskSource:
        source, coverage = _as_drawn(mark.drawing, survey)
        if np.median(coverage) > 0.5 and not mark.region.box:
            survey.warn(
                f"{mark.region} covers {np.median(coverage):.0%} of the frame, and white means damage. "
                "If black was meant, switch --invert-mask."
            )
        if not coverage.any():
            survey.warn(
                f"{mark.region} marks nothing. Damage must be white on black, or strokes on a transparent layer."
            )
            return source
        if isinstance(mark.drawing, MaskFiles):
            return source
        if mark.track_from is not None:
            from reelmend.masks.tracking import track

            first, last = np.flatnonzero(mark.active)[[0, -1]].tolist()
            first, last = max(first, survey.frames[0]), min(last, survey.frames[-1])
            frames = range(min(first, mark.track_from), max(last, mark.track_from) + 1)
            return track(mark.drawing, mark.track_from, frames, survey)
        if self._options.temporal and not self._options.channels:
            from reelmend.masks.watermark import see_through

            return see_through(mark.drawing, mark.active, survey) or source
        return source


def paths_read(options: Options) -> list[Path]:
    """Every file, folder and pattern that the options name as input."""
    regional = (name for region in options.regions() for name in (region.mask, region.times))
    return [locate(name) for name in (*regional, *options.protect, options.times) if isinstance(name, str)]


def frame_at(moment: Moment, clip: Clip, name: str) -> int:
    number = moment.frame(clip.seconds.tolist())
    if number >= clip.frame_count:
        raise InputError(f"{clip.path}: {name} {moment} is past its end. {_length(clip)}")
    return number


def _as_drawn(drawing: Drawing, survey: Survey) -> tuple[MaskSource, np.ndarray]:
    """The source that marks just what is drawn, and the share of the frame that each of its masks covers."""
    if isinstance(drawing, MaskFiles):
        coverage = drawing.coverage(survey)
        return MaskSequence(drawing, coverage > 0), coverage
    return StillMask(find_holes(drawing)), np.array([np.count_nonzero(drawing) / drawing.size])


def _open_region(region: Region, clip: Clip, allowed: np.ndarray) -> _Mark:
    drawing = open_drawing(region, clip)
    active = allowed & _cued_frames(region.times, clip)
    if region.during:
        active &= _spanned_frames(region.during, clip)
    if not active.any():
        spans = f" ({', '.join(map(str, region.during))})" if region.during else ""
        raise InputError(f"{clip.path}: no frame lies within the times of {region}{spans}. {_length(clip)}")
    if not region.track:
        return _Mark(region, drawing, active, None)
    if isinstance(drawing, MaskFiles):
        raise InputError(f"{region}: it has a mask for every frame, so there is nothing to track. Give one image.")
    origin = frame_at(region.track_from, clip, "--track-from") if region.track_from else int(active.argmax())
    return _Mark(region, drawing, active, origin)


def _cued_frames(subtitles: str | None, clip: Clip) -> np.ndarray:
    if subtitles is None:
        return np.ones(clip.frame_count, bool)
    active = _spanned_frames(read_cues(locate(subtitles)), clip)
    if not active.any():
        raise InputError(f"{subtitles}: none of its times lies within {clip.path.name}. {_length(clip)}")
    return active


def _spanned_frames(spans: Sequence[Span], clip: Clip) -> np.ndarray:
    active, seconds = np.zeros(clip.frame_count, bool), clip.seconds.tolist()
    for span in spans:
        frames = span.frames(seconds)
        active[frames.start : frames.stop] = True
    return active


def _length(clip: Clip) -> str:
    return f"Its frames run from 0 to {clip.frame_count - 1}, and the last is shown at {clip.seconds[-1]:.2f} s."
