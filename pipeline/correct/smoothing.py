"""Tell jitter from intended change, by local linear regression with a bandwidth that the data choose.

A path is (pictures, terms): a position or a light, summed from its steps. The jitter's size σ is read from the path's
second differences, to which pans and fades add next to nothing, and is raised if the path also keeps swaying more
slowly. The path is then smoothed as widely as keeps what is taken from it near σ (the discrepancy principle; Morozov
1966). So a path with no jitter is left exactly as it is, and the start of a pan or a light that is switched on is never
moved by more than a few σ. The constants are empirical.
"""

from collections.abc import Callable
from math import comb

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Magnitude = Callable[[np.ndarray], np.ndarray]  # from (pictures, terms) to how much each row shows

_RADII = 2, 4, 8, 14, 24  # pictures each way, of the regressions
_SIGMA_RADIUS, _DISCREPANCY_RADIUS = 20, 8
_SWAY_LAGS = 2, 3, 4  # pictures, which show periods of up to about 16
# Pictures each way on which an answer depends.
REACH = _DISCREPANCY_RADIUS + max(_RADII[-1], _SIGMA_RADIUS + 2 * _SWAY_LAGS[-1])

_MIN_PICTURES = 5
QUANTILE = 0.68  # of the magnitudes, which is near σ both for one Gaussian term and for many
_SWAY_QUANTILE, _SWAY_SIGMAS = 0.3, 1.8  # so low that a fade's two bends do not count; and σ for one of it
_MIN_SWAY_SAMPLES = 16
_ACCEPTED, _REFUSED = 1.15, 1.55  # RMS residuals in σ, between which a wider regression fades out
_SHORT_PICTURES, _SHORT_SLACK = 32, 6  # a shorter path's σ is unsure, and raised: by half for nine pictures
_OUTLIER_SIGMAS, _MAX_SIGMAS = 3, 5  # what one residual may count for in that RMS, and what it may be
_SLOPE_SIGMAS = 1.0  # standard errors under which a line's slope is taken for chance


def jitter(path: np.ndarray, magnitude: Magnitude, floor: float, max_sway: float) -> np.ndarray:
    """What is unsteady in `path`.

    Jitter with a σ under `floor` is left, and from twice that all of it is taken. Sway with a σ over `max_sway` is the
    camera's or the scene's.
    """
    result = np.zeros_like(path)
    if len(path) < _MIN_PICTURES:
        return result
    sigma = _running_quantile(path, magnitude, order=2, lag=1, quantile=QUANTILE) + 1e-9
    share = np.clip(sigma / floor - 1, 0, 1)
    if not share.any():
        return result
    for lag in (lag for lag in _SWAY_LAGS if len(path) >= 4 * lag + _MIN_SWAY_SAMPLES):
        sway = _SWAY_SIGMAS * _running_quantile(path, magnitude, order=4, lag=lag, quantile=_SWAY_QUANTILE)
        sigma = np.maximum(sigma, np.minimum(sway, max_sway))
    sigma *= 1 + _SHORT_SLACK * max(1 / len(path) - 1 / _SHORT_PICTURES, 0)
    accepted, narrower = share, np.zeros_like(path)
    for radius in _RADII:
        residual = path - _local_linear(path, radius, magnitude, sigma)
        if radius > _RADII[0]:
            energy = np.minimum(magnitude(residual) / sigma, _OUTLIER_SIGMAS)[:, None] ** 2
            discrepancy = np.sqrt(local_mean(energy, _DISCREPANCY_RADIUS)[:, 0])
            accepted = np.minimum(accepted, np.clip((_REFUSED - discrepancy) / (_REFUSED - _ACCEPTED), 0, 1))
        result += accepted[:, None] * (residual - narrower)
        narrower = residual
    return result / np.maximum(magnitude(result) / (_MAX_SIGMAS * sigma), 1)[:, None]


def _running_quantile(path: np.ndarray, magnitude: Magnitude, *, order: int, lag: int, quantile: float) -> np.ndarray:
    """Of the differences of an even `order` around each picture, scaled so that independent jitter keeps its σ."""
    differences, margin = path / np.sqrt(comb(2 * order, order)), order * lag // 2
    for _ in range(order):
        differences = differences[lag:] - differences[:-lag]
    sizes = magnitude(np.pad(differences, ((margin, margin), (0, 0))))[margin:-margin]
    windows = sliding_window_view(np.pad(sizes, _SIGMA_RADIUS + margin, "symmetric"), 2 * _SIGMA_RADIUS + 1)
    return np.quantile(windows, quantile, axis=1)


def _local_linear(path: np.ndarray, radius: int, magnitude: Magnitude, sigma: np.ndarray) -> np.ndarray:
    """At each picture, the value of the line that best fits the path around it.

    The slope counts only near the ends, where it keeps a ramp but adds much of the error. So it is shrunk by what
    jitter of `sigma` alone would give (the non-negative garrote; Breiman 1995).
    """
    offsets, ones, window = np.arange(-radius, radius + 1), np.ones((len(path), 1)), _window(radius)
    total, first, second = (_correlate(ones, window * offsets**power) for power in range(3))
    centre, mean = first / total, _correlate(path, window) / total
    spread = second - first * centre
    slope = (_correlate(path, window * offsets) - first * mean) / spread
    squares = [_correlate(ones, window**2 * offsets**power) for power in range(3)]
    variance = (squares[2] - 2 * centre * squares[1] + centre**2 * squares[0]) / spread**2
    chance = variance * (_SLOPE_SIGMAS * sigma / (magnitude(slope) + 1e-9))[:, None] ** 2
    return mean - centre * slope * np.maximum(1 - chance, 0)


def local_mean(values: np.ndarray, radius: int) -> np.ndarray:
    return _correlate(values, _window(radius)) / _correlate(np.ones_like(values), _window(radius))


def _window(radius: int) -> np.ndarray:
    """The biweight kernel."""
    return (1 - np.square(np.arange(-radius, radius + 1) / (radius + 1))) ** 2


def _correlate(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(values, cv2.CV_64F, np.ones(1), weights, borderType=cv2.BORDER_CONSTANT)
