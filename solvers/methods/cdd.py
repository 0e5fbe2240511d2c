"""Curvature-driven diffusion: eqs. 7 and 10 of Chan and Shen, "Non-Texture Inpainting by Curvature-Driven Diffusions".

The flux g ∇u, with g = |κ|^p / |∇u|, is lagged as (g I + t tᵀ) ∇u, where t is the level line's unit tangent. Since
t · ∇u = 0 the added term carries no flux in the limit, but it lets a straight edge conduct along itself at any angle.
A scalar conductivity on the links can do that only along the grid.

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W). κ, t and |∇u| come from the structure tensor at the
pixels' corners, (H + 1, W + 1), in pixel units.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.solvers.lagged_diffusivity import LaggedDiffusion
from reelmend.solvers.linear.energy import EAST, SOUTH, SOUTH_EAST, SOUTH_WEST
from reelmend.solvers.method import Problem, has_converged, iteration_limit, parameter, tolerance
from reelmend.solvers.pyramid import distance_to_known

# Set by trial on drawn bars, with and without antialiasing and noise, and on `benchmarks/solvers.py quality`.
_PRESMOOTHING = 1.0  # pixels, a standard deviation; with less, a jagged edge pulls its direction towards the axes
_WINDOW_BY_DEPTH = 0.3  # the tensor's window, as a share of the hole's depth; with less, long bars join in an S
_MIN_WINDOW, _MAX_WINDOW = 1.5, 16.0  # pixels, standard deviations
_GRADIENT_EPSILON = 0.05  # per pixel; regularises |∇u|, or flat areas would drain a bar before its ends meet
_FLAT_GRADIENT = 1e-4  # per pixel; below this there is no level line, and diffusion is isotropic
_UNIT_CURVATURE = 0.15  # per pixel; g is scaled to be the same at this curvature for every power
_MIN_CURVATURE_TERM = 1e-6  # per pixel²; keeps the matrix definite where every level line is straight
_CHECKERBOARD_WEIGHT = 0.15  # of the tangential conductivity; with less, ripples run beside edges; more blurs them
# On photographs the iteration hovers around the steady state for ever. So once level lines have had time to cross
# the hole, each iteration replaces less of the conductivity, which comes to rest at its average.
_UNDAMPED_EXPONENT = 1.5  # that takes (the hole's depth)^1.5 iterations
_RELAXATION_DECAY = 0.7


@dataclass
class CurvatureDriven(LaggedDiffusion):
    """∇·(|κ|^p ∇u / |∇u|) = 0. Diffusion dies where level lines are straight, so corners cannot last and bars join.

    A cold start sets out from the harmonic fill. A warm one also reuses the last conductivity.
    """

    summary = "curvature-driven diffusion: joins thin bars across wide holes, at any angle"
    margin = 12  # for the structure tensor's window

    tolerance: float = tolerance(1e-3)
    iterations: int = iteration_limit(500)
    power: float = parameter(2.0, "the exponent p of the curvature", (1, 4))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.reset()

    def reset(self) -> None:
        self._links: np.ndarray | None = None
        self._turns = 0

    def fill(self, problem: Problem) -> int:
        # The scheme favours no direction, but its iteration magnifies rounding, which does. So every picture is
        # solved in a canonical one of its four orientations.
        if self._links is None or not problem.warm:
            self._turns = min(range(4), key=lambda turns: _orientation_key(_rotated(problem, turns)))
        rotated = _rotated(problem, self._turns)
        iterations = self._diffuse(rotated)
        problem.image[...] = np.rot90(rotated.image, -self._turns, (1, 2))
        return iterations

    def _cold_start(self, problem: Problem) -> int:
        """The harmonic fill. Total variation's would cut a bar off with a false edge, which steers the tangents."""
        iterations = self.total_variation(problem) if self.changes_known else 0
        self.relax(problem, self.total_variation_links(problem, epsilon=1.0))
        return iterations + 1

    def _diffuse(self, problem: Problem) -> int:
        last_system, problem = self._system, self.set_up(problem)
        image, hole = problem.image, problem.hole
        start = 0 if problem.warm else self._cold_start(problem)
        if self._system is not last_system or not problem.warm:
            self._links = None
        depth = float(distance_to_known(hole).max())
        window = min(max(_WINDOW_BY_DEPTH * depth, _MIN_WINDOW), _MAX_WINDOW)
        undamped, relaxation = 0 if problem.warm else depth**_UNDAMPED_EXPONENT, 1.0
        low, high = image[:, ~hole].min(axis=1, keepdims=True), image[:, ~hole].max(axis=1, keepdims=True)
        for iteration in range(self.iterations):
            relaxation *= 1 if iteration < undamped else _RELAXATION_DECAY
            links, before = self._curvature_links(problem, window), image[:, hole]
            self._links = links if self._links is None else self._links + relaxation * (links - self._links)
            self.relax(problem, self._links)
            image[:, hole] = image[:, hole].clip(low, high)  # the stencil has negative weights, and may overshoot
            if has_converged(problem, before, self.tolerance):
                break
        return start + iteration + 1

    def _curvature_links(self, problem: Problem, window: float) -> np.ndarray:
        """The links of g I + t tᵀ where they touch the hole, and total variation's elsewhere (eq. 11)."""
        squared_gradient, cos2, sin2 = _normals(problem.image, window)
        curvature_term = (_squared_curvature(cos2, sin2) / _UNIT_CURVATURE**2) ** (self.power / 2) * _UNIT_CURVATURE**2
        g = (curvature_term + _MIN_CURVATURE_TERM) / np.sqrt(squared_gradient + _GRADIENT_EPSILON**2)
        g += _FLAT_GRADIENT**2 / (squared_gradient + _FLAT_GRADIENT**2)
        hole, links = problem.hole, self.total_variation_links(problem)
        across, down = hole[:, :-1] | hole[:, 1:], hole[:-1] | hole[1:]
        np.copyto(links[EAST, :, :-1], (g[:-1, 1:-1] + g[1:, 1:-1]) / 2, where=across)
        np.copyto(links[SOUTH, :-1], (g[1:-1, :-1] + g[1:-1, 1:]) / 2, where=down)
        _add_tangential(links, cos2[1:-1, 1:-1], sin2[1:-1, 1:-1], across[:-1] | across[1:])
        return links


def _normals(image: np.ndarray, window: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The local mean of |∇u|², and cos 2θ and sin 2θ of the level lines' normal. Channels are pooled.

    The double angle is the same on both sides of a thin bar, where ∇u / |∇u| flips and would pass for a curvature.
    """
    products = np.zeros((3, image.shape[1] + 1, image.shape[2] + 1), np.float32)
    for plane in image:
        u = np.pad(cv2.GaussianBlur(plane, (0, 0), _PRESMOOTHING), 1, "edge")
        falling, rising = u[1:, 1:] - u[:-1, :-1], u[:-1, 1:] - u[1:, :-1]
        dx, dy = (falling + rising) / 2, (falling - rising) / 2
        products += np.stack([dx * dx + dy * dy, dx * dx - dy * dy, 2 * dx * dy]) / len(image)
    trace, cos2, sin2 = (cv2.GaussianBlur(plane, (0, 0), window, borderType=cv2.BORDER_REPLICATE) for plane in products)
    length = np.maximum(np.hypot(cos2, sin2), np.finfo(np.float32).tiny)
    return trace, cos2 / length, sin2 / length


def _squared_curvature(cos2: np.ndarray, sin2: np.ndarray) -> np.ndarray:
    """κ² = (∇·n)², as (n · ∇·N)² with N = n nᵀ, which needs no sign for n."""
    (cos_y, cos_x), (sin_y, sin_x) = np.gradient(cos2), np.gradient(sin2)
    x, y = (cos_x + sin_y) / 2, (sin_x - cos_y) / 2
    return np.maximum(x * x * (1 + cos2) / 2 + y * y * (1 - cos2) / 2 + x * y * sin2, 0)


def _add_tangential(links: np.ndarray, cos2: np.ndarray, sin2: np.ndarray, where: np.ndarray) -> None:
    """Add the energy (t · ∇u)² of each 2 × 2 block, (H − 1, W − 1), as its six links.

    A block's gradient is blind to a checkerboard, which is therefore penalised: most for edges along the grid, where
    that blurs nothing, and not at all for diagonal ones.
    """
    diagonal = 1 / 4 - _CHECKERBOARD_WEIGHT * (1 - abs(sin2)) / 2
    east, south = ((1 - cos2) / 4 - diagonal) * where, ((1 + cos2) / 4 - diagonal) * where
    links[EAST, :-1, :-1] += east
    links[EAST, 1:, :-1] += east
    links[SOUTH, :-1, :-1] += south
    links[SOUTH, :-1, 1:] += south
    links[SOUTH_EAST, :-1, :-1] += (diagonal - sin2 / 4) * where
    links[SOUTH_WEST, :-1, 1:] += (diagonal + sin2 / 4) * where


def _rotated(problem: Problem, turns: int) -> Problem:
    image, hole = (np.rot90(array, turns, (-2, -1)).copy() for array in (problem.image, problem.hole))
    return Problem(image, hole, problem.warm)


def _orientation_key(problem: Problem) -> tuple[tuple[int, ...], bytes, bytes]:
    return problem.hole.shape, problem.hole.tobytes(), problem.image.tobytes()


METHOD = CurvatureDriven
