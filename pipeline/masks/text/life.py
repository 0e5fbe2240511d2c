"""When a row of strokes is on screen, and whether it lies over the picture or in it."""

from typing import NamedTuple

import numpy as np

from reelmend.imaging.morphology import dilate

_PRESENT_SHARE = 0.72  # of the strokes, unchanged
_TYPICAL_SHARE, _FEWEST_TYPICAL = 0.92, 8
_FADE_STEP = 0.03  # the least share of its contrast that a fading line loses in a frame
_INTACT_SHARE = 0.85  # of the strokes, in a line's last frame: what is covered bit by bit has less
_MOST_DRIFT = 0.3  # pixels
_GONE_SHARE = 0.45
_BLANK_SHARE = 0.04
_CALM_SHARE = 0.4
_OUTLINE_LEVELS = 130


class Life(NamedTuple):
    """Frames count from the start of the pictures given."""

    full: range  # at full strength
    shown: range  # with its fades
    typical: np.ndarray  # those of `full` that show these very words, and not a line that begins like them
    tone: float
    contrast: float  # against its collar, which may be an outline
    enclosure: float  # the share of its collar that holds still at the opposite tone, as an outline does
    bare: tuple[int, ...]  # frames next to `shown` in which the strokes are gone and the rest is as it was
    blank: tuple[int, ...]  # those of them that show no other line in its place
    is_adrift: bool  # it slides or shivers, as things before a camera do
    backdrop_moves: bool


def follow(pictures: np.ndarray, strokes: np.ndarray, key: int, height: int) -> Life:
    """The life of the bright `strokes` seen in `pictures[key]`, whose letters are `height` tall."""
    near = dilate(strokes, max(3, height // 4))
    ink, collar, backdrop = (_samples(pictures, part) for part in (strokes, dilate(strokes, 2) & ~strokes, ~near))
    contrasts = ink.mean(axis=1) - collar.mean(axis=1)
    contrast = max(float(contrasts[key]), 1)
    # Only the brighter half is opaque enough to hold its value as the picture moves beneath.
    solid = ink[:, ink[key] >= np.median(ink[key])]
    same = (np.abs(solid - solid[key]) < max(10, 0.3 * contrast)).mean(axis=1)
    is_present = (same > _PRESENT_SHARE) & (contrasts > 0.1 * contrast)
    is_present[key] = True
    first, last = (_last_while(is_present, key, step) for step in (-1, 1))
    start, end = (_fade_end(contrasts / contrast, edge, step) for edge, step in ((first, -1), (last, 1)))
    bare = []
    for inside, outside in ((first, start - 1), (last, end + 1)):
        if 0 <= outside < len(pictures) and same[inside] > _INTACT_SHARE:
            lost, stirred = (np.abs(part[inside] - part[outside]).mean() for part in (ink, backdrop))
            if contrasts[outside] < _GONE_SHARE * contrasts[inside] and stirred < _CALM_SHARE * lost:
                bare.append(outside)
    full = slice(first, last + 1)
    waver, stir = (float(np.median(part[full].std(axis=0))) for part in (solid, backdrop))
    return Life(
        range(first, last + 1),
        range(start, end + 1),
        first + np.flatnonzero(same[full] >= min(_TYPICAL_SHARE, np.sort(same[full])[-_FEWEST_TYPICAL:][0])),
        float(np.median(solid[key])),
        contrast,
        float((collar[full].max(axis=0) < np.median(solid[key]) - _OUTLINE_LEVELS).mean()),
        tuple(bare),
        tuple(frame for frame in bare if abs(contrasts[frame]) < _BLANK_SHARE * contrast),
        is_adrift=_drift(pictures[first], pictures[last], strokes) > _MOST_DRIFT,
        backdrop_moves=stir > 3 * waver + 2,
    )


def _samples(pictures: np.ndarray, mask: np.ndarray, most: int = 1500) -> np.ndarray:
    rows, columns = np.nonzero(mask) if mask.any() else np.zeros((2, 1), np.int64)
    step = -(-len(rows) // most)
    return pictures[:, rows[::step], columns[::step]].astype(np.float32)


def _last_while(holds: np.ndarray, frame: int, step: int) -> int:
    while 0 <= frame + step < len(holds) and holds[frame + step]:
        frame += step
    return frame


def _fade_end(strengths: np.ndarray, edge: int, step: int) -> int:
    """A frame is part of a fade if the line shows in it, and less in the next."""
    fall = strengths - np.roll(strengths, -step)
    fall[-1 if step > 0 else 0] = 0
    return _last_while((fall > _FADE_STEP) & (strengths > 2 * _FADE_STEP), edge, step)


def _drift(first: np.ndarray, last: np.ndarray, strokes: np.ndarray) -> float:
    """How many pixels the strokes have moved between two pictures, by one step of least squares."""
    around = dilate(strokes, 1)
    mean = (first.astype(np.float32) + last) / 2
    terms = np.stack([*(slope[around] for slope in np.gradient(mean)), mean[around], np.ones(around.sum())], axis=1)
    step = np.linalg.lstsq(terms, (last.astype(np.float32) - first)[around], rcond=None)[0]
    return float(np.hypot(*step[:2]))
