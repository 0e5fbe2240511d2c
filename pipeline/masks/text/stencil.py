"""The mask of one line: every stroke of its colour, then as much outline and shadow as the line proves to have."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Hole, paint
from reelmend.geometry import Box
from reelmend.imaging.morphology import dilate
from reelmend.masks.text.halo import measure_halo
from reelmend.masks.text.life import Life
from reelmend.masks.text.rows import WORD_GAP, Row, count_letters, stroke_heights

_MOST_SAMPLES = 16
_CORE_COVER = 0.42
_SOLID_COVER = 0.7
_RISE_SHARE = 0.25
_ACCENT_SHARE = 0.55  # of the letters' height: how far marks may lie above and below the row
_STRAY_PIXELS = 0.1  # a column and a frame, just above and below the row: moving picture does not keep to the line
_PALER_SHARE = 0.15  # of the line's contrast, by which a running digit may be paler
_DIGIT_INK = 0.06  # the least share of its cell that a digit covers
_FRESH_INK = 0.03  # and that it covers beside the steady strokes
_BUSY_SHARE, _FRESH_SHARE = 0.85, 0.35  # of the frames. Scenery that passes behind a line is there only now and then
_FAINTEST = 7


class Stencil(NamedTuple):
    mask: np.ndarray
    box: Box  # of the strokes
    letters: float
    outline: float  # the step down at the halo's outer edge
    runs: bool  # part of the line changes from frame to frame, as a timecode does


def cut_stencil(band: np.ndarray, row: Row, life: Life, side: int) -> Stencil:
    """The mask over `band`, a stack of crops as wide as the frame, in which `row.box` is counted."""
    samples = band[life.typical[:: -(-len(life.typical) // _MOST_SAMPLES)]]
    core = _steady_strokes(band, samples, row, life, side)
    box = Box.from_xywh(*cv2.boundingRect(core.view(np.uint8)))
    if box.is_empty:
        return Stencil(core, box, 0, 0, False)
    letters = count_letters(core[box.slices], row.height)
    picture = _least_cluttered(samples.mean(axis=0, dtype=np.float32), band[list(life.blank)], core)
    offsets, outline = measure_halo(picture, core, row.height)
    running = _changing_strokes(band[life.full.start : life.full.stop], core, row, life, side)
    mask = cv2.dilate((core | running).view(np.uint8), offsets[::-1, ::-1].astype(np.uint8)).view(bool)
    return Stencil(mask, box, letters, outline, bool(running.any()))


def _least_cluttered(mean: np.ndarray, blanks: np.ndarray, core: np.ndarray) -> np.ndarray:
    """The mean picture; or, before a still camera, what the line adds to it."""
    around = dilate(core, 10) & ~dilate(core, 5)
    pictures = [mean, *(mean - blank for blank in blanks)]
    return min(pictures, key=lambda picture: float(np.abs(picture - cv2.blur(picture, (3, 3)))[around].sum()))


def _steady_strokes(band: np.ndarray, samples: np.ndarray, row: Row, life: Life, side: int) -> np.ndarray:
    """All strokes of the row's tone along its line, with the dots, accents and faint letters that the search missed."""
    darkest = np.sort(samples, axis=0)[len(samples) // 5]
    heights = stroke_heights(darkest, side).astype(np.float32)
    cover = heights / np.maximum(heights + life.tone - darkest, _FAINTEST)
    candidates = (cover > _CORE_COVER) & (heights > _FAINTEST)
    if life.blank:
        candidates &= np.logical_or.reduce([_has_risen(darkest, band[frame], life.tone) for frame in life.blank])
    found = paint([Hole(row.box, row.strokes)], Box(0, 0, *darkest.shape))
    wavering = samples.std(axis=0, dtype=np.float32)
    is_solid = (cover > _SOLID_COVER) & (wavering < 2 * np.percentile(wavering[found], 70) + 2)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(candidates.view(np.uint8))
    left, top, _, height, area = stats.T
    solid, seen = (
        np.bincount(labels[part & candidates], minlength=count) / np.maximum(area, 1) for part in (is_solid, found)
    )
    slack = _ACCENT_SHARE * row.height
    is_inside = (top > row.box.top - slack) & (top + height < row.box.bottom + slack)
    is_alike = (solid > 0.1) & (is_inside | (seen > 0.5))
    reach = _joined(is_alike[labels].any(axis=0), row.box, round(WORD_GAP * row.height))
    return (is_alike & reach[np.clip(left, 0, len(reach) - 1)])[labels] | found & candidates & is_solid


def _has_risen(picture: np.ndarray, before: np.ndarray, tone: float) -> np.ndarray:
    """Where the picture has come well towards `tone`, or was too near it to tell."""
    room = tone - before.astype(np.float32)
    return (room < 2 * _FAINTEST) | (cv2.subtract(picture, before) > _RISE_SHARE * room)


def _joined(columns: np.ndarray, box: Box, gap: int) -> np.ndarray:
    """The run of `columns` that holds `box`, bridging gaps of up to `gap`."""
    bridged = cv2.dilate(columns[None].view(np.uint8), np.ones((1, gap + 1), np.uint8))[0] > 0
    bridged[box.left : box.right] = True
    runs = np.cumsum(~bridged)
    return bridged & (runs == runs[box.left])


def _changing_strokes(shown: np.ndarray, core: np.ndarray, row: Row, life: Life, side: int) -> np.ndarray:
    """Wherever the running digits of a timecode ever are: places on the line that always hold some stroke."""
    rows = slice(max(row.box.top - 1, 0), row.box.bottom + 1)
    ever, unsteady = np.zeros(core.shape, bool), ~dilate(core, 1)
    busy, fresh, stray = np.zeros((3, core.shape[1]))

    def by_letter(counts: np.ndarray) -> np.ndarray:
        return cv2.blur(counts[None].astype(np.float32), (row.height | 1, 1))[0]

    for picture in shown:
        is_stroke = stroke_heights(picture, side) > int(_CORE_COVER * life.contrast)
        is_stroke &= picture > int(life.tone - (1 - _CORE_COVER) * life.contrast)
        is_light = picture > int(life.tone - _PALER_SHARE * life.contrast)
        is_solid, is_astray = is_stroke & is_light, is_stroke | is_light
        busy += by_letter(is_solid[rows].sum(axis=0)) > _DIGIT_INK * row.height
        is_ink = is_solid & unsteady & (picture < int(life.tone + _PALER_SHARE * life.contrast) + 1)
        fresh += by_letter(is_ink[rows].sum(axis=0)) > _FRESH_INK * row.height
        stray += is_astray[max(rows.start - 2, 0) : rows.stop + 2].sum(axis=0) - is_astray[rows].sum(axis=0)
        ever[rows] |= (is_stroke & dilate(is_solid, 1))[rows]
    is_running = (busy > _BUSY_SHARE * len(shown)) & (by_letter(stray) < _STRAY_PIXELS * len(shown))
    is_fresh = fresh > _FRESH_SHARE * len(shown)
    columns = by_letter(is_running) > 1e-3
    columns &= _joined(columns | core.any(axis=0), row.box, row.height)
    return ever & columns & (columns & is_running & is_fresh).any()
