"""The papers' test figures, drawn anew. Each is a float32 picture and a hole."""

from typing import NamedTuple

import cv2
import numpy as np
from skimage import data

DARK, LIGHT = 0.2, 0.8


class Figure(NamedTuple):
    truth: np.ndarray
    hole: np.ndarray

    @property
    def damaged(self):
        image = self.truth.copy()
        image[self.hole] = 1
        return image

    def error(self, result):
        """Root mean square, in the hole."""
        return float(np.sqrt(np.mean((result - self.truth)[self.hole] ** 2)))

    def dark_share(self, result):
        """How much of the hidden dark shape came out dark."""
        return float(np.mean(result[self.hole & (self.truth < 0.3)] < 0.5))

    def light_share(self, result):
        return float(np.mean(result[self.hole & (self.truth > 0.7)] > 0.5))

    def largest_error(self, result, distance):
        """As a share of the contrast, over the hole's pixels that lie more than so many pixels from every edge."""
        window = np.ones((2 * distance + 1,) * 2, np.uint8)
        flat = cv2.dilate(self.truth, window) == cv2.erode(self.truth, window)
        return float(abs(result - self.truth)[self.hole & flat].max() / np.ptp(self.truth))


def _grid(size):
    return np.mgrid[:size, :size] - (size - 1) / 2


def _shape(inside):
    """Dark where the signed distance is positive, with a smooth edge."""
    return (LIGHT + (DARK - LIGHT) * np.clip(inside + 0.5, 0, 1)).astype(np.float32)


def _box(size, height, width):
    y, x = _grid(size)
    return (abs(y) < height / 2) & (abs(x) < width / 2)


def bar(width, gap):
    size = max(3 * width, gap) + 2 * width + 8
    return Figure(_shape(width / 2 - abs(_grid(size)[0])), _box(size, 3 * width, gap))


def ring():
    y, x = _grid(96)
    return Figure(_shape(3 - abs(np.hypot(y, x) - 32)), _box(96, 14, 88) | _box(96, 88, 14))


def line(degrees, width=2):
    y, x = _grid(64)
    angle = np.radians(degrees)
    return Figure(_shape(width / 2 - abs(y * np.cos(angle) - x * np.sin(angle))), _box(64, 24, 24))


def slanted_bar(degrees, width=14, gap=30, shape="square", antialiased=True):
    """The hole is a square, a disc, or an upright strip that the bar crosses obliquely."""
    size = gap + 60
    y, x = _grid(size)
    angle = np.radians(degrees)
    inside = width / 2 - abs(y * np.cos(angle) - x * np.sin(angle))
    holes = {"square": _box(size, gap, gap), "disc": np.hypot(y, x) < gap / 2, "strip": _box(size, size - 16, gap)}
    return Figure(_shape(inside if antialiased else np.where(inside > 0, 1, -1)), holes[shape])


def oblique_edge():
    y, x = _grid(64)
    return Figure(_shape(0.7 * (x / 2 - y)), _box(64, 32, 16))


def corner():
    y, x = _grid(96)
    return Figure(_shape(np.minimum(y + 2, 2 - x)), _box(96, 36, 36))


def triple_junction():
    y, x = _grid(64)
    sector = (np.arctan2(y, x) + np.pi / 2) % (2 * np.pi) // (2 * np.pi / 3)
    return Figure(np.float32([DARK, 0.5, LIGHT])[sector.astype(int)], _box(64, 24, 24))


def parallel_bars():
    return Figure(_shape(3 - abs(abs(_grid(64)[0]) - 7)), _box(64, 48, 24))


def stripes():
    hole = np.zeros((64, 64), bool)
    for i in range(3):
        hole[8 + 18 * i : 15 + 18 * i, 6:28] = hole[6 + 19 * i : 20 + 19 * i, 40:47] = True
    return Figure(np.where(np.mgrid[:64, :64][0] % 6 < 3, DARK, LIGHT).astype(np.float32), hole)


def textured(name, top=250, left=250):
    truth = getattr(data, name)()[top : top + 124, left : left + 124]
    return Figure(truth / np.float32(255), _box(124, 60, 60))


def scratched(size=96, colour=False):
    """A photograph with a tenth of it under scratches."""
    photograph = cv2.resize(data.astronaut()[:256, 96:352], (size, size), interpolation=cv2.INTER_AREA)
    random, hole = np.random.default_rng(0), np.zeros((size, size), np.uint8)
    while hole.mean() < 0.1:
        start, end = random.integers(0, size, (2, 2)).tolist()
        cv2.line(hole, start, end, 1, int(random.integers(1, 4)))
    return Figure((photograph if colour else photograph[..., 1]) / np.float32(255), hole > 0)
