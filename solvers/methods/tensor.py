"""Kornprobst and Aubert, "Explicit Reconstruction for Image Inpainting"."""

from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import EAST, SOUTH, membrane, uniform_links
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, parameter, tolerance
from reelmend.solvers.methods.harmonic import Harmonic
from reelmend.solvers.pyramid import distance_to_known
from reelmend.solvers.steering import KNOWN_ONLY, structure_tensor

_FAINTEST_SLOPE = 0.002  # even a picture without noise is rounded to levels
_LEAST_EVIDENCE = 1e-6
_DRAIN = 1e-9  # draws the field to zero in a hole whose whole rim is insulated
_LEAST_SALIENCY = 1e-3  # a tensor this round has no direction
_SHORTEST_STEP = 0.5  # pixels
_STEP_BY_DEPTH = 0.3  # a harmonic field is smooth on the scale of its distance from the rim
_MOST_STEPS = 400


@dataclass
class Tensor(Method):
    """Diffuse the rim's level line directions into the hole (eq. 5), then follow them out to the nearest rim (eq. 7).

    The tensors have trace 1, so two numbers hold each: cos 2θ and sin 2θ, scaled by the saliency. A warm start reuses
    the last field; the trajectories have nothing to iterate. Pixels without a trajectory get a harmonic fill.
    """

    summary = "follows the rim's directions across the hole: thin lines and junctions stay sharp; grain makes streaks"

    tolerance: float = tolerance(1e-3)
    smoothing: float = parameter(1.5, "the deviation in pixels of the window that measures directions", (1, 20))
    threshold: float = parameter(2.0, "a rim pixel has a direction if its slope is this many times the noise", (0, 100))

    def __post_init__(self) -> None:
        self._system: System | None = None
        self._fallback = Harmonic()
        self.reset()

    def reset(self) -> None:
        self._field: np.ndarray | None = None

    def fill(self, problem: Problem) -> int:
        image, hole = problem.image, problem.hole
        field, directed = self._rim_directions(image, hole)
        lost, iterations = hole.copy(), 0
        if directed.any():  # or else the rim is constant but for noise, and there is nothing to follow
            iterations = self._diffuse(field, directed, problem)
            _trace_all(image, field, distance_to_known(hole), lost)
        return iterations + (self._fallback.fill(Problem(image, lost)) if lost.any() else 0)

    def _rim_directions(self, image: np.ndarray, hole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit tensors of eq. 4, and the part of the rim where they hold."""
        near = cv2.dilate(hole.view(np.uint8), np.ones((3, 3), np.uint8)).view(np.bool_)
        rim = near & ~hole
        # Jagged edges would pull the directions to the axes. The blur that cures this spoils the rim itself.
        smooth = np.stack([cv2.GaussianBlur(plane, (3, 3), 0) for plane in image])
        tensor = cv2.blur(structure_tensor(smooth, near, KNOWN_ONLY, self.smoothing), (2, 2))  # from blocks to pixels
        xx, xy, yy = tensor[..., :3].transpose(2, 0, 1) / (tensor[..., 3] + _LEAST_EVIDENCE)
        field = np.stack([yy - xx, -2 * xy])
        saliency = np.hypot(*field)
        noise = np.median((xx + yy - saliency)[rim]) / 2  # the lesser eigenvalue: what varies even along level lines
        directed = rim & (saliency > max(self.threshold**2 * noise, _FAINTEST_SLOPE**2))
        return np.divide(field, saliency, out=np.zeros(field.shape, np.float32), where=directed), directed

    def _diffuse(self, field: np.ndarray, directed: np.ndarray, problem: Problem) -> int:
        """The heat equation's steady state: Dirichlet on the directed rim, Neumann on the rest."""
        hole, system = problem.hole, System.for_hole(problem.hole, self._system, reach=1)
        if problem.warm and system is self._system and self._field is not None:
            field[:, hole] = self._field[:, hole]
        self._system, self._field = system, field
        conducts, links = hole | directed, uniform_links(hole.shape)
        links[EAST, :, :-1] = conducts[:, :-1] & conducts[:, 1:]
        links[SOUTH, :-1] = conducts[:-1] & conducts[1:]
        system.set_matrix(membrane(system.grid, links), np.full(hole.shape, _DRAIN))
        return system.solve(field, self.tolerance)


@kernel
def _trace_all(image: np.ndarray, field: np.ndarray, depth: np.ndarray, lost: np.ndarray) -> None:
    """Give each pixel the value at the nearer end of its trajectory, and clear `lost` where it has an end."""
    for y in range(depth.shape[0]):
        for x in range(depth.shape[1]):
            if depth[y, x] > 0:
                end = _trace(field, depth, complex(x, y), 1.0, np.inf)
                other = _trace(field, depth, complex(x, y), -1.0, end[1])
                place, length = other if other[1] < end[1] else end
                if length < np.inf:
                    lost[y, x] = False
                    for channel in image:
                        channel[y, x] = _sample(channel, place, depth, True)


@kernel
def _trace(field: np.ndarray, depth: np.ndarray, place: complex, way: float, longest: float) -> tuple[complex, float]:
    """Follow the field by the midpoint rule. Return where the hole ends and how far that is, or infinity."""
    height, width = depth.shape
    heading, length, arrived = way * _direction(field, depth, place, complex(1, 0)), 0.0, False
    for _ in range(_MOST_STEPS):
        row, column = int(np.floor(place.imag + 0.5)), int(np.floor(place.real + 0.5))
        if heading == 0 or length >= longest or not (0 <= row < height and 0 <= column < width):
            break
        if depth[row, column] == 0:
            # A pixel further on, no neighbour that the value is interpolated from is missing any more.
            beyond = place + heading
            row, column = int(np.floor(beyond.imag + 0.5)), int(np.floor(beyond.real + 0.5))
            if 0 <= row < height and 0 <= column < width and depth[row, column] == 0:
                place = beyond
            arrived = True
            break
        step = max(_SHORTEST_STEP, _STEP_BY_DEPTH * depth[row, column])
        heading = _direction(field, depth, place + step / 2 * heading, heading)
        place, length = place + step * heading, length + step
    return place, length if arrived else np.inf


@kernel
def _direction(field: np.ndarray, depth: np.ndarray, place: complex, heading: complex) -> complex:
    """The main eigenvector, with the sign that keeps the heading; 0 where there is none."""
    doubled = complex(_sample(field[0], place, depth, False), _sample(field[1], place, depth, False))
    saliency = np.sqrt(doubled.real**2 + doubled.imag**2)
    if saliency < _LEAST_SALIENCY:
        return 0j
    cosine = min(max(doubled.real / saliency, -1.0), 1.0)
    vector = complex(np.sqrt((1 + cosine) / 2), np.copysign(np.sqrt((1 - cosine) / 2), doubled.imag))
    return vector if vector.real * heading.real + vector.imag * heading.imag >= 0 else -vector


@kernel
def _sample(plane: np.ndarray, place: complex, depth: np.ndarray, known_only: bool) -> float:
    """Bilinear interpolation among the neighbours that lie in the picture and, if asked, outside the hole."""
    top, left = int(np.floor(place.imag)), int(np.floor(place.real))
    total = weights = 0.0
    for y in range(max(top, 0), min(top + 2, plane.shape[0])):
        for x in range(max(left, 0), min(left + 2, plane.shape[1])):
            if not (known_only and depth[y, x] > 0):
                weight = (1 - abs(place.imag - y)) * (1 - abs(place.real - x))
                total, weights = total + weight * plane[y, x], weights + weight
    return total / weights if weights > 0 else 0.0


METHOD = Tensor
