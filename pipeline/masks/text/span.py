"""The task that finds the lines of text in one span of frames."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.damage import widen
from reelmend.geometry import Box
from reelmend.masks.source import Arrays
from reelmend.masks.text.captions import Caption, pack
from reelmend.masks.text.life import Life, follow
from reelmend.masks.text.rows import Row, find_rows
from reelmend.masks.text.stencil import cut_stencil
from reelmend.media.clip import Clip
from reelmend.media.frame import Layout

OVERLAP = 8  # frames read on either side of a span, so that a fade or a change at its edge is seen
_STEADY_FRAMES = 4
_MOST_PIXELS = 2_300_000  # larger frames are halved
_HELD_BYTES = 200_000_000
_LONGEST_SPAN = 240
_COVERED_SHARE = 0.96
_WHITE = 190
_BOLD_CONTRAST = 110
_OUTLINE_LEVELS = 20


def shrink_factor(layout: Layout) -> int:
    factor = 1
    while layout.width * layout.height > _MOST_PIXELS * factor**2:
        factor *= 2
    return factor


def span_length(layout: Layout) -> int:
    return min(_LONGEST_SPAN, _HELD_BYTES * shrink_factor(layout) ** 2 // (layout.width * layout.height) - 2 * OVERLAP)


@dataclass(frozen=True)
class SpanSearch:
    lenience: float  # the factor by which limits are eased
    within: Box

    def __call__(self, clip: Clip, span: range) -> Arrays:
        numbers = range(max(span.start - OVERLAP, 0), min(span.stop + OVERLAP, clip.frame_count))
        pictures, area, shape = self._read(clip, numbers)
        reel = _Reel(pictures, area, shape, self.lenience, self.within != clip.layout.box)
        captions = []
        for life, mask, is_proven in reel.lines():
            frames = range(numbers.start + life.shown.start, numbers.start + life.shown.stop)
            may_go_on = life.shown.start == 0 < numbers.start or frames.stop == numbers.stop < clip.frame_count
            if frames.start < span.stop and frames.stop > span.start and (is_proven or may_go_on):
                whole = np.zeros(shape, np.uint8)
                whole[area.slices] = widen(mask, 1) if clip.is_lossy else mask
                stored = np.ascontiguousarray(clip.orientation.to_stored(whole))
                full = cv2.resize(stored, clip.layout.box.shape[::-1], interpolation=cv2.INTER_NEAREST)
                captions.append(Caption.from_mask(frames, full.view(bool), clip.layout.box, is_proven))
        return pack(captions)

    def _read(self, clip: Clip, numbers: range) -> tuple[np.ndarray, Box, tuple[int, int]]:
        """The upright brightness of the area searched, where that area lies, and the upright frame's shape."""
        factor = shrink_factor(clip.layout)
        size = (max(1, clip.layout.width // factor), max(1, clip.layout.height // factor))

        def upright(picture: np.ndarray) -> np.ndarray:
            return clip.orientation.to_shown(cv2.resize(picture, size, interpolation=cv2.INTER_AREA))

        allowed = np.zeros(clip.layout.box.shape, np.uint8)
        allowed[(self.within.padded(24 * factor) & clip.layout.box).slices] = 255
        allowed = np.ascontiguousarray(upright(allowed))
        area = Box.from_xywh(*cv2.boundingRect(allowed))
        pictures = np.empty((len(numbers), *area.shape), np.uint8)
        for picture, frame in zip(pictures, clip.read(numbers), strict=True):
            picture[:] = upright(frame.luma8)[area.slices]
        return pictures, area, (allowed.shape[0], allowed.shape[1])


@dataclass(frozen=True, eq=False)
class _Reel:
    pictures: np.ndarray
    area: Box
    shape: tuple[int, int]
    lenience: float
    is_pointed_at: bool  # the user has said where the text is

    def lines(self) -> Iterator[tuple[Life, np.ndarray, bool]]:
        """Each line's life, its mask, and whether it is surely an overlay. Dark text is found as its negative."""
        settled: list[tuple[range, Box, np.ndarray]] = []
        for _ in range(2):
            for key, row in self._rows():
                if _covered(row, key, settled) < _COVERED_SHARE:
                    yield from self._examine(row, key, settled)
            np.invert(self.pictures, out=self.pictures)

    def _rows(self) -> Iterator[tuple[int, Row]]:
        if min(self.area.shape) < 8:
            return
        for start in range(0, max(len(self.pictures) - _STEADY_FRAMES + 1, 1), _STEADY_FRAMES):
            few = self.pictures[start : start + _STEADY_FRAMES]
            darkest = few.min(axis=0)
            for row in find_rows(darkest, few.max(axis=0) - darkest, min(self.shape), self.lenience):
                yield start + len(few) // 2, row

    def _examine(self, row: Row, key: int, settled: list) -> Iterator[tuple[Life, np.ndarray, bool]]:
        whole = Box(0, 0, *self.area.shape)
        near = row.box.padded(row.height + 4) & whole
        strokes = np.zeros(near.shape, bool)
        strokes[row.box.slices_in(near)] = row.strokes
        life = follow(self.pictures[:, *near.slices], strokes, key, row.height)
        if not self._could_be_text(row, life):
            settled.append((life.full, near, widen(strokes, 1)))
            return
        band = near._replace(left=0, right=whole.right)
        stencil = cut_stencil(
            self.pictures[:, *band.slices], row._replace(box=row.box.shifted(-band.top, 0)), life, min(self.shape)
        )
        settled.append((life.full, band, stencil.mask))
        mask = np.zeros(whole.shape, bool)
        mask[band.slices] = stencil.mask
        if mask.any():
            yield life, mask, self._is_overlay(row, life, stencil.outline)

    def _could_be_text(self, row: Row, life: Life) -> bool:
        is_long_enough = len(life.full) >= min(_STEADY_FRAMES + 1, len(self.pictures))
        is_bright = life.tone * self.lenience > _WHITE or life.contrast * self.lenience > _BOLD_CONTRAST
        return is_long_enough and not life.is_adrift and (is_bright or bool(life.bare) or self.is_pointed_at)

    def _is_overlay(self, row: Row, life: Life, outline: float) -> bool:
        box, (height, width) = row.box.shifted(self.area.top, self.area.left), self.shape
        letters = row.letters * self.lenience
        is_subtitle = (
            box.top > 0.72 * height and abs(box.left + box.right - width) < 0.06 * width and life.tone > _WHITE
        )
        is_outlined = life.contrast > _BOLD_CONTRAST and outline > _OUTLINE_LEVELS
        return (
            self.is_pointed_at or bool(life.bare) or (letters > 4 and (life.backdrop_moves or is_outlined or is_subtitle))
        )


def _covered(row: Row, key: int, settled: list[tuple[range, Box, np.ndarray]]) -> float:
    known = np.zeros(row.box.shape, bool)
    for frames, box, mask in settled:
        if key in frames and not (common := box & row.box).is_empty:
            known[common.slices_in(row.box)] |= mask[common.slices_in(box)]
    return float(known[row.strokes].mean())
