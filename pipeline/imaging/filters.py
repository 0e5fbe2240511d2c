"""Gaussian blur, and push-pull interpolation of scattered data (Gortler et al. 1996, "The Lumigraph").

Results are float32, in the units of the input.
"""

import cv2
import numpy as np

_MIN_COARSE_WEIGHT = 0.25  # one known pixel in four makes the pixel above it in the pyramid fully known


def gaussian_blur(pictures: np.ndarray, sigma: float) -> np.ndarray:
    """Blur each picture of a (..., H, W) stack. `sigma` is in pixels, and the kernel ends at twice that."""
    stack = np.ascontiguousarray(pictures, np.float32).reshape(-1, *pictures.shape[-2:])
    size = 2 * int(np.ceil(2 * sigma)) + 1
    return np.stack([cv2.GaussianBlur(picture, (size, size), sigma) for picture in stack]).reshape(pictures.shape)


def push_pull(picture: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Fill an (H, W) picture smoothly from its known pixels. `weight` runs from 0 (unknown) to 1 (kept as it is)."""
    weight = weight.astype(np.float32)
    return _push_pull(picture.astype(np.float32) * weight, weight)


def _push_pull(weighted: np.ndarray, weight: np.ndarray) -> np.ndarray:
    if max(weight.shape) <= 2:
        return np.full_like(weighted, weighted.sum() / max(weight.sum(), 1e-12))
    coarse, coarse_weight = cv2.pyrDown(weighted), cv2.pyrDown(weight)
    gain = 1 / np.maximum(coarse_weight, _MIN_COARSE_WEIGHT)
    filled = _push_pull(coarse * gain, coarse_weight * gain)
    return weighted + (1 - weight) * cv2.pyrUp(filled, dstsize=weight.shape[::-1])
