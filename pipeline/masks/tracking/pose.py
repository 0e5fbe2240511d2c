"""Where a rigid object is. Points of the picture are complex numbers, x + iy."""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box


class Pose(NamedTuple):
    """The object's point z, counted from its centre, lies at `centre` + `turn` × z. So `turn` scales and rotates."""

    centre: complex
    turn: complex = 1

    def place(self, points: np.ndarray) -> np.ndarray:
        return self.centre + self.turn * points

    def after(self, earlier: "Pose") -> "Pose":
        """The next pose, if the object keeps its pace."""
        return Pose(2 * self.centre - earlier.centre, self.turn)


def centre_of(box: Box) -> complex:
    return complex(box.left + box.right - 1, box.top + box.bottom - 1) / 2


def corner_of(box: Box) -> complex:
    return complex(box.left, box.top)


def box_around(points: np.ndarray) -> Box:
    """The pixels that the points lie on or between."""
    x, y = points.real, points.imag
    return Box(int(np.floor(y.min())), int(np.floor(x.min())), int(np.ceil(y.max())) + 1, int(np.ceil(x.max())) + 1)


def lie_in(points: np.ndarray, box: Box) -> np.ndarray:
    x, y = points.real, points.imag
    return (x >= box.left) & (x <= box.right - 1) & (y >= box.top) & (y <= box.bottom - 1)


def pixels_of(box: Box, shift: tuple[int, int] = (0, 0)) -> np.ndarray:
    """The position of each sample under `box`, in a plane that is subsampled by `shift`."""
    rows, columns = 1 << shift[0], 1 << shift[1]
    x = np.arange(box.left, box.right, columns, dtype=np.float32) + (columns - 1) / 2
    y = np.arange(box.top, box.bottom, rows, dtype=np.float32) + (rows - 1) / 2
    return x + 1j * y[:, None]


def read_at(
    picture: np.ndarray, points: np.ndarray, shift: tuple[int, int] = (0, 0), interpolation: int = cv2.INTER_LINEAR
) -> np.ndarray:
    """Interpolate a picture, which may be subsampled by `shift`, at a two-dimensional array of points."""
    x = (points.real + 0.5) / (1 << shift[1]) - 0.5
    y = (points.imag + 0.5) / (1 << shift[0]) - 0.5
    return cv2.remap(picture, x.astype(np.float32), y.astype(np.float32), interpolation, None, cv2.BORDER_REPLICATE)


def as_complex(pairs: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(pairs, np.float32).view(np.complex64)[..., 0]


def read_complex_at(field: np.ndarray, points: np.ndarray) -> np.ndarray:
    return as_complex(read_at(np.ascontiguousarray(field, np.complex64)[..., None].view(np.float32), points))
