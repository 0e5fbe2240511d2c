"""Motion and flicker compensation of two references, and the spike detection index (SDIp; Kokaram 1998) against them.

A pixel's spike is the amount by which it is brighter than both references, or darker than both. Pictures are uint8
(H, W) luma at the working size, and thresholds are in 8-bit codes. The constants are empirical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.imaging.resample import downscale, warp
from reelmend.masks.neighbours import View, scene_flow
from reelmend.media.frame import Frame
from reelmend.motion import Motion

BORDER = 24  # pixels of mirrored picture all round, so that kernels need no bounds checks
_MAX_WORKING_PIXELS = 600_000
_NOISE_STRIDE = 5  # pixels between the samples of the noise
_MAD_TO_SIGMA = 1.48  # from the median absolute deviation to the standard deviation of a Gaussian
_FLICKER_BLOCK = 16  # pixels along each side of the blocks whose means are compared
_OUTLIER_MADS, _OUTLIER_CODES = 4, 12  # a block whose change departs from the median by their sum is no flicker
_GAIN_RANGE = 0.5, 2
_NEGLIGIBLE_GAIN, _NEGLIGIBLE_CODES = 0.01, 2  # flicker below both is left


class Triplet(NamedTuple):
    """The target picture, and two references that are warped and lit to match it. All have the `BORDER`."""

    target: np.ndarray
    first: np.ndarray
    second: np.ndarray


def working_luma(frame: Frame) -> np.ndarray:
    """The luma, halved until it is about standard definition: dirt grows with the scan's resolution."""
    luma = frame.luma8
    while luma.size > _MAX_WORKING_PIXELS:
        luma = downscale(luma, (max(1, luma.shape[1] // 2), max(1, luma.shape[0] // 2)))
    return luma


def align(target: View[np.ndarray], references: list[View[np.ndarray]], motion: Motion) -> Triplet:
    warped = (_compensate_motion(reference, target, motion) for reference in references)
    pictures = target.digest, *(_compensate_flicker(picture, target.digest) for picture in warped)
    return Triplet(*(cv2.copyMakeBorder(each, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REFLECT) for each in pictures))


def noise_sigma(triplet: Triplet) -> float:
    """The standard deviation of one frame's grain, from the median of the second difference in time."""
    samples = np.s_[BORDER:-BORDER:_NOISE_STRIDE, BORDER:-BORDER:_NOISE_STRIDE]
    target, first, second = (picture[samples].astype(np.int16) for picture in triplet)
    differences = np.abs(2 * target - first - second)[target != first]  # black bars and clipped areas have no grain
    return float(np.median(differences)) * _MAD_TO_SIGMA / np.sqrt(5) if differences.size else 0.0


def find_spikes(triplet: Triplet, threshold: float) -> np.ndarray:
    """Flat indices of the spike's local maxima above `threshold`, the highest first."""
    target, first, second = triplet
    spike = cv2.max(cv2.subtract(target, cv2.max(first, second)), cv2.subtract(cv2.min(first, second), target))
    spike[:BORDER] = spike[-BORDER:] = spike[:, :BORDER] = spike[:, -BORDER:] = 0
    peaks = np.flatnonzero(spike > int(threshold))
    heights = spike.ravel()
    for step in (1, -1, spike.shape[1], -spike.shape[1]):
        peaks = peaks[heights[peaks] >= heights[peaks + step]]
    return peaks[np.argsort(255 - heights[peaks], kind="stable")]


def _compensate_motion(reference: View[np.ndarray], target: View[np.ndarray], motion: Motion) -> np.ndarray:
    height, width = target.digest.shape
    flow = scene_flow(target, reference, motion) * np.array([width, height], np.float32)
    return warp(reference.digest, cv2.resize(flow, (width, height)))


def _compensate_flicker(reference: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Match `reference` to `target` by one gain, and an offset that varies slowly over the frame."""
    height, width = target.shape
    blocks = (-(-width // _FLICKER_BLOCK), -(-height // _FLICKER_BLOCK))
    samples = (cv2.resize(picture, (4 * blocks[0], 4 * blocks[1])) for picture in (target, reference))
    target_means, reference_means = (downscale(each, blocks).astype(np.float32) for each in samples)
    # A large blotch must not pass for a change of light.
    change = target_means - reference_means
    deviation = np.abs(change - np.median(change))
    inliers = deviation <= _OUTLIER_MADS * np.median(deviation) + _OUTLIER_CODES
    gain = float(np.clip((target_means[inliers].std() + 1) / (reference_means[inliers].std() + 1), *_GAIN_RANGE))
    offset = target_means - gain * reference_means
    offset = cv2.medianBlur(np.where(inliers, offset, np.median(offset)), 5)
    if abs(gain - 1) < _NEGLIGIBLE_GAIN and np.abs(offset + (gain - 1) * reference_means).max() < _NEGLIGIBLE_CODES:
        return reference
    biased_offset = cv2.resize(cv2.convertScaleAbs(offset, beta=128), (width, height))  # in 8 bits, for speed
    return cv2.addWeighted(reference, gain, biased_offset, 1, -128)
