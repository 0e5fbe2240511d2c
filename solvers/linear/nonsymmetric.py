"""Truncated generalised conjugate residuals (GCR; Eisenstat, Elman and Schultz 1983) for nonsymmetric matrices.

A matrix is a float64 (N, 25) array: the 5 × 5 stencil of each of the N cells. Vectors are laid out as in `Grid`.
"""

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid
from reelmend.solvers.linear.system import MAX_ITERATIONS, System, multiply

_TRUNCATION = 12  # earlier directions that a new one is orthogonalised against; empirical


class NonsymmetricSystem(System):
    """The preconditioner is the multigrid cycle of a symmetric approximation of the matrix."""

    def set_matrices(self, stencil: np.ndarray, approximation: np.ndarray) -> None:
        """`approximation` resembles the matrix, and has no positive coefficient off the diagonal."""
        self.set_matrix(_symmetrised(self.grid, approximation))
        self._stencil = stencil

    def _correct(self, tolerance: float) -> int:
        cells = self.grid.cells
        self._preconditioner.apply(self._residual, self._step)
        error = self._step[cells]
        directions, products = np.zeros((2, _TRUNCATION, len(cells)))
        for iteration in range(MAX_ITERATIONS):
            if np.mean(error**2) < tolerance**2:
                break
            self._step[cells] = error
            multiply(self.grid, self._stencil, self._step, 1.0, self._residual)
            self._preconditioner.apply(self._residual, self._step)
            product = self._step[cells]
            overlap = np.einsum("kn,n", products[:iteration], product)  # not BLAS, whose sums depend on its threads
            product -= np.einsum("kn,k", products[:iteration], overlap)
            direction = error - np.einsum("kn,k", directions[:iteration], overlap)
            length = np.sqrt(np.einsum("n,n", product, product))
            if not length > 0:
                break
            slot = iteration % _TRUNCATION
            directions[slot], products[slot] = direction / length, product / length
            step_length = np.einsum("n,n", error, products[slot])
            self._values[cells] += step_length * directions[slot]
            error -= step_length * products[slot]
        return iteration + 1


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
