"""Motion of the cells around the holes, from one frame straight to another, blind to the damage in both.

On each level of a pyramid a cell first tries its neighbours' steps. Then all steps are solved for at once, with the
cells' brightness constraints set against their total variation, which also carries the motion across the holes.
A step is (down, across), in pixels of its level.
"""

from typing import NamedTuple

import numpy as np

from reelmend.motion.cells import AREA, SIDE, Cells
from reelmend.motion.lanes import Lanes, load, store, total, zeros
from reelmend.motion.plates import BORDER, locate
from reelmend.solvers.jit import inline, kernel

_LEAST_PIXELS = 6  # known in both frames, for a cell to have a say
_NOISE = 1.0  # codes²; no match counts as better than this
_FLICKER = 0.97  # the share of a cell's mean difference that is put down to lighting
_WORTH_TRYING = 0.75  # pixels; refinement covers smaller differences
_STRAIN, _TORN = 0.05, 4.0  # the cost for each pixel by which neighbours disagree, and where it stops growing
_SMOOTHNESS, _SMOOTH_BELOW = 0.08, 0.2  # the total variation's weight, and the difference below which it is quadratic
_DAMPING = 0.002
_ROUNDING_MARGIN = 0.999  # keeps the equations regular on a perfect diagonal edge
_SWEEPS = 6
_TOP_ROUNDS = 3


class Template(NamedTuple):
    """One level of the frame whose cells are followed."""

    cells: Cells
    sheets: np.ndarray  # (count, 3, 64): the brightness, and its slopes down and across


def make_template(plate: np.ndarray, cells: Cells) -> Template:
    template = Template(cells, np.empty((len(cells.places), 3, AREA), np.float32))
    _read_template(plate, cells.places, template.sheets)
    return template


def follow(
    templates: list[Template], pyramid: list[np.ndarray], expected: list[np.ndarray], wanted: list[np.ndarray]
) -> list[np.ndarray]:
    """Each level's steps into the 8-bit plates of `pyramid`. Only the `wanted` cells leave their `expected` steps."""
    found = [steps.copy() for steps in expected]
    for level in reversed(range(len(expected))):
        template, plate, steps, cells = templates[level], pyramid[level], found[level], wanted[level]
        if level + 1 < len(expected):
            _inherit(template.cells, templates[level + 1].cells, found[level + 1] - expected[level + 1], steps)
        for turn in range(_TOP_ROUNDS if level + 1 == len(templates) else 1):
            if level:  # at full size, trying steps costs most and gains nothing
                _choose(plate, template, cells[::-1].copy() if (level + turn) % 2 else cells, steps, expected[level])
            _refine(plate, template, cells, steps)
    return found


@kernel
def _read_template(plate: np.ndarray, places: np.ndarray, sheets: np.ndarray) -> None:
    stride = plate.shape[1]
    for cell in range(len(places)):
        for line in range(SIDE):
            at = (BORDER + SIDE * places[cell, 0] + line) * stride + BORDER + SIDE * places[cell, 1]
            middle = load(plate, at)
            store(sheets, 3 * AREA * cell + line * SIDE, middle)
            for axis in range(2):
                step = 1 if axis else stride
                before, after = load(plate, at - step), load(plate, at + step)
                rise = (before != 0) * (middle - before) + (after != 0) * (after - middle)
                store(sheets, (3 * cell + 1 + axis) * AREA + line * SIDE, rise / ((before != 0) + (after != 0) + 1e-6))


@kernel
def _inherit(cells: Cells, coarser: Cells, change: np.ndarray, steps: np.ndarray) -> None:
    """Add the coarser level's `change` to each step, interpolated and doubled."""
    for cell in range(len(steps)):
        row, column = cells.places[cell, 0], cells.places[cell, 1]
        weights = down = across = 0.0
        for corner in range(4):
            over, aside = corner // 2, corner % 2
            other = coarser.numbers[
                row // 2 + 1 + over * (row % 2 * 2 - 1), column // 2 + 1 + aside * (column % 2 * 2 - 1)
            ]
            if other < len(change):
                weight = (3 - 2 * over) * (3 - 2 * aside)
                weights += weight
                down += weight * change[other, 0]
                across += weight * change[other, 1]
        steps[cell, 0] += 2 * down / weights
        steps[cell, 1] += 2 * across / weights


@inline
def _residual(plate: np.ndarray, at: int, down: float, across: float, light: Lanes) -> tuple[Lanes, Lanes]:
    """Where a line is known in both frames, and its difference there."""
    below = at + plate.shape[1]
    a, b, c, d = load(plate, at), load(plate, at + 1), load(plate, below), load(plate, below + 1)
    upper, lower = a + (b - a) * across, c + (d - c) * across
    known = (a * b) * (c * d) * light != 0
    return known, known * (upper + (lower - upper) * down - light)


@kernel
def _mismatch(plate: np.ndarray, sheets: np.ndarray, cell: int, row: float, column: float) -> tuple[float, float]:
    """How many pixels can be compared with the cell put at (row, column), and the variance of their difference."""
    start, down, across = locate(plate.shape, row, column)
    count = first = second = zeros()
    for line in range(SIDE):
        light = load(sheets, 3 * AREA * cell + line * SIDE)
        known, residual = _residual(plate, start + line * plate.shape[1], down, across, light)
        count, first, second = count + known, first + residual, second + residual * residual
    pixels = total(count)
    if pixels < _LEAST_PIXELS:
        return 0.0, _NOISE
    return pixels, max(total(second) - _FLICKER * total(first) ** 2 / pixels, 0.0) / (pixels - 1) + _NOISE


@kernel
def _choose(plate: np.ndarray, template: Template, order: np.ndarray, steps: np.ndarray, expected: np.ndarray) -> None:
    """Let each cell take its expected step, or a neighbour's, if that fits better."""
    places, links, sheets = template.cells.places, template.cells.links, template.sheets
    for cell in order:
        top, left, y, x = SIDE * places[cell, 0], SIDE * places[cell, 1], steps[cell, 0], steps[cell, 1]
        pixels, best, tried_down, tried_across = -1.0, 0.0, y, x
        for option in range(5):
            other = links[cell, option - 1] if option else cell
            if other == len(links):
                continue
            down = steps[other, 0] if option else expected[cell, 0]
            across = steps[other, 1] if option else expected[cell, 1]
            novelty = min(abs(down - y) + abs(across - x), abs(down - tried_down) + abs(across - tried_across))
            if novelty < _WORTH_TRYING:
                continue
            if pixels < 0:
                pixels, best = _mismatch(plate, sheets, cell, top + y, left + x)
            seen, error = _mismatch(plate, sheets, cell, top + down, left + across)
            tried_down, tried_across, strain = down, across, 0.0
            for side in range(4):
                near = links[cell, side]
                if near < len(links):
                    strain += min(abs(down - steps[near, 0]) + abs(across - steps[near, 1]), _TORN)
                    strain -= min(abs(y - steps[near, 0]) + abs(x - steps[near, 1]), _TORN)
            if min(seen, pixels) / AREA * np.log(error / best) + _STRAIN * strain < 0:
                y, x, pixels, best = down, across, seen, error
        steps[cell, 0], steps[cell, 1] = y, x


@kernel
def _constraints(plate: np.ndarray, template: Template, order: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each cell's brightness constraint as normal equations: three terms of the matrix, and two of the right side."""
    places, sheets = template.cells.places, template.sheets
    terms = np.empty((len(order), 5), np.float32)
    for turn, cell in enumerate(order):
        y, x = steps[cell, 0], steps[cell, 1]
        start, down, across = locate(plate.shape, SIDE * places[cell, 0] + y, SIDE * places[cell, 1] + x)
        n = r = rr = gy = gx = gyy = gxy = gxx = gyr = gxr = zeros()
        for line in range(SIDE):
            at = 3 * AREA * cell + line * SIDE
            known, residual = _residual(plate, start + line * plate.shape[1], down, across, load(sheets, at))
            dy, dx = known * load(sheets, at + AREA), known * load(sheets, at + 2 * AREA)
            n, r, rr, gxy = n + known, r + residual, rr + residual * residual, gxy + dx * dy
            gy, gyy, gyr = gy + dy, gyy + dy * dy, gyr + dy * residual
            gx, gxx, gxr = gx + dx, gxx + dx * dx, gxr + dx * residual
        share, sr, sy, sx = _FLICKER / (total(n) + 1e-6), total(r), total(gy), total(gx)
        weight = (total(n) >= _LEAST_PIXELS) / (AREA * (max(total(rr) - share * sr * sr, 0) * share + _NOISE))
        yy = weight * (total(gyy) - share * sy * sy) + _DAMPING
        xx = weight * (total(gxx) - share * sx * sx) + _DAMPING
        xy = weight * (total(gxy) - share * sx * sy) * _ROUNDING_MARGIN
        terms[turn, 0], terms[turn, 1], terms[turn, 2] = yy, xy, xx
        terms[turn, 3] = yy * y + xy * x - weight * (total(gyr) - share * sy * sr)
        terms[turn, 4] = xy * y + xx * x - weight * (total(gxr) - share * sx * sr)
    return terms


@kernel
def _refine(plate: np.ndarray, template: Template, order: np.ndarray, steps: np.ndarray) -> None:
    """One Gauss-Newton step, solved by symmetric Gauss-Seidel sweeps."""
    links, count = template.cells.links, len(order)
    terms, ties = _constraints(plate, template, order, steps), np.empty((count, 4), np.float32)
    others = np.empty((count, 4), np.uint32)
    for turn, cell in enumerate(order):
        tied = 0.0
        for side in range(4):
            other = others[turn, side] = links[cell, side] if links[cell, side] < len(links) else cell
            gap = (steps[cell, 0] - steps[other, 0]) ** 2 + (steps[cell, 1] - steps[other, 1]) ** 2
            ties[turn, side] = (other != cell) * np.float32(_SMOOTHNESS) / np.sqrt(gap + np.float32(_SMOOTH_BELOW**2))
            tied += ties[turn, side]
        yy, xy, xx = terms[turn, 0] + tied, terms[turn, 1], terms[turn, 2] + tied
        inverse = 1 / (yy * xx - xy * xy)
        terms[turn, 0], terms[turn, 1], terms[turn, 2] = xx * inverse, -xy * inverse, yy * inverse
    for sweep in range(_SWEEPS):
        for visit in range(count):
            turn = count - 1 - visit if sweep % 2 else visit
            cell, down, across = np.uint32(order[turn]), terms[turn, 3], terms[turn, 4]
            for side in range(4):
                down += ties[turn, side] * steps[others[turn, side], 0]
                across += ties[turn, side] * steps[others[turn, side], 1]
            steps[cell, 0] = terms[turn, 0] * down + terms[turn, 1] * across
            steps[cell, 1] = terms[turn, 1] * down + terms[turn, 2] * across
