"""Explicit time marching (forward Euler, central differences) for third-order PDEs, which have no symmetric system.

Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
A channel is marched as a flat float64 array from 0 to 255.
"""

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
_CHECK_INTERVAL = 50  # steps between convergence tests; single steps oscillate, so their change says little
_MAX_WARM_CHANGE = 0.008  # RMS, two levels of 8 bits; after a larger change a cold start is better; empirical
_GRADIENT_EPSILON = 1e-6  # levels² per pixel²; avoids division by zero, far below any real gradient


class PaddedChannel(NamedTuple):
    """One channel, flat and padded with ghost cells that replicate its border."""

    values: np.ndarray
    stride: int
    cells: np.ndarray
    ghost_cells: np.ndarray  # (N, 2): the index of a ghost cell, and of the cell that it copies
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
class TimeMarching(Method):
    """Each channel is marched by itself, until a run of steps changes it by less than the tolerance."""

    tolerance: float = tolerance(1e-3)
    iterations: int = iteration_limit(1000)

    def __post_init__(self) -> None:
        self.harmonic = Harmonic()

    @abstractmethod
    def advance(self, channel: PaddedChannel, steps: range) -> None:
        """Take the time steps with these indices."""

    def adapt_warm_start(self, problem: Problem) -> bool:
        """Correct a warm start for this frame's boundary values, and tell whether to use it.

        Marching moves tones so slowly that the last frame would linger. So the change on the boundary is
        interpolated harmonically over the hole, and added.
        """
        if not problem.warm or problem.init is None:
            return False
        change = np.nan_to_num(problem.image - problem.init, posinf=0, neginf=0)
        self.harmonic.fill(Problem(change, problem.hole))
        problem.image[:, problem.hole] += change[:, problem.hole]
        return bool(np.mean(change[:, problem.hole] ** 2) < _MAX_WARM_CHANGE**2)

    def march(self, image: np.ndarray, hole: np.ndarray, limit: int) -> int:
        """March a (C, H, W) picture in place. Return the most steps that a channel took."""
        grid = grid_of(hole)
        nearest = np.pad(np.arange(len(grid.rank)).reshape(-1, grid.stride)[REACH:-REACH, REACH:-REACH], REACH, "edge")
        ghosts = np.flatnonzero((grid.rank[nearest.ravel()] >= 0) & (grid.rank < 0))
        ghost_cells = np.stack([ghosts, nearest.ravel()[ghosts]], axis=1)
        most = 0
        for plane in image:
            values, known = np.pad(plane.astype(np.float64) * WHITE, REACH, "edge").ravel(), plane[~hole]
            low, high = float(known.min()) * WHITE, float(known.max()) * WHITE
            most = max(
                most, self._march_channel(PaddedChannel(values, grid.stride, grid.cells, ghost_cells, low, high), limit)
            )
            plane[hole] = values[grid.cells] / WHITE
        return most

    def _march_channel(self, channel: PaddedChannel, limit: int) -> int:
        for done in range(0, limit, _CHECK_INTERVAL):
            before = channel.values[channel.cells]
            self.advance(channel, range(done, min(done + _CHECK_INTERVAL, limit)))
            if np.mean((channel.values[channel.cells] - before) ** 2) < (self.tolerance * WHITE) ** 2:
                break
        return min(done + _CHECK_INTERVAL, limit)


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
def squared_gradient(d: Derivatives) -> float:
    """|∇u|², never quite zero."""
    return d.x * d.x + d.y * d.y + _GRADIENT_EPSILON


@kernel
def curvature_motion(d: Derivatives) -> float:
    """κ |∇u|, the second derivative along the level line."""
    return (d.xx * d.y * d.y - 2 * d.xy * d.x * d.y + d.yy * d.x * d.x) / squared_gradient(d)


@kernel
def take_step(channel: PaddedChannel, changes: np.ndarray) -> None:
    """Add a change to each cell, without leaving the range of the known pixels."""
    values = channel.values
    for i in range(len(channel.cells)):
        at = _index(channel.cells[i])
        values[at] = min(max(values[at] + changes[i], channel.low), channel.high)
    for i in range(len(channel.ghost_cells)):
        values[channel.ghost_cells[i, 0]] = values[channel.ghost_cells[i, 1]]
