"""Inpainting by conditional diffusion: the steady state of eq. 8 in Buades et al., "Conditional Image Diffusion".

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
Guides are float32 (G, H, W).
"""

from dataclasses import dataclass

import numpy as np

from reelmend.solvers.conditional_diffusion import level_line_direction, stencil_neighbour
from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid
from reelmend.solvers.linear.nonsymmetric import NonsymmetricSystem
from reelmend.solvers.method import Method, Problem, parameter, tolerance
from reelmend.solvers.methods.biharmonic import Biharmonic

# Both regularise, and are empirical.
_MIN_WEIGHT = 1e-4  # of full diffusion; it crosses any edge, so that a region without a known pixel is determined
_SLOPE_PENALTY = 0.5  # pixels²; determines the fitted plane where all similar pixels lie on one line


@dataclass
class Conditional(Method):
    """Diffuse the known pixels into the hole along the level lines of a guide that is intact there.

    Without a guide, the picture's own biharmonic fill stands in for one.
    """

    summary = "diffusion along the edges of intact channels: for one damaged dye layer, or for colour strokes"
    margin = REACH

    scheme: str = parameter(
        "neighbourhood",
        "the linear neighbourhood filter is sharper; finite differences never overshoot",
        choices=("neighbourhood", "differences"),
    )
    contrast: float = parameter(0.03, "a step in the guide of about this height is an edge (1 is white)", (1e-4, 10))
    tolerance: float = tolerance(5e-5)

    def __post_init__(self) -> None:
        self._system: NonsymmetricSystem | None = None
        self._guide_filler = Biharmonic(self.tolerance)

    def fill(self, problem: Problem) -> int:
        guide = problem.guide
        if guide is None:
            guide = problem.image.copy()
            self._guide_filler.fill(Problem(guide, problem.hole))
        system = self._system = NonsymmetricSystem.for_hole(problem.hole, self._system)
        if self.scheme == "differences":
            matrix = _differences(system.grid, guide, self.contrast / REACH)
            system.set_matrices(matrix, matrix)
        else:
            averages = _similarities(system.grid, guide, self.contrast)
            system.set_matrices(_plane_fits(averages), averages)
        return system.solve(problem.image, self.tolerance)


@kernel
def _differences(grid: Grid, guide: np.ndarray, contrast: float) -> np.ndarray:
    """Eq. 18: second differences along the grid direction nearest to the level line, and across it."""
    stencil = np.zeros((len(grid.cells), TAPS), np.float64)
    for i in range(len(grid.cells)):
        y, x = grid.cells[i] // grid.stride - REACH, grid.cells[i] % grid.stride - REACH
        row, diffusivity = level_line_direction(guide, y, x, contrast)
        for neighbour in range(8):
            # Knight's moves alone split the grid into disjoint lattices, so a weak five-point Laplacian is added.
            dy, dx, weight = (
                stencil_neighbour(row, diffusivity, neighbour)
                if neighbour < 4
                else stencil_neighbour(0, 1.0, neighbour - 4)
            )
            weight *= 1.0 if neighbour < 4 else _MIN_WEIGHT
            dy, dx = min(max(y + dy, 0), grid.height - 1) - y, min(max(x + dx, 0), grid.width - 1) - x
            stencil[i, CENTRE + dy * SIDE + dx] -= weight
            stencil[i, CENTRE] += weight
    return stencil


@kernel
def _similarities(grid: Grid, guide: np.ndarray, contrast: float) -> np.ndarray:
    """The matrix of u − (the mean of its window), weighted by similarity in the guide, and scaled to be symmetric."""
    stencil = np.zeros((len(grid.cells), TAPS), np.float64)
    scale = -1 / (len(guide) * contrast**2)
    for i in range(len(grid.cells)):
        y, x = grid.cells[i] // grid.stride - REACH, grid.cells[i] % grid.stride - REACH
        for dy in range(max(-REACH, -y), min(REACH + 1, grid.height - y)):
            for dx in range(max(-REACH, -x), min(REACH + 1, grid.width - x)):
                distance = 0.0
                for channel in range(len(guide)):
                    distance += (guide[channel, y + dy, x + dx] - guide[channel, y, x]) ** 2
                weight = np.exp(scale * distance) + _MIN_WEIGHT
                stencil[i, CENTRE + dy * SIDE + dx] -= weight
                stencil[i, CENTRE] += weight
    return stencil


@kernel
def _plane_fits(averages: np.ndarray) -> np.ndarray:
    """Eq. 21: the matrix of u − (the value at the centre of the plane that fits its weighted window best).

    That value is the weighted mean, less the plane's rise from the centre to the window's centre of mass.
    """
    stencil = np.zeros((len(averages), TAPS), np.float64)
    for i in range(len(averages)):
        total, my, mx, yy, xy, xx = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for tap in range(TAPS):
            dy, dx, weight = tap // SIDE - REACH, tap % SIDE - REACH, -averages[i, tap] * (tap != CENTRE)
            total, my, mx = total + weight, my + weight * dy, mx + weight * dx
            yy, xy, xx = yy + weight * dy * dy, xy + weight * dx * dy, xx + weight * dx * dx
        my, mx = my / total, mx / total
        yy, xy, xx = yy / total - my * my + _SLOPE_PENALTY, xy / total - mx * my, xx / total - mx * mx + _SLOPE_PENALTY
        determinant = xx * yy - xy * xy
        tilt_y, tilt_x = (xx * my - xy * mx) / determinant, (yy * mx - xy * my) / determinant
        for tap in range(TAPS):
            dy, dx, weight = tap // SIDE - REACH, tap % SIDE - REACH, -averages[i, tap] * (tap != CENTRE)
            weight *= 1 - tilt_y * (dy - my) - tilt_x * (dx - mx)
            stencil[i, tap] -= weight
            stencil[i, CENTRE] += weight
    return stencil


METHOD = Conditional
