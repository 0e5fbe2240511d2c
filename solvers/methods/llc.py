"""Level line continuation: onion-peel inpainting along straight isophotes.

From section 3.1 of Barcelos, Batista, Martins and Nogueira, "Level Lines Continuation based Digital Inpainting".
Images are float32 (C, H, W) with 1 as white. Positions and unit directions are complex: x + iy, in pixels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.level_lines import (
    MAX_DIRECTIONS,
    BoundaryLines,
    boundary_lines,
    distance_to_exit,
    is_level_line,
    nearest_pixel,
    sample_exit,
)
from reelmend.solvers.method import Method, Problem, parameter, tolerance
from reelmend.solvers.pyramid import distance_to_known

# Set by trial on drawn bars, and on `benchmarks/solvers.py quality`.
_MIN_UPSTREAM_COSINE = 0.6  # a line is taken over only from the neighbours that lie within 53° of its way back
_MAX_STEP = 1.5  # pixels; from there its value may differ by no more than so long a step across the line would make

_CRITERIA = 4  # steps 3a to 3c, and the warm start
_MAX_CANDIDATES = 8  # one from each neighbour


class PeelState(NamedTuple):
    """A hole that is being filled from the outside in."""

    image: np.ndarray  # (C, H, W); the other arrays are (H, W)
    start: np.ndarray  # the first channel's start values
    depth: np.ndarray  # the distance to a known pixel
    layer: np.ndarray  # the border that each pixel belongs to, from 1; 0 if it is known
    direction: np.ndarray  # of the level line through each pixel, back to its source; 0 if there is none
    lines: BoundaryLines


@dataclass
class LevelLineContinuation(Method):
    """Each border pixel continues the best of the level lines that have reached its neighbours.

    A line keeps its direction (eq. 10), and its value is read where it entered the hole. So neither the grid nor
    repeated interpolation bends or blurs it. A pixel that no line reaches copies a nearest neighbour.

    Nothing carries over from frame to frame but the warm start, as the last tie-break: of level lines that are equal
    in all else, the one nearest to the earlier value wins.
    """

    summary = "continues straight level lines inwards, without any diffusion: for stripes and graphics"
    margin = 10  # the blocks that are matched at the ends of a line

    tolerance: float = tolerance(1e-3)
    directions: int = parameter(
        MAX_DIRECTIONS, "how many directions are tried before the best is refined; the paper's k", (2, MAX_DIRECTIONS)
    )
    border_analysis: int = parameter(4, "how often, at most, each border is swept for lines along it", (0, 100))
    tie: float = parameter(0.002, "differences below this are ties (1 is white)", (0, 1))

    def fill(self, problem: Problem) -> int:
        image, hole = problem.image, problem.hole
        depth = distance_to_known(hole)
        layer = cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L1, 3).astype(np.int64)
        lines = boundary_lines(image, hole, depth, self.directions)
        state = PeelState(image, image[0].copy(), depth, layer, lines.direction.copy(), lines)
        pixels = np.argwhere(hole)[np.argsort(layer[hole], kind="stable")]
        borders = np.split(pixels, np.cumsum(np.bincount(layer[hole]))[1:-1])
        return sum(self._fill_border(state, border) for border in borders)

    def _fill_border(self, state: PeelState, border: np.ndarray) -> int:
        """Step 3, and the border analysis. That sweeps to and fro, so that a level line can run along the border."""
        values = np.s_[:, border[:, 0], border[:, 1]]
        _sweep(state, border, self.tie, False)
        for done in range(self.border_analysis):
            before = state.image[values]
            for order in (border, border[::-1].copy()):
                _sweep(state, order, self.tie, True)
            if np.mean((state.image[values] - before) ** 2) < self.tolerance**2:
                return done + 2
        return self.border_analysis + 1


@kernel
def _sweep(state: PeelState, border: np.ndarray, tie: float, analysing: bool) -> None:
    """Give each of the (N, 2) pixels its best level line. Only the border analysis draws on the border itself."""
    image, layer = state.image, state.layer
    ranks, directions = np.zeros((_MAX_CANDIDATES, _CRITERIA)), np.zeros(_MAX_CANDIDATES, np.complex128)
    values, far = np.zeros((_MAX_CANDIDATES, len(image))), np.zeros(len(image))
    for i in range(len(border)):
        y, x, count = border[i, 0], border[i, 1], 0
        for v in range(max(y - 1, 0), min(y + 2, layer.shape[0])):
            for h in range(max(x - 1, 0), min(x + 2, layer.shape[1])):
                if layer[v, h] >= layer[y, x] + analysing or (v == y and h == x):
                    continue
                direction, offset = state.direction[v, h], complex(h - x, v - y)
                if layer[v, h] == 0:  # a known pixel's line runs both ways
                    direction = _aligned(direction, offset)
                if _dot(direction, offset) < _MIN_UPSTREAM_COSINE * abs(offset):
                    continue
                directions[count] = _direction_at_source(state, complex(x, y), direction)
                contrast = _follow(state, y, x, directions[count], ranks[count], values[count], far)
                if contrast > 0 and _difference(values[count], image[:, v, h]) <= _MAX_STEP * contrast + tie:
                    count += 1
        if count:
            best = _lexicographic_argmin(ranks[:count], tie)
            state.direction[y, x] = directions[best]
            for channel in range(len(image)):
                image[channel, y, x] = values[best, channel]
        elif not analysing:
            _copy_neighbour(state, y, x)


@kernel
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def _aligned(direction: complex, other: complex) -> complex:
    return direction if _dot(direction, other) > 0 else -direction


@kernel
def _difference(a: np.ndarray, b: np.ndarray) -> float:
    """The mean absolute difference of two pixels' channels."""
    total = 0.0
    for channel in range(len(a)):
        total += abs(a[channel] - b[channel])
    return total / len(a)


@kernel
def _direction_at_source(state: PeelState, pixel: complex, direction: complex) -> complex:
    """Follow a neighbour's direction out of the hole, and return that of the level line there; 0 if it has another."""
    distance = distance_to_exit(state.depth, pixel, direction)
    if distance == np.inf:
        return 0j
    y, x = nearest_pixel(pixel + distance * direction)
    return _aligned(state.lines.direction[y, x], direction) if is_level_line(state.lines, y, x, direction) else 0j


@kernel
def _follow(
    state: PeelState, y: int, x: int, direction: complex, rank: np.ndarray, value: np.ndarray, far: np.ndarray
) -> float:
    """Write the rank and the value of the line through a pixel. Return the derivative across it, or 0 for no line."""
    pixel, lines = complex(x, y), state.lines
    behind = distance_to_exit(state.depth, pixel, direction) if direction != 0 else np.inf
    if behind == np.inf:
        return 0.0
    source = nearest_pixel(pixel + behind * direction)
    if not is_level_line(lines, source[0], source[1], direction):
        return 0.0
    sample_exit(state.image, state.depth, pixel + behind * direction, direction, value)
    ahead, derivative = distance_to_exit(state.depth, pixel, -direction), 0.0
    if ahead < np.inf:
        sample_exit(state.image, state.depth, pixel - ahead * direction, -direction, far)
        if lines.joined[source]:
            for channel in range(len(value)):
                value[channel] += behind * (far[channel] - value[channel]) / (behind + ahead)  # step 3d
        else:
            derivative = _difference(far, value) / (behind + ahead)
    rank[0] = derivative  # step 3a
    rank[1] = (lines.along[source] - lines.across[source]) / (behind + 1)  # 3b; a far line yields to a near one
    rank[2] = behind  # 3c
    rank[3] = abs(value[0] - state.start[y, x])
    return lines.across[source]


@kernel
def _lexicographic_argmin(ranks: np.ndarray, tie: float) -> int:
    """The row that is least in the first column; among those that tie, in the second; and so on."""
    left, best = (1 << len(ranks)) - 1, 0  # a bit for each row that is still a candidate
    for column in range(ranks.shape[1]):
        least = np.inf
        for row in range(len(ranks)):
            if left >> row & 1 and ranks[row, column] < least:
                least, best = ranks[row, column], row
        for row in range(len(ranks)):
            if ranks[row, column] > least + tie:
                left &= ~(1 << row)
    return best


@kernel
def _copy_neighbour(state: PeelState, y: int, x: int) -> None:
    """Where the picture is flat all directions tie, and step 3c picks one of the four nearest pixels."""
    image, layer, least = state.image, state.layer, np.inf
    for v, h in ((y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)):
        if 0 <= v < layer.shape[0] and 0 <= h < layer.shape[1] and layer[v, h] < layer[y, x]:
            difference = abs(image[0, v, h] - state.start[y, x])
            if difference < least:
                least = difference
                for channel in range(len(image)):
                    image[channel, y, x] = image[channel, v, h]


METHOD = LevelLineContinuation
