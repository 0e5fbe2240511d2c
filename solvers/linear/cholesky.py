"""Envelope (skyline) Cholesky factorisation, as in George and Liu (1981), for thin or small holes.

Each row is stored from its first non-zero to the diagonal. docs/solvers.md compares it with SciPy's solvers.
A matrix is a float64 (N, 25) array: the 5 × 5 stencil of each of the N cells. Vectors are laid out as in `Grid`.
"""

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, Grid

_index = np.uintp  # unsigned subscripts spare numba its test for negative ones, which stops vectorisation
_MIN_PIVOT = 1e-13  # of the diagonal; some 500 float64 epsilons, below which a pivot is rounding error


@kernel
def envelope_order(grid: Grid) -> tuple[np.ndarray, float]:
    """The cells by rows or by columns, whichever has the shorter lines, and the mean squared length of a cell's line.

    The factorisation's cost per cell is proportional to the latter.
    """
    rows, columns = np.zeros(grid.height + 2 * REACH, np.int64), np.zeros(grid.stride, np.int64)
    for cell in grid.cells:
        rows[cell // grid.stride] += 1
        columns[cell % grid.stride] += 1
    by_rows, by_columns, placed = 0.0, 0.0, 0
    for count in rows:
        by_rows += float(count) * count * count
    for x in range(grid.stride):
        count = columns[x]
        by_columns += float(count) * count * count
        columns[x] = placed
        placed += count
    order = np.zeros(placed, np.int64)
    for i in range(placed):
        x = grid.cells[i] % grid.stride
        order[i if by_rows <= by_columns else columns[x]] = i
        columns[x] += 1
    return order, min(by_rows, by_columns) / placed


class Cholesky:
    """A = L Lᵀ, with the rows of L one after another in `lower`, and the reciprocal of the diagonal ending each."""

    def __init__(self, grid: Grid, stencil: np.ndarray, order: np.ndarray) -> None:
        self._cells = grid.cells[order]
        self._lower, self._ends = _lower_triangle(grid, stencil, order)
        _factorise(self._lower, self._ends)

    def solve(self, rhs: np.ndarray, out: np.ndarray) -> None:
        _substitute(self._lower, self._ends, self._cells, rhs, out)


@kernel
def _lower_triangle(grid: Grid, stencil: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Row i fills ends[i] to ends[i + 1]."""
    count = len(order)
    place = np.zeros(count + 1, np.int64)
    place[count] = count  # rank -1 lands here, beyond every row
    for i in range(count):
        place[order[i]] = i
    ends = np.zeros(count + 1, np.int64)
    for i in range(count):
        own, first = order[i], i
        corner = grid.cells[own] - REACH * grid.stride - REACH
        for dy in range(SIDE):
            for dx in range(SIDE):
                if stencil[own, dy * SIDE + dx] != 0:
                    first = min(first, place[grid.rank[_index(corner + dy * grid.stride + dx)]])
        ends[i + 1] = ends[i] + i - first + 1
    lower = np.zeros(ends[count], np.float64)
    for i in range(count):
        own = order[i]
        corner = grid.cells[own] - REACH * grid.stride - REACH
        lower[ends[i + 1] - 1] = stencil[own, CENTRE]
        for dy in range(SIDE):
            for dx in range(SIDE):
                j = place[grid.rank[_index(corner + dy * grid.stride + dx)]]
                if j < i and stencil[own, dy * SIDE + dx] != 0:
                    lower[_index(ends[i + 1] - 1 - i + j)] = stencil[own, dy * SIDE + dx]
    return lower, ends


@kernel
def _factorise(lower: np.ndarray, ends: np.ndarray) -> None:
    for i in range(len(ends) - 1):
        begin, last = ends[i], ends[i + 1] - 1
        pivot = lower[last]
        for at in range(begin, last):
            j = i - (last - at)
            other = ends[_index(j + 1)] - 1
            shared = min(at - begin, other - ends[_index(j)])
            total = lower[_index(at)]
            for k in range(shared):
                total -= lower[_index(at - shared + k)] * lower[_index(other - shared + k)]
            total *= lower[_index(other)]
            lower[_index(at)] = total
            pivot -= total * total
        lower[last] = 1 / np.sqrt(pivot) if pivot > _MIN_PIVOT * lower[last] else 0.0


@kernel
def _substitute(lower: np.ndarray, ends: np.ndarray, cells: np.ndarray, rhs: np.ndarray, out: np.ndarray) -> None:
    values = np.zeros(len(cells), np.float64)
    for i in range(len(cells)):
        begin, length = ends[i], ends[i + 1] - 1 - ends[i]
        total = rhs[cells[i]]
        for k in range(length):
            total -= lower[_index(begin + k)] * values[_index(i - length + k)]
        values[i] = total * lower[begin + length]
    for i in range(len(cells) - 1, -1, -1):
        begin, length = ends[i], ends[i + 1] - 1 - ends[i]
        value = values[i] * lower[begin + length]
        out[cells[i]] = value
        for k in range(length):
            values[_index(i - length + k)] -= lower[_index(begin + k)] * value
