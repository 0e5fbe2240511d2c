"""Find rows of steady strokes that are shaped like writing, in any script."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.solvers.jit import kernel

# Strokes are sought three times, by least contrast and least tone: outlined or bold, plain, and white on light.
_PASSES = ((110, 0), (50, 0), (14, 195))
_SHORTEST = 5  # pixels
_TALLEST_SHARE = 1 / 7  # of the frame's shorter side
_STROKE_SHARE = 1 / 36
_WIDEST_WORD = 14  # in heights, for scripts that join their letters
WORD_GAP = 1.7  # in heights
_TONE_GAP = 45


class Row(NamedTuple):
    box: Box
    strokes: np.ndarray  # boolean, over `box`
    height: int  # of a tall letter
    letters: float  # about how many, going by the strokes that a level line crosses
    faintness: int = 0  # which of the passes found it


def stroke_heights(picture: np.ndarray, side: int) -> np.ndarray:
    """By how much thin bright things pass the picture around them, in a frame whose shorter side is `side`."""
    size = 2 * max(3, round(side * _STROKE_SHARE / 2)) + 1
    return cv2.morphologyEx(picture, cv2.MORPH_TOPHAT, np.ones((size, size), np.uint8))


def find_rows(darkest: np.ndarray, spread: np.ndarray, side: int, lenience: float) -> Iterator[Row]:
    """Rows of bright strokes, given each pixel's least value and its range over a few frames."""
    heights = stroke_heights(darkest, side)
    heights = cv2.bitwise_and(heights, cv2.compare(spread, cv2.convertScaleAbs(heights, alpha=0.4, beta=4), cv2.CMP_LT))
    for faintness, (contrast, tone) in enumerate(_PASSES):
        strokes = ((heights > int(contrast / lenience)) & (darkest >= tone)).view(np.uint8)
        area = Box.from_xywh(*cv2.boundingRect(strokes))
        if min(area.shape) >= _SHORTEST:
            for row in _rows_among(strokes[area.slices], darkest[area.slices], side):
                yield row._replace(box=row.box.shifted(area.top, area.left), faintness=faintness)


def _rows_among(strokes: np.ndarray, picture: np.ndarray, side: int) -> Iterator[Row]:
    count, labels, stats, _ = cv2.connectedComponentsWithStats(strokes)
    left, top, width, height, area = stats.T
    marked = np.flatnonzero(strokes)
    tones = np.bincount(labels.ravel()[marked], picture.ravel()[marked], count) / np.maximum(area, 1)
    is_glyph = (height >= _SHORTEST - 1) & (height <= max(_TALLEST_SHARE * side, 24)) & (width < _WIDEST_WORD * height)
    glyphs = np.flatnonzero(is_glyph[1:]) + 1
    glyphs = glyphs[np.argsort(left[glyphs], kind="stable")]
    edges = np.stack([top, left, top + height, left + width, tones], axis=1)[glyphs].astype(np.int64)
    groups = _link(edges)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = edges[groups == group]
        box = Box(*members[:, :2].min(axis=0).tolist(), *members[:, 2:4].max(axis=0).tolist())
        tall = int(np.sort(members[:, 2] - members[:, 0])[3 * len(members) // 4])
        if tall >= _SHORTEST and box.height < 1.9 * tall and box.width > 1.1 * box.height:
            is_member = np.zeros(count, bool)
            is_member[glyphs[groups == group]] = True
            own = is_member.take(labels[box.slices].astype(np.intp))
            if letters := count_letters(own, tall):
                yield Row(box, own, tall, letters)


def count_letters(strokes: np.ndarray, height: int) -> float:
    """Zero unless the strokes are dense and run both ways, as those of a fence or a row of lamps do not."""
    across = np.count_nonzero(strokes[:, 1:] > strokes[:, :-1])
    down = np.count_nonzero(strokes[1:] > strokes[:-1])
    stems, length = across / height, strokes.shape[1] / height
    is_writing = stems > max(2.5, 0.8 * length) and 0.3 * across < down < 2.5 * across and strokes.mean() < 0.65
    return stems / 1.3 if is_writing else 0


@kernel
def _link(glyphs: np.ndarray) -> np.ndarray:
    """Number the chains of glyphs that stand side by side. Each is (top, left, bottom, right, tone), by `left`."""
    groups = np.arange(len(glyphs))
    for one in range(len(glyphs)):
        top, _, bottom, right, tone = glyphs[one]
        for other in range(one + 1, len(glyphs)):
            gap = glyphs[other, 1] - right
            if gap > 2 * WORD_GAP * (bottom - top):
                break
            heights = bottom - top, glyphs[other, 2] - glyphs[other, 0]
            shared = min(bottom, glyphs[other, 2]) - max(top, glyphs[other, 0])
            is_beside = (
                gap < WORD_GAP * max(heights) and shared > 0.65 * min(heights) and max(heights) < 2.3 * min(heights)
            )
            if is_beside and abs(tone - glyphs[other, 4]) < _TONE_GAP:
                groups[_root(groups, other)] = _root(groups, one)
    for one in range(len(glyphs)):
        groups[one] = _root(groups, one)
    return groups


@kernel
def _root(groups: np.ndarray, member: int) -> int:
    while groups[member] != member:
        member = groups[member]
    return member
