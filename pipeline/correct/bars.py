"""Letterbox and pillarbox bars that were added after the scan. They neither weave nor flicker, so they are left out.

A film's own black border weaves with the picture, and is told from a bar by that. Depths are (top, left, bottom,
right), in pixels. The constants are empirical.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RADIUS = 12  # frames each way over which a bar must stay still
_MIN_STILL_SHARE = 0.8  # of the frames


def still_bars(depths: np.ndarray) -> np.ndarray:
    """Of the (frames, 4) `depths` of one shot, those that stay the same from frame to frame; 0 for the others."""
    windows = sliding_window_view(np.pad(depths, ((RADIUS, RADIUS), (0, 0)), "reflect"), 2 * RADIUS + 1, axis=0)
    usual = np.sort(windows, axis=2)[..., RADIUS]
    return usual * ((windows == usual[..., None]).mean(axis=2) >= _MIN_STILL_SHARE)
