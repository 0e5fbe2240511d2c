"""Line scratch detection: thin ridges, nearly upright or nearly level, that do not move with the scene.

`trace` finds the ridges, `fit` makes curves of them, `match` looks for those in the neighbouring frames, `classify`
decides, and `unblend` recovers the picture beneath. All speak of upright lines, and `axes` turns level ones upright.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage, Hole
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.neighbours import Neighbourhood, neighbourhoods, sliding_window
from reelmend.masks.perceptron import log_odds
from reelmend.masks.scratches.axes import AXES, LEVEL, UPRIGHT, transposed_frame, transposed_hole
from reelmend.masks.scratches.classify import (
    Candidates,
    ScoredCurves,
    decision_bias,
    describe,
    has_scratch_shape,
    select_scratches,
    with_context,
)
from reelmend.masks.scratches.fit import Curves, fit_curves
from reelmend.masks.scratches.match import match_in_neighbours
from reelmend.masks.scratches.trace import Bands, average_bands, trace_ridges
from reelmend.masks.scratches.unblend import Centreline, unblend_scratch
from reelmend.masks.source import Survey
from reelmend.media.frame import Frame
from reelmend.motion import Motion

# All are empirical.
MATCH_RADIUS = 3  # frames each way in which a curve is looked for
_POOLING_RADIUS = 2  # frames each way over which its log odds are averaged
_MIN_RIDGE_SCORE = 0.2  # for each band of the frame, in units of the clutter
_MIN_FRAME_SIDE = 32  # pixels
_SENSITIVITY_SPAN = 8  # log odds, from sensitivity 0 to 1

_Near = Neighbourhood[tuple[Bands, Bands]]


def prepare(survey: Survey, sensitivity: float, within: Box) -> "ScratchDetector":
    level_axis = UPRIGHT if survey.clip.orientation.quarter_turns % 2 else LEVEL
    return ScratchDetector(_SENSITIVITY_SPAN * (sensitivity - 0.5), within, survey.clip.is_lossy, level_axis)


@dataclass(frozen=True)
class ScratchDetector:
    bias: float  # added to the log odds
    within: Box
    is_lossy: bool
    level_axis: int  # the one that is level as the frames are shown, along which scratches are rarer
    reach = MATCH_RADIUS + _POOLING_RADIUS
    fill_reach = 3  # frames; further ones add little to the estimate

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        scored = (
            (near.frame, (near.view.digest, self._score(near, motion)))
            for near in neighbourhoods(frames, motion, MATCH_RADIUS, average_bands)
        )
        for frame, (bands, own), past, future in sliding_window(scored, _POOLING_RADIUS):
            holes: list[Hole] = []
            for axis, curves in own.items():
                chosen = select_scratches(curves, [other.get(axis) for _, other in past + future])
                holes += self._unblend(frame, axis, curves.curves.select(chosen), bands[axis])
            yield confined(holes, self.within)

    def _score(self, near: _Near, motion: Motion) -> dict[int, ScoredCurves]:
        scored = {}
        for axis, found, features in measure_curves(near, motion, self.level_axis):
            bias = self.bias + decision_bias(found, axis == self.level_axis)
            scored[axis] = ScoredCurves(found.curves, log_odds("scratch", features) + bias)
        return scored

    def _unblend(self, frame: Frame, axis: int, curves: Curves, bands: Bands) -> Iterator[Hole]:
        upright = transposed_frame(frame) if axis == LEVEL else frame
        lines = [_centreline(curves, index, bands, upright.layout.height) for index in range(len(curves.columns))]
        for line in lines:
            if hole := unblend_scratch(upright, line, lines, self.is_lossy):
                yield transposed_hole(hole) if axis == LEVEL else hole


def measure_curves(near: _Near, motion: Motion, level_axis: int) -> Iterator[tuple[int, Candidates, np.ndarray]]:
    """Each axis that has curves, with them and the classifier's inputs."""
    if min(near.frame.layout.box.shape) < _MIN_FRAME_SIDE:
        return
    found = [_find_candidates(near, axis, motion) for axis in AXES]
    for axis, own in enumerate(found):
        if own:
            yield axis, own, with_context(own, found[1 - axis], axis == level_axis)


def _find_candidates(near: _Near, axis: int, motion: Motion) -> Candidates | None:
    bands = near.view.digest[axis]
    polarity, paths = trace_ridges(bands, _MIN_RIDGE_SCORE)
    if not len(paths):
        return None
    curves = fit_curves(bands, polarity, paths)
    curves = curves.select(has_scratch_shape(curves))
    if not len(curves.columns):
        return None
    sides = [near.earlier, near.later]
    matches = match_in_neighbours(curves, axis, near.view, sides, motion) if any(sides) else None
    return describe(curves, matches, len(near.earlier), bands.luma.shape[1], len(paths))


def _centreline(curves: Curves, index: int, bands: Bands, height: int) -> Centreline:
    """A curve in the frame's own pixels. It runs on through clutter by up to half its length, unless it is absent."""
    present, absent = np.flatnonzero(curves.present[index]), np.flatnonzero(curves.absent[index])
    columns, band_height = curves.columns[index], bands.band_height
    first = max(absent[absent < present[0]].max(initial=0), present[0] - len(present) // 2)
    last = min(absent[absent > present[-1]].min(initial=len(columns) - 1), present[-1] + len(present) // 2)
    rows = np.arange(first * band_height, (last + 1) * band_height if last + 1 < len(columns) else height)
    extrapolated = np.pad(columns, 2, "reflect", reflect_type="odd")
    centres = np.interp((rows + 0.5) / band_height + 1.5, np.arange(len(extrapolated)), extrapolated)
    centres = (centres + 0.5) * bands.column_width - 0.5
    return Centreline(int(rows[0]), centres, bool(curves.polarity[index]), bands.column_width)
