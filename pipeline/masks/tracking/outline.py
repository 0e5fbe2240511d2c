"""An object as the edges that it had where it was marked, and how to find them again.

An edge stays where it is whatever passes behind it, and however see-through the object is. Its strength and even its
sign do not, so only places and directions are compared.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur
from reelmend.imaging.gradients import normalized_gradient, scharr_gradient
from reelmend.imaging.resample import downscale
from reelmend.masks.tracking.pose import Pose, box_around, corner_of, lie_in, read_complex_at

_MOST_POINTS = 500
_FAINTEST_MARKED = 2.5  # slopes, in 8-bit codes a pixel
_FAINTEST_FOUND = 0.8
_ALIGNED = 0.9  # the cosine between an edge's direction and the expected one
_ON_EDGE = 0.6  # pixels
_TRACED = 0.3  # the share of an object's edges that lie on the rim of a mask drawn stroke by stroke
_SEARCH_SIDE = 80  # the object's length in the reduced pictures of a search


class Sighting(NamedTuple):
    """For each point: whether it is in the frame, and how far along its normal an edge lies (infinite if none)."""

    visible: np.ndarray
    offsets: np.ndarray

    @property
    def on_edge(self) -> np.ndarray:
        return np.abs(self.offsets) < _ON_EDGE


class Outline:
    """Edge `points`, counted from `centre`, with their unit `normals` and the `trust` that each has earned."""

    def __init__(self, picture: np.ndarray, mask: np.ndarray, box: Box, centre: complex) -> None:
        """Take the edges of an 8-bit `picture` under the boolean `mask`, which covers `box`."""
        slope = _soft_slopes(picture, box)
        size = np.abs(slope)
        x, y = ((16 * part).astype(np.int16) for part in (slope.real, slope.imag))
        ridges = cv2.Canny(x, y, 16 * _FAINTEST_MARKED, 16 * _FAINTEST_MARKED, L2gradient=True) > 0
        rows, columns = np.nonzero(ridges & mask)
        stride = 1 + len(rows) // _MOST_POINTS
        rows, columns = rows[::stride], columns[::stride]
        self.normals = slope[rows, columns] / size[rows, columns]
        self.points = corner_of(box) + columns + 1j * rows - centre
        offsets = self.sight(picture, Pose(centre), 1.5).offsets
        clear = np.abs(offsets) < 1
        self.normals = self.normals[clear]
        self.points = self.points[clear] + offsets[clear] * self.normals
        self.trust = np.full(len(self.points), 0.5)
        self.radius = float(np.abs(self.points).max(initial=1))
        self.search_step = max(1.0, 2 * self.radius / _SEARCH_SIDE)

    def favour_rim(self, mask: np.ndarray, centre: complex) -> None:
        """If the boolean `mask`, in which the object lies at `centre`, traces its edges, trust those most."""
        on_rim = np.abs(self.sight(255 * np.pad(mask, 4).view(np.uint8), Pose(centre + 4 + 4j), 3).offsets) < 1.5
        if on_rim.sum() > _TRACED * len(on_rim):
            self.trust = np.where(on_rim, 0.7, 0.3)

    def sight(self, picture: np.ndarray, pose: Pose, reach: float) -> Sighting:
        return sight_edges(picture, pose.place(self.points), self.normals * pose.turn / abs(pose.turn), reach)

    def agreement(self, sighting: Sighting) -> float:
        """The share of the visible points, by trust, that lie on an edge."""
        weight = self.trust**2 * sighting.visible
        return float(weight @ sighting.on_edge / (weight.sum() + 1e-9))

    def lock(self, picture: np.ndarray, pose: Pose) -> tuple[Pose, Sighting]:
        """Refine a pose that is right to within a few pixels."""
        for reach in (max(3.0, self.search_step * abs(pose.turn)), 2.0):
            pose = self._fit(pose, self.sight(picture, pose, reach), reach)
        return pose, self.sight(picture, pose, 1.5)

    def best_lock(self, picture: np.ndarray, guesses: list[Pose]) -> tuple[Pose, Sighting]:
        return max((self.lock(picture, guess) for guess in guesses), key=lambda lock: self.agreement(lock[1]))

    def _fit(self, pose: Pose, sighting: Sighting, reach: float) -> Pose:
        """Robust least squares for a shift and a change of turn, the latter in pixels at the object's rim."""
        found = np.isfinite(sighting.offsets)
        heading = pose.turn / abs(pose.turn)
        normals, offsets = self.normals[found], sighting.offsets[found]
        levers = normals * np.conj(self.points[found]) / self.radius
        rows = np.c_[normals.real, normals.imag, levers.real, levers.imag]
        trust = self.trust[found] ** 2
        stiffness = 0.3 + 100 * (1 - sighting.visible.mean()) ** 4  # a sliver tells little about the turn
        damping = np.diag([0.01, 0.01, stiffness, stiffness]) * self.trust.max() ** 2
        step = np.zeros(4)
        for tolerance in np.geomspace(reach / 1.5, 0.3, 5):
            weighted = rows.T * (trust / (1 + ((offsets - rows @ step) / tolerance) ** 2) ** 2)
            step = np.linalg.solve(weighted @ rows + damping, weighted @ offsets)
        return Pose(pose.centre + heading * complex(*step[:2]), pose.turn + heading * complex(*step[2:]) / self.radius)

    def search(self, picture: np.ndarray, turn: complex, centres: Box, count: int) -> list[Pose]:
        """The likeliest poses with their centre in `centres`, to within about half a `search_step`."""
        step = max(1.0, self.search_step * abs(turn))
        stencil, anchor = self._stencil(turn / step)
        area = centres.padded(int(self.radius * abs(turn))) & Box(0, 0, *picture.shape)
        if min(area.shape) < 4 * step:
            return []
        small = downscale(picture[area.slices], step)
        features = _features(normalized_gradient(small.astype(np.float32), _FAINTEST_MARKED))
        rows, columns = stencil.shape[:2]
        padded = cv2.copyMakeBorder(features, rows, rows, columns, columns, cv2.BORDER_CONSTANT)
        scores = cv2.matchTemplate(padded, stencil, cv2.TM_CCORR)
        border = complex(columns, rows)
        poses = []
        for _ in range(count):
            x, y = cv2.minMaxLoc(scores)[3]
            scores[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3] = -np.inf
            centre = (complex(x, y) - border + anchor + 0.5 + 0.5j) * step - 0.5 - 0.5j
            poses.append(Pose(corner_of(area) + centre, turn))
        return poses

    def _stencil(self, turn: complex) -> tuple[np.ndarray, complex]:
        """The features that the object should show, and where its centre lies among them."""
        points = turn * self.points
        box = box_around(points).padded(1)
        spots = points - corner_of(box)
        stencil = np.zeros((*box.shape, 4), np.float32)
        values = _features(self.normals * turn / abs(turn)) * self.trust[:, None] ** 2
        np.add.at(stencil, (np.rint(spots.imag).astype(int), np.rint(spots.real).astype(int)), values)
        return stencil, -corner_of(box)


def sight_edges(picture: np.ndarray, points: np.ndarray, normals: np.ndarray, reach: float) -> Sighting:
    """Look along each normal, up to `reach` pixels either way, for the nearest strong edge that runs across it."""
    frame = Box(0, 0, *picture.shape)
    visible = lie_in(points, frame.padded(-2))
    if not visible.any():
        return Sighting(visible, np.full(len(points), np.inf))
    box = box_around(points[visible]).padded(int(reach) + 4) & frame
    along = np.arange(-np.ceil(reach), np.ceil(reach) + 1)
    lines = (points - corner_of(box))[:, None] + normals[:, None] * along
    slope = read_complex_at(_soft_slopes(picture, box), lines) * np.conj(normals)[:, None]
    size = np.abs(slope.real)
    before, at, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    is_edge = (at >= np.maximum(before, after)) & (at > np.maximum(_ALIGNED * np.abs(slope[:, 1:-1]), _FAINTEST_FOUND))
    # An edge of the opposite sign is more often the far side of a stroke than a change of the background.
    appeal = is_edge * np.sqrt(at) * np.where(slope.real[:, 1:-1] > 0, 1, 0.4) / (1 + (along[1:-1] / reach) ** 2)
    best = np.arange(len(points)), appeal.argmax(axis=1)
    peak = 0.5 * (after[best] - before[best]) / (2 * at[best] - before[best] - after[best] + 1e-6)
    return Sighting(visible, np.where(visible & is_edge[best], along[1:-1][best[1]] + peak, np.inf))


def _soft_slopes(picture: np.ndarray, box: Box) -> np.ndarray:
    return scharr_gradient(gaussian_blur(picture[box.slices], 0.7))


def _features(direction: np.ndarray) -> np.ndarray:
    """A direction and its square, which has no sign, as four real channels."""
    return np.stack([direction, direction**2], axis=-1).astype(np.complex64).view(np.float32)
