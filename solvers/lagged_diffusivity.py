"""The lagged diffusivity fixed point (Vogel and Oman 1996) for ∇·(conductivity ∇u) = 0, and total variation by it.

Conductivities are taken at the half-points between pixels, by central differences, as in section 3 of Chan and Shen,
"Non-Texture Inpainting by Curvature-Driven Diffusions". Channels share them, so that their edges stay together.
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.energy import EAST, SOUTH, membrane
from reelmend.solvers.linear.system import System
from reelmend.solvers.method import Method, Problem, has_converged, iteration_limit, parameter, tolerance

_TV_EPSILON = 0.002  # per pixel; |∇u| is regularised to √(|∇u|² + ε²), with ε half a level of 8 bits
_EPSILON_DECAY = 0.5  # a cold start shrinks ε from 1 by this factor an iteration; empirical
_INNER_TOLERANCE = 0.3  # of the outer one, so that the linear solver's error does not pass for a change; empirical
_NO_DIRECTION = 3e-4  # below this gradient a level line has no direction
_LEAST_CURVATURE_TERM = 1e-7  # keeps the matrix definite where every level line is straight


class Conductivity(NamedTuple):
    """|κ|^power / √(|∇u|² + softness²) on links that touch the hole, and total variation's on the others."""

    power: float
    epsilon: float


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

    def links(self, problem: Problem, conductivity: Conductivity) -> np.ndarray:
        padded = np.pad(problem.image, ((0, 0), (2, 2), (2, 2)), mode="edge")
        return _half_point_links(padded.reshape(len(padded), -1), problem.hole, conductivity, self.changes_known)

    def relax(self, problem: Problem, links: np.ndarray) -> bool:
        """Solve with these links, and tell whether the result has converged."""
        assert self._system is not None
        before = problem.image[:, problem.hole]
        self._system.set_matrix(membrane(self._system.grid, links), problem.weight)
        self._system.solve(problem.image, self.tolerance * _INNER_TOLERANCE, problem.prior)
        return has_converged(problem, before, self.tolerance)

    def total_variation(self, problem: Problem) -> int:
        """Relax to the fill of least total variation. A cold start sets out from the harmonic fill."""
        for iteration in range(self.iterations):
            epsilon = _TV_EPSILON if problem.warm else max(_TV_EPSILON, _EPSILON_DECAY**iteration)
            if self.relax(problem, self.links(problem, Conductivity(0.0, epsilon))) and epsilon == _TV_EPSILON:
                break
        return iteration + 1


@kernel
def _half_point_links(padded: np.ndarray, hole: np.ndarray, conductivity: Conductivity, everywhere: bool) -> np.ndarray:
    """`padded` holds each channel flat, with two pixels more on every side."""
    height, width = hole.shape
    stride = width + 4
    links = np.zeros((4, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            for down in range(2):
                inside = hole[y, x] or hole[min(y + down, height - 1), min(x + 1 - down, width - 1)]
                if not (inside or everywhere):
                    continue
                along, across = (stride, 1) if down else (1, stride)
                at, squared, bent = (y + 2) * stride + x + 2, 0.0, 0.0
                for u in padded:
                    sideways = (u[at + across] - u[at - across]) + (u[at + along + across] - u[at + along - across])
                    own = (u[at + along] - u[at]) ** 2 + (sideways / 4) ** 2 + 1e-20
                    squared += own
                    if inside and conductivity.power:
                        bent += own * abs(_curvature(u, at, along, across))
                epsilon = conductivity.epsilon if inside else _TV_EPSILON
                value = 1 / np.sqrt(squared / len(padded) + epsilon**2)
                if inside and conductivity.power:
                    value *= (bent / squared) ** conductivity.power + _LEAST_CURVATURE_TERM
                links[SOUTH if down else EAST, y, x] = value
    return links


@kernel
def _curvature(u: np.ndarray, at: int, along: int, across: int) -> float:
    """∇·(∇u / |∇u|) half a pixel along from `at`."""
    ahead = at + along
    lengthwise = _normal(u, ahead, along, across) - _normal(u, at, along, across)
    one_side = _normal(u, at + across, across, along) + _normal(u, ahead + across, across, along)
    other_side = _normal(u, at - across, across, along) + _normal(u, ahead - across, across, along)
    return lengthwise + (one_side - other_side) / 4


@kernel
def _normal(u: np.ndarray, at: int, along: int, across: int) -> float:
    """The component of ∇u / |∇u| along one axis."""
    wanted, other = np.float64(u[at + along]) - u[at - along], np.float64(u[at + across]) - u[at - across]
    return wanted / np.sqrt(wanted * wanted + other * other + 4 * _NO_DIRECTION**2)
