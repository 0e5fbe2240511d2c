"""Inpainting along the integral curves of a diffused tensor field.

From Kornprobst and Aubert, "Explicit Reconstruction for Image Inpainting".
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W). Positions are complex: x + iy, in pixels.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import EAST, SOUTH, membrane, uniform_links
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, parameter, tolerance
from reelmend.solvers.methods.harmonic import Harmonic
from reelmend.solvers.pyramid import distance_to_known
from reelmend.solvers.structure_tensor import KNOWN_ONLY, structure_tensor

_MIN_GRADIENT = 0.002  # per pixel, half a level of 8 bits; even a picture without noise is quantised
_WEIGHT_EPSILON = 1e-6  # avoids division by zero where the window holds no known pixel
_DECAY = 1e-9  # a data weight towards zero, which keeps the matrix definite if the whole boundary is Neumann
_MIN_SALIENCY = 1e-3  # of a unit tensor's; below it the direction is lost in the solver's default tolerance
_MIN_STEP = 0.5  # pixels, so that a step skips none
_STEP_BY_DEPTH = 0.3  # of the distance to the boundary, the scale on which a harmonic field is smooth; empirical
_MAX_STEPS = 400  # a trajectory that takes more counts as closed; empirical


@dataclass
class TensorField(Method):
    """Diffuse the boundary's level line directions into the hole (eq. 5), then follow them out again (eq. 7).

    The tensors have trace 1, so two numbers hold each: cos 2θ and sin 2θ, scaled by the saliency. A warm start reuses
    the last field; the trajectories have nothing to iterate. Pixels without a trajectory get a harmonic fill.
    """

    summary = (
        "follows the boundary's directions across the hole: thin lines and junctions stay sharp; grain makes streaks"
    )

    tolerance: float = tolerance(1e-3)
    smoothing: float = parameter(1.5, "the deviation in pixels of the window that measures directions", (1, 20))
    threshold: float = parameter(
        2.0, "a boundary pixel has a direction if its slope is this many times the noise", (0, 100)
    )

    def __post_init__(self) -> None:
        self._system: System | None = None
        self._fallback = Harmonic()
        self.reset()

    def reset(self) -> None:
        self._field: np.ndarray | None = None

    def fill(self, problem: Problem) -> int:
        image, hole = problem.image, problem.hole
        field, directed = self._boundary_directions(image, hole)
        unfilled, iterations = hole.copy(), 0
        if directed.any():  # or else the boundary is constant but for noise, and there is nothing to follow
            iterations = self._diffuse(field, directed, problem)
            _trace_all(image, field, distance_to_known(hole), unfilled)
        return iterations + (self._fallback.fill(Problem(image, unfilled)) if unfilled.any() else 0)

    def _boundary_directions(self, image: np.ndarray, hole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit tensors of eq. 4, and the part of the boundary where they hold."""
        near = cv2.dilate(hole.view(np.uint8), np.ones((3, 3), np.uint8)).view(np.bool_)
        boundary = near & ~hole
        # Jagged edges would pull the directions to the axes. The blur that cures this spoils the boundary itself.
        smooth = np.stack([cv2.GaussianBlur(plane, (3, 3), 0) for plane in image])
        tensor = cv2.blur(structure_tensor(smooth, near, KNOWN_ONLY, self.smoothing), (2, 2))  # from blocks to pixels
        xx, xy, yy = tensor[..., :3].transpose(2, 0, 1) / (tensor[..., 3] + _WEIGHT_EPSILON)
        field = np.stack([yy - xx, -2 * xy])
        saliency = np.hypot(*field)
        noise = (
            np.median((xx + yy - saliency)[boundary]) / 2
        )  # the lesser eigenvalue: what varies even along level lines
        directed = boundary & (saliency > max(self.threshold**2 * noise, _MIN_GRADIENT**2))
        return np.divide(field, saliency, out=np.zeros(field.shape, np.float32), where=directed), directed

    def _diffuse(self, field: np.ndarray, directed: np.ndarray, problem: Problem) -> int:
        """The heat equation's steady state: Dirichlet on the directed boundary, Neumann on the rest."""
        hole, system = problem.hole, System.for_hole(problem.hole, self._system, reach=1)
        if problem.warm and system is self._system and self._field is not None:
            field[:, hole] = self._field[:, hole]
        self._system, self._field = system, field
        conducts, links = hole | directed, uniform_links(hole.shape)
        links[EAST, :, :-1] = conducts[:, :-1] & conducts[:, 1:]
        links[SOUTH, :-1] = conducts[:-1] & conducts[1:]
        system.set_matrix(membrane(system.grid, links), np.full(hole.shape, _DECAY))
        return system.solve(field, self.tolerance)


@kernel
def _trace_all(image: np.ndarray, field: np.ndarray, depth: np.ndarray, unfilled: np.ndarray) -> None:
    """Give each pixel the value at the nearer end of its trajectory, and clear `unfilled` where it has an end."""
    for y in range(depth.shape[0]):
        for x in range(depth.shape[1]):
            if depth[y, x] > 0:
                end = _trace(field, depth, complex(x, y), 1.0, np.inf)
                other = _trace(field, depth, complex(x, y), -1.0, end[1])
                position, length = other if other[1] < end[1] else end
                if length < np.inf:
                    unfilled[y, x] = False
                    for channel in image:
                        channel[y, x] = _sample(channel, position, depth, True)


@kernel
def _trace(
    field: np.ndarray, depth: np.ndarray, position: complex, sign: float, longest: float
) -> tuple[complex, float]:
    """Follow the field by the midpoint rule. Return where the hole ends and how far that is, or infinity."""
    height, width = depth.shape
    heading, length, arrived = sign * _direction(field, depth, position, complex(1, 0)), 0.0, False
    for _ in range(_MAX_STEPS):
        row, column = int(np.floor(position.imag + 0.5)), int(np.floor(position.real + 0.5))
        if heading == 0 or length >= longest or not (0 <= row < height and 0 <= column < width):
            break
        if depth[row, column] == 0:
            # A pixel further on, no neighbour that the value is interpolated from is missing any more.
            beyond = position + heading
            row, column = int(np.floor(beyond.imag + 0.5)), int(np.floor(beyond.real + 0.5))
            if 0 <= row < height and 0 <= column < width and depth[row, column] == 0:
                position = beyond
            arrived = True
            break
        step = max(_MIN_STEP, _STEP_BY_DEPTH * depth[row, column])
        heading = _direction(field, depth, position + step / 2 * heading, heading)
        position, length = position + step * heading, length + step
    return position, length if arrived else np.inf


@kernel
def _direction(field: np.ndarray, depth: np.ndarray, position: complex, heading: complex) -> complex:
    """The main eigenvector, with the sign that keeps the heading; 0 where there is none."""
    double_angle = complex(_sample(field[0], position, depth, False), _sample(field[1], position, depth, False))
    saliency = np.sqrt(double_angle.real**2 + double_angle.imag**2)
    if saliency < _MIN_SALIENCY:
        return 0j
    cosine = min(max(double_angle.real / saliency, -1.0), 1.0)
    vector = complex(np.sqrt((1 + cosine) / 2), np.copysign(np.sqrt((1 - cosine) / 2), double_angle.imag))
    return vector if vector.real * heading.real + vector.imag * heading.imag >= 0 else -vector


@kernel
def _sample(plane: np.ndarray, position: complex, depth: np.ndarray, known_only: bool) -> float:
    """Bilinear interpolation among the neighbours that lie in the picture and, if asked, outside the hole."""
    top, left = int(np.floor(position.imag)), int(np.floor(position.real))
    total = weights = 0.0
    for y in range(max(top, 0), min(top + 2, plane.shape[0])):
        for x in range(max(left, 0), min(left + 2, plane.shape[1])):
            if not (known_only and depth[y, x] > 0):
                weight = (1 - abs(position.imag - y)) * (1 - abs(position.real - x))
                total, weights = total + weight * plane[y, x], weights + weight
    return total / weights if weights > 0 else 0.0


METHOD = TensorField
