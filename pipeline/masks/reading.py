"""Turn a mask picture, however it was saved, into yes or no for each pixel."""

import cv2
import numpy as np

from reelmend.media.clip import Clip
from reelmend.media.display import to_rgb8
from reelmend.media.frame import Frame

_NEAR_BLACK = 0.1  # video black is 16 of 255, and codec noise stays close to it
_MOST_LABELS = 8  # a picture with no more levels than this holds labels, and has no soft edges
_DRAWN_SHARE = 0.6  # in a drawing, the two commonest levels cover more than this; in a photograph, less


def read_mask(clip: Clip, frame: Frame) -> np.ndarray:
    """True where `frame` marks something, judged from that frame alone."""
    colour, peak = _colour_strength(clip, frame)
    if frame.alpha is None:
        return marks(colour, peak, clip.is_lossy)
    opaque = marks(frame.alpha, frame.layout.peak, clip.is_lossy)
    if opaque.mean() < 0.5:  # strokes of any colour on a transparent layer, or a defect map that is white on black
        return opaque
    if _is_photograph(colour[::2, ::2]):  # a scan, whose alpha is dark where something blocked the light
        return ~marks(frame.alpha, frame.layout.peak, is_noisy=True)
    painted = marks(colour, peak, clip.is_lossy) & opaque
    return painted if opaque.all() or painted.any() else opaque


def marks(strength: np.ndarray, peak: float, is_noisy: bool = False) -> np.ndarray:
    """Cut each mark at half its own height, so that soft edges, dim colours and masks of 0 and 1 all work."""
    low, high = strength.min(), strength.max()
    background = low if low <= _NEAR_BLACK * peak else 0
    if is_noisy and high <= _NEAR_BLACK * peak:
        return np.zeros(strength.shape, bool)
    if low == high:
        return np.full(strength.shape, high == 1 or high > _NEAR_BLACK * peak)
    marked = strength > background
    if np.count_nonzero(marked) == np.count_nonzero(strength == high):
        return marked
    height = strength.astype(np.float32) - np.float32(background)
    if is_noisy or len(np.unique(strength[marked])) > _MOST_LABELS:
        marked = height > height.max() / 4  # ringing stays below this
    count, labels = cv2.connectedComponents(marked.view(np.uint8))
    tops = np.zeros(count, np.float32)
    owners = labels[marked].astype(np.intp)
    np.maximum.at(tops, owners, height[marked])
    marked[marked.copy()] = 2 * height[marked] >= tops[owners]
    return marked


def _colour_strength(clip: Clip, frame: Frame) -> tuple[np.ndarray, float]:
    """The brightest of red, green and blue, and its largest possible value."""
    layout = frame.layout
    if layout.model == "rgb":
        red, green, blue = frame.planes
        return np.maximum(np.maximum(red, green), blue), layout.peak
    if all(np.ptp(chroma) <= 0.02 * layout.peak for chroma in frame.planes[1:]):
        return frame.planes[0], layout.peak
    return to_rgb8(clip, frame).max(axis=2), 255


def _is_photograph(colour: np.ndarray) -> bool:
    _, counts = np.unique(colour, return_counts=True)
    return bool(np.sort(counts)[-2:].sum() < _DRAWN_SHARE * colour.size)
