"""The mask of one line: every stroke of its colour, then as much outline and shadow as the line proves to have."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.damage import Hole, paint, widen
from reelmend.geometry import Box
from reelmend.masks.text.life import Life
from reelmend.masks.text.rows import WORD_GAP, Row, count_letters, stroke_heights

_MOST_SAMPLES = 16
_CORE_COVER = 0.42
_SOLID_COVER = 0.7
_RISE_SHARE = 0.25
_ACCENT_SHARE = 0.55  # of the letters' height: how far marks may lie above and below the row
_FAINTEST = 7
_SECTORS = 8
_RING_STEP = 0.4
_RING_LEVELS = 2.0  # a ring that differs from the picture outside it by less is picture
_HALO_SHARE = 0.3  # of the letters' height: the widest outline or shadow


class Stencil(NamedTuple):
    mask: np.ndarray
    box: Box  # of the strokes
    letters: float
    outline: float  # by how much the halo is darker than the picture beyond it


def cut_stencil(band: np.ndarray, row: Row, life: Life, side: int) -> Stencil:
    """The mask over `band`, a stack of crops as wide as the frame, in which `row.box` is counted."""
    samples = band[life.full.start : life.full.stop : -(-len(life.full) // _MOST_SAMPLES)]
    mean = samples.mean(axis=0, dtype=np.float32)
    core = _steady_strokes(band, samples, row, life, side)
    box = Box.from_xywh(*cv2.boundingRect(core.view(np.uint8)))
    if box.is_empty:
        return Stencil(core, box, 0, 0)
    letters = count_letters(core[box.slices], row.height)
    offsets, outline = _measure_halo(mean, core, max(4, round(_HALO_SHARE * row.height)))
    core |= _changing_strokes(band[life.full.start : life.full.stop], core, row, life, side)
    return Stencil(
        cv2.dilate(core.view(np.uint8), offsets[::-1, ::-1].astype(np.uint8)).view(bool), box, letters, outline
    )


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
    pitch = np.ones((1, row.height | 1), np.uint8)
    ever, busy, stray = np.zeros(core.shape, bool), np.zeros(core.shape[1]), np.zeros(core.shape[1])
    steady = widen(core, 1)
    for picture in shown:
        heights = stroke_heights(picture, side)
        is_stroke = (heights > int(_CORE_COVER * life.contrast)) & (
            picture > int(life.tone - (1 - _CORE_COVER) * life.contrast)
        )
        is_light = picture > int(life.tone - 0.15 * life.contrast)
        is_solid = is_stroke & is_light
        inside = is_solid[rows].sum(axis=0)
        busy += cv2.blur(inside[None].astype(np.float32), pitch.shape[::-1])[0] > 0.06 * row.height
        stray += is_light.sum(axis=0) - inside
        ever[rows] |= (is_stroke & widen(is_solid, 1))[rows]
    is_tidy = cv2.blur(stray[None], pitch.shape[::-1])[0] < 0.015 * row.height * len(shown)
    is_running = (busy > 0.85 * len(shown)) & is_tidy
    is_fresh = cv2.blur((ever & ~steady).sum(axis=0)[None].astype(np.float32), pitch.shape[::-1])[0] > 0.12 * row.height
    columns = cv2.dilate((is_running & is_fresh)[None].view(np.uint8), pitch)[0] > 0
    return ever & columns & _joined(columns | core.any(axis=0), row.box, row.height)


def _measure_halo(mean: np.ndarray, core: np.ndarray, widest: int) -> tuple[np.ndarray, float]:
    """The offsets from a stroke that its edge, outline and shadow cover, and the darkness of that outline.

    All letters of a line share one style, so each ring around them is judged as a whole, one direction at a time.
    """
    area = Box.from_xywh(*cv2.boundingRect(core.view(np.uint8))).padded(widest + 6) & Box(0, 0, *core.shape)
    mean = mean[area.slices]
    distance = cv2.distanceTransform((~core[area.slices]).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    sectors = _sector(*np.gradient(distance))
    rows, columns = np.mgrid[-widest : widest + 1, -widest : widest + 1]
    lengths = np.hypot(rows, columns)
    rings = np.unique(np.ceil(lengths[(lengths > 1) & (lengths <= widest)] / _RING_STEP)) * _RING_STEP + 0.001
    from_afar = mean - _predict(mean, distance > widest, widest)[0]
    radii, is_unbroken, outline = np.ones(_SECTORS), np.ones(_SECTORS, bool), 0.0
    for inner, outer in zip([1.001, *rings], rings, strict=False):
        ring = (distance > inner) & (distance <= outer)
        predicted, trust = _predict(mean, distance > outer, 1.2)
        step, error = _by_sector((mean - predicted)[ring], trust[ring], sectors[ring])
        shade, _ = _by_sector(from_afar[ring], trust[ring] + 0.02, sectors[ring])
        is_unbroken &= (np.abs(shade) > _RING_LEVELS) | (outer < 1.7)
        radii[is_unbroken & (np.abs(step) > np.maximum(_RING_LEVELS, 2.5 * error))] = outer
        outline = max(outline, -float(np.median(shade)))
    return lengths <= radii[_sector(rows, columns)], outline


def _sector(down: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.rint(np.arctan2(down, right) * _SECTORS / (2 * np.pi)).astype(np.int64) % _SECTORS


def _predict(picture: np.ndarray, known: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the `known` pixels nearby, and how many of them there are."""
    weights = cv2.GaussianBlur(known.astype(np.float32), (0, 0), sigma)
    return (cv2.GaussianBlur(picture * known, (0, 0), sigma) + 1e-6 * picture) / (weights + 1e-6), weights


def _by_sector(values: np.ndarray, weights: np.ndarray, sectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean in each sector, and its standard error."""
    total, first, second = (np.bincount(sectors, weights * values**power, _SECTORS) for power in range(3))
    means = first / (total + 1e-6)
    count = total**2 / (np.bincount(sectors, weights**2, _SECTORS) + 1e-9)
    return means, np.sqrt(np.maximum(second / (total + 1e-6) - means**2, 0) / np.maximum(count, 1))
