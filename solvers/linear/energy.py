"""The matrices of membranes and plates whose material varies from pixel to pixel."""

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import CENTRE, REACH, SIDE, TAPS, Grid

_index = np.uintp

# `links` are float32 (4, H, W): how strongly each pixel is tied to its neighbour in these directions.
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
    stencil, row = np.zeros((len(grid.cells), TAPS), np.float64), np.zeros(9, np.float64)
    stride = grid.stride
    for y in range(grid.height):
        for x in range(grid.width):
            cell, highest = (y + REACH) * stride + x + REACH, -1
            for a in range(9):
                highest = max(highest, grid.rank[_index(cell + (a // 3 - 1) * stride + a % 3 - 1)])
            if highest < 0:
                continue
            row[4] = 0
            for link in range(4):
                dy, dx = (link + 5) // 3 - 1, (link + 5) % 3 - 1
                ahead = links[link, y, x] if y + dy < grid.height and 0 <= x + dx < grid.width else 0.0
                behind = links[link, y - dy, x - dx] if y >= dy and 0 <= x - dx < grid.width else 0.0
                row[5 + link], row[3 - link] = -ahead, -behind
                row[4] += np.float64(ahead) + behind
            own = grid.rank[_index(cell)]
            if own >= 0:
                for b in range(9):
                    stencil[_index(own), CENTRE + (b // 3 - 1) * SIDE + b % 3 - 1] += tension * row[b]
            for a in range(9 if len(stiffness) else 0):
                other = grid.rank[_index(cell + (a // 3 - 1) * stride + a % 3 - 1)]
                if other >= 0:
                    factor, corner = stiffness[y, x] * row[a], CENTRE - a // 3 * SIDE - a % 3
                    for b in range(9):
                        stencil[_index(other), _index(corner + b // 3 * SIDE + b % 3)] += factor * row[b]
    return stencil
