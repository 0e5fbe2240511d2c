"""Similarity transforms, and sampling of pictures at points.

A point or a vector is a complex number x + iy, in luma pixels. Pixel centres lie at whole numbers.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box


class Pose(NamedTuple):
    """The object's point z, counted from its centre, lies at `centre` + `scale_rotation` × z."""

    centre: complex
    scale_rotation: complex = 1

    @property
    def scale(self) -> float:
        return abs(self.scale_rotation)

    def apply(self, points: np.ndarray) -> np.ndarray:
        return self.centre + self.scale_rotation * points

    def extrapolate(self, earlier: "Pose") -> "Pose":
        """The next pose at constant velocity."""
        return Pose(2 * self.centre - earlier.centre, self.scale_rotation)


def centre_of(box: Box) -> complex:
    return complex(box.left + box.right - 1, box.top + box.bottom - 1) / 2


def corner_of(box: Box) -> complex:
    return complex(box.left, box.top)


def bounding_box(points: np.ndarray) -> Box:
    """The pixels that the points lie on or between."""
    x, y = points.real, points.imag
    return Box(int(np.floor(y.min())), int(np.floor(x.min())), int(np.ceil(y.max())) + 1, int(np.ceil(x.max())) + 1)


def are_inside(points: np.ndarray, box: Box) -> np.ndarray:
    x, y = points.real, points.imag
    return (x >= box.left) & (x <= box.right - 1) & (y >= box.top) & (y <= box.bottom - 1)


def pixel_grid(box: Box, shift: tuple[int, int] = (0, 0)) -> np.ndarray:
    """The position of each sample under `box`, in a plane that is subsampled by `shift`."""
    rows, columns = 1 << shift[0], 1 << shift[1]
    x = np.arange(box.left, box.right, columns, dtype=np.float32) + (columns - 1) / 2
    y = np.arange(box.top, box.bottom, rows, dtype=np.float32) + (rows - 1) / 2
    return x + 1j * y[:, None]


def sample_at(
    picture: np.ndarray, points: np.ndarray, shift: tuple[int, int] = (0, 0), interpolation: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """Interpolate a picture, which may be subsampled by `shift`, at a two-dimensional array of points."""
    x = (points.real + 0.5) / (1 << shift[1]) - 0.5
    y = (points.imag + 0.5) / (1 << shift[0]) - 0.5
    return cv2.remap(picture, x.astype(np.float32), y.astype(np.float32), interpolation, None, cv2.BORDER_REPLICATE)


def as_complex(vectors: np.ndarray) -> np.ndarray:
    """From (..., 2) vectors (x, y) to x + iy."""
    return np.ascontiguousarray(vectors, np.float32).view(np.complex64)[..., 0]


def sample_complex_at(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    return as_complex(sample_at(np.ascontiguousarray(field, np.complex64)[..., None].view(np.float32), points))
