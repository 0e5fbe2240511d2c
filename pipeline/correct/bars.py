"""Letterbox and pillarbox bars that were added after the scan. They neither weave nor flicker, so they are left out.

A film's own black border weaves with the picture, and is told from a bar by that. Depths are (top, left, bottom,
right), in pixels. The constants are empirical.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RADIUS = 12  # frames each way over which a bar must stay still

_MAX_BLACK = 20  # codes; video black is 16
_TOLERANCE = 3  # codes by which the mean of a bar's row may differ from that of the outermost
_MIN_STEP = 8  # codes, from a bar up to the picture beside it
_MAX_BLUR = 3  # pixels over which scaling may have spread that step
_MIN_RISE = 1.2  # from one row to the next, within the step
_MAX_SHARE = 0.4  # of the frame's side
_MIN_STILL_SHARE = 0.8  # of the frames


def bar_depths(luma: np.ndarray) -> list[int]:
    """How far flat black reaches in from each edge of one uint8 picture, if it ends in a step."""
    depths = [0, 0, 0, 0]
    for side, lines in enumerate((luma, luma.T)):
        if min(lines[0].mean(), lines[-1].mean()) < _MAX_BLACK:
            means = cv2.reduce(luma, 1 - side, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel()
            depths[side], depths[side + 2] = _depth(means), _depth(means[::-1])
    return depths


def still_bars(depths: np.ndarray) -> np.ndarray:
    """Of the (frames, 4) `depths` of one shot, those that stay the same from frame to frame; 0 for the others."""
    windows = sliding_window_view(np.pad(depths, ((RADIUS, RADIUS), (0, 0)), "reflect"), 2 * RADIUS + 1, axis=0)
    usual = np.sort(windows, axis=2)[..., RADIUS]
    return usual * ((windows == usual[..., None]).mean(axis=2) >= _MIN_STILL_SHARE)


def _depth(means: np.ndarray) -> int:
    above = means[: int(_MAX_SHARE * len(means)) + 1] - means[0]
    depth = int(np.argmax(np.abs(above) > _TOLERANCE))
    step = above[depth : depth + _MAX_BLUR + 1]
    if means[0] >= _MAX_BLACK or not depth or step.max() < _MIN_STEP:
        return 0
    return depth + int(np.cumprod(step[1:] > _MIN_RISE * step[:-1]).sum())
