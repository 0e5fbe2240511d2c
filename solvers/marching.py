"""Explicit time steps of third-order equations, which have no symmetric system to solve."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.linear.grid import REACH, grid_of
from reelmend.solvers.method import Method, Problem, iteration_limit, tolerance
from reelmend.solvers.methods.harmonic import Harmonic

_index = np.uintp
WHITE = 255.0  # the papers' time steps and weights assume this range
_ROUND = 50  # steps between looks at the tolerance; one step alone says little, as the schemes chatter
_LARGE_CHANGE = 0.008
_NO_SLOPE = 1e-6


class Canvas(NamedTuple):
    """One channel, flat and padded by copies of its border."""

    values: np.ndarray
    stride: int
    cells: np.ndarray
    copies: np.ndarray  # rows of (place in the padding, the cell that it mirrors)
    low: float  # the range of the known pixels
    high: float


class Derivatives(NamedTuple):
    """Central differences."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float
    xxx: float
    xxy: float
    xyy: float
    yyy: float


@dataclass
class Marching(Method):
    """Each channel is marched by itself, until a round of steps leaves it within the tolerance."""

    tolerance: float = tolerance(1e-3)
    iterations: int = iteration_limit(1000)

    def __post_init__(self) -> None:
        self.harmonic = Harmonic()

    @abstractmethod
    def advance(self, canvas: Canvas, steps: range) -> None:
        """Take the steps of these numbers."""

    def carry_over(self, problem: Problem) -> bool:
        """Fit a warm start to this frame's rim, and tell whether it is worth having.

        Marching moves tones so slowly that the last frame would linger as a ghost. So the rim's change is added,
        spread over the hole; and after a large change it is better to start cold.
        """
        if not problem.warm or problem.init is None:
            return False
        change = np.nan_to_num(problem.image - problem.init, posinf=0, neginf=0)
        self.harmonic.fill(Problem(change, problem.hole))
        problem.image[:, problem.hole] += change[:, problem.hole]
        return bool(np.mean(change[:, problem.hole] ** 2) < _LARGE_CHANGE**2)

    def march(self, image: np.ndarray, hole: np.ndarray, limit: int) -> int:
        """March a (C, H, W) picture in place. Return the most steps that a channel took."""
        grid = grid_of(hole)
        nearest = np.pad(np.arange(len(grid.rank)).reshape(-1, grid.stride)[REACH:-REACH, REACH:-REACH], REACH, "edge")
        mirrors = np.flatnonzero((grid.rank[nearest.ravel()] >= 0) & (grid.rank < 0))
        copies = np.stack([mirrors, nearest.ravel()[mirrors]], axis=1)
        most = 0
        for channel in image:
            values, known = np.pad(channel.astype(np.float64) * WHITE, REACH, "edge").ravel(), channel[~hole]
            low, high = float(known.min()) * WHITE, float(known.max()) * WHITE
            most = max(most, self._settle(Canvas(values, grid.stride, grid.cells, copies, low, high), limit))
            channel[hole] = values[grid.cells] / WHITE
        return most

    def _settle(self, canvas: Canvas, limit: int) -> int:
        for done in range(0, limit, _ROUND):
            before = canvas.values[canvas.cells]
            self.advance(canvas, range(done, min(done + _ROUND, limit)))
            if np.mean((canvas.values[canvas.cells] - before) ** 2) < (self.tolerance * WHITE) ** 2:
                break
        return min(done + _ROUND, limit)


@kernel
def derivatives(u: np.ndarray, at: int, stride: int) -> Derivatives:
    above, below = at - stride, at + stride
    centre, east, west, south, north = (
        u[_index(at)],
        u[_index(at + 1)],
        u[_index(at - 1)],
        u[_index(below)],
        u[_index(above)],
    )
    south_east, south_west = u[_index(below + 1)], u[_index(below - 1)]
    north_east, north_west = u[_index(above + 1)], u[_index(above - 1)]
    x, y = (east - west) / 2, (south - north) / 2
    return Derivatives(
        x,
        y,
        east + west - 2 * centre,
        (south_east + north_west - south_west - north_east) / 4,
        south + north - 2 * centre,
        (u[_index(at + 2)] - u[_index(at - 2)]) / 2 - 2 * x,
        (south_east + south_west - north_east - north_west) / 2 - 2 * y,
        (south_east + north_east - south_west - north_west) / 2 - 2 * x,
        (u[_index(below + stride)] - u[_index(above - stride)]) / 2 - 2 * y,
    )


@kernel
def squared_slope(d: Derivatives) -> float:
    """|∇u|², never quite zero."""
    return d.x * d.x + d.y * d.y + _NO_SLOPE


@kernel
def curvature_motion(d: Derivatives) -> float:
    """κ |∇u|, the second derivative along the level line."""
    return (d.xx * d.y * d.y - 2 * d.xy * d.x * d.y + d.yy * d.x * d.x) / squared_slope(d)


@kernel
def take_step(canvas: Canvas, changes: np.ndarray) -> None:
    """Add a change to each cell, without leaving the range of the known pixels."""
    values = canvas.values
    for i in range(len(canvas.cells)):
        at = _index(canvas.cells[i])
        values[at] = min(max(values[at] + changes[i], canvas.low), canvas.high)
    for i in range(len(canvas.copies)):
        values[canvas.copies[i, 0]] = values[canvas.copies[i, 1]]
