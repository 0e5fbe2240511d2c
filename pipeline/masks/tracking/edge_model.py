"""Model-based edge tracking, as in RAPiD (Harris and Stennett 1990): search along each edge point's normal, then fit.

The model is the Canny edges of the marked frame. The fit is a similarity transform, by iteratively reweighted least
squares (IRLS). Starting poses come from template matching on gradient directions. An edge keeps its place whatever
passes behind a see-through object, but not its strength or sign, so only places and directions are compared.

Pictures are uint8 (H, W) luma. Points and normals are complex, x + iy, in pixels. The constants are empirical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.filters import gaussian_blur
from reelmend.imaging.gradients import normalized_gradient, scharr_gradient
from reelmend.imaging.resample import downscale
from reelmend.masks.tracking.pose import Pose, are_inside, bounding_box, corner_of, sample_complex_at

INITIAL_WEIGHT = 0.5
_MAX_POINTS = 500
_GRADIENT_SIGMA = 0.7  # pixels of blur
_MIN_MODEL_GRADIENT = 2.5  # 8-bit codes a pixel, for an edge of the model
_MIN_MATCH_GRADIENT = 0.8  # and for the edge that it is matched with
_CANNY_SCALE = 16  # Canny takes gradients as integers
_MIN_COSINE = 0.9  # between an edge's normal and the model's
_OPPOSITE_SIGN_SCORE = 0.4  # such an edge is more often the far side of a stroke than a change of the background
_INLIER_DISTANCE = 0.6  # pixels
_CHECK_RANGE = 1.5  # pixels each way along a normal, where a pose is only checked
_COARSE_RANGE, _FINE_RANGE = 3.0, 2.0  # and in the two rounds of its refinement
_FINAL_IRLS_SCALE, _IRLS_ITERATIONS = 0.3, 5  # the scale, in pixels, shrinks to this from one iteration to the next
_MIN_TRACED_SHARE = 0.3  # of the points, on the boundary of a mask that was drawn stroke by stroke
_TRACED_WEIGHT, _UNTRACED_WEIGHT = 0.7, 0.3
_TEMPLATE_SIDE = 80  # pixels: the object's diameter in the downscaled pictures of template matching


class EdgeMatches(NamedTuple):
    """One entry a model point."""

    visible: np.ndarray  # whether it lies in the frame
    offsets: np.ndarray  # pixels along its normal to the matched edge; infinite if there is none

    @property
    def inliers(self) -> np.ndarray:
        return np.abs(self.offsets) < _INLIER_DISTANCE


class EdgeModel:
    """Edge `points`, counted from the object's centre, with unit `normals` and `weights` from 0 to 1."""

    def __init__(self, picture: np.ndarray, mask: np.ndarray, box: Box, centre: complex) -> None:
        """Take the edges of `picture` under the boolean `mask`, which covers `box`, to a fraction of a pixel."""
        gradient = _smoothed_gradient(picture, box)
        dx, dy = ((_CANNY_SCALE * part).astype(np.int16) for part in (gradient.real, gradient.imag))
        threshold = _CANNY_SCALE * _MIN_MODEL_GRADIENT
        rows, columns = np.nonzero((cv2.Canny(dx, dy, threshold, threshold, L2gradient=True) > 0) & mask)
        stride = 1 + len(rows) // _MAX_POINTS
        rows, columns = rows[::stride], columns[::stride]
        self.normals = gradient[rows, columns] / np.abs(gradient)[rows, columns]
        self.points = corner_of(box) + columns + 1j * rows - centre
        offsets = self.match(picture, Pose(centre)).offsets
        is_repeatable = np.abs(offsets) < 1
        self.normals = self.normals[is_repeatable]
        self.points = self.points[is_repeatable] + offsets[is_repeatable] * self.normals
        self.weights = np.full(len(self.points), INITIAL_WEIGHT)
        self.radius = float(np.abs(self.points).max(initial=1))
        self._search_step = max(1.0, 2 * self.radius / _TEMPLATE_SIDE)

    def favour_mask_boundary(self, mask: np.ndarray, centre: complex) -> None:
        """If the boolean `mask`, in which the object lies at `centre`, traces its edges, weight those most."""
        picture, pose = 255 * np.pad(mask, 4).view(np.uint8), Pose(centre + 4 + 4j)
        is_traced = np.abs(self.match(picture, pose, _COARSE_RANGE).offsets) < _CHECK_RANGE
        if is_traced.sum() > _MIN_TRACED_SHARE * len(is_traced):
            self.weights = np.where(is_traced, _TRACED_WEIGHT, _UNTRACED_WEIGHT)

    def match(self, picture: np.ndarray, pose: Pose, search_range: float = _CHECK_RANGE) -> EdgeMatches:
        normals = self.normals * pose.scale_rotation / pose.scale
        return _search_along_normals(picture, pose.apply(self.points), normals, search_range)

    def inlier_ratio(self, matches: EdgeMatches) -> float:
        """The weighted share of the visible points that lie on an edge."""
        weights = self.weights**2 * matches.visible
        return float(weights @ matches.inliers / (weights.sum() + 1e-9))

    def refine(self, picture: np.ndarray, pose: Pose) -> tuple[Pose, EdgeMatches]:
        """Refine a pose that is right to within a few pixels."""
        for search_range in (max(_COARSE_RANGE, self._search_step * pose.scale), _FINE_RANGE):
            pose = self._fit(pose, self.match(picture, pose, search_range), search_range)
        return pose, self.match(picture, pose)

    def refine_best(self, picture: np.ndarray, guesses: list[Pose]) -> tuple[Pose, EdgeMatches]:
        return max((self.refine(picture, guess) for guess in guesses), key=lambda fit: self.inlier_ratio(fit[1]))

    def _fit(self, pose: Pose, matches: EdgeMatches, search_range: float) -> Pose:
        """IRLS with Geman-McClure weights. Scale and rotation are counted in pixels at the object's radius."""
        found = np.isfinite(matches.offsets)
        normals, offsets = self.normals[found], matches.offsets[found]
        levers = normals * np.conj(self.points[found]) / self.radius
        jacobian = np.c_[normals.real, normals.imag, levers.real, levers.imag]
        weights = self.weights[found] ** 2
        # An object that is mostly out of the frame tells little about its scale and rotation.
        stiffness = 0.3 + 100 * (1 - matches.visible.mean()) ** 4
        damping = np.diag([0.01, 0.01, stiffness, stiffness]) * self.weights.max() ** 2
        update = np.zeros(4)
        for scale in np.geomspace(search_range / 1.5, _FINAL_IRLS_SCALE, _IRLS_ITERATIONS):
            weighted = jacobian.T * (weights / (1 + ((offsets - jacobian @ update) / scale) ** 2) ** 2)
            update = np.linalg.solve(weighted @ jacobian + damping, weighted @ offsets)
        rotation = pose.scale_rotation / pose.scale
        return Pose(
            pose.centre + rotation * complex(*update[:2]),
            pose.scale_rotation + rotation * complex(*update[2:]) / self.radius,
        )

    def search(self, picture: np.ndarray, scale_rotation: complex, centres: Box, count: int) -> list[Pose]:
        """Template matching: the `count` best poses with their centre in `centres`, to half a downscaled pixel."""
        factor = max(1.0, self._search_step * abs(scale_rotation))
        template, anchor = self._template(scale_rotation / factor)
        area = centres.padded(int(self.radius * abs(scale_rotation))) & Box(0, 0, *picture.shape)
        if min(area.shape) < 4 * factor:
            return []
        small = downscale(picture[area.slices], factor)
        features = _direction_features(normalized_gradient(small.astype(np.float32), _MIN_MODEL_GRADIENT))
        rows, columns = template.shape[:2]
        padded = cv2.copyMakeBorder(features, rows, rows, columns, columns, cv2.BORDER_CONSTANT)
        scores = cv2.matchTemplate(padded, template, cv2.TM_CCORR)
        border = complex(columns, rows)
        poses = []
        for _ in range(count):
            x, y = cv2.minMaxLoc(scores)[3]
            scores[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3] = -np.inf  # non-maximum suppression
            centre = (complex(x, y) - border + anchor + 0.5 + 0.5j) * factor - 0.5 - 0.5j
            poses.append(Pose(corner_of(area) + centre, scale_rotation))
        return poses

    def _template(self, scale_rotation: complex) -> tuple[np.ndarray, complex]:
        """The model rendered as (H, W, 4) direction features, and where its centre lies in them."""
        points = scale_rotation * self.points
        box = bounding_box(points).padded(1)
        points = points - corner_of(box)
        template = np.zeros((*box.shape, 4), np.float32)
        features = _direction_features(self.normals * scale_rotation / abs(scale_rotation)) * self.weights[:, None] ** 2
        np.add.at(template, (np.rint(points.imag).astype(int), np.rint(points.real).astype(int)), features)
        return template, -corner_of(box)


def _search_along_normals(
    picture: np.ndarray, points: np.ndarray, normals: np.ndarray, search_range: float
) -> EdgeMatches:
    """Match each point with a near and strong edge across its normal, and interpolate the peak by a parabola."""
    frame = Box(0, 0, *picture.shape)
    visible = are_inside(points, frame.padded(-2))
    if not visible.any():
        return EdgeMatches(visible, np.full(len(points), np.inf))
    box = bounding_box(points[visible]).padded(int(search_range) + 4) & frame
    offsets = np.arange(-np.ceil(search_range), np.ceil(search_range) + 1)
    search_lines = (points - corner_of(box))[:, None] + normals[:, None] * offsets
    # Rotated so that the real part lies along the normal.
    gradient = sample_complex_at(_smoothed_gradient(picture, box), search_lines) * np.conj(normals)[:, None]
    strength = np.abs(gradient.real)
    before, at, after = strength[:, :-2], strength[:, 1:-1], strength[:, 2:]
    gradient, offsets = gradient[:, 1:-1], offsets[1:-1]
    is_edge = (at >= np.maximum(before, after)) & (at > np.maximum(_MIN_COSINE * np.abs(gradient), _MIN_MATCH_GRADIENT))
    sign_scores = np.where(gradient.real > 0, 1, _OPPOSITE_SIGN_SCORE)
    scores = is_edge * np.sqrt(at) * sign_scores / (1 + (offsets / search_range) ** 2)
    best = np.arange(len(points)), scores.argmax(axis=1)
    subpixel = 0.5 * (after[best] - before[best]) / (2 * at[best] - before[best] - after[best] + 1e-6)
    return EdgeMatches(visible, np.where(visible & is_edge[best], offsets[best[1]] + subpixel, np.inf))


def _smoothed_gradient(picture: np.ndarray, box: Box) -> np.ndarray:
    return scharr_gradient(gaussian_blur(picture[box.slices], _GRADIENT_SIGMA))


def _direction_features(direction: np.ndarray) -> np.ndarray:
    """A direction and its doubled angle, which has no sign, as four real channels."""
    return np.stack([direction, direction**2], axis=-1).astype(np.complex64).view(np.float32)
