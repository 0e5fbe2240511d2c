"""From a run of measurements, what to change in each picture."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reelmend.correct import flicker, smoothing
from reelmend.correct.bars import still_bars
from reelmend.correct.weave import rms_radius
from reelmend.geometry import Box
from reelmend.masks.source import Arrays
from reelmend.media.frame import Layout

MAX_REPEATS = 2  # transfers of silent film show a picture up to three times, and pulldown shows a field twice

_LEVEL_RADIUS = 4  # pictures each way, over which the mean luma is averaged
REACH = smoothing.REACH + _LEVEL_RADIUS + 1  # distinct pictures each way on which an adjustment depends

# Empirical.
_MAX_REPEAT_DIFFERENCE, _MAX_REPEAT_SHARE = 1.5, 0.3  # codes, and a share of the differences before and after
_FLICKER_FLOOR = 0.25  # codes of σ; rounding the corrected picture would cost as much
_WEAVE_FLOOR = 0.0002  # σ as a share of the frame's RMS radius: 0.06 pixels at standard definition
_MIN_WEAVE_FLOOR = 0.04  # pixels; in a small picture the tracks themselves err by half of this
_MAX_FLICKER_SWAY, _MAX_WEAVE_SWAY = 8, 0.005  # σ in codes, and as a share of that radius
_MIN_LEVEL = 4  # codes of mean luma
_MAX_TURN = np.radians(2)  # `warp` is exact only for small turns, and more is not weave


class Adjustments(NamedTuple):
    """One row for each picture of one parity."""

    shots: np.ndarray  # equal for pictures of one shot
    originals: np.ndarray  # equal for a picture and its repeats
    bars: np.ndarray  # the depths of the bars that stay as they are
    light: np.ndarray  # the change to apply, as in `flicker`; with no terms if there is to be none
    weave: np.ndarray  # the step that is to be undone, as in `weave`
    steps: np.ndarray  # the step from the picture before, where it is known


def adjustments_for(measured: Arrays, layout: Layout, anchor: Box | None) -> Adjustments:
    """`measured` is from `Meter`, with the `anchor`'s offsets in the frame's pixels if there is one."""
    starts, count = measured["starts_shot"], len(measured["starts_shot"])
    is_new = starts | ~find_repeats(measured["difference"])
    bars = np.concatenate([still_bars(measured["bars"][run]) for run in runs(starts)])
    light, weave, steps = np.zeros((count, 0), np.float16), np.zeros((count, 3)), np.zeros((count, 3))
    if "light" in measured:
        light = np.concatenate([-_flicker(measured, run, is_new[run]) for run in runs(starts)])
    if "step" in measured:
        is_lost, steps = np.isnan(measured["step"][:, 0]), np.nan_to_num(measured["step"])
        weave = np.concatenate([_weave(steps[run], is_new[run], layout) for run in runs(is_lost)])
    if anchor:
        is_locked = ~np.isnan(measured["anchor"][:, 0])
        weave[is_locked] = _locked(weave[is_locked], measured["anchor"][is_locked], anchor, layout)
        steps[1:][is_locked[1:]] = np.diff(weave, axis=0)[is_locked[1:]]
        bars[:] = 0  # the black around a perforation is film, and moves with it
    return Adjustments(np.cumsum(starts), np.cumsum(is_new), bars, light, weave, steps)


def find_repeats(differences: np.ndarray) -> np.ndarray:
    """Which pictures differ from the one before far less than their neighbours do."""
    padded = np.pad(differences, MAX_REPEATS, constant_values=np.inf)
    largest = sliding_window_view(padded, MAX_REPEATS).max(axis=1)
    around = np.minimum(largest[: len(differences)], largest[MAX_REPEATS + 1 :])
    return differences < np.minimum(_MAX_REPEAT_SHARE * around, _MAX_REPEAT_DIFFERENCE)


def runs(starts: np.ndarray) -> Iterator[slice]:
    """The runs that begin at the first picture, and wherever `starts` is true."""
    return (slice(*ends) for ends in pairwise([0, *(np.flatnonzero(starts[1:]) + 1).tolist(), len(starts)]))


def _flicker(measured: Arrays, run: slice, is_new: np.ndarray) -> np.ndarray:
    """Luma and colour are judged apart, so that a black-and-white film's chroma is left alone.

    Summed gains are the logarithm of the light, in which a fade bends ever more steeply. Weighted by the mean luma,
    they are the light itself, and the fade is a ramp that the smoothing keeps.
    """
    path, originals = _path(measured["light"][run], is_new)
    probes = measured["probes"][run][np.r_[True, is_new[1:]]]
    levels = smoothing.local_mean(probes.mean(axis=1, keepdims=True, dtype=np.float64), _LEVEL_RADIUS).clip(_MIN_LEVEL)
    path[1:] = np.cumsum(np.diff(path, axis=0) * (levels[1:] + levels[:-1])[..., None] / 2, axis=0)
    path[0] = 0

    def magnitude(changes: np.ndarray) -> np.ndarray:
        return flicker.effect(changes.reshape(len(changes), -1, flicker.TERMS), probes) / levels[:, 0]

    parts = (part.reshape(len(path), -1) for part in (path[:, :1], path[:, 1:]) if part.size)
    unsteady = np.hstack([smoothing.jitter(part, magnitude, _FLICKER_FLOOR, _MAX_FLICKER_SWAY) for part in parts])
    return (unsteady / levels).reshape(path.shape).astype(np.float16)[originals]


def _weave(steps: np.ndarray, is_new: np.ndarray, layout: Layout) -> np.ndarray:
    """Each of x, y and the turn is judged alone, so that a pan does not hinder the others."""
    path, originals = _path(steps, is_new)
    radius = rms_radius(layout)
    floor, max_sway = max(_WEAVE_FLOOR * radius, _MIN_WEAVE_FLOOR), _MAX_WEAVE_SWAY * radius

    def magnitude(term: np.ndarray) -> np.ndarray:
        return np.abs(term[:, 0])

    unsteady = np.hstack([smoothing.jitter(term, magnitude, floor, max_sway) for term in np.hsplit(path, 3)])
    unsteady[:, 2] = unsteady[:, 2].clip(-_MAX_TURN * radius, _MAX_TURN * radius)
    return unsteady[originals]


def _path(steps: np.ndarray, is_new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The summed steps at each picture that is no repeat, and for every picture its row among those."""
    is_new = np.r_[True, is_new[1:]]
    return np.cumsum(steps, axis=0, dtype=np.float64)[is_new], np.cumsum(is_new) - 1


def _locked(weave: np.ndarray, offsets: np.ndarray, anchor: Box, layout: Layout) -> np.ndarray:
    """The weave's turn, about the anchor, with the anchor's shift. So small a region cannot show a turn itself."""
    x, y = (anchor.left + anchor.right - layout.width) / 2, (anchor.top + anchor.bottom - layout.height) / 2
    return np.c_[offsets - np.outer(weave[:, 2] / rms_radius(layout), (-y, x)), weave[:, 2]]
