"""Image pyramid steps for images with holes (2 × 2 box down, bilinear up), and the distance transform.

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

import cv2
import numpy as np

_MIN_KNOWN = 2  # pixels; a 2 × 2 block counts as known if half of it is


def downsample(image: np.ndarray, hole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each 2 × 2 block's known pixels, and the blocks that have too few. Odd sizes round up."""
    known = _block_sums(~hole * np.float32(1))
    return _block_sums(np.where(hole, 0, image)) / np.maximum(known, 1), known < _MIN_KNOWN


def upsample(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate an (H, W) plane back to the shape that it was downsampled from."""
    return cv2.resize(plane, None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]


def distance_to_known(hole: np.ndarray) -> np.ndarray:
    """Each pixel's distance in pixels to the nearest known one; 0 outside the hole."""
    return cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L2, 3)


def _block_sums(values: np.ndarray) -> np.ndarray:
    padding = [(0, 0)] * (values.ndim - 2) + [(0, size % 2) for size in values.shape[-2:]]
    even = np.pad(values, padding, "edge")
    return even[..., ::2, ::2] + even[..., ::2, 1::2] + even[..., 1::2, ::2] + even[..., 1::2, 1::2]
