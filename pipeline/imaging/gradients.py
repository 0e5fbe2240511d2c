"""Image gradients: forward differences, and the Scharr operator. They are in the picture's units per pixel."""

import cv2
import numpy as np


def forward_differences(pictures: np.ndarray) -> np.ndarray:
    """The (2, ..., H, W) differences of a (..., H, W) stack: x, then y. The last column or row is zero."""
    differences = np.zeros((2, *pictures.shape), np.float32)
    np.subtract(pictures[..., 1:], pictures[..., :-1], out=differences[0, ..., :-1], dtype=np.float32)
    np.subtract(pictures[..., 1:, :], pictures[..., :-1, :], out=differences[1, ..., :-1, :], dtype=np.float32)
    return differences


def forward_means(pictures: np.ndarray) -> np.ndarray:
    """The mean of the two pixels of each forward difference, in the same shape."""
    return pictures + np.float32(0.5) * forward_differences(pictures)


def scharr_gradient(picture: np.ndarray) -> np.ndarray:
    """The gradient of an (H, W) picture, as complex64 x + iy."""
    parts = [cv2.Scharr(picture, cv2.CV_32F, x, 1 - x, scale=1 / 32) for x in (1, 0)]
    return cv2.merge(parts).view(np.complex64)[..., 0]


def normalized_gradient(picture: np.ndarray, epsilon: float) -> np.ndarray:
    """g / √(|g|² + ε²), as x + iy: any edge well above `epsilon` has length 1, whatever its contrast."""
    gradient = scharr_gradient(picture)
    return gradient * (1 / np.hypot(np.abs(gradient), np.float32(epsilon)))
