"""Motion coherence: look for each curve in the neighbouring frames, where the scene beside it has moved to.

Chained dense flow gives the place, or the frame's median flow does where a passing figure has dragged the local one.
One-dimensional matching of the curve's flanks refines it. A pole is still there, to a fraction of a column. A scratch
has moved against the scene, or gone. Distances are in the columns of `Bands`, and contrasts in 8-bit codes. The
constants are empirical.
"""

from typing import NamedTuple

import numpy as np

from reelmend.masks.neighbours import View, scene_flow
from reelmend.masks.scratches.axes import LEVEL
from reelmend.masks.scratches.fit import CONTRAST_FLOOR, Curves, masked_median, sample
from reelmend.masks.scratches.trace import Bands
from reelmend.motion import Motion
from reelmend.solvers.jit import inline, kernel

# These four count half columns, the step of the search.
_SEARCH_RANGE = 5  # each way, by which the flow may be wrong
_FLANK_OFFSETS = 2 * np.array([-13, -10, -8, -6, -4, 4, 6, 8, 10, 13])
_CURVATURE_SPACING = 3  # of the second difference that locates the curve
_PROFILE_RADIUS = _SEARCH_RANGE + int(_FLANK_OFFSETS[-1])

_SHIFTS = np.arange(-_SEARCH_RANGE, _SEARCH_RANGE + 1) / 2  # in columns
_AROUND = np.array([-1, 0, 1], int)  # a peak and its neighbours
_SHIFT_COST = 0.06  # a share of the mismatch for each column, so that blank flanks keep the flow's answer
_MAX_GLOBAL_ERROR = 0.9  # the share of the local flow's flank error below which the median flow is taken instead
_MAX_CURVATURE, _MAX_RESPONSE = 3, 1.3  # in one band, over the curve's own contrast, so that no band dominates
_FLANK_ERROR, _CURVATURE, _RESPONSE = range(3)

BandsView = View[tuple[Bands, Bands]]


class TemporalMatches(NamedTuple):
    """Arrays of shape (neighbouring frames, curves)."""

    scene_motion: np.ndarray  # how far the scene has moved sideways
    relative_motion: np.ndarray  # how far the curve has moved against the scene
    persistence: np.ndarray  # the share of the curve's contrast that is still at its place in the scene
    flank_error: np.ndarray  # the zero-mean RMS difference of its flanks, as a share of its contrast
    flank_selectivity: np.ndarray  # how many times as large that is at the other shifts; 1 for blank flanks
    gate_persistence: np.ndarray  # like `persistence`, but near its own place in the frame, wherever the scene went
    gate_flank_error: np.ndarray  # and `flank_error` there


def match_in_neighbours(
    curves: Curves, axis: int, view: BandsView, sides: list[list[BandsView]], motion: Motion
) -> TemporalMatches:
    """Match in all the views of `sides`, each of which leads away from `view`, nearest first."""
    band_count, width = view.digest[axis].luma.shape
    rows = np.arange(band_count) + np.zeros_like(curves.columns)
    start, size = np.stack([curves.columns, rows], axis=2).astype(np.float32), np.array([width, band_count], np.float32)
    flanks = sample(view.digest[axis].luma, curves.columns[:, None] + _FLANK_OFFSETS[:, None] / 2)
    contrasts = (curves.present * curves.contrasts).astype(np.float32)
    all_scores, displacements, each = [], [], np.arange(len(contrasts))
    for others in sides:
        points = np.stack([start] * 3)  # moved by the local flow, by the whole frame's, and not at all
        for previous, other in zip([view, *others], others, strict=False):
            flow = scene_flow(previous, other, motion)
            if axis == LEVEL:
                flow = flow.swapaxes(0, 1)[..., ::-1].copy()
            in_flow = (points[0] + 0.5) * (flow.shape[1::-1] / size).astype(np.float32) - 0.5
            points[0] += size * sample(flow, in_flow[..., 0], in_flow[..., 1])
            points[1] += size * np.sort(flow.reshape(-1, 2), axis=0)[flow.size // 4]
            bands, template = other.digest[axis], (flanks, contrasts, curves.polarity)
            trials = np.zeros((len(points), len(contrasts), 3, len(_SHIFTS)))
            for moved, trial in zip(points, trials, strict=True):
                _score_shifts(bands.luma, bands.ridges, moved, template, trial)
            local_error, global_error = trials[:2, :, _FLANK_ERROR].min(axis=2)
            better = (global_error < _MAX_GLOBAL_ERROR * local_error).astype(int)
            all_scores.append([trials[better, each], trials[-1]])
            displacements.append(points[better, each, :, 0] - curves.columns)
    scores, gate_scores = np.swapaxes(all_scores, 0, 1) / np.maximum(contrasts.sum(axis=1), 1e-3)[:, None, None]
    flank_error = scores[:, :, _FLANK_ERROR].min(axis=2)
    scene_shift = _best_shift(-scores[:, :, _FLANK_ERROR] * (1 + _SHIFT_COST * np.abs(_SHIFTS)))
    scene_index = np.rint(2 * scene_shift).astype(int) + _SEARCH_RANGE
    contrast = masked_median(contrasts, curves.present)
    return TemporalMatches(
        scene_motion=np.abs(masked_median(np.array(displacements), curves.present) + scene_shift),
        relative_motion=np.abs(_best_shift(scores[:, :, _CURVATURE]) - scene_shift),
        persistence=np.take_along_axis(scores[:, :, _RESPONSE], scene_index[..., None], axis=2)[..., 0],
        flank_error=flank_error * contrast / (contrast + CONTRAST_FLOOR),
        flank_selectivity=(scores[:, :, _FLANK_ERROR].mean(axis=2) + 1e-3) / (flank_error + 1e-3),
        gate_persistence=gate_scores[:, :, _RESPONSE].max(axis=2),
        gate_flank_error=gate_scores[:, :, _FLANK_ERROR].min(axis=2) * contrast / (contrast + CONTRAST_FLOOR),
    )


def _best_shift(scores: np.ndarray) -> np.ndarray:
    """The shift with the highest score along the last axis, interpolated by a parabola."""
    best = scores[..., 1:-1].argmax(axis=-1) + 1
    before, top, after = np.moveaxis(np.take_along_axis(scores, best[..., None] + _AROUND, axis=-1), -1, 0)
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
    luma: np.ndarray, ridges: np.ndarray, points: np.ndarray, template: tuple[np.ndarray, ...], scores: np.ndarray
) -> None:
    """Sum the (curves, 3, shifts) `scores` over the bands, around each curve's (x, y) `points` in a neighbour."""
    flanks, contrasts, polarity = template
    profile = np.empty(2 * _PROFILE_RADIUS + 1, np.float32)
    for curve in range(len(points)):
        sign, samples = 1 - 2 * polarity[curve], len(_FLANK_OFFSETS) - 1
        for band in range(points.shape[1]):
            column, row, contrast = points[curve, band, 0], points[curve, band, 1], contrasts[curve, band]
            if contrast <= 0:
                continue
            for step in range(len(profile)):
                profile[step] = _bilinear(luma, row, column + (step - _PROFILE_RADIUS) / 2)
            for shift in range(2 * _SEARCH_RANGE + 1):
                at, total, squares, largest = _PROFILE_RADIUS + shift - _SEARCH_RANGE, 0.0, 0.0, -np.inf
                for flank in range(len(_FLANK_OFFSETS)):
                    change = sign * (profile[at + _FLANK_OFFSETS[flank]] - flanks[curve, flank, band])
                    total, squares, largest = total + change, squares + change * change, max(largest, change)
                # One sample is left out, as the curve itself may have moved into the flank.
                total, squares = total - largest, squares - largest * largest
                left, right = profile[at - _CURVATURE_SPACING], profile[at + _CURVATURE_SPACING]
                curvature = sign * (2 * profile[at] - left - right)
                response = _bilinear(ridges[polarity[curve]], row, column + _SHIFTS[shift])
                scores[curve, _FLANK_ERROR, shift] += np.sqrt(max(squares - total * total / samples, 0) / samples)
                scores[curve, _CURVATURE, shift] += min(max(curvature, -contrast), _MAX_CURVATURE * contrast)
                scores[curve, _RESPONSE, shift] += min(max(response, 0), _MAX_RESPONSE * contrast)
