"""Letterbox and pillarbox bars in one picture. The constants are empirical."""

import cv2
import numpy as np

_MAX_BLACK = 20  # codes; video black is 16
_TOLERANCE = 3  # codes by which the mean of a bar's row may differ from that of the outermost
_MIN_STEP = 8  # codes, from a bar up to the picture beside it
_MAX_BLUR = 3  # pixels over which scaling may have spread that step
_MIN_RISE = 1.2  # from one row to the next, within the step
_MAX_SHARE = 0.4  # of the frame's side


def bar_depths(luma: np.ndarray) -> list[int]:
    """How far flat black reaches in from the (top, left, bottom, right) of a uint8 picture, if it ends in a step."""
    depths = [0, 0, 0, 0]
    for side, lines in enumerate((luma, luma.T)):
        if min(lines[0].mean(), lines[-1].mean()) < _MAX_BLACK:
            means = cv2.reduce(luma, 1 - side, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel()
            depths[side], depths[side + 2] = _depth(means), _depth(means[::-1])
    return depths


def _depth(means: np.ndarray) -> int:
    above = means[: int(_MAX_SHARE * len(means)) + 1] - means[0]
    depth = int(np.argmax(np.abs(above) > _TOLERANCE))
    step = above[depth : depth + _MAX_BLUR + 1]
    if means[0] >= _MAX_BLACK or not depth or step.max() < _MIN_STEP:
        return 0
    return depth + int(np.cumprod(step[1:] > _MIN_RISE * step[:-1]).sum())
