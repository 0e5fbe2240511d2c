"""Blend what other frames, the solver and the estimates offer for the spots.

Every offer w asks that the result u have its slopes, and more weakly its level:

    minimise  Σ weight · (|∇u − ∇w|² + HOLD · (u − w − offset)²)

with u fixed outside the holes. So flicker cancels, and no seam is left at the rim or between two sources. The solver
has weight 1. Another frame's weight grows with how much of the picture around the hole it explains.
Values are in 8-bit codes at any depth, and zero means unknown.
"""

from typing import NamedTuple

import numpy as np

from reelmend.fill.site import Site, Spots
from reelmend.motion.cells import AREA, SIDE, pool
from reelmend.motion.lanes import load, store, total, zeros
from reelmend.solvers.jit import inline, kernel

_OFF_RIM = 0.2  # the say of a known sample that does not touch a hole
_POOLING = 0.4  # and of a cell in its neighbour's statistics
_SLOPE_SHARE, _DRIFT_SHARE = 0.3, 0.3  # of a mismatch: its slopes and its change between cells, beside its variance
_SOLVER_FLOOR, _SOURCE_FLOOR = 4.0, 0.2  # codes²
_TRUST, _TRUST_POWER, _MOST_TRUST = 0.25, 2.5, 1e6
_AGEING = 0.01  # for each frame of distance, squared
_SOURCE_HOLD, _SOLVER_HOLD, _ESTIMATE_HOLD = 0.025, 0.01, 1.0
_SWEEPS, _OVERRELAXATION = 10, 1.4

_COUNT, _MISMATCH, _CONTRAST, _DRIFT, _OFFSETS = range(5)


class _Equations(NamedTuple):
    """The normal equations, a row for each spot."""

    ties: np.ndarray  # (spots, 4): to each neighbour
    slopes: np.ndarray  # (planes, spots): the weighted sum of the offers' rises over the neighbours
    holds: np.ndarray
    levels: np.ndarray  # (planes, spots): the weighted sum of the offers' values
    doubts: np.ndarray  # the weighted sum of the offers' variances
    views: np.ndarray  # how many offers there were


class _Terms(NamedTuple):
    """How one offer counts in each cell."""

    weights: np.ndarray
    variances: np.ndarray
    offsets: np.ndarray  # (planes, cells)
    hold: float


class Blend:
    """The offers for one group of planes in one frame. `known` holds a sheet of each plane."""

    def __init__(self, site: Site, known: np.ndarray) -> None:
        self.site = site
        self.known = known
        self._say = np.full(known.shape[1], _OFF_RIM, np.float32)
        self._say[site.spots.around.reshape(-1)] = 1
        self._own = self._compare(known, site.every_cell)
        planes, count = len(known), len(site.spots.at)
        shapes = (count, 4), (planes, count), count, (planes, count), count, count
        self._equations = _Equations(*(np.zeros(shape, np.float32) for shape in shapes))

    def offer(self, sheets: np.ndarray, cells: np.ndarray, age: int) -> None:
        """Take the `cells` of a frame that is `age` frames away."""
        sums = self._compare(sheets, cells)
        means = sums / sums[_COUNT]
        drift = np.maximum(means[_DRIFT] - np.square(means[_OFFSETS:]).mean(axis=0), 0)
        variances = means[_MISMATCH] + _DRIFT_SHARE * drift + _SOURCE_FLOOR
        trust = np.minimum(_TRUST * ((means[_CONTRAST] + _SOLVER_FLOOR) / variances) ** _TRUST_POWER, _MOST_TRUST)
        weights = trust * np.sqrt(sums[_COUNT] / self._own[_COUNT]) / (1 + _AGEING * age**2)
        self._add(sheets, weights, variances, means[_OFFSETS:], _SOURCE_HOLD)

    def wanting(self, views: int) -> np.ndarray:
        """How many spots of each cell have had fewer than `views` offers."""
        cells = self.site.spots.at[self._equations.views < views] // AREA
        return np.bincount(cells, minlength=len(self.site.every_cell))

    def solve(self, solved: np.ndarray, estimate: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
        """The sheets with their spots filled, given the solver's values, and an estimate with its inverse variance."""
        equations, spots, sheets = self._equations, self.site.spots, self.known.copy()
        sheets[:, spots.at] = solved
        variances = self._own[_CONTRAST] / self._own[_COUNT] + _SOLVER_FLOOR
        self._add(sheets, np.ones_like(variances), variances, 0 * self._own[_OFFSETS:], _SOLVER_HOLD)
        holds, levels = equations.holds, equations.levels
        if estimate is not None:
            hold = _ESTIMATE_HOLD * equations.doubts * estimate[1]
            holds += hold
            levels += hold * estimate[0]
        _relax(spots, equations, sheets)
        return sheets

    def _compare(self, sheets: np.ndarray, cells: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self.site.every_cell), _OFFSETS + len(sheets)))
        _compare(self.known, sheets, self._say, cells, sums)
        pool(sums, self.site.cells.links, _POOLING)
        sums[:, _COUNT] += 1e-200
        return sums.T

    def _add(
        self, sheets: np.ndarray, weights: np.ndarray, variances: np.ndarray, offsets: np.ndarray, hold: float
    ) -> None:
        terms = _Terms(weights.astype(np.float32), variances.astype(np.float32), offsets.astype(np.float32, "C"), hold)
        _add(self.site.spots, sheets, terms, self._equations)


@inline
def roughness(scratch: np.ndarray) -> float:
    """The weighted squares of a cell's slopes. Rows of `scratch`: its weights, its values, and 0 for last columns."""
    squares = zeros()
    row = scratch.shape[1]
    for at in range(0, AREA, SIDE):
        weight, value = load(scratch, at), load(scratch, row + at)
        across, down = value - load(scratch, row + at + 1), value - load(scratch, row + at + SIDE)
        squares += weight * (load(scratch, at + 1) != 0) * load(scratch, 2 * row) * across * across
        squares += weight * (load(scratch, at + SIDE) != 0) * down * down
    return total(squares)


@kernel
def _compare(known: np.ndarray, sheets: np.ndarray, say: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
    """Sum up, where both are known, how the offer differs from the picture, and how much the picture itself varies."""
    planes, size = known.shape
    scratch = np.zeros((3, AREA + SIDE), np.float32)
    scratch[2, : SIDE - 1] = 1
    for cell in cells:
        for plane in range(planes):
            for column in range(_MISMATCH, _CONTRAST + 1):
                count = first = second = zeros()
                for line in range(0, AREA, SIDE):
                    at = AREA * cell + line
                    ours, theirs = load(known, plane * size + at), load(sheets, plane * size + at)
                    weight = (ours != 0) * (theirs != 0) * load(say, at)
                    value = ours - theirs if column == _MISMATCH else ours
                    store(scratch, line, weight)
                    store(scratch, AREA + SIDE + line, value)
                    count, first, second = count + weight, first + weight * value, second + weight * value * value
                of_mean = total(first) ** 2 / (total(count) + 1e-9)
                sums[cell, column] += (max(total(second) - of_mean, 0) + _SLOPE_SHARE * roughness(scratch)) / planes
                if column == _MISMATCH:
                    sums[cell, _COUNT], sums[cell, _OFFSETS + plane] = total(count), total(first)
                    sums[cell, _DRIFT] += total(second) / planes


@kernel
def _add(spots: Spots, sheets: np.ndarray, terms: _Terms, equations: _Equations) -> None:
    ties, slopes, holds, levels, doubts, views = equations
    weights, variances, offsets, hold = terms
    indices, around = spots.at, spots.around
    for plane in range(len(sheets)):
        sheet, first = sheets[plane], plane == 0
        for spot in range(len(indices)):
            at = indices[spot]
            if sheets[0, at] == 0:
                continue
            cell, value, rise = at // AREA, sheet[at], np.float32(0)
            weight = weights[cell]
            for side in range(4):
                other = around[spot, side]
                tie = min(weight, weights[other // AREA]) if sheets[0, other] != 0 and other != at else np.float32(0)
                rise += tie * (value - sheet[other])
                if first:
                    ties[spot, side] += tie
            slopes[plane, spot] += rise
            levels[plane, spot] += hold * weight * (value + offsets[plane, cell])
            if first:
                holds[spot] += hold * weight
                doubts[spot] += weight * variances[cell]
                views[spot] += 1


@kernel
def _relax(spots: Spots, equations: _Equations, sheets: np.ndarray) -> None:
    """Start from the mean of the offers' levels, which leaves only seams for the sweeps to smooth."""
    ties, slopes, holds, levels = equations[:4]
    indices, around = spots.at, spots.around
    for plane in range(len(sheets)):
        sheet = sheets[plane]
        for spot in range(len(indices)):
            sheet[indices[spot]] = levels[plane, spot] / holds[spot]
        for sweep in range(2 * _SWEEPS):
            # Every other spot in turn, so that no update waits for the one just before it.
            for spot in range(sweep % 2, len(indices), 2):
                weight, pull = holds[spot], slopes[plane, spot] + levels[plane, spot]
                for side in range(4):
                    weight += ties[spot, side]
                    pull += ties[spot, side] * sheet[around[spot, side]]
                sheet[indices[spot]] += np.float32(_OVERRELAXATION) * (pull / weight - sheet[indices[spot]])
