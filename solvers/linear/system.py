"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952) on the hole, with the known pixels as Dirichlet data.

A matrix is a float64 (N, 25) array: the 5 × 5 stencil of each of the N cells. Vectors are laid out as in `Grid`.
"""

from typing import Self

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid, grid_of, picture
from reelmend.solvers.linear.multigrid import Multigrid

_index = np.uintp
MAX_ITERATIONS = 200  # only a guard, far above what the multigrid preconditioner needs


class System:
    """The equations (A + weight) u = weight · prior of one hole. The set-up outlives changes of the matrix A."""

    def __init__(self, hole: np.ndarray, reach: int = REACH) -> None:
        """`reach` is how far apart the matrices will couple pixels. It only helps to choose the faster solver."""
        self.grid = grid_of(hole)
        self._hole = hole.copy()
        self._preconditioner = Multigrid(self.grid, reach)
        self._weight: np.ndarray | None = None
        size = len(self.grid.rank)
        self._values, self._residual, self._step = np.zeros(size), np.zeros(size), np.zeros(size)

    @classmethod
    def for_hole(cls, hole: np.ndarray, last: Self | None, reach: int = REACH) -> Self:
        """The last system again if the hole is the same, or else a new one."""
        same = last is not None and hole.shape == last._hole.shape and hole.tobytes() == last._hole.tobytes()
        return last if last is not None and same else cls(hole, reach)

    def set_matrix(self, stencil: np.ndarray, weight: np.ndarray | None = None) -> None:
        """Take over A, as the 25 coefficients of each cell, those towards known pixels included."""
        self._weight = None if weight is None else weight[self._hole]
        if self._weight is not None:
            stencil[:, CENTRE] += self._weight
        self._stencil = stencil
        self._preconditioner.set_matrix(stencil)

    def solve(self, image: np.ndarray, tolerance: float, prior: np.ndarray | None = None) -> int:
        """Solve each channel in place, from the values it has. Return the most iterations that any took."""
        grid, iterations = self.grid, 1
        values = picture(grid, self._values)
        for channel in range(len(image)):
            values[...] = image[channel]
            multiply(grid, self._stencil, self._values, -1.0, self._residual)
            if prior is not None and self._weight is not None:
                self._residual[grid.cells] += np.where(self._weight > 0, prior[channel][self._hole], 0) * self._weight
            iterations = max(iterations, self._correct(tolerance))
            image[channel] = values
        return iterations

    def _correct(self, tolerance: float) -> int:
        """Remove the residual from the values: at once if the matrix is factorised, or else by conjugate gradients."""
        grid, residual, step = self.grid, self._residual, self._step
        if self._preconditioner.exact:
            self._preconditioner.apply(residual, step)
            self._values += step
            return 1
        direction, product = np.zeros((2, len(grid.rank)))
        previous = np.inf
        for iteration in range(1, MAX_ITERATIONS + 1):
            self._preconditioner.apply(residual, step)
            rho = _update_direction(grid.cells, residual, step, previous, direction)
            curvature = multiply(grid, self._stencil, direction, 1.0, product)
            if not (rho > 0 and curvature > 0):  # solved to the last bit
                return iteration
            if _update_solution(grid.cells, rho / curvature, direction, product, self._values, residual) < tolerance:
                return iteration
            previous = rho
        return MAX_ITERATIONS


@kernel
def multiply(grid: Grid, stencil: np.ndarray, vector: np.ndarray, factor: float, out: np.ndarray) -> float:
    """out = factor · A vector. Return vector · out."""
    stride, product = grid.stride, 0.0
    for i in range(len(grid.cells)):
        cell, total = grid.cells[i], 0.0
        for tap in range(TAPS):
            total += stencil[i, tap] * vector[_index(cell + (tap // SIDE - REACH) * stride + tap % SIDE - REACH)]
        out[_index(cell)] = factor * total
        product += factor * total * vector[_index(cell)]
    return product


@kernel
def _update_direction(
    cells: np.ndarray, residual: np.ndarray, step: np.ndarray, previous: float, direction: np.ndarray
) -> float:
    """Make the next conjugate direction from the preconditioned residual `step`. Return residual · step."""
    rho = 0.0
    for cell in cells:
        rho += residual[_index(cell)] * step[_index(cell)]
    for cell in cells:
        direction[_index(cell)] = step[_index(cell)] + rho / previous * direction[_index(cell)]
    return rho


@kernel
def _update_solution(
    cells: np.ndarray,
    length: float,
    direction: np.ndarray,
    product: np.ndarray,
    values: np.ndarray,
    residual: np.ndarray,
) -> float:
    """Move the values along `direction`, and update their residual. Return the RMS change."""
    squares = 0.0
    for cell in cells:
        values[_index(cell)] += length * direction[_index(cell)]
        residual[_index(cell)] -= length * product[_index(cell)]
        squares += direction[_index(cell)] ** 2
    return length * np.sqrt(squares / len(cells))
