"""Planar tracking: the homography of the dominant plane around a hole, by robust direct alignment.

A frame is first warped onto the template by a predicted homography. RANSAC on block flow then proposes a correction,
and Gauss-Newton steps refine it. Each 8×8 block counts by the inverse of its residual's variance, so whatever moves
on its own drops out (as in Odobez and Bouthemy 1995).

A homography is float64 (3, 3), and acts on (x, y, 1) in pixels of the whole frame. The constants are empirical.
"""

import math

import cv2
import numpy as np

from reelmend.geometry import Box
from reelmend.imaging.resample import octave_factor
from reelmend.motion.block_flow import data_terms, estimate_block_flow, make_templates
from reelmend.motion.blocks import SIDE, blocks_around, max_pool
from reelmend.motion.padded import halve_padded, interior, pad_plane

IDENTITY = np.eye(3)

_MAX_PIXELS = 50_000  # of the finest pyramid level that is aligned; chosen for speed
_LEVELS = 4
_MIN_LEVEL_SIDE = 12  # pixels
_STEPS = 3
_GOOD_COST = 1.0  # in mean log variance; a prediction that fits this well needs no RANSAC
_MIN_TEXTURE = 0.05  # the smaller diagonal term of a block that may vote in RANSAC
_MIN_VOTERS = 12
_RANSAC_TOLERANCE = 0.6  # pixels
_MAX_VARIANCE = 100.0  # codes²; a block that matches worse than this is an outlier, however much worse
_OUTLIER_PENALTY = 4.0  # on the share of a block's residual that a shift of its own would explain
_STILL_BIAS = 0.03  # in mean log variance: a still camera is believed unless motion fits better by this
_STILL_PIXELS = 0.08  # root mean square motion below this is noise, and would add up along a chain
_MAX_ZOOM = 2.0
# Priors towards no change, per pixel² at the box's edge, on the homography's eight terms in the order of its rows.
_DAMPING = np.diag([0.3, 0.3, 0.02, 0.3, 0.3, 0.02, 1.0, 1.0])


def transform(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Map (n, 2) points, as float32."""
    return cv2.perspectiveTransform(np.asarray(points, np.float32)[None], homography)[0]


def translation(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def corners(box: Box) -> np.ndarray:
    return np.array([[box.left, box.top], [box.right, box.top], [box.right, box.bottom], [box.left, box.bottom]], float)


def is_plausible(homography: np.ndarray, box: Box) -> bool:
    """Whether `box` stays convex, and none of its sides grows or shrinks by more than a factor of two."""
    after = transform(homography, corners(box))
    points = after.tolist()  # four numbers are quicker without NumPy
    sides = zip(map(math.dist, points, points[1:] + points[:1]), (box.width, box.height) * 2, strict=True)
    return all(new < _MAX_ZOOM * old and old < _MAX_ZOOM * new for new, old in sides) and cv2.isContourConvex(after)


def warp_onto(
    picture: np.ndarray, source: Box, homography: np.ndarray, box: Box, interpolation: int, outside: float
) -> np.ndarray:
    """Resample a `picture` that covers `source` over `box`, whose pixels the homography takes there."""
    matrix = translation(-source.left, -source.top) @ homography @ translation(box.left, box.top)
    flags = interpolation | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(picture, matrix, box.shape[::-1], None, flags, cv2.BORDER_CONSTANT, (outside,) * 4)


class PlanarTracker:
    """Aligns frames to the 8-bit `luma` of a key frame over `box`, leaving out what is `hidden` there."""

    def __init__(self, luma: np.ndarray, hidden: np.ndarray, box: Box) -> None:
        self._box, self._scale = box, octave_factor(box.shape, _MAX_PIXELS)
        pyramid = self._pyramid(luma, hidden)
        shapes = (interior(level).shape for level in pyramid)
        block_sets = [blocks_around(max_pool(max_pool(np.full(shape, 255, np.uint8)))) for shape in shapes]
        self._templates = [make_templates(*level) for level in zip(pyramid, block_sets, strict=True)]
        self._blocks = [np.arange(len(block_set.positions), dtype=np.int32) for block_set in block_sets]
        # Fits are made in pixels of the finest level, about the box's centre.
        middle = np.array(interior(pyramid[0]).shape[::-1]) / 2
        self._centres = (SIDE * block_sets[0].positions[:, ::-1] + SIDE / 2 - middle).astype(np.float32)
        origin = np.array([box.left, box.top]) + self._scale * middle - 0.5
        self._to_frame = translation(*origin) @ np.diag([self._scale, self._scale, 1])
        radius = float(middle.max())
        self._units = 1 / np.array([radius, radius, 1, radius, radius, 1, radius**2, radius**2])
        (x, y), one, zero = self._centres.T / radius, np.ones(len(self._centres)), np.zeros(len(self._centres))
        self._along_x = np.stack([x, y, one, zero, zero, zero, -x * x, -x * y], axis=1, dtype=np.float32)
        self._along_y = np.stack([zero, zero, zero, x, y, one, -x * y, -y * y], axis=1, dtype=np.float32)

    def align(self, luma: np.ndarray, hidden: np.ndarray, source: Box, predicted: np.ndarray) -> np.ndarray:
        """The homography from the key frame to a frame, whose `luma` and `hidden` pixels cover `source`."""
        warped = warp_onto(luma, source, predicted, self._box, cv2.INTER_CUBIC, 0)
        unknown = warp_onto(np.negative(hidden.view(np.uint8)), source, predicted, self._box, cv2.INTER_LINEAR, 255)
        pyramid = self._pyramid(warped, cv2.dilate(unknown, None) > 0)  # type: ignore[call-overload]
        from_frame = np.linalg.inv(self._to_frame)
        still = from_frame @ np.linalg.inv(predicted) @ self._to_frame
        hypotheses = [
            (self._cost(pyramid[0], each) - bias, each) for each, bias in ((IDENTITY, 0), (still, _STILL_BIAS))
        ]
        if min(cost for cost, _ in hypotheses) > _GOOD_COST:
            hypotheses += [(self._cost(pyramid[0], fit), fit) for fit in self._consensus(pyramid)]
        _, correction = min(hypotheses, key=lambda each: each[0])
        for _ in range(_STEPS):
            correction = self._step(pyramid[0], correction)
        motion = transform(correction, self._centres) - transform(still, self._centres)
        if self._scale * np.sqrt(2 * np.mean(motion**2)) < _STILL_PIXELS:
            return IDENTITY
        homography = predicted @ self._to_frame @ correction @ from_frame
        return homography / homography[2, 2] if is_plausible(homography, self._box) else IDENTITY

    def _pyramid(self, luma: np.ndarray, hidden: np.ndarray) -> list[np.ndarray]:
        pyramid = [pad_plane(luma)]
        interior(pyramid[0])[hidden] = 0
        skipped = self._scale.bit_length() - 1
        everywhere = np.array([[0, 0, *luma.shape]])
        while len(pyramid) <= skipped or (
            len(pyramid) < skipped + _LEVELS and min(interior(pyramid[-1]).shape) >= 2 * _MIN_LEVEL_SIDE
        ):
            pyramid.append(halve_padded(pyramid[-1], everywhere))
        return pyramid[skipped:]

    def _terms(self, padded: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return data_terms(padded, self._templates[0], self._blocks[0], vectors).T

    def _vectors(self, correction: np.ndarray) -> np.ndarray:
        return transform(correction, self._centres) - self._centres

    def _consensus(self, pyramid: list[np.ndarray]) -> list[np.ndarray]:
        """The affine motion on which most textured blocks agree, if there is one."""
        zero_flow = [np.zeros((len(blocks), 2), np.float32) for blocks in self._blocks]
        vectors = estimate_block_flow(self._templates, pyramid, zero_flow, self._blocks)[0]
        yy, _, xx, *_ = self._terms(pyramid[0], vectors)
        voters = np.minimum(xx, yy) > _MIN_TEXTURE
        if np.count_nonzero(voters) < _MIN_VOTERS:
            return []
        points = self._centres[voters]
        fit, _ = cv2.estimateAffine2D(
            points, points + vectors[voters], None, cv2.RANSAC, _RANSAC_TOLERANCE, 100, 0.99, 0
        )
        return [] if fit is None or not np.isfinite(fit).all() else [np.vstack([fit, IDENTITY[2]])]

    def _cost(self, padded: np.ndarray, correction: np.ndarray) -> float:
        """The mean log variance of the blocks' residuals."""
        variances = self._terms(padded, self._vectors(correction))[5]
        compared = variances[variances > 0]
        return float(np.log(np.minimum(compared, _MAX_VARIANCE)).mean()) if len(compared) >= _MIN_VOTERS else np.inf

    def _step(self, padded: np.ndarray, correction: np.ndarray) -> np.ndarray:
        vectors = self._vectors(correction)
        yy, xy, xx, by, bx, variances = self._terms(padded, vectors)
        (vx, vy), along_x, along_y = vectors.T, self._along_x, self._along_y
        pull_x, pull_y = bx - xx * vx - xy * vy, by - xy * vx - yy * vy
        weight = (variances > 0) / (1 + (pull_x**2 + pull_y**2) / (xx + yy) * _OUTLIER_PENALTY)
        weighted_x = along_x.T * (weight * xx) + along_y.T * (weight * xy)
        weighted_y = along_x.T * (weight * xy) + along_y.T * (weight * yy)
        normal = weighted_x @ along_x + weighted_y @ along_y + _DAMPING
        step = np.linalg.solve(normal, (weight * pull_x) @ along_x + (weight * pull_y) @ along_y)
        return correction @ (IDENTITY + np.append(step * self._units, 0).reshape(3, 3))
