"""Equations that minimise no energy: each pixel equals some weighted mean of its neighbours."""

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid
from reelmend.solvers.linear.system import MOST_CYCLES, System, multiply

_REMEMBERED = 12  # directions that a new one is made orthogonal to


class UnsymmetricSystem(System):
    """Solved by generalised conjugate residuals, with the cycle of a symmetric likeness as the preconditioner."""

    def set_matrices(self, stencil: np.ndarray, likeness: np.ndarray) -> None:
        """`likeness` resembles the matrix, and has no positive coefficient off the diagonal."""
        self.set_matrix(_symmetrised(self.grid, likeness))
        self._stencil = stencil

    def _correct(self, tolerance: float) -> int:
        cells = self.grid.cells
        self._inverse.apply(self._residual, self._step)
        error = self._step[cells]
        directions, responses = np.zeros((2, _REMEMBERED, len(cells)))
        for cycle in range(MOST_CYCLES):
            if np.mean(error**2) < tolerance**2:
                break
            self._step[cells] = error
            multiply(self.grid, self._stencil, self._step, 1.0, self._residual)
            self._inverse.apply(self._residual, self._step)
            response = self._step[cells]
            overlap = np.einsum("kn,n", responses[:cycle], response)  # not BLAS, whose sums depend on its threads
            response -= np.einsum("kn,k", responses[:cycle], overlap)
            direction = error - np.einsum("kn,k", directions[:cycle], overlap)
            length = np.sqrt(np.einsum("n,n", response, response))
            if not length > 0:
                break
            slot = cycle % _REMEMBERED
            directions[slot], responses[slot] = direction / length, response / length
            reach = np.einsum("n,n", error, responses[slot])
            self._values[cells] += reach * directions[slot]
            error -= reach * responses[slot]
        return cycle + 1


@kernel
def _symmetrised(grid: Grid, stencil: np.ndarray) -> np.ndarray:
    """Each pair of unknowns gets the mean of its two coefficients. Rows still sum to zero."""
    out = np.zeros((len(stencil), TAPS), np.float64)
    for i in range(len(stencil)):
        for tap in range(TAPS):
            other = grid.rank[grid.cells[i] + (tap // SIDE - REACH) * grid.stride + tap % SIDE - REACH]
            value = stencil[i, tap] if other < 0 else (stencil[i, tap] + stencil[other, TAPS - 1 - tap]) / 2
            if tap != CENTRE:
                out[i, tap] = value
                out[i, CENTRE] -= value
    return out
