"""Look for each line in the neighbouring frames, at the place to which the scene around it has moved."""

from typing import NamedTuple

import numpy as np

from reelmend.masks.neighbours import View, scene_flow
from reelmend.masks.scratches.lines import Lines, median, sample, sample_ridges
from reelmend.masks.scratches.ridges import Bands
from reelmend.motion import Motion

_STEP = 0.5
_SLACK = 5  # steps each way by which the flow may be wrong
_SHIFTS = _STEP * np.arange(-_SLACK, _SLACK + 1)
_FLANKS = np.array([-13, -10, -8, -6, -4, 4, 6, 8, 10, 13])
_SHIFT_COST = 0.06  # a share of the mismatch for each column, so that blank flanks keep the flow's answer


class Sighting(NamedTuple):
    """One value a line."""

    travel: np.ndarray  # how far the scene has moved sideways, in columns
    slip: np.ndarray  # how far the line has moved within the scene
    kept: np.ndarray  # the share of the line that is still at its place in the scene
    unrest: np.ndarray  # how badly its flanks match, as a share of its own height


def sight(lines: Lines, view: View[Bands], others: list[View[Bands]], motion: Motion) -> list[Sighting]:
    """A sighting for each of `others`, which lead away from `view` step by step."""
    count, width = view.digest.picture.shape
    columns, rows = lines.columns, np.arange(count) + np.zeros_like(lines.columns)
    flanks = sample(view.digest.picture, columns + _FLANKS[:, None, None])
    sightings = []
    for source, other in zip([view, *others], others, strict=False):
        flow = scene_flow(source, other, motion)
        cells = (columns + 0.5) * flow.shape[1] / width - 0.5, (rows + 0.5) * flow.shape[0] / count - 0.5
        steps = sample(flow, *cells)
        columns, rows = columns + width * steps[..., 0], rows + count * steps[..., 1]
        sightings.append(_compare(lines, flanks, other.digest, columns, rows))
    return sightings


def _compare(lines: Lines, flanks: np.ndarray, other: Bands, columns: np.ndarray, rows: np.ndarray) -> Sighting:
    heights = lines.seen * lines.heights
    weights = lines.seen / np.maximum(heights.sum(axis=1, keepdims=True), 1e-3)
    tried = columns + _SHIFTS[:, None, None]
    change = sample(other.picture, tried[:, None] + _FLANKS[:, None, None], rows) - flanks
    unrests = (change.std(axis=1) * weights).sum(axis=2)
    scene = _peak(-unrests * (1 + _SHIFT_COST * np.abs(_SHIFTS[:, None])))
    left, crest, right = sample(other.picture, tried + np.array([-1.5, 0, 1.5])[:, None, None, None], rows)
    bulges = np.clip((1 - 2 * lines.polarity[:, None]) * (2 * crest - left - right), -heights, 3 * heights)
    slip = _peak((bulges * weights).sum(axis=2)) - scene
    ridges = sample_ridges(other, lines.polarity, columns + scene[:, None], rows)
    kept = (np.clip(ridges, 0, 1.3 * heights) * weights).sum(axis=1)
    travel = median(columns - lines.columns, lines.seen) + scene
    return Sighting(np.abs(travel), np.abs(slip), kept, unrests.min(axis=0))


def _peak(scores: np.ndarray) -> np.ndarray:
    """For each line, the shift with the best score, between the steps that were tried."""
    best = scores[1:-1].argmax(axis=0) + 1
    before, top, after = np.take_along_axis(scores, best + np.array([[-1], [0], [1]]), axis=0)
    return _SHIFTS[best] + _STEP * np.clip((after - before) / np.maximum(2 * (2 * top - before - after), 1e-9), -1, 1)
