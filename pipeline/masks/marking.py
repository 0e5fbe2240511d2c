"""From the user's options to one union of mask sources, in two steps: check everything, then study the clip."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from reelmend.damage import RINGING_PIXELS, find_holes
from reelmend.errors import InputError, NothingMarked
from reelmend.geometry import Box
from reelmend.masks.outline import outline_width
from reelmend.masks.review.decisions import Review
from reelmend.masks.sampling import cheap_frames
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
from reelmend.settings.sensitivity import OTHERS, level_of
from reelmend.settings.times import Moment, Span, read_cues
from reelmend.storage import locate

_OVERLAY_KINDS = frozenset({"logo", "text"})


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
        self.review = Review(options.review, clip)
        if not regions and not options.detect and not self.review.paints and not options.corrects:
            raise NothingMarked(
                f"{clip.path}: nothing says where the damage is. Add --mask, --box or --detect (dust,scratches for "
                "film; logo,text for video), or mark it by hand in `reelmend studio`. "
                "--deflicker, --stabilize and --degrain correct the whole frame."
            )
        _check_levels(options)
        self._options = options
        excerpt = excerpt_frames(options, clip)
        self._active = _cued_frames(options.times, clip)
        self._marks = [_open_region(region, clip, self._active, excerpt) for region in regions]
        self._protected = [open_drawing(Region(mask=mask), clip, excerpt) for mask in options.protect]
        self._within = clip.layout.box
        if options.within:
            area = paint_box(options.within, clip, "--within box")
            self._within = Box.of_mask(area)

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
            digest.update(b"strokes" * mark.region.strokes)
        for drawing in self._protected:
            digest.update(f"protect {drawing_fingerprint(drawing)}".encode())
        digest.update(self.review.fingerprint())
        return digest.hexdigest()

    def study(self, survey: Survey) -> MaskUnion:
        options = self._options
        protected = self.study_protected(survey)
        members = [self._member(mark, survey) for mark in self._marks]
        members += [Member(detector, self._active, options.grow or 0) for detector in self._detectors(survey)]
        return self.reviewed(MaskUnion(survey.clip.layout, members, protected))

    def study_protected(self, survey: Survey) -> list[MaskSource]:
        return [_as_drawn(drawing, survey)[0] for drawing in self._protected]

    def reviewed(self, masks: MaskUnion) -> MaskUnion:
        return self.review.applied_to(masks, self._active, self._options.grow)

    def _detectors(self, survey: Survey) -> Iterator[MaskSource]:
        """Text and logos share one search, if they have the same sensitivity. Dust is sought after scratches."""
        overlay_kinds: dict[float, set[str]] = {}
        others: dict[str, Any] = {}
        for kind in self._options.detect:
            level = level_of(self._options.sensitivity, kind)
            if kind in _OVERLAY_KINDS:
                overlay_kinds.setdefault(level, set()).add(kind)
            else:
                others[kind] = import_module(f"reelmend.masks.{kind}").prepare(survey, level, self._within)
        if others.keys() >= {"scratches", "dust"}:
            from reelmend.masks.film import FilmDetector

            yield FilmDetector(others.pop("scratches"), others.pop("dust"))
        yield from others.values()
        for level, kinds in overlay_kinds.items():
            from reelmend.masks.overlays.detect import prepare

            yield prepare(survey, level, self._within, kinds, self.review)

    def _member(self, mark: _Mark, survey: Survey) -> Member:
        if mark.region.strokes:
            return Member(_strokes(mark, survey), mark.active, self._options.grow or 0)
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
            return Member(source, mark.active)
        return Member(self._follow(mark, source, survey), mark.active, self._growth(mark, coverage > 0, survey))

    def _growth(self, mark: _Mark, is_marked: np.ndarray, survey: Survey) -> int | None:
        """Detectors allow for an outline and for ringing around what they find; a person's mask does not."""
        clip, grow = survey.clip, self._options.grow
        width = 0 if mark.region.box or self._options.channels else _outline(mark, is_marked & mark.active, clip)
        needed = width + RINGING_PIXELS * clip.is_lossy
        if width and grow is None:
            survey.warn(
                f"{mark.region} leaves out an outline, so it is widened by {needed} pixels. --grow sets another width."
            )
            return needed
        if grow is not None and grow < width:
            survey.warn(f"{mark.region} leaves out an outline, whose colour the fill will spread. Try --grow {needed}.")
        return grow if clip.is_lossy else grow or 0

    def _follow(self, mark: _Mark, source: MaskSource, survey: Survey) -> MaskSource:
        if isinstance(mark.drawing, MaskFiles):
            return source
        if mark.track_from is not None:
            from reelmend.masks.tracking import track

            first, last = np.flatnonzero(mark.active)[[0, -1]].tolist()
            first, last = max(first, survey.frames[0]), min(last, survey.frames[-1])
            frames = range(min(first, mark.track_from), max(last, mark.track_from) + 1)
            return track(mark.drawing, mark.track_from, frames, survey)
        if self._options.temporal and not self._options.channels:
            from reelmend.masks.overlays.pointed import see_through

            return see_through(mark.drawing, mark.active, survey) or source
        return source


def frame_at(moment: Moment, clip: Clip, name: str) -> int:
    number = moment.frame(clip.seconds.tolist())
    if number >= clip.frame_count:
        raise InputError(f"{clip.path}: {name} {moment} is past its end. {_length(clip)}")
    return number


def frames_in_range(options: Options, clip: Clip) -> range:
    return options.range.frames(clip.seconds.tolist()) if options.range else range(clip.frame_count)


def excerpt_frames(options: Options, clip: Clip) -> range:
    """The frames that the job writes."""
    if not (frames := frames_in_range(options, clip)):
        raise InputError(f"{clip.path}: no frame begins within the range {options.range}. {_length(clip)}")
    return frames


def _check_levels(options: Options) -> None:
    named = options.sensitivity if isinstance(options.sensitivity, dict) else {}
    if idle := sorted(named.keys() - {OTHERS, *options.detect}):
        raise InputError(f"A sensitivity is given for {idle[0]}, which is not looked for. Add --detect {idle[0]}.")


def _as_drawn(drawing: Drawing, survey: Survey) -> tuple[MaskSource, np.ndarray]:
    """The source that marks just what is drawn, and the share of the frame that each of its masks covers."""
    if isinstance(drawing, MaskFiles):
        coverage = drawing.coverage(survey)
        return MaskSequence(drawing, coverage > 0), coverage
    return StillMask(find_holes(drawing)), np.array([np.count_nonzero(drawing) / drawing.size])


def _strokes(mark: _Mark, survey: Survey) -> MaskSource:
    from reelmend.masks.overlays.detect import prepare

    assert isinstance(mark.drawing, np.ndarray)
    source = prepare(survey, 0.5, Box.of_mask(mark.drawing), _OVERLAY_KINDS, active=mark.active)
    if not (source.may_mark(survey.clip.frame_count) & mark.active).any():
        survey.warn(f"{mark.region} holds no strokes of text or a logo, so nothing in it is removed.")
    return source


def _outline(mark: _Mark, shown: np.ndarray, clip: Clip) -> int:
    numbers = cheap_frames(clip, shown) if mark.track_from is None else [mark.track_from]
    drawing = mark.drawing
    masks = (next(drawing.read(range(n, n + 1))) if isinstance(drawing, MaskFiles) else drawing for n in numbers)
    return outline_width(zip((frame.luma8 for frame in clip.read(numbers)), masks, strict=True))


def _open_region(region: Region, clip: Clip, allowed: np.ndarray, excerpt: range) -> _Mark:
    drawing = open_drawing(region, clip, excerpt)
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
