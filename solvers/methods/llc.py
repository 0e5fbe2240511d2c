"""Barcelos, Batista, Martins and Nogueira, "Level LineSteps Continuation based Digital Inpainting", section 3.1."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from reelmend.solvers.jit import kernel
from reelmend.solvers.method import Method, Problem, parameter, tolerance

_LONGEST_STEP = 3  # pixels along either axis
_WINDOW = 2  # the radius over which directional derivatives are averaged
_PADDING = 2 * _LONGEST_STEP
_UNMEASURED = 1e30  # a line whose derivative cannot be taken is the last resort


class PaddedImage(NamedTuple):
    """The picture, flat and padded with pixels that never become known."""

    values: np.ndarray  # (C, N)
    known: np.ndarray  # outside what is left of the hole
    doubt: np.ndarray  # 0 if known; on the border the derivative along the line that filled it; or else infinite
    stride: int


class LineSteps(NamedTuple):
    """Each direction twice in a row, once for each way."""

    along: np.ndarray  # the offset of one step,
    across: np.ndarray  # that of the same step turned by a right angle,
    lengths: np.ndarray  # and its length


@dataclass
class LevelLineContinuation(Method):
    """Peel the hole from the outside in. Each border pixel continues the level line that arrives most evenly.

    Nothing carries over from frame to frame but the warm start, as the last tie-break: of level lines that are equal
    in all else, the one nearest to the earlier value wins.
    """

    summary = "continues straight level lines inwards, without any diffusion: for stripes and graphics"
    margin = _PADDING

    tolerance: float = tolerance(1e-3)
    directions: int = parameter(16, "how many directions are tried, each both ways; the paper's k", (2, 16))
    border_analysis: int = parameter(4, "how often, at most, each border is done again, now knowing itself", (0, 100))
    tie: float = parameter(0.002, "differences below this are ties (1 is white)", (0, 1))

    def fill(self, problem: Problem) -> int:
        image, hole = problem.image, problem.hole
        padded = np.pad(image, ((0, 0), (_PADDING, _PADDING), (_PADDING, _PADDING)))
        known, stride = np.pad(~hole, _PADDING).ravel(), padded.shape[2]
        sheet = PaddedImage(padded.reshape(len(image), -1), known, np.where(known, 0, np.inf), stride)
        dy, dx = _steps(self.directions).T
        lines = LineSteps(dy * stride + dx, dx * stride - dy, np.hypot(dy, dx))
        cells = np.flatnonzero(np.pad(hole, _PADDING))
        layers = cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L1, 3)[hole].astype(np.int64)
        borders = np.split(cells[np.argsort(layers, kind="stable")], np.cumsum(np.bincount(layers))[1:-1])
        passes = sum(self._fill_border(sheet, lines, border) for border in borders)
        image[:, hole] = sheet.values[:, cells]
        return passes

    def _fill_border(self, sheet: PaddedImage, lines: LineSteps, border: np.ndarray) -> int:
        """Step 3, and the border analysis. That sweeps to and fro, so that a level line can run along the border."""
        derivatives = _directional_derivatives(sheet, lines, border)
        for done in range(self.border_analysis + 1):
            before = sheet.values[:, border]
            _continue_lines(sheet, lines, border, derivatives, self.tie, done)
            if done and np.mean((sheet.values[:, border] - before) ** 2) < self.tolerance**2:
                break
        sheet.known[border], sheet.doubt[border] = True, 0
        return done + 1


@cache
def _steps(count: int) -> np.ndarray:
    """(dy, dx) of the shortest directions on the grid, each both ways."""
    span = range(-_LONGEST_STEP, _LONGEST_STEP + 1)
    steps = [(dy, dx) for dy in span for dx in span if math.gcd(dy, dx) == 1 and (dy, dx) > (0, 0)]
    shortest = np.array(sorted(steps, key=lambda step: math.hypot(*step))[:count])
    return np.stack([shortest, -shortest], axis=1).reshape(-1, 2)


@kernel
def _directional_derivatives(sheet: PaddedImage, lines: LineSteps, border: np.ndarray) -> np.ndarray:
    """For each border pixel and direction, the mean change over the known steps that start near it.

    The one step behind the pixel would not do: a line may be flat up to the pixel, and cross an edge just there.
    """
    out = np.zeros((len(border), len(lines.along) // 2), np.float64)
    for i in range(len(border)):
        for direction in range(out.shape[1]):
            along, total, count = lines.along[2 * direction], 0.0, 0
            for dy in range(-_WINDOW, _WINDOW + 1):
                for dx in range(-_WINDOW, _WINDOW + 1):
                    start = border[i] + dy * sheet.stride + dx
                    for end in (start + along, start - along):
                        if sheet.known[start] and sheet.known[end]:
                            total, count = total + _difference(sheet.values, start, end), count + 1
            out[i, direction] = total / count if count else _UNMEASURED
    return out


@kernel
def _continue_lines(
    sheet: PaddedImage, lines: LineSteps, border: np.ndarray, derivatives: np.ndarray, tie: float, sweep: int
) -> None:
    """Give each border pixel the value of its best level line. The first sweep draws on known pixels alone."""
    values, known, ranks = sheet.values, sheet.known, np.zeros((len(lines.along), 4), np.float64)
    for turn in range(len(border)):
        i = len(border) - 1 - turn if sweep % 2 else turn
        cell = border[i]
        for line in range(len(ranks)):
            source, flow = cell + lines.along[line], 0.0
            for beside in (source + lines.across[line], source - lines.across[line]):
                flow = max(flow, _difference(values, source, beside) if known[beside] else 0.0)
            # A long step to another border pixel could cross an edge that no known pixel shows.
            usable = known[source] or (sweep > 0 and lines.lengths[line] < 2)
            doubt = sheet.doubt[source] if usable else np.inf
            ranks[line, 0] = max(derivatives[i, line // 2], doubt)  # step 3a
            ranks[line, 1] = -flow / lines.lengths[line]  # 3b
            ranks[line, 2] = lines.lengths[line]  # 3c
            ranks[line, 3] = abs(values[0, source] - values[0, cell])
        line = _first_in_rank(ranks, tie)
        sheet.doubt[cell] = ranks[line, 0]
        for plane in values:
            plane[cell] = _extrapolated(plane, known, cell + lines.along[line], lines.along[line], lines.across[line])


@kernel
def _difference(values: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for channel in range(len(values)):
        total += abs(values[channel, a] - values[channel, b])
    return total / len(values)


@kernel
def _first_in_rank(ranks: np.ndarray, tie: float) -> int:
    """The row that is least in the first column; among those that tie, in the second; and so on."""
    left, best = (1 << len(ranks)) - 1, 0  # a bit for each row that is still in the running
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
def _extrapolated(plane: np.ndarray, known: np.ndarray, source: int, along: int, across: int) -> float:
    """Step 3d, kept within the values beside the source, because a slope carried far runs away."""
    low = high = plane[source]
    for beside in (source + across, source - across):
        if known[beside]:
            low, high = min(low, plane[beside]), max(high, plane[beside])
    behind = plane[source + along] if known[source + along] else plane[source]
    return min(max(2 * plane[source] - behind, low), high)


METHOD = LevelLineContinuation
