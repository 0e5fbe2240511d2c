"""The whole-frame pass: move two neighbours onto a frame, and list the spots that stand out from both."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.imaging.resample import downscale, warp
from reelmend.masks.neighbours import View, scene_flow
from reelmend.media.frame import Frame
from reelmend.motion import Motion

MARGIN = 24  # of mirrored picture all round, so that kernels need no bounds checks
_WORKING_PIXELS = 600_000
_FLICKER_CELL = 16
_FLICKER_SLACK = 12


class Trio(NamedTuple):
    """A frame's brightness at working size, and two others moved and lit to match it. All have the margin."""

    picture: np.ndarray
    first: np.ndarray
    second: np.ndarray


def working_picture(frame: Frame) -> np.ndarray:
    """The brightness, halved until it is about standard definition: dirt grows with the scan's resolution."""
    picture = frame.luma8
    while picture.size > _WORKING_PIXELS:
        size = (max(1, picture.shape[1] // 2), max(1, picture.shape[0] // 2))
        picture = downscale(picture, size)
    return picture


def align(view: View[np.ndarray], others: list[View[np.ndarray]], motion: Motion) -> Trio:
    pictures = view.digest, *(_relit(_moved(view, other, motion), view.digest) for other in others)
    return Trio(
        *(cv2.copyMakeBorder(picture, MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_REFLECT) for picture in pictures)
    )


def measure_noise(trio: Trio) -> float:
    """The standard deviation of one frame's grain, in 8-bit levels."""
    picture, first, second = (plane[MARGIN:-MARGIN:5, MARGIN:-MARGIN:5].astype(np.int16) for plane in trio)
    differences = np.abs(2 * picture - first - second)[picture != first]  # mattes and clipped areas have no grain
    return float(np.median(differences)) * 1.48 / np.sqrt(5) if differences.size else 0.0


def find_seeds(trio: Trio, least: float) -> np.ndarray:
    """Flat indices of the peaks that pass both neighbours by `least` levels, the highest first."""
    picture, first, second = trio
    spike = cv2.max(cv2.subtract(picture, cv2.max(first, second)), cv2.subtract(cv2.min(first, second), picture))
    spike[:MARGIN] = spike[-MARGIN:] = spike[:, :MARGIN] = spike[:, -MARGIN:] = 0
    seeds = np.flatnonzero(spike > int(least))
    heights = spike.ravel()
    for step in (1, -1, spike.shape[1], -spike.shape[1]):
        seeds = seeds[heights[seeds] >= heights[seeds + step]]
    return seeds[np.argsort(255 - heights[seeds], kind="stable")]


def _moved(view: View[np.ndarray], other: View[np.ndarray], motion: Motion) -> np.ndarray:
    height, width = view.digest.shape
    stretched = scene_flow(view, other, motion) * np.array([width, height], np.float32)
    return warp(other.digest, cv2.resize(stretched, (width, height)))


def _relit(other: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """`other` without the flicker between the two: one gain, then an offset that varies slowly over the frame."""
    height, width = picture.shape
    cells = (-(-width // _FLICKER_CELL), -(-height // _FLICKER_CELL))
    samples = (cv2.resize(plane, (4 * cells[0], 4 * cells[1])) for plane in (picture, other))
    own, theirs = (downscale(each, cells).astype(np.float32) for each in samples)
    # A large blotch must not pass for a change of light.
    change = own - theirs
    surprise = np.abs(change - np.median(change))
    is_plain = surprise <= 4 * np.median(surprise) + _FLICKER_SLACK
    gain = float(np.clip((own[is_plain].std() + 1) / (theirs[is_plain].std() + 1), 0.5, 2))
    offset = own - gain * theirs
    offset = cv2.medianBlur(np.where(is_plain, offset, np.median(offset)), 5)
    if abs(gain - 1) < 0.01 and np.abs(offset + (gain - 1) * theirs).max() < 2:
        return other
    return cv2.addWeighted(other, gain, cv2.resize(cv2.convertScaleAbs(offset, beta=128), (width, height)), 1, -128)
