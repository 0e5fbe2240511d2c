"""Look for each line in the neighbouring frames, at the place to which the scene around it has moved."""

from typing import NamedTuple

import numpy as np

from reelmend.masks.neighbours import View, scene_flow
from reelmend.masks.scratches.lines import FAINT_LEVELS, Lines, median, sample
from reelmend.masks.scratches.ridges import Bands
from reelmend.motion import Motion
from reelmend.solvers.jit import inline, kernel

# Distances along a band count half columns.
_SLACK = 5  # each way, by which the flow may be wrong
_FLANKS = 2 * np.array([-13, -10, -8, -6, -4, 4, 6, 8, 10, 13])
_FOOT = 3
_REACH = _SLACK + int(_FLANKS[-1])
_SHIFTS = np.arange(-_SLACK, _SLACK + 1) / 2
_SHIFT_COST = 0.06  # a share of the mismatch for each column, so that blank flanks keep the flow's answer
_UNREST, _BULGE, _KEPT = range(3)


class Sightings(NamedTuple):
    """One row a neighbour, and one column a line."""

    travel: np.ndarray  # how far the scene has moved sideways, in columns
    slip: np.ndarray  # how far the line has moved within the scene
    kept: np.ndarray  # the share of the line that is still at its place in the scene
    unrest: np.ndarray  # how badly its flanks match, as a share of its own height


def sight(lines: Lines, view: View[Bands], sides: list[list[View[Bands]]], motion: Motion) -> Sightings:
    """Sightings in all the views of `sides`, each of which leads away from `view` step by step."""
    count, width = view.digest.picture.shape
    start = np.stack([lines.columns, np.arange(count) + np.zeros_like(lines.columns)], axis=2).astype(np.float32)
    size = np.array([width, count], np.float32)
    flanks = sample(view.digest.picture, lines.columns[:, None] + _FLANKS[:, None] / 2)
    heights = (lines.seen * lines.heights).astype(np.float32)
    scores = np.zeros((sum(map(len, sides)), len(heights), 3, len(_SHIFTS)))
    travels: list[np.ndarray] = []
    for others in sides:
        places = start
        for source, other in zip([view, *others], others, strict=False):
            flow = scene_flow(source, other, motion)
            cells = (places + 0.5) * (flow.shape[1::-1] / size).astype(np.float32) - 0.5
            places = places + size * sample(flow, cells[..., 0], cells[..., 1])
            _score_shifts(
                other.digest.picture,
                other.digest.ridges,
                places,
                (flanks, heights, lines.polarity),
                scores[len(travels)],
            )
            travels.append(places[..., 0] - lines.columns)
    scores /= np.maximum(heights.sum(axis=1), 1e-3)[:, None, None]
    scene = _peak(-scores[:, :, _UNREST] * (1 + _SHIFT_COST * np.abs(_SHIFTS)))
    nearest = np.rint(2 * scene).astype(int) + _SLACK
    typical = median(heights, lines.seen)
    return Sightings(
        travel=np.abs(median(np.array(travels), lines.seen) + scene),
        slip=np.abs(_peak(scores[:, :, _BULGE]) - scene),
        kept=np.take_along_axis(scores[:, :, _KEPT], nearest[..., None], axis=2)[..., 0],
        unrest=scores[:, :, _UNREST].min(axis=2) * typical / (typical + FAINT_LEVELS),
    )


def _peak(scores: np.ndarray) -> np.ndarray:
    """The shift with the best score along the last axis, between the steps that were tried."""
    best = scores[..., 1:-1].argmax(axis=-1) + 1
    before, top, after = np.moveaxis(np.take_along_axis(scores, best[..., None] + [-1, 0, 1], axis=-1), -1, 0)
    return _SHIFTS[best] + np.clip((after - before) / np.maximum(2 * (2 * top - before - after), 1e-9), -1, 1) / 2


@inline
def _bilinear(picture: np.ndarray, row: float, column: float) -> float:
    row, column = min(max(row, 0), len(picture) - 1.001), min(max(column, 0), picture.shape[1] - 1.001)
    y, x = int(row), int(column)
    upper = picture[y, x] + (column - x) * (picture[y, x + 1] - picture[y, x])
    lower = picture[y + 1, x] + (column - x) * (picture[y + 1, x + 1] - picture[y + 1, x])
    return upper + (row - y) * (lower - upper)


@kernel
def _score_shifts(
    picture: np.ndarray, ridges: np.ndarray, places: np.ndarray, own: tuple[np.ndarray, ...], scores: np.ndarray
) -> None:
    """For each line and each shift from its `places`, sum over the bands how its flanks and its crest are matched."""
    flanks, heights, polarity = own
    across = np.empty(2 * _REACH + 1, np.float32)
    for line in range(len(places)):
        sign, samples = 1 - 2 * polarity[line], len(_FLANKS) - 1
        for band in range(places.shape[1]):
            column, row, height = places[line, band, 0], places[line, band, 1], heights[line, band]
            if height <= 0:
                continue
            for step in range(len(across)):
                across[step] = _bilinear(picture, row, column + (step - _REACH) / 2)
            for shift in range(2 * _SLACK + 1):
                middle, total, squares, odd = _REACH + shift - _SLACK, 0.0, 0.0, -np.inf
                for flank in range(len(_FLANKS)):
                    change = sign * (across[middle + _FLANKS[flank]] - flanks[line, flank, band])
                    total, squares, odd = total + change, squares + change * change, max(odd, change)
                # One sample is left out, as the line itself may have moved into the flank.
                total, squares = total - odd, squares - odd * odd
                bulge = sign * (2 * across[middle] - across[middle - _FOOT] - across[middle + _FOOT])
                ridge = _bilinear(ridges[polarity[line]], row, column + _SHIFTS[shift])
                scores[line, _UNREST, shift] += np.sqrt(max(squares - total * total / samples, 0) / samples)
                scores[line, _BULGE, shift] += min(max(bulge, -height), 3 * height)
                scores[line, _KEPT, shift] += min(max(ridge, 0), 1.3 * height)
