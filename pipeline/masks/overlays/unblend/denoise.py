"""Sliding-block DCT shrinkage (Yu and Sapiro 2011), against the codec's ringing that unblending has amplified.

Pictures and their noise are float32 (H, W), in unit values.
"""

from itertools import product

import cv2
import numpy as np

_BLOCK = 16  # pixels
_THRESHOLD = (
    5.5  # standard deviations, set by trial; ringing gathers in few coefficients, each far above its mean level
)
_COSINES = cv2.dct(np.eye(_BLOCK, dtype=np.float32), flags=cv2.DCT_ROWS)


def denoise(picture: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shrink the small cosine coefficients of overlapping blocks, given the `noise`'s deviation at each pixel."""
    rows, columns = picture.shape
    padding = [(_BLOCK // 2, _BLOCK // 2 + -size % _BLOCK + _BLOCK // 2) for size in picture.shape]
    padded = np.pad(picture, padding, "symmetric")
    variance = np.pad(cv2.dilate(noise, np.ones((3, 3), np.uint8)) ** 2, padding, "edge")
    total, weights = np.zeros((2, *padded.shape), np.float32)
    for corner in product((0, _BLOCK // 2), repeat=2):
        coefficients = _COSINES.T @ _blocks(padded, *corner) @ _COSINES
        floor = _THRESHOLD**2 * _blocks(variance, *corner).mean(axis=(2, 3), keepdims=True)
        kept = 1 - 1 / (1 + (coefficients**2 / (floor + 1e-10)) ** 2)
        kept[..., 0, 0] = 1
        weight = 1 / kept.sum(axis=(2, 3), keepdims=True)  # the sparser a block, the less noise it has kept
        _blocks(total, *corner)[:] += weight * (_COSINES @ (kept * coefficients) @ _COSINES.T)
        _blocks(weights, *corner)[:] += weight
    inner = slice(_BLOCK // 2, _BLOCK // 2 + rows), slice(_BLOCK // 2, _BLOCK // 2 + columns)
    return total[inner] / weights[inner]


def _blocks(picture: np.ndarray, top: int, left: int) -> np.ndarray:
    """A view of the blocks that tile a picture from this corner, shaped (down, across, rows, columns)."""
    down, across = (size // _BLOCK for size in picture.shape)
    tiled = picture[top : top + down * _BLOCK, left : left + across * _BLOCK]
    return tiled.reshape(down, _BLOCK, across, _BLOCK).swapaxes(1, 2)
