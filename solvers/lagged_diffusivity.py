"""The lagged diffusivity fixed point (Vogel and Oman 1996) for ∇·(conductivity ∇u) = 0, and total variation by it.

Total variation's conductivity is taken at the half-points between pixels, by central differences, as in section 3 of
Chan and Shen, "Non-Texture Inpainting by Curvature-Driven Diffusions". Channels share it, so their edges coincide.
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import EAST, SOUTH, membrane
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, has_converged, iteration_limit, parameter, tolerance

_TV_EPSILON = 0.002  # per pixel; |∇u| is regularised to √(|∇u|² + ε²), with ε half a level of 8 bits
_EPSILON_DECAY = 0.5  # a cold start shrinks ε from 1 by this factor an iteration; empirical
_INNER_TOLERANCE = 0.3  # of the outer one, so that the linear solver's error does not pass for a change; empirical


@dataclass
class LaggedDiffusion(Method):
    """Each iteration solves the linear equation that the last result's conductivity gives."""

    margin = 3

    tolerance: float = tolerance(2e-4)
    iterations: int = iteration_limit(100)
    denoise: float = parameter(0.0, "also denoise outside the hole; about the noise's deviation, 1/λ", (0, 1))

    def __post_init__(self) -> None:
        self._system: System | None = None

    @property
    def changes_known(self) -> bool:
        return self.denoise > 0

    def set_up(self, problem: Problem) -> Problem:
        """Set the system up. Denoising frees every pixel, and gives the known ones a data term."""
        free = np.ones_like(problem.hole) if self.denoise else problem.hole
        self._system = System.for_hole(free, self._system, reach=1)
        if not self.denoise:
            return problem._replace(prior=None, weight=None)
        return problem._replace(prior=problem.image.copy(), weight=~problem.hole / np.float32(self.denoise))

    def relax(self, problem: Problem, links: np.ndarray) -> None:
        """Solve the linear equation that has these links."""
        assert self._system is not None
        self._system.set_matrix(membrane(self._system.grid, links), problem.weight)
        self._system.solve(problem.image, self.tolerance * _INNER_TOLERANCE, problem.prior)

    def total_variation_links(self, problem: Problem, epsilon: float = _TV_EPSILON) -> np.ndarray:
        """1 / √(|∇u|² + ε²). The given ε holds on links that touch the hole; the others matter only in denoising."""
        padded = np.pad(problem.image, ((0, 0), (1, 1), (1, 1)), mode="edge")
        return _half_point_links(padded.reshape(len(padded), -1), problem.hole, epsilon, self.changes_known)

    def total_variation(self, problem: Problem) -> int:
        """Iterate to the fill of least total variation. A cold start sets out from the harmonic fill."""
        for iteration in range(self.iterations):
            epsilon = _TV_EPSILON if problem.warm else max(_TV_EPSILON, _EPSILON_DECAY**iteration)
            before = problem.image[:, problem.hole]
            self.relax(problem, self.total_variation_links(problem, epsilon))
            if epsilon == _TV_EPSILON and has_converged(problem, before, self.tolerance):
                break
        return iteration + 1


@kernel
def _half_point_links(padded: np.ndarray, hole: np.ndarray, epsilon: float, everywhere: bool) -> np.ndarray:
    """`padded` holds each channel flat, with one pixel more on every side."""
    height, width = hole.shape
    stride = width + 2
    links = np.zeros((4, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            for down in range(2):
                inside = hole[y, x] or hole[min(y + down, height - 1), min(x + 1 - down, width - 1)]
                if not (inside or everywhere):
                    continue
                along, across = (stride, 1) if down else (1, stride)
                at, squared = (y + 1) * stride + x + 1, 0.0
                for u in padded:
                    sideways = (u[at + across] - u[at - across]) + (u[at + along + across] - u[at + along - across])
                    squared += (u[at + along] - u[at]) ** 2 + (sideways / 4) ** 2
                own_epsilon = epsilon if inside else _TV_EPSILON
                links[SOUTH if down else EAST, y, x] = 1 / np.sqrt(squared / len(padded) + own_epsilon**2)
    return links
