"""The task that finds the lines of text in one span of frames."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.imaging.resample import downscale, octave_factor
from reelmend.masks.source import Arrays
from reelmend.masks.text.captions import Caption, pack
from reelmend.masks.text.life import Life, follow
from reelmend.masks.text.rows import Row, find_rows
from reelmend.masks.text.stencil import Stencil, cut_stencil
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

OVERLAP = 8  # frames read on either side of a span, so that a fade or a change at its edge is seen
_STEADY_FRAMES = 4
_MOST_PIXELS = 2_300_000  # larger frames are halved
_HELD_BYTES = 200_000_000
_LONGEST_SPAN = 240
_COVERED_SHARE = 0.96
_BOLDER = 1.15
_REREAD_SHARE = 0.3
_OUTLINE_SHARE, _ENCLOSED = 0.6, 0.7
_SAME_TONE = 8
_SUBTITLE_TOP = 0.72
_BRIEFEST = 10  # frames
_FEWEST_LETTERS = 4
_CARD_BLACK = 30
_WHITE = 190
_LEAST_CONTRAST, _BLACK_CONTRAST, _BOLD_CONTRAST = 12, 70, 110
_OUTLINE_LEVELS = 10


def shrink_factor(layout: Layout) -> int:
    return octave_factor(layout.box.shape, _MOST_PIXELS)


def span_length(layout: Layout) -> int:
    return min(_LONGEST_SPAN, _HELD_BYTES * shrink_factor(layout) ** 2 // (layout.width * layout.height) - 2 * OVERLAP)


@dataclass(frozen=True)
class SpanSearch:
    lenience: float  # the factor by which limits are eased
    within: Box

    def __call__(self, clip: Clip, span: range) -> Arrays:
        numbers = range(max(span.start - OVERLAP, 0), min(span.stop + OVERLAP, clip.frame_count))
        pictures, area, shape = self._read(clip, numbers)
        ends = tuple(number - numbers.start for number in {0, clip.frame_count - 1} if number in span)
        reel = _Reel(pictures, area, shape, self.lenience, self.within != clip.layout.box, ends)
        captions = []
        for _, life, box, mask, _, is_proven in reel.lines():
            frames = range(numbers.start + life.shown.start, numbers.start + life.shown.stop)
            may_go_on = life.shown.start == 0 < numbers.start or frames.stop == numbers.stop < clip.frame_count
            if frames.start < span.stop and frames.stop > span.start and (is_proven or may_go_on):
                whole = np.zeros(shape, np.uint8)
                whole[box.shifted(area.top, area.left).slices] = mask
                stored = np.ascontiguousarray(clip.orientation.to_stored(whole))
                full = cv2.resize(stored, clip.layout.box.shape[::-1], interpolation=cv2.INTER_NEAREST)
                captions.append(Caption.from_mask(frames, full.view(bool), clip.layout.box, is_proven))
        return pack(captions)

    def _read(self, clip: Clip, numbers: range) -> tuple[np.ndarray, Box, tuple[int, int]]:
        """The upright brightness of the area searched, where that area lies, and the upright frame's shape."""
        factor = shrink_factor(clip.layout)
        size = (max(1, clip.layout.width // factor), max(1, clip.layout.height // factor))

        def upright(picture: np.ndarray) -> np.ndarray:
            return clip.orientation.to_shown(downscale(picture, size))

        allowed = np.zeros(clip.layout.box.shape, np.uint8)
        allowed[(self.within.padded(24 * factor) & clip.layout.box).slices] = 255
        allowed = np.ascontiguousarray(upright(allowed))
        area = Box.from_xywh(*cv2.boundingRect(allowed))
        pictures = np.empty((len(numbers), *area.shape), np.uint8)
        for picture, frame in zip(pictures, clip.read(numbers), strict=True):
            picture[:] = upright(frame.luma8)[area.slices]
        return pictures, area, (allowed.shape[0], allowed.shape[1])


class _Sight(NamedTuple):
    key: int  # a frame that shows it
    row: Row
    is_dark: bool

    def strokes(self, box: Box) -> np.ndarray:
        return paint([Hole(self.row.box, self.row.strokes)], box)


class _Line(NamedTuple):
    sight: _Sight
    life: Life
    box: Box
    mask: np.ndarray
    is_text: bool
    is_proven: bool


@dataclass(frozen=True, eq=False)
class _Reel:
    pictures: np.ndarray
    area: Box
    shape: tuple[int, int]
    lenience: float
    is_pointed_at: bool  # the user has said where the text is
    ends: tuple[int, ...]  # the pictures that are the clip's first and last

    def lines(self) -> list[_Line]:
        lines: list[_Line] = []
        for sight in sorted(self._sights(), key=lambda sight: (sight.row.faintness, sight.is_dark, -sight.row.letters)):
            if _covered(sight, lines) < _COVERED_SHARE:
                lines.append(self._examine(sight, lines))
        lines = [line for line in lines if line.is_text and line.mask.any()]
        lines = [line for line in lines if not _is_outline(line, lines)]
        return lines + list(self._cut_short(lines))

    def _cut_short(self, lines: list[_Line]) -> Iterator[_Line]:
        """Lines of which an end of the clip leaves too few frames to judge. Their likeness to others proves them."""
        models = [line for line in lines if line.is_proven and line.life.bare]
        for key in self.ends if models else ():
            for is_dark in {model.sight.is_dark for model in models}:
                picture = ~self.pictures[key] if is_dark else self.pictures[key]
                for row in find_rows(picture, np.zeros_like(picture), min(self.shape), self.lenience):
                    sight = _Sight(key, row, is_dark)
                    if not row.faintness and row.letters > _FEWEST_LETTERS and _covered(sight, lines) < _REREAD_SHARE:
                        life, near = self._follow(sight)
                        if any(_is_styled_like(sight, life, model) for model in models):
                            band, stencil = self._cut(sight, life, near)
                            yield _Line(sight, life, band, stencil.mask, is_text=True, is_proven=True)

    def _sights(self) -> Iterator[_Sight]:
        """Dark text is found, and later examined, as its negative."""
        for start in range(0, max(len(self.pictures) - _STEADY_FRAMES + 1, 1), _STEADY_FRAMES):
            few = self.pictures[start : start + _STEADY_FRAMES]
            least, most = few.min(axis=0), few.max(axis=0)
            for is_dark, darkest in enumerate((least, ~most)):
                for row in find_rows(darkest, most - least, min(self.shape), self.lenience):
                    yield _Sight(start + len(few) // 2, row, bool(is_dark))

    def _crops(self, box: Box, is_dark: bool) -> np.ndarray:
        crops = self.pictures[:, *box.slices]
        return ~crops if is_dark else crops

    def _examine(self, sight: _Sight, known: list[_Line]) -> _Line:
        life, near = self._follow(sight)
        if not self._could_be_text(sight, life) or _is_echo(sight, life, known):
            return _Line(sight, life, near, dilate(sight.strokes(near), 1), is_text=False, is_proven=False)
        band, stencil = self._cut(sight, life, near)
        return _Line(sight, life, band, stencil.mask, True, self._is_overlay(sight, life, stencil, band))

    def _follow(self, sight: _Sight) -> tuple[Life, Box]:
        near = sight.row.box.padded(sight.row.height + 4) & Box(0, 0, *self.area.shape)
        return follow(self._crops(near, sight.is_dark), sight.strokes(near), sight.key, sight.row.height), near

    def _cut(self, sight: _Sight, life: Life, near: Box) -> tuple[Box, Stencil]:
        band = near._replace(left=0, right=self.area.width)
        in_band = sight.row._replace(box=sight.row.box.shifted(-band.top, 0))
        return band, cut_stencil(self._crops(band, sight.is_dark), in_band, life, min(self.shape))

    def _could_be_text(self, sight: _Sight, life: Life) -> bool:
        if len(life.full) < min(_STEADY_FRAMES + 1, len(self.pictures)) or life.is_adrift:
            return False
        # Shadows are dark and still far more often than anything in a scene is white and still.
        tone, contrast = life.tone * self.lenience, life.contrast * self.lenience
        is_pure = tone > _WHITE and contrast > (_BLACK_CONTRAST if sight.is_dark else _LEAST_CONTRAST)
        is_vouched_for = bool(life.bare) or self.is_pointed_at
        return is_pure or contrast > (2 * _LEAST_CONTRAST if is_vouched_for else _BOLD_CONTRAST)

    def _is_overlay(self, sight: _Sight, life: Life, stencil: Stencil, band: Box) -> bool:
        box, (height, width) = stencil.box.shifted(self.area.top + band.top, self.area.left), self.shape
        is_low = box.top > _SUBTITLE_TOP * height
        if self.is_pointed_at:
            return True
        if not is_low and _is_card(self.pictures[sight.key]):
            return False
        is_subtitle = is_low and abs(box.left + box.right - width) < 0.06 * width and life.tone > _WHITE
        is_outlined = life.contrast > _BOLD_CONTRAST and stencil.outline > _OUTLINE_LEVELS
        is_styled = is_outlined or (is_subtitle and not sight.is_dark)
        is_restless = life.backdrop_moves or stencil.runs
        # A codec can freeze a patch of picture for a moment.
        lasts = len(life.full) >= _BRIEFEST or life.full.start == 0 or life.full.stop == len(self.pictures)
        is_wordy = max(sight.row.letters, stencil.letters) * self.lenience > _FEWEST_LETTERS
        # Highlights in a slow scene come and go too, but briefly and in twos and threes.
        comes_and_goes = bool(life.bare) and (lasts or sight.row.letters * self.lenience > _FEWEST_LETTERS)
        return comes_and_goes or (lasts and is_wordy and (is_restless or is_styled))


def _is_card(picture: np.ndarray) -> bool:
    """Words on a black screen are a title or an intertitle, and there is no picture beneath them."""
    return bool(np.percentile(picture[::4, ::4], 85) < _CARD_BLACK)


def _is_echo(sight: _Sight, life: Life, known: list[_Line]) -> bool:
    """An outline, or the gaps between letters, can pass for a fainter row in the same place."""
    bolder = [line for line in known if line.is_text and line.life.contrast > _BOLDER * life.contrast]
    boxes = [
        line.sight.row.box for line in bolder if line.sight.is_dark != sight.is_dark and sight.key in line.life.shown
    ]
    proven = (line for line in bolder if line.is_proven)
    return _covered(sight, proven) > _REREAD_SHARE or any(not (box & sight.row.box).is_empty for box in boxes)


def _is_outline(line: _Line, lines: list[_Line]) -> bool:
    """A bright line's outline or shadow may have passed for dark text. True letters have their outline all round."""
    bright = (other for other in lines if other.is_proven and not other.sight.is_dark)
    return line.sight.is_dark and line.life.enclosure < _ENCLOSED and _covered(line.sight, bright) > _OUTLINE_SHARE


def _is_styled_like(sight: _Sight, life: Life, model: _Line) -> bool:
    """Whether a row has the tone and size of `model`, and stands where that or the line next to it did."""
    row, other = sight.row, model.sight.row
    return (
        sight.is_dark == model.sight.is_dark
        and abs(life.tone - model.life.tone) < _SAME_TONE
        and 0.7 < row.height / other.height < 1.4
        and not (row.box & other.box.padded(2 * other.height)).is_empty
    )


def _covered(sight: _Sight, lines: Iterable[_Line]) -> float:
    """The share of a row's strokes that lie under `lines` in its frame."""
    shown = [line for line in lines if sight.key in line.life.shown]
    masks = [Hole(line.box, line.mask) for line in shown]
    masks += [Hole(line.sight.row.box, line.sight.row.strokes) for line in shown]
    return float(paint(masks, sight.row.box)[sight.row.strokes].mean())
