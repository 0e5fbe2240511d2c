"""Quality against the clean clip, and a detector's misses and false alarms.

Pictures are luma, as uint8 arrays of shape (frames, height, width). Masks are boolean, in the same shape.
"""

from dataclasses import dataclass

import cv2
import numpy as np

VISIBLE_CODES = 8  # chosen: a flaw that changes no pixel by this much, as dark dust on black, is not counted
STRONG_CODES = 32  # chosen: flaws of this contrast are also counted apart, since they catch the eye
NEAR_PIXELS = 4  # chosen: a detection this close to true damage belongs to it


@dataclass(frozen=True)
class Quality:
    """PSNR in dB."""

    under_damage: float
    whole_frame: float  # so misses and false alarms both cost
    temporal: float  # of the error's change from frame to frame, where there is damage in either; flicker lowers it


@dataclass(frozen=True)
class Detections:
    """Counts over all frames. A flaw that lasts counts once in each."""

    flaws: int
    missed: int
    strong_flaws: int
    strong_missed: int
    false_alarms: int
    false_pixels: int


def quality(result: np.ndarray, clean: np.ndarray, masks: np.ndarray) -> Quality:
    if result.shape != clean.shape:
        raise ValueError(f"the result has the shape {result.shape}, not {clean.shape}")
    error = result.astype(np.int16) - clean
    return Quality(_psnr(error[masks]), _psnr(error), _psnr(np.diff(error, axis=0)[masks[1:] | masks[:-1]]))


def detections(found: np.ndarray, masks: np.ndarray, change: np.ndarray, *, is_overlay: bool) -> Detections:
    """`change` is what the damage added to each pixel. An overlay is one flaw, however many pieces it has.

    A flaw is missed if more than half of its absolute change lies outside `found`. A false alarm is a connected
    piece of `found` that is not near any damage.
    """
    counts = np.zeros(6, int)
    near = np.ones((2 * NEAR_PIXELS + 1,) * 2, np.uint8)
    for marked, mask, size in zip(found, masks, np.abs(change), strict=True):
        flaws = mask.astype(int) if is_overlay else cv2.connectedComponents(mask.view(np.uint8))[1]
        visible, strong = (np.unique(flaws[mask & (size >= codes)]) for codes in (VISIBLE_CODES, STRONG_CODES))
        total, left = (np.bincount(flaws.ravel(), part.ravel()) for part in (size, size * ~marked))
        is_missed = left > total / 2
        pieces = cv2.connectedComponents(marked.view(np.uint8))[1]
        false = marked & ~np.isin(pieces, pieces[cv2.dilate(mask.view(np.uint8), near) > 0])
        counts[:4] += len(visible), is_missed[visible].sum(), len(strong), is_missed[strong].sum()
        counts[4:] += len(np.unique(pieces[false])), false.sum()
    return Detections(*counts.tolist())


def _psnr(error: np.ndarray) -> float:
    """A perfect result counts as one that is off by one code in one pixel."""
    total = np.square(error, dtype=np.float32).sum(dtype=np.float64)
    return float(10 * np.log10(255**2 * error.size / max(total, 1)))
