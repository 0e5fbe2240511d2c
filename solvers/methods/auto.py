"""The default method: anisotropic thin-plate inpainting under tension, steered by the structure tensor.

It is a fourth-order relative of Weickert's edge-enhancing diffusion; docs/solvers.md explains its terms.
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import plate
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, has_converged, parameter, tolerance
from reelmend.solvers.structure_tensor import KNOWN_ONLY, BlockWeights, anisotropic_coefficients, structure_tensor

# Filled pixels count less than known ones, by an empirical factor.
_WITH_EARLIER_FRAME: BlockWeights = (1, 0, 0, 0, 0.15)  # blocks on the boundary would show a seam between frames
_WITH_OWN_FILL: BlockWeights = (1, 0.15, 0.15, 0.15, 0.15)
_EVERYWHERE: BlockWeights = (1, 1, 1, 1, 1)

# Empirical; `benchmarks/solvers.py quality` shows their effect.
_THIN = 6.0  # pixels; the window spans a hole this thin, so further passes add little
_PASS_TOLERANCE = 0.25  # of the tolerance; a pass that changes the fill by less is the last
_WINDOW, _WINDOW_EXPONENT = 1.5, 0.4  # the tensor's window is 1.5 · thickness^0.4 pixels
_MAX_WINDOW = 12.0  # pixels
_GUIDED_WINDOW = 1.0  # pixels; a guide shows the edges inside the hole, so the window need not reach the boundary
_RIDGE = 1e-3  # of the guide's energy; regularises the regression when its channels are alike

_MAX_ROUGHNESS = 14.0  # about that of white noise
_MIN_DIFFERENCE = 0.001  # a quarter of a level of 8 bits; differences below this are rounding


@dataclass
class Auto(Method):
    """Minimise ∫ s (∇·D∇u)² + tension ∇uᵀD∇u, where D conducts along the edges that the structure tensor shows.

    Tension grows with the boundary's roughness, because a plate would carry false slopes far into the hole.

    The first pass is steered by the known pixels, and each further one by the fill as well. A warm start needs one
    pass, since it carries on where the last frame stopped. With a guide, the part of the picture that follows the
    guide is taken from it, and the guide steers the fill of the rest.
    """

    summary = "the default: a thin plate steered along the surrounding edges; the closest to the truth on real footage"

    tolerance: float = tolerance(2e-3)
    passes: int = parameter(4, "how often, at most, a cold start steers and solves a thick hole", (1, 100))
    tension: float = parameter(
        0.01, "how far the slopes at a rough boundary, as from ringing, are distrusted", (0, 100)
    )

    def __post_init__(self) -> None:
        self._system: System | None = None

    def fill(self, problem: Problem) -> int:
        self._system = System.for_hole(problem.hole, self._system)
        if problem.guide is not None:
            return self._fill_guided(problem, problem.guide)
        thickness = _thickness(problem.hole)
        window = min(_WINDOW * max(thickness, 2) ** _WINDOW_EXPONENT, _MAX_WINDOW)
        iterations = self._solve(problem, problem.image, _WITH_EARLIER_FRAME if problem.warm else KNOWN_ONLY, window)
        for _ in range(0 if problem.warm or thickness < _THIN else self.passes - 1):
            before = problem.image[:, problem.hole]
            iterations += self._solve(problem, problem.image, _WITH_OWN_FILL, window)
            if has_converged(problem, before, _PASS_TOLERANCE * self.tolerance):
                break
        return iterations

    def _fill_guided(self, problem: Problem, guide: np.ndarray) -> int:
        predicted = _regress_on(guide, problem.image, problem.hole)
        prior = None if problem.prior is None else problem.prior - predicted
        residual = problem._replace(image=problem.image - predicted, prior=prior)
        iterations = self._solve(residual, guide, _EVERYWHERE, _GUIDED_WINDOW)
        np.copyto(problem.image, residual.image + predicted, where=problem.hole)
        return iterations

    def _solve(self, problem: Problem, steering: np.ndarray, block_weights: BlockWeights, window: float) -> int:
        assert self._system is not None
        links, stiffness = anisotropic_coefficients(structure_tensor(steering, problem.hole, block_weights, window))
        tension = self.tension * min(_roughness(problem.image, problem.hole), _MAX_ROUGHNESS) ** 2
        self._system.set_matrix(plate(self._system.grid, links, stiffness, tension), problem.weight)
        return self._system.solve(problem.image, self.tolerance, problem.prior)


def _regress_on(guide: np.ndarray, image: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Predict each channel from the guide, by ridge regression on the differences between known neighbours."""
    across, down = ~(hole[:, 1:] | hole[:, :-1]), ~(hole[1:] | hole[:-1])
    both = np.concatenate([guide, image])
    differences = np.concatenate(
        [np.diff(both, axis=2)[:, across], np.diff(both, axis=1)[:, down]], axis=1, dtype=float
    )
    count = len(guide)
    products = np.einsum("in,jn", differences[:count], differences)
    ridge = (_RIDGE * np.trace(products) + _MIN_DIFFERENCE**2 * (differences.shape[1] + 1)) * np.eye(count)
    coefficients = np.linalg.solve(products[:, :count] + ridge, products[:, count:])
    return np.einsum("gc,gyx->cyx", coefficients.astype(np.float32), guide)


@kernel
def _thickness(hole: np.ndarray) -> float:
    """Twice the area over the length of the boundary: the width of a long stroke, and half that of a square."""
    height, width = hole.shape
    area = boundary = 0
    for y in range(height):
        for x in range(width):
            area += hole[y, x]
            boundary += 0 + (hole[y, x] != hole[y, max(x - 1, 0)]) + (hole[y, x] != hole[max(y - 1, 0), x])
    return 2 * area / boundary


@kernel
def _roughness(image: np.ndarray, hole: np.ndarray) -> float:
    """Σ (Δu)² / Σ |∇u|² over the known pixels that lie two steps from the hole."""
    laplacians = gradients = _MIN_DIFFERENCE**2
    for y in range(2, hole.shape[0] - 2):
        for x in range(2, hole.shape[1] - 2):
            near = hole[y, x - 2] | hole[y, x + 2] | hole[y - 2, x] | hole[y + 2, x]
            if near and not (hole[y, x] | hole[y, x - 1] | hole[y, x + 1] | hole[y - 1, x] | hole[y + 1, x]):
                for c in range(len(image)):
                    west, east = image[c, y, x - 1], image[c, y, x + 1]
                    north, south = image[c, y - 1, x], image[c, y + 1, x]
                    laplacian, dx, dy = west + east + north + south - 4 * image[c, y, x], east - west, south - north
                    laplacians += laplacian * laplacian + _MIN_DIFFERENCE**2
                    gradients += (dx * dx + dy * dy) / 4 + _MIN_DIFFERENCE**2
    return laplacians / gradients


METHOD = Auto
