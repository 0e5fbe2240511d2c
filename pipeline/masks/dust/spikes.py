"""The spike detection index (SDIp; Kokaram 1998), and a constant-false-alarm-rate (CFAR) test on it.

A pixel's spike is the amount by which it is brighter than both references, or darker than both. Pictures are the
uint8 ones of a `Triplet`, and thresholds are in 8-bit codes. These tests only choose what the classifiers look at,
so their constants are set to miss little.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.masks.dust.align import BORDER, Triplet

SALIENCE_UNIT = 8  # the salience of a spike as high as the local noise
_NOISE_STRIDE = 5  # pixels between the samples of the noise
_MAD_TO_SIGMA = 1.48  # from the median absolute deviation to the standard deviation of a Gaussian
NOISE_BLOCK, _WINDOW = 8, 3  # the local noise is a mean over a window of blocks, each of this many pixels a side
_NOISE_PER_SPIKE, _MIN_NOISE = 1.5, 0.6  # from the mean spike to that noise: a factor, and codes that are added
_NOISE_PER_DIFFERENCE = 0.75  # the factor that gives the same from the references' mean difference, for Gaussian noise
_LINE_LENGTH = 9  # pixels along which rain and dropouts are averaged
_LINE_GAIN = 1.75  # by which that lowers the noise


class Salience(NamedTuple):
    """How far each pixel stands out, in a picture that is `step` times smaller than the frame and has the border.

    `noise` and `disagreement` are float32, in codes, with one value for each `NOISE_BLOCK` of that picture.
    """

    ratio: np.ndarray  # uint8: the smoothed spike over the local noise, times `SALIENCE_UNIT`
    noise: np.ndarray  # of grain, and of whatever the flow missed
    typical_noise: float
    disagreement: np.ndarray  # the mean absolute difference between the references
    step: int


def noise_sigma(triplet: Triplet) -> float:
    """The standard deviation of one frame's grain, from the median of the second difference in time."""
    samples = np.s_[BORDER:-BORDER:_NOISE_STRIDE, BORDER:-BORDER:_NOISE_STRIDE]
    target, first, second = (picture[samples].astype(np.int16) for picture in triplet)
    differences = np.abs(2 * target - first - second)[target != first]  # black bars and clipped areas have no grain
    return float(np.median(differences)) * _MAD_TO_SIGMA / np.sqrt(5) if differences.size else 0.0


def find_spikes(triplet: Triplet, threshold: float) -> np.ndarray:
    """Flat indices of the spike's local maxima above `threshold`, the highest first."""
    return find_peaks(_without_border(cv2.max(*_bright_and_dark(*triplet))), threshold)


def find_peaks(heights: np.ndarray, threshold: float) -> np.ndarray:
    """Flat indices of the local maxima above `threshold` in a uint8 picture with a blank border, the highest first."""
    peaks, flat = np.flatnonzero(heights > int(threshold)), heights.ravel()
    for step in (1, -1, heights.shape[1], -heights.shape[1]):
        peaks = peaks[flat[peaks] >= flat[peaks + step]]
    return peaks[np.argsort(255 - flat[peaks], kind="stable")]


def measure_salience(triplet: Triplet, step: int) -> Salience:
    """Filter the spike for a dot, an upright line and a level one. A `triplet` that was halved is smooth already."""
    target, first, second = triplet if step > 1 else (cv2.GaussianBlur(each, (3, 3), 0) for each in triplet)
    bright, dark = _bright_and_dark(target, first, second)
    response = cv2.max(bright, dark)
    noise = _NOISE_PER_SPIKE * _local_mean(response) + _MIN_NOISE
    # Dirt raises the mean spike around it, and would hide itself and its neighbours. The references do not hold it.
    disagreement = _local_mean(cv2.absdiff(first, second))
    noise = np.sqrt(noise * np.minimum(noise, _NOISE_PER_DIFFERENCE * disagreement + _MIN_NOISE))
    signed = cv2.subtract(bright, dark, dtype=cv2.CV_16S)
    for window in (1, _LINE_LENGTH), (_LINE_LENGTH, 1):
        sums = cv2.boxFilter(signed, -1, window, normalize=False)
        response = cv2.max(response, cv2.convertScaleAbs(sums, alpha=_LINE_GAIN / _LINE_LENGTH))
    height, width = response.shape
    eighths = cv2.resize(cv2.convertScaleAbs(noise, alpha=8), None, fx=NOISE_BLOCK, fy=NOISE_BLOCK)[:height, :width]
    ratio = cv2.divide(response, eighths, scale=8 * SALIENCE_UNIT)
    return Salience(_without_border(ratio), noise, float(np.median(noise[::2, ::2])), disagreement, step)


def _bright_and_dark(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return cv2.subtract(target, cv2.max(first, second)), cv2.subtract(cv2.min(first, second), target)


def _local_mean(picture: np.ndarray) -> np.ndarray:
    """Over the window around each block, from a summed-area table."""
    rows, columns = (np.r_[0:side:NOISE_BLOCK, side] for side in picture.shape)
    sums = np.diff(np.diff(cv2.integral(picture)[rows][:, columns], axis=0), axis=1)
    return cv2.blur(np.divide(sums, np.outer(np.diff(rows), np.diff(columns)), dtype=np.float32), (_WINDOW, _WINDOW))


def _without_border(picture: np.ndarray) -> np.ndarray:
    picture[:BORDER] = picture[-BORDER:] = picture[:, :BORDER] = picture[:, -BORDER:] = 0
    return picture
