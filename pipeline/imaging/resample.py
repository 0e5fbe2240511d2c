"""Downscaling by area averaging, and backward warping by a flow field.

As in OpenCV, a size is (width, height), and a motion vector is (x, y) in pixels.
"""

import cv2
import numpy as np

Size = tuple[int, int]


def downscale(picture: np.ndarray, to: Size | float, *, by_octaves: bool = False) -> np.ndarray:
    """Average down to a size, or by a factor. A factor is kept exactly, though the size that it gives is rounded.

    `by_octaves` first halves the picture while it is at least four times the size. OpenCV halves eight times as fast
    as it does anything else, but integer samples are then rounded at each octave.
    """
    if not isinstance(to, tuple):
        return cv2.resize(picture, None, fx=1 / to, fy=1 / to, interpolation=cv2.INTER_AREA)
    while by_octaves and picture.shape[1] >= 4 * to[0] and picture.shape[0] >= 4 * to[1]:
        picture = downscale(picture, (picture.shape[1] // 2, picture.shape[0] // 2))
    return cv2.resize(picture, to, interpolation=cv2.INTER_AREA)


def octave_factor(shape: tuple[int, ...], max_pixels: int) -> int:
    """The least power of two that brings a picture of this (H, W) shape down to `max_pixels`."""
    factor = 1
    while shape[0] * shape[1] > max_pixels * factor**2:
        factor *= 2
    return factor


def subsample_chroma(values: np.ndarray, shift: tuple[int, int]) -> np.ndarray:
    """Average from luma's resolution down to that of a plane whose rows and columns are subsampled by 2**`shift`."""
    if shift == (0, 0):
        return values
    rows, columns = 1 << shift[0], 1 << shift[1]
    below, beside = -values.shape[0] % rows, -values.shape[1] % columns
    whole = np.pad(values, ((0, below), (0, beside)), mode="edge") if below or beside else values
    return downscale(whole, (whole.shape[1] // columns, whole.shape[0] // rows))


def warp(picture: np.ndarray, flow: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    """result(p) = picture(p + flow(p)), for a float32 (H, W, 2) `flow`. The border is replicated."""
    return cv2.remap(picture, flow, None, interpolation | cv2.WARP_RELATIVE_MAP, borderMode=cv2.BORDER_REPLICATE)
