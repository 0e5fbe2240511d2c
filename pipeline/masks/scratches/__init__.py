"""Line scratch detection: thin, near-vertical ridges that do not move with the scene.

`trace` finds the ridges, `fit` makes curves of them, `match` looks for those in the neighbouring frames, `classify`
decides, and `unblend` recovers the picture beneath.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reelmend.damage import Damage
from reelmend.geometry import Box
from reelmend.masks.confine import confined
from reelmend.masks.neighbours import Neighbourhood, neighbourhoods, sliding_window
from reelmend.masks.scratches.classify import ClassifiedCurves, classify, has_scratch_shape, select_scratches
from reelmend.masks.scratches.fit import Curves, fit_curves
from reelmend.masks.scratches.match import match_in_neighbours
from reelmend.masks.scratches.trace import Bands, average_bands, trace_ridges
from reelmend.masks.scratches.unblend import Centreline, unblend_scratch
from reelmend.masks.source import MaskSource, Survey
from reelmend.media.frame import Frame
from reelmend.motion import Motion

# All are empirical.
_MATCH_RADIUS = 4  # frames each way in which a curve is looked for
_HYSTERESIS_RADIUS = 2  # frames each way whose scratches support a doubtful one
_MIN_RIDGE_SCORE = 0.2  # for each band of the frame, in units of the clutter
_MIN_FRAME_SIDE = 32  # pixels


def prepare(survey: Survey, sensitivity: float, within: Box) -> MaskSource:
    return ScratchDetector(2 ** (sensitivity - 0.5), within, survey.clip.is_lossy)


@dataclass(frozen=True)
class ScratchDetector:
    tolerance: float  # the factor by which every threshold is eased
    within: Box
    is_lossy: bool
    reach = _MATCH_RADIUS + _HYSTERESIS_RADIUS

    def may_mark(self, frame_count: int) -> np.ndarray:
        return np.ones(frame_count, bool)

    def stream(self, frames: Iterator[Frame], motion: Motion) -> Iterator[Damage]:
        classified = (
            (near.frame, (near.view.digest, self._classify(near, motion)))
            for near in neighbourhoods(frames, motion, _MATCH_RADIUS, average_bands)
        )
        for frame, (bands, own), past, future in sliding_window(classified, _HYSTERESIS_RADIUS):
            if own is None:
                yield ()
                continue
            scratches = select_scratches(own, [other for _, other in past + future if other])
            centrelines = [_centreline(own.curves, index, bands, frame.layout.height) for index in scratches]
            holes = (unblend_scratch(frame, centreline, centrelines, self.is_lossy) for centreline in centrelines)
            yield confined(filter(None, holes), self.within)

    def _classify(self, near: Neighbourhood[Bands], motion: Motion) -> ClassifiedCurves | None:
        if min(near.frame.layout.box.shape) < _MIN_FRAME_SIDE:
            return None
        polarity, paths = trace_ridges(near.view.digest, _MIN_RIDGE_SCORE / self.tolerance**2)
        if not len(paths):
            return None
        curves = fit_curves(near.view.digest, polarity, paths)
        curves = curves.select(has_scratch_shape(curves, self.tolerance))
        if not len(curves.columns):
            return None
        sides = [near.earlier, near.later]
        matches = match_in_neighbours(curves, near.view, sides, motion) if any(sides) else None
        return classify(curves, matches, len(near.earlier), self.tolerance)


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
