"""Edge-based template matching (Steger 2002): in which frames an overlay shows, and where.

A template is a set of points with the gradient that the overlay gives them. Points and shifts are (x, y) in the
pixels of the search's stack, and gradients are complex, in codes between a pixel's two neighbours.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.filters import push_pull
from reelmend.imaging.morphology import dilate
from reelmend.masks.overlays.layer import Layer
from reelmend.masks.overlays.stack import Stack
from reelmend.masks.overlays.statistics import mean_picture
from reelmend.solvers.jit import kernel

_MAX_POINTS = 1200
_WEAKEST = 0.35  # of the strongest edges: weaker ones are the scene's, or a shadow's slope
_NOISE = 4.0  # codes; a gradient's direction counts little below this
_ACROSS = 0.3  # the cosine of twice the angle: 36° or more
_MIN_IN_FRAME = 0.25  # the share of a moved template's points that must be left


class Template(NamedTuple):
    points: np.ndarray  # (n, 2) int32
    gradients: np.ndarray  # (n,) complex64

    @classmethod
    def of(cls, layer: Layer, stack: Stack, numbers: Sequence[int] | np.ndarray) -> "Template":
        """The layer is drawn on a smooth version of the scene, so that no edge of the scene gets in."""
        area = stack.area(layer.box, 6)
        mask = layer.mask_on(area)
        near = dilate(mask, 1)
        opacity = layer.area.resample(layer.opacity * layer.mask, area)
        paint = layer.area.resample(layer.mask * layer.paint[0], area)
        scene = push_pull(mean_picture(stack.statistics(numbers, area))[0], ~near)
        drawn = 255 * (paint + (1 - opacity) * scene)
        return cls._strongest(drawn, area.box, near)

    @classmethod
    def of_edges(cls, picture: np.ndarray, box: Box, region: np.ndarray) -> "Template":
        """The picture's own edges in a boolean `region` over `box`, without those of the commonest direction.

        Railings and stripes seem to hold still whenever the camera moves along them.
        """
        points, gradients = cls._strongest(picture[box.slices], box, region)
        doubled = (gradients / np.abs(gradients)) ** 2  # which drops the sign
        is_across = (doubled * np.exp(-1j * np.angle(doubled.sum()))).real < _ACROSS
        return cls(points[is_across], gradients[is_across])

    @classmethod
    def _strongest(cls, crop: np.ndarray, box: Box, near: np.ndarray) -> "Template":
        across, down = _gradients(crop)
        size = np.hypot(across, down)
        rows, columns = np.nonzero(near & (size >= _WEAKEST * np.percentile(size[near], 95) if near.any() else near))
        chosen = np.random.default_rng(0).permutation(len(rows))[:_MAX_POINTS]
        rows, columns = rows[chosen], columns[chosen]
        points = np.c_[columns + box.left, rows + box.top].astype(np.int32)
        return cls(points, (across + 1j * down)[rows, columns].astype(np.complex64) + np.float32(1e-3))

    def observe(self, picture: np.ndarray, shift: Sequence[int] = (0, 0)) -> np.ndarray:
        """The picture's gradients at the points, and NaN where a point lies outside it."""
        return _gradients_at(picture, self.points, *map(int, shift))

    def agreement(self, observed: np.ndarray) -> np.ndarray:
        """For each point, the cosine between the gradients: 1 where the overlay shows, and else 0 on average."""
        return (observed * self.gradients.conj()).real / (np.abs(self.gradients) * np.hypot(np.abs(observed), _NOISE))

    def score(self, picture: np.ndarray, shift: Sequence[int] = (0, 0)) -> float:
        return float(self.scores(picture, np.array([shift]))[0])

    def scores(self, picture: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The mean agreement at each of the (n, 2) `shifts`."""
        return _scores(picture, self.points, self.gradients / np.abs(self.gradients), shifts.astype(np.int64))

    def strength(self, picture: np.ndarray) -> float:
        """How far the overlay is faded in. It is a median, so the strokes that another line shares do not count."""
        return float(np.median(np.nan_to_num((self.observe(picture) / self.gradients).real))) if len(self.points) else 0

    def offset(self, picture: np.ndarray) -> np.ndarray:
        """Where the best match lies, for offsets below a pixel, by a parabola through three scores on each axis."""
        centre, *sides = self.scores(picture, np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]))
        before, after = np.array(sides[::2]), np.array(sides[1::2])
        return np.clip((after - before) / (2 * np.maximum(2 * centre - before - after, 0.05)), -1, 1)

    def search(self, picture: np.ndarray) -> tuple[np.ndarray, float]:
        """The shift with the highest score anywhere in the picture, and that score. It is a cross-correlation."""
        corner = self.points.min(axis=0)
        columns, rows = (self.points - corner).T
        directions = np.zeros((rows.max() + 1, columns.max() + 1, 2), np.float32)
        directions[rows, columns] = (self.gradients / np.abs(self.gradients)).view(np.float32).reshape(-1, 2)
        across, down = _gradients(picture)
        length = cv2.sqrt(across * across + down * down + np.float32(_NOISE**2))
        sums = cv2.matchTemplate(np.dstack([across / length, down / length]), directions, cv2.TM_CCORR)
        _, best, _, place = cv2.minMaxLoc(sums)
        return place - corner, best / len(self.points)

    def moved(self, shift: np.ndarray) -> "Template":
        return Template((self.points + shift).astype(np.int32), self.gradients)

    def thinned(self, count: int) -> "Template":
        return Template(self.points[:count], self.gradients[:count])


def _gradients(picture: np.ndarray) -> list[np.ndarray]:
    return [cv2.Sobel(picture, cv2.CV_32F, order, 1 - order, ksize=1) for order in (1, 0)]


@kernel
def _gradients_at(picture: np.ndarray, points: np.ndarray, right: int, down: int) -> np.ndarray:
    gradients = np.full(len(points), np.nan, np.complex64)
    for index in range(len(points)):
        x, y = points[index, 0] + right, points[index, 1] + down
        if 0 < x < picture.shape[1] - 1 and 0 < y < picture.shape[0] - 1:
            across = np.float32(picture[y, x + 1]) - np.float32(picture[y, x - 1])
            gradients[index] = complex(across, np.float32(picture[y + 1, x]) - np.float32(picture[y - 1, x]))
    return gradients


@kernel
def _scores(picture: np.ndarray, points: np.ndarray, directions: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    scores = np.zeros(len(shifts), np.float32)
    for index in range(len(shifts)):
        observed = _gradients_at(picture, points, shifts[index, 0], shifts[index, 1])
        total, count = 0.0, 0
        for point in range(len(points)):
            gradient, direction = observed[point], directions[point]
            if not np.isnan(gradient.real):
                length = np.sqrt(gradient.real**2 + gradient.imag**2 + np.float32(_NOISE**2))
                total += (gradient.real * direction.real + gradient.imag * direction.imag) / length
                count += 1
        if count > _MIN_IN_FRAME * len(points):
            scores[index] = total / count
    return scores
