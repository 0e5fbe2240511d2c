"""Inpainting by third-order continuation of level lines.

From Bertalmío, "Strong Continuation, Contrast Invariant Inpainting with a 3rd Order, Optimal PDE".
Images are float32 (C, H, W) with 1 as white, and holes bool (H, W).
"""

from dataclasses import dataclass

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.method import Problem, parameter
from reelmend.solvers.methods.auto import Auto
from reelmend.solvers.pyramid import distance_to_known, downsample, upsample
from reelmend.solvers.time_marching import (
    Derivatives,
    PaddedChannel,
    TimeMarching,
    curvature_motion,
    derivatives,
    squared_gradient,
    take_step,
)

_TIME_STEP = 0.1  # the paper's
_RANK_WINDOW = 7  # pixels; values are ranked among the known ones that a window this wide reaches; empirical
_MAX_DEPTH = 8  # pixels; marching carries an edge no further in, so deeper holes start from a coarser level; empirical
_CUBE_ROOT_BIAS = 709921077  # about 2/3 of float32's exponent bias, 127 << 23, which dividing by three takes away
# BT.601, full range
_TO_YCRCB = np.array([[0.299, 0.587, 0.114], [0.5, -0.4187, -0.0813], [-0.1687, -0.3313, 0.5]], np.float32)
_TO_RGB = np.linalg.inv(_TO_YCRCB)


@dataclass
class Continuation(TimeMarching):
    """I_t = ∛(β / |∇I|³) + α κ|∇I|, where β is the third derivative along the level line.

    The equation is contrast invariant, but the cube root is not. So it runs on the ranks of the values around the hole.
    A cold start goes from coarse to fine; a warm one marches at full size only. RGB is solved as YCrCb.
    """

    summary = "third-order continuation of level lines: joins bars across wide holes and rebuilds corners"
    margin = 32  # two pixels, after four halvings

    alpha: float = parameter(0.1, "the weight of the curvature diffusion that keeps the scheme steady", (0, 2))

    def fill(self, problem: Problem) -> int:
        warm = self.adapt_warm_start(problem)
        hole, colour = problem.hole, problem.rgb and len(problem.image) == 3
        image = np.einsum("ij,jyx->iyx", _TO_YCRCB, problem.image, order="C") if colour else problem.image
        boundary = (
            cv2.dilate(hole.view(np.uint8), np.ones((_RANK_WINDOW, _RANK_WINDOW), np.uint8)).view(np.bool_) & ~hole
        )
        scales = [_rank_scale(plane[boundary]) for plane in image]
        ranked = np.array([np.interp(plane, *scale) for plane, scale in zip(image, scales, strict=True)], np.float32)
        steps = self._solve(ranked, hole, warm)
        filled = [np.interp(plane[hole], ranks, levels) for plane, (levels, ranks) in zip(ranked, scales, strict=True)]
        problem.image[:, hole] = np.einsum("ij,jn", _TO_RGB, filled) if colour else filled
        return steps

    def advance(self, channel: PaddedChannel, steps: range) -> None:
        _advance(channel, len(steps), self.alpha)

    def _solve(self, image: np.ndarray, hole: np.ndarray, warm: bool, level: int = 0) -> int:
        steps = 0 if warm else self._start(image, hole, level)
        return steps + self.march(image, hole, self.iterations << level)

    def _start(self, image: np.ndarray, hole: np.ndarray, level: int) -> int:
        coarse, coarse_hole = downsample(image, hole)
        if distance_to_known(hole).max() < _MAX_DEPTH or coarse_hole.all() or not coarse_hole.any():
            image[:, hole] = image[:, ~hole].mean(axis=1, keepdims=True)
            Auto().fill(Problem(image, hole))
            return 0
        steps = self._solve(coarse, coarse_hole, warm=False, level=level + 1)
        for plane, small in zip(image, coarse, strict=True):
            plane[hole] = _sharpen_edges(upsample(small, hole.shape))[hole]
        return steps


def _rank_scale(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and their middle ranks from 0 to 1."""
    levels, counts = np.unique(values, return_counts=True)
    ranks = np.cumsum(counts) - (counts + counts[0]) / 2
    return levels, ranks / max(ranks[-1], 1)


def _sharpen_edges(plane: np.ndarray) -> np.ndarray:
    """Undo the widening of edges by interpolation. The equation moves level lines along, and would never close them."""
    window = np.ones((5, 5), np.uint8)
    low, high = cv2.erode(plane, window), cv2.dilate(plane, window)
    return np.clip(2 * plane - (low + high) / 2, low, high)


@kernel
def beta(d: Derivatives) -> float:
    """The third derivative along (−I_y, I_x). The paper's eq. 18 has the signs of the last two terms wrong."""
    return d.y * d.y * (3 * d.x * d.xxy - d.y * d.xxx) + d.x * d.x * (d.x * d.yyy - 3 * d.y * d.xyy)


@kernel
def _advance(channel: PaddedChannel, steps: int, alpha: float) -> None:
    u, count = channel.values, len(channel.cells)
    transport, changes = np.zeros(count, np.float64), np.zeros(count, np.float64)
    for _ in range(steps):
        for i in range(count):
            at = channel.cells[i]
            d = derivatives(u, at, channel.stride)
            limited = np.sqrt(_van_leer(d.x, d.xx) ** 2 + _van_leer(d.y, d.yy) ** 2)
            transport[i], changes[i] = beta(d) / squared_gradient(d) ** 2 * limited, alpha * curvature_motion(d)
        for i in range(count):  # apart, so that it vectorises
            changes[i] = _TIME_STEP * (changes[i] + _cube_root(transport[i]))
        take_step(channel, changes)


@kernel
def _van_leer(central: float, second: float) -> float:
    """The size of the monotonised central slope (eq. 20). The one-sided differences are central ± second / 2."""
    return max(min(abs(central), 2 * abs(central) - abs(second)), 0.0)


@kernel
def _cube_root(value: float) -> float:
    """To a thousandth, and many times as fast as the library's: a third of the exponent, then one Newton step."""
    guess = np.uint32(np.float32(abs(value)).view(np.uint32) // np.uint32(3) + np.uint32(_CUBE_ROOT_BIAS)).view(
        np.float32
    )
    return np.sign(value) * (2 * np.float64(guess) + abs(value) / (np.float64(guess) * guess)) / 3


METHOD = Continuation
