"""A multigrid cycle for any symmetric 5 × 5 stencil on any set of cells.

Corrections are interpolated by quadratic B-splines. They are smooth enough for fourth-order equations, and the
Galerkin product Pᵀ A P of a 5 × 5 stencil is 5 × 5 again, so one smoother serves every level.
"""

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.cholesky import Cholesky, scan_order
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid, grid_of, picture

_index = np.uintp
_NEAR, _FAR = 0.75, 0.25  # a fine cell's share in the coarse cell that holds it, and in the next nearest
_WIDEST_DIRECT_BAND = 44  # cells; beyond this a factorisation costs more than the cycles that it saves


class Multigrid:
    """An approximate inverse of a matrix; an exact one where the hole is small or thin enough to factorise."""

    def __init__(self, grid: Grid, reach: int = REACH) -> None:
        self.grid = grid
        self._order, squared_line = scan_order(grid)
        self.exact = squared_line * reach**2 <= _WIDEST_DIRECT_BAND**2
        if not self.exact:
            self._coarse = Multigrid(_coarser(grid))
            self._parents = _parents(grid, self._coarse.grid)
            self._coarse_right, self._coarse_out = np.zeros((2, len(self._coarse.grid.rank)))

    def set_matrix(self, stencil: np.ndarray) -> None:
        """Take a matrix, as one row of 25 coefficients for each cell."""
        self._stencil = stencil
        if self.exact:
            self._factors = Cholesky(self.grid, stencil, self._order)
        else:
            coarse = np.zeros((len(self._coarse.grid.cells), TAPS))
            _galerkin(self.grid, stencil, self._coarse.grid, coarse)
            self._coarse.set_matrix(coarse)

    def apply(self, right: np.ndarray, out: np.ndarray) -> None:
        """One V-cycle from zero. It is symmetric, as conjugate gradients need."""
        if self.exact:
            self._factors.solve(right, out)
            return
        self._coarse_right.fill(0)
        _descend(self.grid, self._stencil, self._parents, right, out, self._coarse_right)
        self._coarse.apply(self._coarse_right, self._coarse_out)
        _ascend(self.grid, self._stencil, self._parents, right, out, self._coarse_out)


def _coarser(grid: Grid) -> Grid:
    """A cell for each 2 × 2 block that has one. Each then dominates some fine cell, so interpolation has full rank."""
    fine = np.zeros((grid.height + grid.height % 2, grid.width + grid.width % 2), np.bool_)
    fine[: grid.height, : grid.width] = picture(grid, grid.rank) >= 0
    return grid_of(fine[::2, ::2] | fine[::2, 1::2] | fine[1::2, ::2] | fine[1::2, 1::2])


def _parents(grid: Grid, coarse: Grid) -> np.ndarray:
    """For each cell the four coarse cells that it is interpolated from: nearest, beside, above or below, diagonal."""

    def near_and_far(padded: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        fine = padded - REACH
        near = fine >> 1
        return near + REACH, np.clip(near + 2 * (fine & 1) - 1, 0, size - 1) + REACH

    y, x = np.divmod(grid.cells, grid.stride)
    rows, columns = near_and_far(y, coarse.height), near_and_far(x, coarse.width)
    return np.stack([row * coarse.stride + column for row in rows for column in columns], axis=1).astype(np.uint32)


@kernel
def _descend(
    grid: Grid, stencil: np.ndarray, parents: np.ndarray, right: np.ndarray, out: np.ndarray, coarse: np.ndarray
) -> None:
    """A forward Gauss-Seidel sweep from zero, then its residual restricted. Each needs only half of the stencil."""
    stride = grid.stride
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        total = right[_index(cell)]
        for tap in range(CENTRE):
            total -= stencil[i, tap] * out[_index(cell + (tap // SIDE - REACH) * stride + tap % SIDE - REACH)]
        out[_index(cell)] = total * (1 / stencil[i, CENTRE])
    for i in range(len(grid.cells)):
        cell, total = grid.cells[i], 0.0
        for tap in range(CENTRE + 1, TAPS):
            total -= stencil[i, tap] * out[_index(cell + (tap // SIDE - REACH) * stride + tap % SIDE - REACH)]
        coarse[parents[i, 0]] += _NEAR * _NEAR * total
        coarse[parents[i, 1]] += _NEAR * _FAR * total
        coarse[parents[i, 2]] += _NEAR * _FAR * total
        coarse[parents[i, 3]] += _FAR * _FAR * total


@kernel
def _ascend(
    grid: Grid, stencil: np.ndarray, parents: np.ndarray, right: np.ndarray, out: np.ndarray, coarse: np.ndarray
) -> None:
    """Add the coarse correction, then sweep backwards."""
    stride = grid.stride
    for i in range(len(grid.cells)):
        out[_index(grid.cells[i])] += (
            _NEAR * _NEAR * coarse[parents[i, 0]]
            + _NEAR * _FAR * (coarse[parents[i, 1]] + coarse[parents[i, 2]])
            + _FAR * _FAR * coarse[parents[i, 3]]
        )
    for i in range(len(grid.cells) - 1, -1, -1):
        cell = grid.cells[i]
        total = right[_index(cell)]
        for tap in range(TAPS):
            total -= stencil[i, tap] * out[_index(cell + (tap // SIDE - REACH) * stride + tap % SIDE - REACH)]
        out[_index(cell)] += total * (1 / stencil[i, CENTRE])


@kernel
def _galerkin(grid: Grid, stencil: np.ndarray, coarse: Grid, out: np.ndarray) -> None:
    """Pᵀ A P: each row of A is carried to the coarse grid, then shared among the rows of its four parents."""
    carried = np.zeros(TAPS, np.float64)
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        y, x = cell // grid.stride - REACH, cell % grid.stride - REACH
        for tap in range(TAPS):
            carried[tap] = 0
        for dy in range(-REACH, REACH + 1):
            near_y, far_y = _parent_steps(y, dy, coarse.height)
            for dx in range(-REACH, REACH + 1):
                value = stencil[i, _index(CENTRE + dy * SIDE + dx)]
                if grid.rank[_index(cell + dy * grid.stride + dx)] >= 0:
                    near_x, far_x = _parent_steps(x, dx, coarse.width)
                    carried[_index(CENTRE + near_y * SIDE + near_x)] += _NEAR * _NEAR * value
                    carried[_index(CENTRE + near_y * SIDE + far_x)] += _NEAR * _FAR * value
                    carried[_index(CENTRE + far_y * SIDE + near_x)] += _NEAR * _FAR * value
                    carried[_index(CENTRE + far_y * SIDE + far_x)] += _FAR * _FAR * value
        step_y, step_x = _parent_steps(y, 0, coarse.height)[1], _parent_steps(x, 0, coarse.width)[1]
        for parent in range(4):
            dy, dx = step_y * (parent >> 1), step_x * (parent & 1)
            row = coarse.rank[((y >> 1) + dy + REACH) * coarse.stride + (x >> 1) + dx + REACH]
            if row >= 0:
                share, shift = (_FAR if parent >> 1 else _NEAR) * (_FAR if parent & 1 else _NEAR), dy * SIDE + dx
                for tap in range(max(0, shift), min(TAPS, TAPS + shift)):
                    out[_index(row), _index(tap - shift)] += share * carried[_index(tap)]


@kernel
def _parent_steps(own: int, offset: int, size: int) -> tuple[int, int]:
    """Where the two parents of the cell at own + offset lie, counted from the nearest parent of own."""
    fine = own + offset
    near = fine >> 1
    return near - (own >> 1), min(max(near + 2 * (fine & 1) - 1, 0), size - 1) - (own >> 1)
