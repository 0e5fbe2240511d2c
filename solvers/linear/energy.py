"""Finite-difference matrices of the membrane (Dirichlet) and thin-plate energies, with variable coefficients.

A matrix is a float64 (N, 25) array: the 5 × 5 stencil of each of the N cells. Vectors are laid out as in `Grid`.
"""

import numpy as np

from reelmend.solvers.jit import inline, kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid

_index = np.uintp

# `links` are float32 (4, H, W): the weights of the pixel graph's edges, from each pixel in these directions.
EAST, SOUTH_WEST, SOUTH, SOUTH_EAST = range(4)


def uniform_links(shape: tuple[int, ...]) -> np.ndarray:
    """The links of the five-point Laplacian."""
    links = np.zeros((4, *shape), np.float32)
    links[EAST] = links[SOUTH] = 1
    return links


def membrane(grid: Grid, links: np.ndarray) -> np.ndarray:
    """The matrix L of the energy Σ link · (difference across it)². No link crosses the picture's border."""
    return _assemble(grid, links, np.zeros((0, 0), np.float32), 1.0)


def plate(grid: Grid, links: np.ndarray, stiffness: np.ndarray, tension: float = 0.0) -> np.ndarray:
    """The matrix of the energy Σ stiffness · (L u)², plus `tension` times the membrane's."""
    return _assemble(grid, links, stiffness, tension)


@kernel
def _assemble(grid: Grid, links: np.ndarray, stiffness: np.ndarray, tension: float) -> np.ndarray:
    """Build each pixel's row of L, and add its outer product to the rows of the unknowns that it touches."""
    stencil, row = np.zeros((len(grid.cells), TAPS), np.float64), np.zeros(9, np.float64)
    stride, rank = grid.stride, grid.rank
    for y in range(grid.height):
        previous, current = -1, -1
        for x in range(-1, grid.width):
            cell = (y + REACH) * stride + x + REACH
            following = max(rank[_index(cell + 1 - stride)], rank[_index(cell + 1)], rank[_index(cell + 1 + stride)])
            near, previous, current = max(previous, current, following) >= 0, current, following
            own = rank[_index(cell)]
            if x < 0 or not near or (own < 0 and len(stiffness) == 0):
                continue
            centre = 0.0
            for link in range(4):
                dy, dx = (link + 5) // 3 - 1, (link + 5) % 3 - 1
                ahead = links[link, y, _index(x)] if y + dy < grid.height and 0 <= x + dx < grid.width else 0.0
                behind = links[link, _index(y - dy), _index(x - dx)] if y >= dy and 0 <= x - dx < grid.width else 0.0
                row[5 + link], row[3 - link] = -ahead, -behind
                centre += ahead + behind
            row[4] = centre
            if own >= 0:
                _add_block(stencil, own, CENTRE - SIDE - 1, tension, row)
            if len(stiffness):
                for a in range(9):
                    other = rank[_index(cell + (a // 3 - 1) * stride + a % 3 - 1)]
                    if other >= 0 and row[a] != 0:
                        _add_block(stencil, other, CENTRE - a // 3 * SIDE - a % 3, stiffness[y, x] * row[a], row)
    return stencil


@inline
def _add_block(stencil: np.ndarray, cell: int, corner: int, factor: float, block: np.ndarray) -> None:
    for b in range(9):
        stencil[_index(cell), _index(corner + b // 3 * SIDE + b % 3)] += factor * block[b]
