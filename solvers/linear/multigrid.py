"""A geometric multigrid V-cycle with Galerkin coarsening and Gauss-Seidel smoothing, on any set of cells.

See Trottenberg, Oosterlee and Schüller, "Multigrid". Prolongation is by quadratic B-splines. They are smooth enough for
fourth-order equations, and the Galerkin product Pᵀ A P of a 5 × 5 stencil is 5 × 5 again, so one smoother serves every
level. docs/solvers.md compares it with PyAMG.
A matrix is a float64 (N, 25) array: the 5 × 5 stencil of each of the N cells. Vectors are laid out as in `Grid`.
"""

import numpy as np

from reelmend.solvers.jit import kernel, ordered
from reelmend.solvers.linear.cholesky import Cholesky, envelope_order
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid, grid_of, picture

_index = np.uintp
_NEAR, _FAR = 0.75, 0.25  # the B-spline's weights for the coarse cell that holds a fine one, and the next nearest
_SPAN = 4  # coarse cells that a stencil reaches along one axis
_MAX_DIRECT_BANDWIDTH = 44  # cells; beyond this a factorisation costs more than the cycles that it saves; empirical


class Multigrid:
    """An approximate inverse of a matrix; an exact one where the hole is small or thin enough to factorise."""

    def __init__(self, grid: Grid, reach: int = REACH) -> None:
        self.grid = grid
        self._order, squared_line = envelope_order(grid)
        self.exact = squared_line * reach**2 <= _MAX_DIRECT_BANDWIDTH**2
        if not self.exact:
            self._coarse = Multigrid(_coarsen(grid))
            self._parents = np.empty((len(grid.cells), 4), np.uint32)
            _find_parents(grid, self._coarse.grid, self._parents)
            self._coarse_rhs, self._coarse_out = np.zeros((2, len(self._coarse.grid.rank)))

    def set_matrix(self, stencil: np.ndarray) -> None:
        """Take a matrix, as one row of 25 coefficients for each cell."""
        self._stencil = stencil
        if self.exact:
            self._factors = Cholesky(self.grid, stencil, self._order)
        else:
            coarse = np.zeros((len(self._coarse.grid.cells), TAPS))
            _galerkin(self.grid, stencil, self._coarse.grid, coarse)
            self._coarse.set_matrix(coarse)

    def apply(self, rhs: np.ndarray, out: np.ndarray) -> None:
        """One V-cycle from zero. It is symmetric, as conjugate gradients need."""
        if self.exact:
            self._factors.solve(rhs, out)
            return
        self._coarse_rhs.fill(0)
        _presmooth_and_restrict(self.grid, self._stencil, self._parents, rhs, out, self._coarse_rhs)
        self._coarse.apply(self._coarse_rhs, self._coarse_out)
        _prolong_and_postsmooth(self.grid, self._stencil, self._parents, rhs, out, self._coarse_out)


def _coarsen(grid: Grid) -> Grid:
    """A cell for each 2 × 2 block that has one. Each then dominates some fine cell, so interpolation has full rank."""
    fine = np.zeros((grid.height + grid.height % 2, grid.width + grid.width % 2), np.bool_)
    fine[: grid.height, : grid.width] = picture(grid, grid.rank) >= 0
    return grid_of(fine[::2, ::2] | fine[::2, 1::2] | fine[1::2, ::2] | fine[1::2, 1::2])


@kernel
def _find_parents(grid: Grid, coarse: Grid, parents: np.ndarray) -> None:
    """For each cell the four coarse cells that it is interpolated from: nearest, beside, above or below, diagonal."""
    for i in range(len(parents)):
        rows = _near_and_far(grid.cells[i] // grid.stride - REACH, grid.height)
        columns = _near_and_far(grid.cells[i] % grid.stride - REACH, grid.width)
        for parent in range(4):
            parents[i, parent] = (rows[parent >> 1] + REACH) * coarse.stride + columns[parent & 1] + REACH


@kernel
def _near_and_far(position: int, size: int) -> tuple[int, int]:
    """A fine cell's two parents along one axis. At the border they are the same."""
    near = position >> 1
    return near, min(max(near + 2 * (position & 1) - 1, 0), (size - 1) >> 1)


@ordered
def _presmooth_and_restrict(
    grid: Grid, stencil: np.ndarray, parents: np.ndarray, rhs: np.ndarray, out: np.ndarray, coarse: np.ndarray
) -> None:
    """A forward Gauss-Seidel sweep from zero, then its residual restricted. Each needs only half of the stencil."""
    stride = grid.stride
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        total = rhs[_index(cell)] - _stencil_line_dot(stencil, i, 0, out, cell - 2 * stride)
        total -= _stencil_line_dot(stencil, i, 1, out, cell - stride)
        total -= stencil[i, CENTRE - 2] * out[_index(cell - 2)]
        total -= stencil[i, CENTRE - 1] * out[_index(cell - 1)]  # last, because it has only just been written
        out[_index(cell)] = total * (1 / stencil[i, CENTRE])
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        total = -_stencil_line_dot(stencil, i, 3, out, cell + stride) - _stencil_line_dot(
            stencil, i, 4, out, cell + 2 * stride
        )
        total -= stencil[i, CENTRE + 1] * out[_index(cell + 1)] + stencil[i, CENTRE + 2] * out[_index(cell + 2)]
        coarse[parents[i, 0]] += _NEAR * _NEAR * total
        coarse[parents[i, 1]] += _NEAR * _FAR * total
        coarse[parents[i, 2]] += _NEAR * _FAR * total
        coarse[parents[i, 3]] += _FAR * _FAR * total


@ordered
def _prolong_and_postsmooth(
    grid: Grid, stencil: np.ndarray, parents: np.ndarray, rhs: np.ndarray, out: np.ndarray, coarse: np.ndarray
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
        above = _stencil_line_dot(stencil, i, 0, out, cell - 2 * stride) + _stencil_line_dot(
            stencil, i, 1, out, cell - stride
        )
        below = _stencil_line_dot(stencil, i, 3, out, cell + stride) + _stencil_line_dot(
            stencil, i, 4, out, cell + 2 * stride
        )
        before = stencil[i, CENTRE - 2] * out[_index(cell - 2)] + stencil[i, CENTRE - 1] * out[_index(cell - 1)]
        total = rhs[_index(cell)] - before - above - below
        total -= stencil[i, CENTRE + 2] * out[_index(cell + 2)]
        total -= stencil[i, CENTRE + 1] * out[_index(cell + 1)]
        out[_index(cell)] = total * (1 / stencil[i, CENTRE])


@kernel
def _stencil_line_dot(stencil: np.ndarray, i: int, line: int, vector: np.ndarray, middle: int) -> float:
    """One line of cell i's stencil, times the five values around `middle`."""
    total = 0.0
    for dx in range(SIDE):
        total += stencil[_index(i), _index(line * SIDE + dx)] * vector[_index(middle + dx - REACH)]
    return total


@kernel
def _galerkin(grid: Grid, stencil: np.ndarray, coarse: Grid, out: np.ndarray) -> None:
    """Pᵀ A P: each row of A is restricted to the coarse grid, one axis at a time, and shared among its four parents."""
    lines, restricted = np.zeros((SIDE, _SPAN), np.float64), np.zeros((_SPAN, _SPAN), np.float64)
    down, across = _prolongation(grid.height), _prolongation(grid.width)
    for i in range(len(grid.cells)):
        cell = grid.cells[i]
        y, x = cell // grid.stride - REACH, cell % grid.stride - REACH
        for dy in range(SIDE):
            a = b = c = d = 0.0
            for dx in range(SIDE):
                unknown = grid.rank[_index(cell + (dy - REACH) * grid.stride + dx - REACH)] >= 0
                value = stencil[i, dy * SIDE + dx] if unknown else 0.0
                at = _index(x)
                a, b = a + value * across[at, dx, 0], b + value * across[at, dx, 1]
                c, d = c + value * across[at, dx, 2], d + value * across[at, dx, 3]
            lines[dy, 0], lines[dy, 1], lines[dy, 2], lines[dy, 3] = a, b, c, d
        for row in range(_SPAN):
            for column in range(_SPAN):
                total = 0.0
                for dy in range(SIDE):
                    total += down[_index(y), dy, row] * lines[dy, column]
                restricted[row, column] = total
        top, left = _first_parent(y), _first_parent(x)
        for parent in range(4):
            row, column = 1 + (parent >> 1), 1 + (parent & 1)
            target = coarse.rank[_index((top + row + REACH) * coarse.stride + left + column + REACH)]
            if target >= 0:
                share = down[_index(y), REACH, row] * across[_index(x), REACH, column]
                corner = CENTRE - row * SIDE - column
                for dy in range(_SPAN):
                    for dx in range(_SPAN):
                        out[_index(target), _index(corner + dy * SIDE + dx)] += share * restricted[dy, dx]


@kernel
def _first_parent(position: int) -> int:
    """The first of the coarse cells that a stencil at this position reaches, along one axis."""
    return (position - REACH - 1) >> 1


@kernel
def _prolongation(size: int) -> np.ndarray:
    """P along one axis: for each position and each tap there, the weights of the coarse cells from the first parent."""
    weights = np.zeros((size, SIDE, _SPAN), np.float64)
    for position in range(size):
        for fine in range(max(position - REACH, 0), min(position + REACH + 1, size)):
            near, far = _near_and_far(fine, size)
            weights[position, fine - position + REACH, near - _first_parent(position)] += _NEAR
            weights[position, fine - position + REACH, far - _first_parent(position)] += _FAR
    return weights
