"""Edges that stay in place from frame to frame, and pixels that do not change at all."""

import cv2
import numpy as np

from reelmend.damage import widen
from reelmend.masks.watermark.filters import LEVEL, narrow, spread_inward

_FAINT_SLOPE = 2 * LEVEL
_FROZEN_SHARE = 0.13  # of the change around; an overlay that lets less through is as good as opaque
_LASTING = 0.75


def slopes(picture: np.ndarray) -> np.ndarray:
    """The gradient per pixel as x + iy."""
    parts = [cv2.Scharr(picture, cv2.CV_32F, x, 1 - x, scale=1 / 32) for x in (1, 0)]
    return cv2.merge(parts).view(np.complex64)[..., 0]


def directions(picture: np.ndarray, faint: float = _FAINT_SLOPE) -> np.ndarray:
    """The gradient cut to a length of 1, so that a faint edge counts as much as a strong one, down to `faint`."""
    slope = slopes(picture)
    return slope * (1 / np.hypot(np.abs(slope), np.float32(faint)))


def frozen(pictures: np.ndarray, support: np.ndarray) -> np.ndarray:
    """The pixels of `support` that hardly change while those around it do."""
    change = pictures.std(axis=0)
    around = np.exp(spread_inward(np.log(change + 0.1 * LEVEL), ~widen(support, 1)))
    return support & (change < _FROZEN_SHARE * around)


def is_opaque(pictures: np.ndarray, support: np.ndarray) -> bool:
    """Whether frozen pixels make up the body of `support`, or account for the lasting edges within it."""
    still, body = frozen(pictures, support), narrow(support, 1)
    if (still & body).sum() > 0.7 * max(body.sum(), 1):
        return True
    lasting = support & (np.abs(np.mean([directions(picture) for picture in pictures], axis=0)) > _LASTING)
    return bool((lasting & widen(still, 3)).sum() > 0.85 * max(lasting.sum(), 1))


def showing(pictures: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Which pictures have the edges that most often recur within `support`."""
    near = widen(support, 1)
    edges = np.stack([directions(picture)[near] for picture in pictures])
    shown = np.ones(len(pictures), bool)
    for _ in range(3):
        usual = edges[shown].mean(axis=0)
        # Squaring a direction drops its sign, which turns as the scene gets brighter or darker than the overlay.
        likeness = (edges**2 @ np.conj(usual**2 * np.abs(usual) ** 2)).real
        shown = likeness >= 0.35 * np.percentile(likeness, 90)
    return shown
